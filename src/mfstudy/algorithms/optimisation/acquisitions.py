"""Acquisition functions. All return logarithms, which keep their slope far from any improvement.

A prediction is a mean and a standard deviation. It is normal or, given degrees of freedom `nu`, Student's t.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import betaln, erfcx, log_ndtr, ndtr, stdtr

from mfstudy.algorithms.optimisation.pareto import open_boxes
from mfstudy.arrays import Array

Acquisition = Callable[[Array, Array], Array]
"""Maps means and standard deviations, each (m, objectives), to scores, (m,)."""
Measure = Callable[[Array, Array, Array, float | None], Array]

CONFIDENCE = 2.0
"""Standard deviations from the mean to the confidence bound."""
LEAST_IMPROVEMENT = 1e-3
"""The margin that the probability of improvement asks for. With no margin, it takes ever smaller steps."""
_FAR = -30.0
"""Below this score Student's distribution function may underflow. Its tail is a power law from there."""


def named(name: str, front: Array, reference: Array, nu: float | None = None) -> Acquisition:
    """Return an acquisition of thesis 4.5.1 for a `front`, (n, objectives). Each objective should vary by about 1."""
    if name == "variance":
        return lambda mean, sd: np.log((sd**2).sum(axis=1)) / 2
    if name == "probability_of_improvement":
        return HypervolumeImprovement(front - LEAST_IMPROVEMENT, reference - LEAST_IMPROVEMENT, nu, log_chance)
    improvement = HypervolumeImprovement(front, reference, nu)
    if name == "confidence_bound":  # what the bound would add to the front, smoothed a little
        return lambda mean, sd: improvement(mean - CONFIDENCE * sd, np.full_like(sd, 1e-4))
    return improvement


def log_improvement(best: Array | float, mean: Array, sd: Array, nu: float | None = None) -> Array:
    """log E[max(best - y, 0)] (thesis 4.29, without its absolute value; Tracey and Wolpert for Student's t)."""
    if nu:
        scale, z, near = _student_scores(best, mean, sd, nu)
        density = np.exp(-(nu + 1) / 2 * np.log1p(near**2 / nu) - betaln(nu / 2, 0.5)) / nu**0.5
        direct = near * stdtr(nu, near) + (nu + near**2) / (nu - 1) * density
        return np.log(scale * direct) - (nu - 1) / 2 * np.log((nu + z**2) / (nu + near**2))
    z = np.asarray((best - mean) / sd)
    near, far = np.maximum(z, -1), np.clip(-z, 1, 1e150)
    direct = np.log(near * ndtr(near) + np.exp(-(near**2) / 2) / np.sqrt(2 * np.pi))
    # In the tail the improvement is φ(z) times 1 - |z|·Mills' ratio, and that tends to 1/z².
    factor = np.where(far < 1e3, 1 - far * np.sqrt(np.pi / 2) * erfcx(far / np.sqrt(2)), far**-2)
    tail = np.log(factor) - far**2 / 2 - np.log(2 * np.pi) / 2
    return np.where(z > -1, direct, tail) + np.log(sd)


def log_chance(best: Array | float, mean: Array, sd: Array, nu: float | None = None) -> Array:
    """log P(y < best)"""
    if nu:
        _, z, near = _student_scores(best, mean, sd, nu)
        return np.log(stdtr(nu, near)) - nu / 2 * np.log((nu + z**2) / (nu + near**2))
    return log_ndtr(np.maximum((best - mean) / sd, -1e150))


def _student_scores(best: Array | float, mean: Array, sd: Array, nu: float) -> tuple[Array, Array, Array]:
    scale = sd * np.sqrt((nu - 2) / nu)
    z = np.maximum((best - mean) / scale, -1e150)
    return scale, z, np.maximum(z, _FAR)


class HypervolumeImprovement:
    """The expected growth of a front's hypervolume. With one objective it is the expected improvement.

    It is exact for independent objectives: the gain within each open box is a product over them. With
    `log_chance` as the measure, the same sum is the probability that the front does not dominate the result.
    """

    def __init__(
        self, front: Array, reference: Array, nu: float | None = None, measure: Measure = log_improvement
    ) -> None:
        self._nu, self._measure = nu, measure
        corners = np.stack(open_boxes(front, reference))
        self._sides = []  # many boxes share a side, which is then measured once
        for j in range(len(reference)):
            levels, level_of = np.unique(corners[..., j], return_inverse=True)
            ends, boxes = np.unique(level_of.reshape(2, -1), axis=1, return_inverse=True)
            self._sides.append((levels, ends, boxes.ravel()))

    def __call__(self, mean: Array, sd: Array) -> Array:
        """Return the log of the expected gain, (m,), for `mean` and `sd`, each (m, objectives)."""
        volumes = np.zeros(1)
        for j, (levels, ends, boxes) in enumerate(self._sides):
            below = self._measure(levels, mean[:, j, None], sd[:, j, None], self._nu)
            low, high = below[:, ends[0]], below[:, ends[1]]
            volumes = volumes + (high + np.log(-np.expm1(np.minimum(low - high, -1e-15))))[:, boxes]
        largest = volumes.max(axis=1)
        return largest + np.log(np.exp(volumes - largest[:, None]).sum(axis=1))
