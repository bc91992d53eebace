"""Monte Carlo, and multimodal adaptive importance sampling (Dakota theory manual 1.2.1).

`margin` may give fewer values than it was asked for, which means that the budget is spent.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.special import ndtri, softmax

from mfstudy.algorithms.designs import farthest
from mfstudy.algorithms.reliability.estimate import NEGLIGIBLE, Estimate, Goal, WeightedSample
from mfstudy.arrays import Array, Function

Normals = Callable[[int], Array]
"""Returns the given number of new standard normal points, (count, d)."""

ELITE = 0.15
"""Until failures are common, the next density is fitted to this share of the latest points."""
PATIENCE = 3
"""After this many batches that come no nearer to failure, failure is taken to be out of reach."""
FEWEST_FAILURES = 10
"""With fewer failures, the estimate of the error is itself too rough."""
MOST_MODES = 8


@dataclass(frozen=True, eq=False)
class NormalMixture:
    """The sampling density. Its normals have unit variance, as narrower ones give weights of infinite variance."""

    centres: Array
    shares: Array

    @classmethod
    def fit(cls, points: Array, weights: Array) -> Self:
        """Fit to `points`, (n, d), by expectation-maximisation, with as many centres as their `weights` support."""
        weights = weights / weights.sum()
        count = int(np.clip(1 / (weights @ weights) / (2 * points.shape[1] + 2), 1, MOST_MODES))
        mixture = cls(points[farthest(points, count)], np.full(count, 1 / count))
        for _ in range(10):
            masses = softmax(mixture._exponents(points) + np.log(mixture.shares), axis=1) * weights[:, None] + 1e-300
            mixture = cls(masses.T @ points / masses.sum(axis=0)[:, None], masses.sum(axis=0))
        return cls(mixture.centres, 0.8 * mixture.shares + 0.2 / count)  # a minor mode must not die out

    def shift(self, normals: Array) -> Array:
        places = (np.arange(len(normals)) + 0.5) / len(normals)
        return normals + self.centres[np.searchsorted(self.shares.cumsum()[:-1], places)]

    def ratio(self, points: Array) -> Array:
        """Return this density divided by the standard normal density, (m,), at `points`, (m, d)."""
        return np.exp(self._exponents(points).clip(-600, 600)) @ self.shares

    def _exponents(self, points: Array) -> Array:
        return points @ self.centres.T - (self.centres**2).sum(axis=1) / 2


def monte_carlo(margin: Function, normals: Normals, goal: Goal, size: int) -> Estimate:
    """Sample in batches, the first of `size` points, that grow towards the number that the tolerance needs."""
    scores, margins = normals(0), np.empty(0)
    while True:
        new = normals(size)
        values = margin(new)
        scores, margins = np.vstack([scores, new[: len(values)]]), np.r_[margins, values]
        weights = np.full(len(margins), 1 / len(margins))
        estimate = _estimate(WeightedSample(scores, margins, weights), goal, [len(margins)])
        if len(values) < size or _suffices(estimate, goal):
            return estimate
        size = int(len(margins) * np.clip((estimate.cov / goal.tolerance) ** 2 - 1, 0.2, 9)) + 1


def importance_sampling(margin: Function, normals: Normals, goal: Goal, size: int, most: int) -> Estimate:
    """Draw batches about the worst points so far, then about the failures: `size` at first, and `most` in all."""
    draws, lowest, idle = _Draws(normals(0), np.empty(0)), np.inf, 0
    mixture, is_aimed = NormalMixture(np.zeros((1, draws.scores.shape[1])), np.ones(1)), False
    while True:
        new = mixture.shift(normals(size))
        values = margin(new)
        is_spent = len(values) < size
        if not (is_spent and draws.batches):  # a batch is in the order of its centres, so a part of one is biased
            draws.add(new[: len(values)], values, mixture, is_aimed)
        pooled = draws.pooled()
        estimate, drawn = _estimate(draws.unbiased(pooled, goal), goal, draws.counts), len(draws.margins)
        if is_spent or drawn >= most or _suffices(estimate, goal):
            return estimate
        level = max(estimate.threshold, np.quantile(values, ELITE, method="lower"))
        is_aimed = is_aimed or level == estimate.threshold
        if not is_aimed:
            idle, lowest = idle + (level >= lowest), min(lowest, level)
            if pooled.probability(level) < NEGLIGIBLE or (idle >= PATIENCE and not estimate.probability):
                return estimate
        elite = np.flatnonzero(draws.margins <= (estimate.threshold if is_aimed else level))
        elite = elite[:: len(elite) // 4001 * 2 + 1]  # an even stride would fall in step with Sobol points
        mixture = NormalMixture.fit(draws.scores[elite], pooled.weights[elite])
        size = min(2 * size if any(draws.aimed) or idle >= PATIENCE else size, most - drawn)


@dataclass(eq=False)
class _Draws:
    """All points so far, with the density of each batch and whether that was fitted to failures."""

    scores: Array
    margins: Array
    batches: list[NormalMixture] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    aimed: list[bool] = field(default_factory=list)

    def add(self, scores: Array, margins: Array, mixture: NormalMixture, is_aimed: bool) -> None:
        self.scores, self.margins = np.vstack([self.scores, scores]), np.r_[self.margins, margins]
        self.batches.append(mixture)
        self.counts.append(len(margins))
        self.aimed.append(is_aimed)

    def pooled(self) -> WeightedSample:
        """Weight the points as draws from the mixture of all the densities, which covers every level of the margin."""
        ratios = (count * batch.ratio(self.scores) for batch, count in zip(self.batches, self.counts, strict=True))
        return WeightedSample(self.scores, self.margins, 1 / sum(ratios, np.zeros(len(self.margins))))

    def unbiased(self, pooled: WeightedSample, goal: Goal) -> WeightedSample:
        """Reweight the points in and near the tail: only aimed batches count there, each by its own density.

        Pooling underweights the points that later densities were fitted to, by a tenth in 100 variables.
        """
        if not (total := int(np.dot(self.counts, self.aimed))):
            return pooled
        parts = zip(self.batches, self.aimed, np.split(self.scores, np.cumsum(self.counts)[:-1]), strict=True)
        weights = np.concatenate([is_aimed / (total * mixture.ratio(scores)) for mixture, is_aimed, scores in parts])
        threshold = goal.threshold(pooled)
        tail = self.margins <= max(threshold, pooled.quantile(2 * pooled.probability(threshold)))
        return WeightedSample(self.scores, self.margins, np.where(tail, weights, pooled.weights))


def even_normals(dimensions: int, rng: np.random.Generator) -> Normals:
    """Return a source of Sobol points, for a cheap function. The standard error stated for them is too large."""
    from scipy.stats import qmc

    sequence = qmc.Sobol(dimensions, rng=rng)
    sequence.random(1)  # any count may follow the first without a warning
    return lambda count: ndtri(sequence.random(count).clip(1e-12, 1 - 1e-12))


def _estimate(sample: WeightedSample, goal: Goal, batches: list[int]) -> Estimate:
    threshold = goal.threshold(sample)
    terms = sample.weights * (sample.margins <= threshold)
    variance = sum(len(batch) * batch.var() for batch in np.split(terms, np.cumsum(batches)[:-1]))
    nearest = sample.margins <= np.quantile(sample.margins, 0.01, method="lower")
    cov = float(np.sqrt(variance) / terms.sum()) if terms.any() else np.inf
    return Estimate(sample, threshold, cov, float(sample.weights[nearest].mean()))


def _suffices(estimate: Estimate, goal: Goal) -> bool:
    return estimate.cov <= goal.tolerance and (estimate.sample.margins <= estimate.threshold).sum() >= FEWEST_FAILURES
