import math
from typing import Literal

from mfstudy.study.definition import Definition
from mfstudy.study.fields import Count
from mfstudy.study.settings import Designed


class Bayesian(Designed):
    """Multi-fidelity robust Bayesian optimisation."""

    name: Literal["bayesian"]
    batch: Count | None = None
    """Runs of the highest fidelity in each round. The default is `workers`, or a thirtieth of the budget."""
    acquisition: Literal["expected_improvement", "probability_of_improvement", "confidence_bound", "variance"] = (
        "expected_improvement"
    )
    """What makes a design worth a run. `variance` seeks the best model rather than the best design."""
    fidelity: Literal["auto", "top"] = "auto"
    """After the initial runs, `auto` picks the most informative fidelity for its cost, and `top` the highest."""

    def round_size(self, study: Definition) -> int:
        return self.batch or study.designs_at_once or math.ceil(study.allowance / 30)

    def check(self, study: Definition) -> None:
        super().check(study)
        if not 1 <= len(study.objectives) <= 4:
            raise ValueError(
                f"objectives: bayesian takes one to four, and there are {len(study.objectives)}. "
                "Change them, or use the method sample."
            )
