"""An expansion with an estimate of its error."""

from dataclasses import dataclass, field

import numpy as np

from mfstudy.arrays import Array
from mfstudy.surrogates.chaos.expansion import Expansion

FLAT = 1e-13
"""Values that differ by less than this share of their size are a constant."""


@dataclass(frozen=True, eq=False)
class ErrorEstimate:
    """An expansion and its errors. At some held-out runs, the solver gave `actual` and the fit gave `predicted`."""

    expansion: Expansion
    actual: Array
    predicted: Array
    errors: Array
    """The mean square error, split by the fidelity whose runs would lower it. It is infinite if it is not known."""
    unexplained: float = 0.0
    """The variance that the runs have and the expansion lacks."""
    factors: dict[int, float] = field(default_factory=dict)
    """The multiplier of each lower fidelity, by its index."""

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.expansion.variance + self.unexplained))

    @property
    def error(self) -> float:
        """The root mean square error, as a share of the standard deviation."""
        error = float(np.sqrt(self.errors.sum()))
        return error / (self.sd or error) if 0 < error < np.inf else error


def is_constant(values: Array) -> bool:
    return bool(np.ptp(values) <= FLAT * np.abs(values).max())
