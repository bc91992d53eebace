"""Local models of a margin, in the variables' own units (Dakota theory manual 1.1.2.1 and 1.1.2.3)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mfstudy.arrays import Array, Function


@dataclass(frozen=True, eq=False)
class Probe:
    """A point as normal scores and as physical values, with its margin and the margin's gradient by the values."""

    scores: Array
    values: Array
    margin: float
    gradient: Array


Approximation = Callable[[Sequence[Probe], Array], Function]
"""Maps the probes so far, and a typical spread of each value, (d,), to a model about the last probe."""


def amv_plus(probes: Sequence[Probe], _: Array) -> Function:
    """The tangent plane at the last probe (1.27)."""
    here = probes[-1]
    return lambda values: here.margin + (values - here.values) @ here.gradient


def quasi_newton(probes: Sequence[Probe], spreads: Array) -> Function:
    """A quadratic about the last probe (1.28), with a Hessian from symmetric rank-one updates (1.44)."""
    hessian, plane = np.zeros((len(spreads),) * 2), amv_plus(probes, spreads)
    for a, b in pairwise(probes):
        step = (b.values - a.values) / spreads
        residual = (b.gradient - a.gradient) * spreads - hessian @ step
        if abs(residual @ step) > 0.05 * np.linalg.norm(residual) * np.linalg.norm(step):
            hessian += np.outer(residual, residual) / (residual @ step)

    def model(values: Array) -> Array:
        steps = (values - probes[-1].values) / spreads
        return plane(values) + ((steps @ hessian) * steps).sum(axis=1) / 2

    return model


def tana(probes: Sequence[Probe], spreads: Array) -> Function:
    """TANA-3 (1.31 to 1.34). Powers need positive numbers, so values that come near 0 are moved away from it."""
    if len(probes) < 2:
        return amv_plus(probes, spreads)
    before, here = probes[-2:]
    offset = np.maximum(5 * spreads - np.minimum(before.values, here.values), 0)
    unit = here.values + offset
    with np.errstate(all="ignore"):
        powers = 1 + np.log(before.gradient / here.gradient) / np.log((before.values + offset) / unit)
    powers = np.where(np.isfinite(powers) & (np.abs(powers) > 1e-3), powers.clip(-5, 5), 1)

    def raised(values: Array) -> Array:
        return np.maximum((values + offset) / unit, 1e-3) ** powers - 1

    slopes, previous = here.gradient * unit / powers, raised(before.values)
    residual = before.margin - here.margin - previous @ slopes

    def model(values: Array) -> Array:
        moved = raised(values)
        near, far = (moved**2).sum(axis=1), ((moved - previous) ** 2).sum(axis=1)
        return here.margin + moved @ slopes + residual * near / (near + far + 1e-300)

    return model


NAMED: dict[str, Approximation] = {"amv_plus": amv_plus, "quasi_newton": quasi_newton, "tana": tana}
