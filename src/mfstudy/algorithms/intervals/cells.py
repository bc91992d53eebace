"""The cells of Dempster-Shafer evidence, and the curves that their bounds make (Dakota theory manual 3.1)."""

from collections.abc import Sequence

import numpy as np

from mfstudy.arrays import Array

_ROUNDING = 1e-12


class Cells:
    """Every way to take one interval of each variable: `lower` and `upper`, (cells, d), and the product `mass`.

    A variable's intervals are rows of lower end, upper end and mass.
    """

    def __init__(self, intervals: Sequence[Array]) -> None:
        self._intervals, table = intervals, np.empty((1, 0, 3))
        for own in intervals:
            table = np.hstack([np.repeat(table, len(own), axis=0), np.tile(own, (len(table), 1))[:, None]])
        self.lower, self.upper, mass = table[..., 0], table[..., 1], table[..., 2].prod(axis=1)
        self.mass = mass / mass.sum()

    def __len__(self) -> int:
        return len(self.mass)

    def nearest(self, points: Array) -> Array:
        """Points, (m, d), moved out of any gap between the intervals."""
        moved = np.empty_like(points)
        for i, own in enumerate(self._intervals):
            within = np.clip(points[:, i, None], own[:, 0], own[:, 1])
            moved[:, i] = within[np.arange(len(points)), np.abs(within - points[:, i, None]).argmin(axis=1)]
        return moved

    def hold(self, points: Array) -> Array:
        """Which cell holds which point, (cells, m)."""
        held = np.ones((1, len(points)), dtype=bool)
        for own, x in zip(self._intervals, points.T, strict=True):
            within = (own[:, :1] - _ROUNDING <= x) & (x <= own[:, 1:2] + _ROUNDING)
            held = (held[:, None] & within).reshape(len(held) * len(own), len(points))
        return held


def curves(least: Array, most: Array, mass: Array, values: Array) -> tuple[Array, Array]:
    """The belief (3.3) and plausibility (3.4) that an output is at most each value, from its bounds in each cell."""

    def mass_up_to(bounds: Array) -> Array:
        order = bounds.argsort()
        return np.r_[0, mass[order].cumsum()][np.searchsorted(bounds[order], values, side="right")].round(12)

    return mass_up_to(most), mass_up_to(least)
