"""Uncertain variables together, by the Nataf transformation (Dakota theory manual 1.14 and 1.15)."""

import math
from collections.abc import Mapping
from functools import cache, cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import brentq

from mfstudy.arrays import Array
from mfstudy.study.inputs.marginal import FARTHEST, NODES, WEIGHTS, Marginal


class Joint:
    """A map between values and independent standard normal scores, each (m, d). Raises ValueError if none exists."""

    def __init__(self, marginals: Mapping[str, Marginal], correlations: Mapping[str, Mapping[str, float]]) -> None:
        self.names, self.marginals = list(marginals), list(marginals.values())
        self.correlation, warped = np.eye(len(marginals)), np.eye(len(marginals))  # of the values, and of the scores
        for a, others in correlations.items():
            for b, wanted in others.items():
                pair = self.names.index(a), self.names.index(b)
                self.correlation[pair, pair[::-1]] = wanted
                try:
                    warped[pair, pair[::-1]] = _warp(marginals[a], marginals[b], wanted)
                except ValueError as error:
                    raise ValueError(f"correlations.{a}.{b}: {error}") from None
        try:
            self.factor = np.linalg.cholesky(warped)
        except np.linalg.LinAlgError:
            raise ValueError("correlations: they contradict each other. Weaken them, or add those left out.") from None
        self._inverse = solve_triangular(self.factor, np.eye(len(self)), lower=True)
        # Plain normal variables are mapped all at once.
        self._locs, self._scales = np.array([(law.loc, law.scale) for law in self.marginals]).T
        self._non_normal = [i for i, law in enumerate(self.marginals) if law.family != "norm" or law.cut]

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def correlated(self) -> Array:
        """Whether each variable is correlated with another, (d,)."""
        return np.count_nonzero(self.correlation, axis=0) > 1

    def from_normal(self, scores: Array) -> Array:
        scores = _product(scores, self.factor) if self.correlated.any() else scores
        values = self._locs + self._scales * np.clip(scores, -FARTHEST, FARTHEST)
        for i in self._non_normal:
            values[:, i] = self.marginals[i].from_normal(scores[:, i])
        return values

    def to_normal(self, values: Array) -> Array:
        scores = np.clip((values - self._locs) / self._scales, -FARTHEST, FARTHEST)
        for i in self._non_normal:
            scores[:, i] = self.marginals[i].to_normal(values[:, i])
        return _product(scores, self._inverse) if self.correlated.any() else scores

    def chain(self, scores: Array, derivatives: Array) -> Array:
        """Convert derivatives by the values to derivatives by the scores, (m, d). One that depends on a NaN is NaN."""
        step, pairs = 1e-5, zip(self.marginals, self.factor @ scores.T, strict=True)
        slopes = [law.from_normal(z + step) - law.from_normal(z - step) for law, z in pairs]
        scaled = derivatives * np.transpose(slopes) / (2 * step)
        return np.where(np.isnan(scaled) @ (self.factor != 0), np.nan, np.nan_to_num(scaled) @ self.factor)


def _product(rows: Array, matrix: Array) -> Array:
    """rows · matrixᵀ, for a triangular matrix. BLAS rounds by batch size, and could give one point two cases."""
    product = rows * matrix.diagonal()
    for i, j in np.argwhere(np.tril(matrix, -1)):
        product[:, i] += matrix[i, j] * rows[:, j]
    return product


@cache
def _warp(a: Marginal, b: Marginal, wanted: float) -> float:
    """The correlation of two normal scores that gives their values the one wanted, by Gauss-Hermite quadrature."""
    if not wanted:
        return 0.0
    if not math.isfinite(a.moments[1] + b.moments[1]):
        raise ValueError("one of them has no finite sd, and so no correlation. Give it bounds.")
    first = WEIGHTS * (a.from_normal(NODES) - a.moments[0]) / a.moments[1]

    def correlation(rho: float) -> float:
        second = b.from_normal(rho * NODES[:, None] + math.sqrt(1 - rho**2) * NODES)
        return float(first @ (second - b.moments[0]) @ WEIGHTS) / b.moments[1]

    least, most = correlation(-1), correlation(1)
    if not least < wanted < most:
        raise ValueError(f"is {wanted:g}, and these distributions allow only {least:.3f} to {most:.3f}. Weaken it.")
    return float(brentq(lambda rho: correlation(rho) - wanted, -1, 1, xtol=1e-14))
