"""The inner search: the best of many candidates, polished by a gradient method."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from mfstudy.algorithms.region import Lattice, Region
from mfstudy.arrays import Array

Merit = Callable[[Array], tuple[Array, Array]]
"""From points (m, d) to their scores (m,) and their margins (m, c), which must not be negative."""

_STEP = 1e-5
_CLEARANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Box:
    """Where a search may look. It keeps to a `lattice` of discrete coordinates, and into a thin `region`."""

    lower: Array
    upper: Array
    lattice: Lattice | None = None
    region: Region | None = None

    def clip(self, points: Array) -> Array:
        points = np.clip(points, self.lower, self.upper)
        return self.lattice.snap(points) if self.lattice else points

    def varied(self, points: Array, chance: float, rng: np.random.Generator) -> Array:
        """Points in the box and in a thin region. By this chance each discrete variable is drawn anew first."""
        points = self.clip(self.lattice.redraw(points, chance, rng) if self.lattice else points)
        return self.region.repair(points, rng, self.lower, self.upper) if self.is_thin and self.region else points

    @property
    def is_thin(self) -> bool:
        return bool(self.region and self.region.is_thin)

    def holding(self, point: Array, coordinates: Array) -> "Box":
        """The part in which these coordinates, a mask, are those of a point, and no others are discrete."""
        lower, upper = np.where(coordinates, point, self.lower), np.where(coordinates, point, self.upper)
        return replace(self, lower=lower, upper=upper, lattice=None)

    def candidates(self, count: int, near: Array, rng: np.random.Generator) -> Array:
        """The points `near`, and `count` more: half anywhere, and the rest about those points or between them.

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
class Found:
    point: Array
    score: float
    feasible: bool


def maximise(merit: Merit, box: Box, candidates: Array, starts: int = 3, steps: int = 80) -> Found:
    """The highest score with no negative margin or, if there is none, the least infeasible point."""
    ranked = candidates[rank(*merit(candidates))]
    chosen = [ranked[0]]
    for point in ranked[1:200]:
        if len(chosen) < starts and np.linalg.norm(chosen - point, axis=1).min() > 0.05 * len(point) ** 0.5:
            chosen.append(point)
    points = np.array(
        [ranked[0], *((_alternate if box.lattice else _polish)(merit, box, start, steps) for start in chosen)]
    )
    scores, margins = merit(points)
    best = rank(scores, margins)[0]
    return Found(points[best], float(scores[best]), bool((margins[best] >= 0).all()))


def rank(scores: Array, margins: Array) -> Array:
    """Indices from best to worst: by how far the margins are broken, then by score."""
    violation = np.nan_to_num(np.maximum(-margins, 0), nan=1e30).sum(axis=1)
    return np.lexsort((-np.nan_to_num(scores, nan=-np.inf), violation))


def _alternate(merit: Merit, box: Box, start: Array, most: int) -> Array:
    """Climb by turns in the continuous coordinates, and by the best change of one discrete variable.

    Integers may have to move together with other variables, so they are first let loose too, and rounded.
    """
    lattice = box.lattice
    assert lattice

    def best_of(*points: Array) -> Array:
        stacked = np.vstack(points)
        return stacked[rank(*merit(stacked))[0]]

    def polished(point: Array, held: Array = lattice.discrete) -> Array:
        return point if held.all() else box.clip(_polish(merit, box.holding(point, held), point, most))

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


def _polish(merit: Merit, box: Box, start: Array, most: int) -> Array:
    """Climb from one point. Each gradient is one call of `merit`, on all the points of its differences."""
    latest: dict[bytes, tuple[Array, Array]] = {}
    region = box.region if box.region and box.region.equalities else None
    last = -region.equalities if region else None  # of the margins, which the equalities' residuals follow

    def measure(point: Array) -> tuple[Array, Array]:
        if point.tobytes() not in latest:
            steps = np.where(point + _STEP > box.upper, -_STEP, _STEP)
            stencil = np.vstack([point, point + np.diag(steps)])
            values = np.column_stack([*merit(stencil), *([region.residuals(stencil)] if region else [])])
            values = np.nan_to_num(values, nan=-1e30, neginf=-1e30, posinf=1e30)
            # Far from any gain a logarithmic score falls steeply. This tames it and keeps its order.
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
        how = {"method": "SLSQP", "constraints": constraints, "options": {"maxiter": most // 2, "ftol": 1e-8}}
    else:
        how = {"method": "L-BFGS-B", "options": {"maxfun": most, "ftol": 1e-8, "maxls": 10}}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        result = minimize(
            lambda x: measure(x)[0][0],
            start,
            jac=lambda x: measure(x)[1][0].copy(),
            bounds=np.column_stack([box.lower, box.upper]),
            **how,
        )
    end = box.clip(np.nan_to_num(result.x))
    # The last step may leave a margin slightly broken. The way back to the start then holds a better point.
    path = np.vstack([end, end + np.logspace(-6, 0, 13)[:, None] * (start - end)])
    end = end if (measure(end)[0][1:last] >= 0).all() else path[rank(*merit(path))[0]]
    return region.project(end[None], box.lower, box.upper)[0] if region else end
