from typing import ClassVar, Literal

from mfstudy.study.definition import Definition
from mfstudy.study.settings import Local


class TrustRegion(Local):
    """A local optimum of a smooth solver, in few runs. Most rounds make a single run."""

    takes: ClassVar[tuple[str, ...]] = ("distribution",)

    name: Literal["trust_region"]
    model: Literal["corrected", "data_fit"] | None = None
    """`corrected` (the default) corrects the next lower fidelity. `data_fit` uses only the high-fidelity runs."""
    acceptance: Literal["filter", "ratio"] = "filter"
    """`filter`: a step must beat each earlier design in objective or feasibility. `ratio`: gain 1/4 of the forecast."""
    merit: Literal["augmented_lagrangian", "lagrangian", "penalty", "adaptive_penalty"] = "augmented_lagrangian"
    """How the objective and the constraints are combined into one merit function."""

    def runs_as_built(self, study: Definition) -> bool:
        return study.is_uncertain

    def check(self, study: Definition) -> None:
        super().check(study)
        if self.model == "corrected" and not study.low_fidelities:
            raise ValueError("method.model: there is no lower-fidelity solver to correct. Add one, or use data_fit.")
