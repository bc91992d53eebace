"""The second-order correction to a design point's probability (Dakota theory manual 1.1.2.2)."""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr

from mfstudy.arrays import Array, Function

STEP = 0.5
"""The difference step, in standard deviations: wide enough for a noisy solver, and about where the probability lies."""


def curvatures(margins: Function, centre: Array, gradient: Array) -> Array:
    """Return the principal curvatures at `centre`, positive where the failing side is convex. It takes d(d-1) runs."""
    tangents = null_space(gradient[None]).T
    first, second = np.triu_indices(len(tangents))
    steps = STEP * (tangents[first] + tangents[second]) / np.where(first == second, 2, 2**0.5)[:, None]
    middle, ahead, behind = np.split(margins(np.vstack([centre, centre + steps, centre - steps])), [1, len(steps) + 1])
    along = (ahead + behind - 2 * middle) / STEP**2 / np.linalg.norm(gradient)
    if not np.isfinite(along).all():
        return np.full(len(tangents), np.nan)
    diagonal, hessian = along[first == second], np.zeros((len(tangents),) * 2)
    hessian[second, first] = along - (first != second) * (diagonal[first] + diagonal[second]) / 2
    return np.linalg.eigvalsh(hessian)


def probability(index: float, kappas: Array) -> float:
    """Hohenbichler and Rackwitz's formula (1.40). NaN if the limit state bends back towards the origin too fast."""
    if index < 0:
        return 1 - probability(-index, -kappas)
    factors = 1 + np.exp(-(index**2) / 2 - log_ndtr(-index)) / np.sqrt(2 * np.pi) * kappas
    corrected = float(ndtr(-index) / np.sqrt(factors.prod())) if (factors > 0.05).all() else np.nan
    return corrected if corrected < 1 else np.nan


def index_for(wanted: float, kappas: Array, near: float) -> float:
    """Return the reliability index whose second-order probability is `wanted`, or NaN if none is close to `near`."""
    for width in (0.3, 1, 3):
        ends = near - width, near + width
        if probability(ends[0], kappas) > wanted > probability(ends[1], kappas):
            return float(brentq(lambda index: probability(index, kappas) - wanted, *ends))
    return np.nan
