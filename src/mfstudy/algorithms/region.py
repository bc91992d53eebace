"""The part of the unit cube in which the exact constraints hold, however thin: how to reach it, and how to fill it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from mfstudy.arrays import Array, Function

THIN = 0.02
"""A region with less than this share of the cube is thin: points are projected into it, as too few would fall there."""
_STEP, _CLEARANCE, _EXACT = 1e-6, 1e-6, 1e-13


class Lattice(Protocol):
    """The discrete coordinates of the cube. `study.space.Space` documents the methods."""

    discrete: Array
    unordered: Array

    def snap(self, points: Array) -> Array: ...
    def neighbours(self, point: Array) -> Array: ...
    def redraw(self, points: Array, chance: float, rng: np.random.Generator) -> Array: ...


@dataclass(frozen=True, eq=False)
class Region:
    """Both functions take points, (m, d), and return values in units of each quantity's variation over the cube."""

    lattice: Lattice
    margins: Function
    """(m, limits), not negative where each limit holds."""
    residuals: Function
    """(m, equalities), zero where each is met exactly. Their tolerances are among the margins."""

    def holds(self, points: Array) -> Array:
        return self._violation(points) == 0

    @cached_property
    def equalities(self) -> int:
        return self.residuals(self._random_points(1, np.random.default_rng(0))).shape[1]

    @cached_property
    def is_thin(self) -> bool:
        return self.equalities > 0 or self.holds(self._random_points(1000, np.random.default_rng(0))).mean() < THIN

    def project(
        self, points: Array, lower: Array | float = 0.0, upper: Array | float = 1.0, weights: Array | None = None
    ) -> Array:
        """Return `points`, (m, d), moved into the region by minimum-norm Gauss-Newton steps, where that is possible.

        Only continuous coordinates move, each in proportion to its weight. One that reaches a bound stays there.
        """
        points = points.copy()
        weights = ~self.lattice.discrete * (np.ones_like(points) if weights is None else weights)
        rows = np.flatnonzero(weights.any(axis=1))
        for _ in range(40):
            values = self._values(points[rows])
            is_equality = np.arange(values.shape[1]) < self.equalities
            is_unmet = np.where(is_equality, np.abs(values) > _EXACT, values < 0).any(axis=1)
            if not len(rows := rows[is_unmet]):
                break
            values = values[is_unmet]
            is_active = is_equality | (values < _CLEARANCE)
            slopes = self._slopes(points[rows], values) * is_active[:, :, None]
            weighted = slopes * weights[rows, None, :]
            errors = (values - 2 * _CLEARANCE * ~is_equality) * is_active
            multipliers = np.linalg.pinv(weighted @ slopes.mT, hermitian=True, rcond=1e-12) @ errors[:, :, None]
            moved = points[rows] - (weighted * multipliers).sum(axis=1)
            clipped = np.where(weights[rows] > 0, np.clip(moved, lower, upper), points[rows])
            has_moved = (clipped != points[rows]).any(axis=1)
            points[rows], weights[rows] = clipped, weights[rows] * (clipped == moved)
            if not len(rows := rows[has_moved]):
                break
        return points

    def repair(
        self, points: Array, rng: np.random.Generator, lower: Array | float = 0.0, upper: Array | float = 1.0
    ) -> Array:
        """Project points, and keep random changes of their discrete variables that do not raise the violation."""
        points, discrete = self.project(points, lower, upper), int(self.lattice.discrete.sum())
        if not discrete:
            return points
        violation = self._violation(points)
        for _ in range(20 * min(discrete, 30)):
            if len(rows := np.flatnonzero(violation)) <= 0.2 * len(points):
                break
            tried = self.lattice.redraw(points[rows], 1.5 / (discrete + 1), rng)
            is_nearer = (after := self._violation(tried)) <= violation[rows]
            points[rows[is_nearer]], violation[rows[is_nearer]] = tried[is_nearer], after[is_nearer]
        return self.project(points, lower, upper)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Return up to `count` points all over the region, each the end of a random walk within it.

        Projected points lie on its edges, so each first moves halfway to their mean. It then walks one coordinate at a
        time, while a few other coordinates compensate for each step.
        """
        points = self.repair(self._random_points(count, rng), rng)
        if not len(points := points[self.holds(points)]):
            return points
        (m, d), free = points.shape, np.flatnonzero(~self.lattice.discrete)
        halfway = np.where(self.lattice.discrete, points, (points + points.mean(0)) / 2)
        points = self._accept_inside(points, self.project(halfway))
        for step in range(10 * min(len(free), 40)):
            tried, columns = points.copy(), rng.choice(free, m)
            tried[np.arange(m), columns] += rng.standard_normal(m) * 10 ** rng.uniform(-2, -0.3, m)
            if self.equalities or step % 2:
                weights = np.minimum(points, 1 - points) * rng.random((m, d)) ** (2 * d) + 1e-12
                tried = self.project(tried, -1, 2, weights * (np.arange(d) != columns[:, None]))
            points = self._accept_inside(points, tried)
        return self.project(points)

    def _accept_inside(self, points: Array, tried: Array) -> Array:
        is_inside = ((tried >= 0) & (tried <= 1)).all(axis=1) & self.holds(tried)
        return np.where(is_inside[:, None], tried, points)

    def _random_points(self, count: int, rng: np.random.Generator) -> Array:
        return self.lattice.redraw(rng.random((count, len(self.lattice.discrete))), 1, rng)

    def _values(self, points: Array) -> Array:
        return np.hstack([self.residuals(points), self.margins(points)])

    def _violation(self, points: Array) -> Array:
        return np.maximum(-self.margins(points), 0).sum(axis=1)

    def _slopes(self, points: Array, values: Array) -> Array:
        """Return the Jacobians, (m, constraints, d), by differences towards the middle of the cube."""
        m, d = points.shape
        steps = np.where(points > 0.5, -_STEP, _STEP)
        beside = self._values((points[:, None, :] + steps[:, None, :] * np.eye(d)).reshape(-1, d)).reshape(m, d, -1)
        return ((beside - values[:, None, :]) / steps[:, :, None]).mT
