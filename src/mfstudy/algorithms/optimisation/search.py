"""The inner search: the best of many candidates, polished by a gradient method."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy  # which loads the slow scipy.optimize on first use

from mfstudy.algorithms.region import Lattice, Region
from mfstudy.arrays import Array

Merit = Callable[[Array], tuple[Array, Array]]
"""Maps points, (m, d), to scores, (m,), and margins, (m, c). A point is feasible if no margin is negative."""

_STEP = 1e-5
_CLEARANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Box:
    """A search's bounds, each (d,). It keeps to any `lattice` of discrete values, and inside a thin `region`."""

    lower: Array
    upper: Array
    lattice: Lattice | None = None
    region: Region | None = None

    def clip(self, points: Array) -> Array:
        points = np.clip(points, self.lower, self.upper)
        return self.lattice.snap(points) if self.lattice else points

    def varied(self, points: Array, chance: float, rng: np.random.Generator) -> Array:
        """Redraw each discrete variable with probability `chance`, then move points into the box and a thin region."""
        points = self.clip(self.lattice.redraw(points, chance, rng) if self.lattice else points)
        if self.region and self.region.is_thin:
            return self.region.repair(points, rng, self.lower, self.upper)
        return points

    def candidates(self, count: int, near: Array, rng: np.random.Generator) -> Array:
        """Return the points `near`, (k, d), and `count` more: half anywhere, and half around or between those.

        Steps come in all sizes. Many move only some variables, as good designs often have the others at a bound.
        """
        points = rng.uniform(self.lower, self.upper, (count, len(self.lower)))
        if len(near):
            half, few = count // 2, count // 8
            steps = rng.standard_normal(points[:half].shape) * 10 ** rng.uniform(-2.5, -0.5, (half, 1))
            some = rng.random(steps.shape)
            steps *= some <= np.maximum(rng.uniform(0, 1.5, (half, 1)), some.min(axis=1, keepdims=True))
            starts, ends = near[rng.integers(len(near), size=(2, half))]
            if len(near) > 1:
                steps[:few] = rng.random((few, 1)) * (ends - starts)[:few]
            points[:half] = starts + steps
        chance = 0.5 / max(self.lattice.discrete.sum(), 1) if self.lattice else 0
        return np.vstack([self.clip(near), self.varied(points, chance, rng)])


@dataclass(frozen=True, eq=False)
class Maximum:
    point: Array
    score: float
    feasible: bool


def maximise(merit: Merit, box: Box, candidates: Array, starts: int = 3, steps: int = 80) -> Maximum:
    """Return the feasible point of highest score, or else the least infeasible. `starts` candidates are polished."""
    ranked = candidates[rank(*merit(candidates))]
    chosen = [ranked[0]]
    for point in ranked[1:200]:
        if len(chosen) < starts and np.linalg.norm(chosen - point, axis=1).min() > 0.05 * len(point) ** 0.5:
            chosen.append(point)
    climb = _alternate if box.lattice else _polish
    points = np.array([ranked[0], *(climb(merit, box, start, steps) for start in chosen)])
    scores, margins = merit(points)
    best = rank(scores, margins)[0]
    return Maximum(points[best], float(scores[best]), bool((margins[best] >= 0).all()))


def rank(scores: Array, margins: Array) -> Array:
    """Return indices from best to worst: by the violation of `margins`, (m, c), then by `scores`, (m,)."""
    violation = np.nan_to_num(np.maximum(-margins, 0), nan=1e30).sum(axis=1)
    return np.lexsort((-np.nan_to_num(scores, nan=-np.inf), violation))


def minimise_in(box: Box, objective: Callable, gradient: Callable, start: Array, how: dict) -> Array:
    """Return the end point of scipy's `minimize` from `start`, (d,), in the box. `how` has its other keywords."""
    bounds = np.column_stack([box.lower, box.upper])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        return scipy.optimize.minimize(objective, start, jac=lambda x: gradient(x).copy(), bounds=bounds, **how).x


def _alternate(merit: Merit, box: Box, start: Array, max_calls: int) -> Array:
    """Alternate between a gradient ascent in the continuous variables and the best change of one discrete variable.

    Integers may have to move together with other variables, so they are first relaxed to real numbers and rounded.
    """
    lattice = box.lattice
    assert lattice

    def best_of(*points: Array) -> Array:
        stacked = np.vstack(points)
        return stacked[rank(*merit(stacked))[0]]

    def polished(point: Array, fixed: Array = lattice.discrete) -> Array:
        continuous = Box(np.where(fixed, point, box.lower), np.where(fixed, point, box.upper), region=box.region)
        return point if fixed.all() else box.clip(_polish(merit, continuous, point, max_calls))

    point = best_of(start, polished(start))
    if (lattice.discrete & ~lattice.unordered).any():
        point = best_of(point, polished(polished(point, lattice.unordered)))
    for _ in range(3):
        before = point
        for _ in range(30):
            moved = best_of(point, lattice.neighbours(point))
            if np.array_equal(moved, point):
                break
            point = moved
        if np.array_equal(before, point):
            break
        point = best_of(point, polished(point))
    return point


def _polish(merit: Merit, box: Box, start: Array, max_calls: int) -> Array:
    """Ascend from `start`, (d,). Each gradient is one call of `merit`, on all its finite-difference points."""
    latest: dict[bytes, tuple[Array, Array]] = {}
    region = box.region if box.region and box.region.equalities else None
    last = -region.equalities if region else None  # where the margins end and the equalities' residuals begin

    def measure(point: Array) -> tuple[Array, Array]:
        if point.tobytes() not in latest:
            steps = np.where(point + _STEP > box.upper, -_STEP, _STEP)
            stencil = np.vstack([point, point + np.diag(steps)])
            values = np.column_stack([*merit(stencil), *([region.residuals(stencil)] if region else [])])
            values = np.nan_to_num(values, nan=-1e30, neginf=-1e30, posinf=1e30)
            # Far from any gain a logarithmic score falls steeply. arcsinh flattens it and keeps its order.
            values[:, 0] = -np.arcsinh(values[:, 0] / 30) * 30
            latest.clear()
            latest[point.tobytes()] = values[0], np.ascontiguousarray((values[1:] - values[0]).T / steps)
        return latest[point.tobytes()]

    def constraint(kind: str, rows: Array | slice, clearance: float) -> dict[str, object]:
        return {"type": kind, "fun": lambda x: measure(x)[0][rows] - clearance, "jac": lambda x: measure(x)[1][rows]}

    constraints = [constraint("ineq", slice(1, last), _CLEARANCE)]
    if last:  # an equality that no free coordinate changes would make the step singular
        rows = np.arange(last, 0)[measure(start)[1][last:, box.lower < box.upper].any(axis=1)]
        constraints += [constraint("eq", rows, 0)] if len(rows) else []
    if len(measure(start)[0]) > 1:
        how = {"method": "SLSQP", "constraints": constraints, "options": {"maxiter": max_calls // 2, "ftol": 1e-8}}
    else:
        how = {"method": "L-BFGS-B", "options": {"maxfun": max_calls, "ftol": 1e-8, "maxls": 10}}
    end = box.clip(np.nan_to_num(minimise_in(box, lambda x: measure(x)[0][0], lambda x: measure(x)[1][0], start, how)))
    # The last step may leave a margin slightly broken. The way back to the start then holds a better point.
    path = np.vstack([end, end + np.logspace(-6, 0, 13)[:, None] * (start - end)])
    end = end if (measure(end)[0][1:last] >= 0).all() else path[rank(*merit(path))[0]]
    return region.project(end[None], box.lower, box.upper)[0] if region else end
