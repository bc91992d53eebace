"""The goal of a sampler of failure probabilities, and the estimate that it returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mfstudy.arrays import Array

NEGLIGIBLE = 1e-15
"""A probability below which no sampler looks."""


@dataclass(frozen=True, eq=False)
class WeightedSample:
    """The weights of the points in an event add up to its probability. A run that failed has an infinite margin."""

    scores: Array
    margins: Array
    weights: Array

    @classmethod
    def of(cls, parts: Sequence[Self], shares: Sequence[float] | None = None) -> Self:
        """Join samples of disjoint regions or, with `shares`, independent samples of the whole space."""
        weights = [part.weights * share for part, share in zip(parts, shares or [1] * len(parts), strict=True)]
        scores, margins = np.vstack([part.scores for part in parts]), np.concatenate([part.margins for part in parts])
        return cls(scores, margins, np.concatenate(weights))

    def probability(self, threshold: float) -> float:
        failing = self.margins <= threshold
        return 1.0 if failing.all() and len(failing) else min(float(self.weights[failing].sum()), 1.0)

    def quantile(self, probability: float) -> float:
        """Return the smallest margin whose cumulative probability reaches `probability`."""
        margins, totals = self._sorted
        return float(margins[np.searchsorted(totals[:-1], probability * (1 - 1e-9))])

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        order = self.margins.argsort()
        return self.margins[order], self.weights[order].cumsum()


@dataclass(frozen=True)
class Goal:
    """The probability of failure or, in the inverse problem, the margin that has a given `probability`."""

    tolerance: float
    """The coefficient of variation that is good enough."""
    probability: float | None = None

    def threshold(self, sample: WeightedSample) -> float:
        return 0.0 if self.probability is None else sample.quantile(self.probability)


@dataclass(frozen=True, eq=False)
class Estimate:
    sample: WeightedSample
    threshold: float
    cov: float
    """The coefficient of variation: standard error over probability. It is infinite if no point has failed."""
    resolution: float
    """The probability that one point stands for where the search ended. Three times this may have been missed."""

    @property
    def probability(self) -> float:
        return self.sample.probability(self.threshold)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval of the probability. It is lognormal, as small estimates are skewed."""
        probability = self.probability
        if probability in (0, 1):
            missed = min(3 * self.resolution, 1.0)
            return (1 - missed, 1.0) if probability else (0.0, missed)
        factor = float(np.exp(2 * np.sqrt(np.log1p(self.cov**2))))
        return probability / factor, min(probability * factor, 1.0)
