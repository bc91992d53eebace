"""The inner search: the best of many candidates, polished by a gradient method."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from mfstudy.arrays import Array

Merit = Callable[[Array], tuple[Array, Array]]
"""From points (m, d) to their scores (m,) and their margins (m, c), which must not be negative."""

_STEP = 1e-5
_CLEARANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Box:
    lower: Array
    upper: Array

    def clip(self, points: Array) -> Array:
        return np.clip(points, self.lower, self.upper)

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
        return self.clip(np.vstack([near, points]))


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
    points = np.array([ranked[0], *(_polish(merit, box, start, steps) for start in chosen)])
    scores, margins = merit(points)
    best = rank(scores, margins)[0]
    return Found(points[best], float(scores[best]), bool((margins[best] >= 0).all()))


def rank(scores: Array, margins: Array) -> Array:
    """Indices from best to worst: by how far the margins are broken, then by score."""
    violation = np.nan_to_num(np.maximum(-margins, 0), nan=1e30).sum(axis=1)
    return np.lexsort((-np.nan_to_num(scores, nan=-np.inf), violation))


def _polish(merit: Merit, box: Box, start: Array, most: int) -> Array:
    """Climb from one point. Each gradient is one call of `merit`, on all the points of its differences."""
    latest: dict[bytes, tuple[Array, Array]] = {}

    def measure(point: Array) -> tuple[Array, Array]:
        if point.tobytes() not in latest:
            steps = np.where(point + _STEP > box.upper, -_STEP, _STEP)
            scores, margins = merit(np.vstack([point, point + np.diag(steps)]))
            values = np.nan_to_num(np.column_stack([scores, margins]), nan=-1e30, neginf=-1e30, posinf=1e30)
            # Far from any gain a logarithmic score falls steeply. This tames it and keeps its order.
            values[:, 0] = -np.arcsinh(values[:, 0] / 30) * 30
            latest.clear()
            latest[point.tobytes()] = values[0], np.ascontiguousarray((values[1:] - values[0]).T / steps)
        return latest[point.tobytes()]

    margins = {"type": "ineq", "fun": lambda x: measure(x)[0][1:] - _CLEARANCE, "jac": lambda x: measure(x)[1][1:]}
    if len(measure(start)[0]) > 1:
        how = {"method": "SLSQP", "constraints": margins, "options": {"maxiter": most // 2, "ftol": 1e-8}}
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
    return end if (measure(end)[0][1:] >= 0).all() else path[rank(*merit(path))[0]]
