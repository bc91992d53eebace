"""The upper tail of a cheap function under scatter: its design point, its quantiles and its probability."""

import numpy as np
from scipy.special import ndtri

from mfstudy.algorithms.reliability.estimate import Estimate, Goal
from mfstudy.algorithms.reliability.importance import even_normals, importance_sampling
from mfstudy.arrays import Array, Function
from mfstudy.surrogates.scatter import Scatter

COMMON = 0.99
"""Up to this probability, plain samples of the scatter resolve the tail."""
NODES = 8192


def critical(function: Function, designs: Array, scatter: Scatter, index: float) -> tuple[Array, Array]:
    """Find the worst point within `index` standard deviations of each design, and the function's value there.

    These are steps of inverse FORM, for all designs at once.
    """
    count, rows = len(scatter.varied), np.arange(len(designs))
    scores, steps, points, values = np.zeros((len(designs), count)), 1e-3 * np.eye(count + 1, count, -1), [], []
    for _ in range(4):
        stencil = designs[:, None] + scatter.at(scores[:, None] + steps)
        heights = np.nan_to_num(function(stencil.reshape(-1, designs.shape[1]))).reshape(len(designs), -1)
        slopes = heights[:, 1:] - heights[:, :1]
        scores = index * slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)
        points.append(stencil[:, 0])
        values.append(heights[:, 0])
    worst = 1 + np.argmax(np.sign(index) * np.array(values[1:]), axis=0)
    return np.array(points)[worst, rows], np.array(values)[worst, rows]


def rough_quantile(function: Function, designs: Array, scatter: Scatter, probability: float) -> Array:
    """Return a quantile that is fast and smooth enough for a search: a weighted mean of nearby sorted samples."""
    if probability < 0.5:
        return -rough_quantile(lambda points: -function(points), designs, scatter, 1 - probability)
    if probability > COMMON or not scatter:
        return critical(function, designs, scatter, ndtri(probability))[1]
    weights = np.exp(-(((ndtri((np.arange(256) + 0.5) / 256) - ndtri(probability)) / 0.15) ** 2) / 2)
    return np.sort(scatter.sample(function, designs, 256), axis=1) @ weights / weights.sum()


def quantile(function: Function, designs: Array, scatter: Scatter, probability: float) -> Array:
    if probability < 0.5:
        return -quantile(lambda points: -function(points), designs, scatter, 1 - probability)
    if probability < COMMON or not scatter:
        return np.quantile(scatter.sample(function, designs, NODES), probability, axis=1, method="hazen")
    return np.array([-_sample(function, design, scatter, 1 - probability).threshold for design in designs])


def chance_above_zero(function: Function, design: Array, scatter: Scatter) -> float:
    chance = float((scatter.sample(function, design[None], NODES) > 0).mean())
    is_rare = scatter and chance < 1.5 * (1 - COMMON)  # so that a design on its limit is judged as it was found
    return _sample(function, design, scatter, None).probability if is_rare else chance


def _sample(function: Function, design: Array, scatter: Scatter, probability: float | None) -> Estimate:
    def margins(scores: Array) -> Array:
        return np.nan_to_num(-function(design + scatter.at(scores)), nan=-np.inf)

    normals = even_normals(len(scatter.varied), np.random.default_rng(0))
    return importance_sampling(margins, normals, Goal(0.02, probability), 1024, 24_000)
