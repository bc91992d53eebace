"""The keys of `trust_region`."""

from typing import ClassVar, Literal

from mfstudy.study.definition import Definition
from mfstudy.study.settings import Local


class TrustRegion(Local):
    """A local optimum of a smooth solver, in few runs. Most rounds have one."""

    takes: ClassVar[tuple[str, ...]] = ("distribution",)

    name: Literal["trust_region"]
    model: Literal["corrected", "data_fit"] | None = None
    """The next lower fidelity, corrected by high-fidelity runs, or a fit to those alone. By default the first."""
    acceptance: Literal["filter", "ratio"] = "filter"
    """A step must beat each earlier design in objective or feasibility, or gain a quarter of what was predicted."""
    merit: Literal["augmented_lagrangian", "lagrangian", "penalty", "adaptive_penalty"] = "augmented_lagrangian"
    """How objective and constraints are added up into one gain."""

    def runs_as_built(self, study: Definition) -> bool:
        return study.is_uncertain

    def check(self, study: Definition) -> None:
        super().check(study)
        if self.model == "corrected" and not study.low_fidelities:
            raise ValueError("method.model: there is no lower-fidelity solver to correct. Add one, or use data_fit.")
