from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field

from mfstudy.errors import listed, suggest
from mfstudy.methods.reliability.failure import Failure, parse_failure
from mfstudy.study.definition import Definition
from mfstudy.study.expressions import parse
from mfstudy.study.fields import Count, Positive, Probability
from mfstudy.study.settings import Analysis

LOCAL, SAMPLING = ("mean_value", "form", "sorm"), ("monte_carlo", "importance", "subset")
_USED_BY = {
    "approximation": ("form", "sorm"),
    "curvature": ("sorm",),
    "step": LOCAL,
    "samples": SAMPLING,
    "batch": ("egra",),
    "initial": ("egra",),
}


def _comparison(text: str) -> str:
    parse_failure(text)
    return text


class Reliability(Analysis):
    """How likely the part is to fail."""

    refits_each_round: ClassVar[bool] = False

    name: Literal["reliability"]
    failure: Annotated[str, AfterValidator(_comparison)]
    """A comparison that is true when the part fails: cl <= 0.4."""
    algorithm: Literal["egra", "mean_value", "form", "sorm", "monte_carlo", "importance", "subset"] | None = None
    """The default is `subset` for a budget of 2000 or more. Below that it is `egra`, or `form` above 20 variables."""
    probability: Annotated[Probability, Field(ge=1e-12)] | None = None
    """The inverse problem: find the threshold at which failure is this likely."""
    failed_runs: Literal["fail", "safe"] = "fail"
    """Whether a run with no result counts as a failure or as safe. The answer also gives the probability both ways."""
    tolerance: Probability | None = None
    """The coefficient of variation at which to stop: by default 0.01, and for `egra` 0.004."""
    samples: Annotated[Count, Field(ge=10)] | None = None
    """The number of runs in a level of `subset`, or in the first batch of `importance` or `monte_carlo`."""
    batch: Count | None = None
    """Runs of the highest fidelity in each round of `egra`. The default is a thirtieth of the budget."""
    initial: dict[str, Count] | None = None
    """How many runs each fidelity starts with in `egra`."""
    approximation: Literal["amv_plus", "tana", "quasi_newton"] | None = None
    """The local model that `form` and `sorm` use to take a step. The default is `amv_plus`."""
    curvature: Literal["measured", "quasi_newton"] | None = None
    """Whether `sorm` spends runs on the curvature. By default it does, for up to 20 variables."""
    step: Annotated[Positive, Field(le=1)] | None = None
    """The finite-difference step, in standard deviations. The default is 0.05. Raise it for a noisy solver."""

    @property
    def event(self) -> Failure:
        return parse_failure(self.failure)

    def chosen(self, study: Definition) -> str:
        """Return the given algorithm, or else one that suits the other keys and the budget."""
        users = [_USED_BY[key] for key in _USED_BY if getattr(self, key) is not None]
        usual = "subset" if study.allowance >= 2000 else "egra" if len(self.uncertain(study)) <= 20 else "form"
        suitable = [name for name in (usual, "subset", "form", "sorm", "egra") if all(name in names for names in users)]
        return self.algorithm or ([*suitable, usual][0] if study.allowance else "egra")

    def unused(self, study: Definition) -> list[str]:
        """Return the given keys that this algorithm ignores. They are allowed, so that one file can try several."""
        return [key for key in _USED_BY if getattr(self, key) is not None and self.chosen(study) not in _USED_BY[key]]

    def critical_values(self, name: str) -> list[float]:
        return [self.event.threshold] if name == self.event.response else []

    def quantities(self, study: Definition) -> list[str]:
        return sorted(parse(self.failure).names - study.constants)

    def reach(self, study: Definition) -> float:
        return 5.0

    def check(self, study: Definition) -> None:
        super().check(study)
        if open_choices := [name for name in study.bounds if name not in self.design]:
            raise ValueError(
                f"method.design: has no value for {listed(open_choices)}. "
                "Give the design to be tested, or give each of these a distribution."
            )
        algorithm = self.chosen(study)
        for name in sorted((self.initial or {}).keys() - study.fidelities.keys()):
            raise ValueError(f"method.initial: '{name}' is not a fidelity. {suggest(name, study.fidelities)}")
        if algorithm != "egra" and not (study.allowance and study.fidelities[study.top].runnable):
            raise ValueError(f"method.algorithm: {algorithm} must run {study.top}. To use the data alone, choose egra.")
        least = len(self.uncertain(study)) + 1
        if algorithm in LOCAL and study.allowance < least and not study.model.gradients:
            raise ValueError(f"budget: one gradient takes {least} runs. Raise it to about {6 * least}.")
