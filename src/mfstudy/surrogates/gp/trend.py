"""The part of a level that is linear in its coefficients."""

from functools import cache

import numpy as np

from mfstudy.arrays import Array
from mfstudy.surrogates.gp.data import TrainingData
from mfstudy.surrogates.scatter import Scatter

_FUNDAMENTAL = np.pi / 1.5
"""The lowest cosine feature makes half a turn over the range and a quarter of it to either side."""


@cache
def sizes(dimensions: int) -> tuple[int, int]:
    """How many products there are among the features, and how many cosines in each variable."""
    return dimensions * (dimensions + 1) // 2 if dimensions <= 12 else 0, min(10, 200 // dimensions)


def features(points: Array, count: int, scatter: Scatter | None = None) -> Array:
    """Return the features, (m, count), of `points`, (m, d): the variables, their pairwise products, then cosines.

    `count` is 0, d or all. With scatter, each is averaged over it.
    """
    centred, d = points - 0.5, points.shape[1]
    if count <= d:
        return centred[:, :count]
    products, count_each = sizes(d)
    first, second = _pairs(d)[:, :products]
    quadratic = centred[:, first] * centred[:, second]
    frequencies = _FUNDAMENTAL * np.arange(1, count_each + 1)
    cosines = np.cos((points[..., None] + 0.25) * frequencies)
    if scatter:
        quadratic += (first == second) * scatter.deviation[first] ** 2
        normal, uniform = np.outer(scatter.sd, frequencies), np.outer(scatter.half_width, frequencies)
        cosines *= np.exp(-(normal**2) / 2) * np.sinc(uniform / np.pi)
    return np.concatenate([centred, quadratic, cosines.reshape(len(points), d * count_each)], axis=1)


@cache
def _pairs(dimensions: int) -> Array:
    return np.array(np.triu_indices(dimensions))


class Trend:
    """A constant, ρ times the mean of the level below (`lower`, at the sites), and the features.

    The constant has a flat prior, ρ is expected to be 1, and the other coefficients 0. Each column of the basis
    is scaled by the prior sd of its coefficient, so a part that the trend lacks is a column of zeros.
    With `rho_sd` at 0, ρ is 0 too.
    """

    def __init__(self, data: TrainingData, lower: Array | None, constant: bool, rho_sd: float, sds: Array) -> None:
        self._level = float(data.y.mean()) if constant else 0.0
        self._lower_level = float(lower.mean()) if constant and lower is not None else 0.0
        self._rho = float(lower is not None and rho_sd > 0)
        self._sds = np.r_[constant, rho_sd * (lower is not None), sds]
        self.precision = np.diag(np.r_[not constant, np.ones(len(sds) + 1)])
        expected, basis = self(data.sites, lower)
        self.basis_at_runs, self.residual = data.observe(basis), data.values - data.observe(expected)

    def __call__(self, points: Array, lower: Array | None, scatter: Scatter | None = None) -> tuple[Array, Array]:
        """Return the prior mean, (m,), at `points`, (m, d), and the basis of the shift from it, (m, coefficients)."""
        basis = np.ones((len(points), len(self._sds)))
        basis[:, 1] = 0.0 if lower is None else lower - self._lower_level
        basis[:, 2:] = features(points, len(self._sds) - 2, scatter)
        return self._level + self._rho * basis[:, 1], basis * self._sds

    def coefficients(self, shift: Array, share: float) -> tuple[float, float, Array]:
        """Rewrite share · prior mean + basis · shift as constant + ρ · lower + coefficients · features."""
        scaled = shift * self._sds
        rho = share * self._rho + scaled[1]
        return share * self._level + scaled[0] - rho * self._lower_level, rho, scaled[2:]
