import math
from typing import ClassVar, Literal

from mfstudy.errors import listed
from mfstudy.study.definition import Definition
from mfstudy.study.fields import Name, Number
from mfstudy.study.settings import Emulated

MAX_CELLS = 5000
FEWEST_SLICES, MOST_SLICES = 4, 100


class Evidence(Emulated):
    """Belief and plausibility of the outputs, from intervals with masses."""

    takes: ClassVar[tuple[str, ...]] = ("distribution", "intervals")

    name: Literal["evidence"]
    outputs: list[Name] = []
    """The outputs or derived quantities to bound, besides those with thresholds. With neither key, all of them."""
    thresholds: dict[Name, list[Number] | Number] = {}
    """For each quantity, the values below and above which belief and plausibility are wanted: {cl: [0.4, 0.5]}."""

    def quantities(self, study: Definition) -> list[str]:
        return list(dict.fromkeys([*self.outputs, *self.thresholds]))

    def sliced(self, study: Definition) -> list[str]:
        """The variables with a distribution or a normal scatter. Each is cut into slices of equal probability."""
        scattered = [name for name in self.design if (scatter := study.variables[name].scatter) and scatter.normal]
        return [name for name, variable in study.variables.items() if variable.distribution or name in scattered]

    def slices(self, study: Definition) -> int:
        """Return how many slices each distribution is cut into: as many as `MAX_CELLS` allows."""
        return min(MOST_SLICES, int((MAX_CELLS / _cells(study)) ** (1 / max(len(self.sliced(study)), 1)) + 1e-9))

    def check(self, study: Definition) -> None:
        super().check(study)
        if _cells(study) > MAX_CELLS:
            raise ValueError(
                f"variables: their intervals combine into {_cells(study):,} cells, and the limit is {MAX_CELLS:,}. "
                "Merge some intervals, or give the variables that matter least only bounds."
            )
        if self.sliced(study) and self.slices(study) < FEWEST_SLICES:
            raise ValueError(
                f"variables: {FEWEST_SLICES} slices of each distribution ({listed(self.sliced(study))}) would make "
                f"more than {MAX_CELLS:,} cells. Give those that matter least only bounds, or a value."
            )


def _cells(study: Definition) -> int:
    return math.prod(len(variable.intervals) for variable in study.variables.values() if variable.intervals)
