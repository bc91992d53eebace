"""The observed order of convergence, Richardson extrapolation and the grid convergence index (Celik et al. 2008)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy  # which loads the slow scipy.optimize on first use

from mfstudy.arrays import Array

SAFETY = 1.25
"""Roache's factor for an order that has been observed on three meshes."""
ORDERS = 0.05, 30.0
"""The range of orders to search. Below it, the changes do not shrink and the values have no limit."""


@dataclass(frozen=True)
class Convergence:
    kind: Literal["monotonic", "unchanged", "oscillating", "diverging"]
    order: float | None = None
    extrapolated: float | None = None
    gci: float | None = None
    """The grid convergence index of the finest mesh, as a share of its value. None if that value is 0."""


def convergence(sizes: Array, values: Array) -> Convergence:
    """Estimate from the three smallest cell `sizes`, in any ratios. Only `values` that converge are extrapolated."""
    finest = np.argsort(sizes)[:3]
    (h1, h2, h3), (fine, medium, coarse) = sizes[finest], values[finest]
    last, before = medium - fine, coarse - medium
    if abs(last) <= 1e-12 * abs(fine):
        return Convergence("unchanged", None, float(fine), 0.0)
    if last * before < 0:
        return Convergence("oscillating")

    def misfit(order: float) -> float:
        """Return 0 if an error of C · h^order gives the observed ratio of the two changes."""
        return np.log(np.expm1(order * np.log(h3 / h2)) / -np.expm1(-order * np.log(h2 / h1)) * last / before)

    if not before or misfit(ORDERS[0]) > 0:
        return Convergence("diverging")
    order = scipy.optimize.brentq(misfit, *ORDERS) if misfit(ORDERS[1]) > 0 else ORDERS[1]
    error = last / ((h2 / h1) ** order - 1)
    gci = float(SAFETY * abs(error / fine)) if fine else None
    return Convergence("monotonic", float(order), float(fine - error), gci)
