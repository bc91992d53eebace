"""The cells of Dempster-Shafer evidence, and the curves that their bounds make (Dakota theory manual 3.1)."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from mfstudy.arrays import Array

_ROUNDING = 1e-12


class Cells:
    """Every combination of one interval per variable: `lower` and `upper`, (cells, d), and `mass`, (cells,).

    A variable's intervals are rows of lower end, upper end and mass.
    """

    def __init__(self, intervals: Sequence[Array]) -> None:
        self._intervals, table = intervals, np.array(list(product(*intervals)), dtype=float)
        self.lower, self.upper, mass = table[..., 0], table[..., 1], table[..., 2].prod(axis=1)
        self.mass = mass / mass.sum()

    def __len__(self) -> int:
        return len(self.mass)

    def nearest(self, points: Array) -> Array:
        """Return `points`, (m, d), with each coordinate moved to the nearest interval if it lies in a gap."""
        moved = np.empty_like(points)
        for i, intervals in enumerate(self._intervals):
            within = np.clip(points[:, i, None], intervals[:, 0], intervals[:, 1])
            moved[:, i] = within[np.arange(len(points)), np.abs(within - points[:, i, None]).argmin(axis=1)]
        return moved

    def hold(self, points: Array) -> Array:
        """Return a mask, (cells, m), of which cell contains which of `points`, (m, d)."""
        inside = np.ones((1, len(points)), dtype=bool)
        for intervals, x in zip(self._intervals, points.T, strict=True):
            within = (intervals[:, :1] - _ROUNDING <= x) & (x <= intervals[:, 1:2] + _ROUNDING)
            inside = (inside[:, None] & within).reshape(len(inside) * len(intervals), len(points))
        return inside


def curves(least: Array, most: Array, mass: Array, values: Array) -> tuple[Array, Array]:
    """Return the belief (3.3) and plausibility (3.4) of output ≤ each value, from its bounds in each cell, (cells,)."""

    def mass_up_to(bounds: Array) -> Array:
        order = bounds.argsort()
        return np.r_[0, mass[order].cumsum()][np.searchsorted(bounds[order], values, side="right")].round(12)

    return mass_up_to(most), mass_up_to(least)
