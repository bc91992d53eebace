"""Manufacturing scatter, and samples of it."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from mfstudy.arrays import Array, Function


@dataclass(frozen=True, eq=False)
class Scatter:
    """Independent errors in each variable: normal with `sd` (d,), uniform within `half_width` (d,), or none."""

    sd: Array
    half_width: Array

    def __bool__(self) -> bool:
        return self._any

    @cached_property
    def _any(self) -> bool:
        return bool(self.sd.any() or self.half_width.any())

    @property
    def deviation(self) -> Array:
        """The standard deviation of each variable's error, of whichever kind."""
        return self.sd + self.half_width / 3**0.5

    @property
    def varied(self) -> Array:
        """The indices of the variables that have an error."""
        return np.flatnonzero(self.deviation)

    def at(self, scores: Array) -> Array:
        """Return the errors, (..., d), for the normal `scores`, (..., varied), of the variables that have an error."""
        spread = np.zeros((*scores.shape[:-1], len(self.sd)))
        spread[..., self.varied] = scores
        return self.sd * spread + self.half_width * (2 * ndtr(spread) - 1)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Random errors, (count, d)."""
        shape = (count, len(self.sd))
        return self.sd * rng.standard_normal(shape) + self.half_width * rng.uniform(-1, 1, shape)

    def nodes(self, count: int) -> Array:
        """Evenly weighted errors that have exactly the scatter's mean and variances. `count` is a power of 2."""
        if not self:
            return np.zeros((1, len(self.sd)))
        shares = _balanced_shares(count, len(self.sd))
        normal, uniform = ndtri(shares), shares - 0.5
        return self.sd * normal / normal.std(axis=0) + self.half_width * uniform / (uniform.std(axis=0) * 3**0.5)

    @cached_property
    def grid(self) -> Array:
        """The smallest sparse Gauss grid: no error, then one to each side in each variable, (2 varied + 1, d)."""
        axes = np.diag(self.sd * 3**0.5 + self.half_width * 0.6**0.5)[self.varied]
        return np.vstack([0 * self.sd, axes, -axes])

    def moments(self, values: Array) -> tuple[Array, Array]:
        """Return the mean and standard deviation, each (m,), from `values` on the `grid`, (m, 2 varied + 1).

        They are exact for a sum of quadratics in one variable each.
        """
        weights = np.where(self.sd[self.varied] > 0, 1 / 6, 5 / 18)
        ahead, behind = np.split(values[:, 1:] - values[:, :1], 2, axis=1)
        shifts = weights * (ahead + behind)
        variances = weights * (ahead**2 + behind**2) - shifts**2
        return values[:, 0] + shifts.sum(axis=1), np.sqrt(variances.sum(axis=1))

    def sample(self, function: Function, designs: Array, count: int) -> Array:
        """Return the function's values, (m, count), at the nodes about each of `designs`, (m, d)."""
        return around(function, designs, self.nodes(count))


def around(function: Function, designs: Array, offsets: Array) -> Array:
    """The function at each design plus each offset, (m, len(offsets)), in pieces that stay in cache."""
    points = (designs[:, None, :] + offsets).reshape(-1, designs.shape[1])
    values = [function(points[start : start + 2048]) for start in range(0, len(points), 2048)]
    return np.concatenate(values).reshape(len(designs), len(offsets))


@cache
def _balanced_shares(count: int, dimensions: int) -> Array:
    """Sobol points with their mirror images, moved to the middles of their strata."""
    from scipy.stats import qmc

    half = qmc.Sobol(dimensions, rng=0).random(count // 2)
    ranks = np.vstack([half, 1 - half]).argsort(axis=0).argsort(axis=0)
    return (ranks + 0.5) / count
