"""The density that importance sampling draws from."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import softmax

from mfstudy.algorithms.designs import farthest
from mfstudy.arrays import Array

MOST_MODES = 8


@dataclass(frozen=True, eq=False)
class NormalMixture:
    """Normal densities of unit variance. Narrower ones would give weights of infinite variance."""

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
