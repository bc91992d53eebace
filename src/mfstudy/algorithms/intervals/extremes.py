"""The minimum of a cheap function in each of many cells, all searched at once."""

import numpy as np

from mfstudy.algorithms.intervals.cells import Cells
from mfstudy.arrays import Array, Function

PROBES = 30_000
"""The number of probe points for all cells together."""
CLOSE_ENOUGH = 1e-6
"""The tolerance of a minimum, as a share of the function's range."""
_STEP = 1e-5


def probe(cells: Cells, rng: np.random.Generator) -> Array:
    """Points in each cell, (cells, p, d): inside it, on its faces and edges, and in its corners."""
    count = int(np.clip(PROBES // len(cells), 10, 2000))
    stretch = np.resize([1, 1e9, 2], count)[:, None]
    shares = np.clip(0.5 + stretch * rng.uniform(-0.5, 0.5, (len(cells), count, cells.lower.shape[1])), 0, 1)
    return (1 - shares) * cells.lower[:, None] + shares * cells.upper[:, None]


def minima(function: Function, cells: Cells, probes: Array, values: Array) -> tuple[Array, Array]:
    """Return each cell's minimiser and minimum, starting from `values`, (cells, p), at `probes`. Inf means no value."""
    starts, rows = int(np.clip(1000 // len(cells), 1, 8)), np.arange(len(cells))
    tolerance = CLOSE_ENOUGH * np.ptp(values[np.isfinite(values)])
    points = probes[rows[:, None], values.argsort(axis=1)[:, :starts]].reshape(len(cells) * starts, -1)
    lower, upper = np.repeat(cells.lower, starts, axis=0), np.repeat(cells.upper, starts, axis=0)
    lowest, active = function(points).copy(), np.arange(len(points))
    for _ in range(4):
        box = lower[active], upper[active]
        points[active], lowest[active] = _descend(function, points[active], *box, tolerance)
        flipped, at_flipped = _best_flip(function, points[active], *box)
        better = at_flipped < lowest[active] - tolerance
        active = active[better]
        points[active], lowest[active] = flipped[better], at_flipped[better]
        if not len(active):
            break
    best = rows * starts + lowest.reshape(-1, starts).argmin(axis=1)
    return least_held(cells, points[best], lowest[best])  # cells overlap, so one may contain another's minimum


def least_held(cells: Cells, points: Array, values: Array) -> tuple[Array, Array]:
    """Return the lowest of `points`, (m, d), in each cell, and its value. Each cell must contain one."""
    order = values.argsort()
    first = order[cells.hold(points[order]).argmax(axis=1)]
    return points[first], values[first]


def _descend(function: Function, points: Array, lower: Array, upper: Array, tolerance: float) -> tuple[Array, Array]:
    """Descend by projected gradients with Barzilai and Borwein's step. Most searches soon stop in a corner."""
    width, values = upper - lower, function(points).copy()
    slopes = _slopes(function, points, values, upper)
    rates = 0.5 / np.maximum(np.abs(slopes * width).max(axis=1), 1e-300)
    for _ in range(60):
        trials = np.clip(points - rates[:, None] * slopes * width**2, lower, upper)
        linear_gain = (slopes * (points - np.where(slopes > 0, lower, upper))).sum(axis=1)
        active = np.flatnonzero((linear_gain > tolerance) & (np.abs(trials - points).max(axis=1) > 0.1 * _STEP))
        if not len(active):
            break
        at_trials = function(trials[active])
        better = at_trials < values[active]
        rates[active[~better]] /= 4
        if len(moved := active[better]):
            new, step = _slopes(function, trials[moved], at_trials[better], upper[moved]), trials[moved] - points[moved]
            length = ((step / np.maximum(width[moved], 1e-300)) ** 2).sum(axis=1)
            curvature = (step * (new - slopes[moved])).sum(axis=1) / length
            rates[moved] = 1 / np.maximum(curvature, 0.05 / rates[moved])
            points[moved], values[moved], slopes[moved] = trials[moved], at_trials[better], new
    return points, values


def _slopes(function: Function, points: Array, values: Array, upper: Array) -> Array:
    steps, d = np.where(points + _STEP > upper, -_STEP, _STEP), points.shape[1]
    beside = function((points[:, None] + steps[:, None] * np.eye(d)).reshape(-1, d)).reshape(-1, d)
    with np.errstate(invalid="ignore"):
        return np.nan_to_num((beside - values[:, None]) / steps, posinf=0, neginf=0)


def _best_flip(function: Function, points: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return the best move of one variable to its farther bound, and its value. Gradients miss such moves."""
    far, d = np.where(points - lower > upper - points, lower, upper), points.shape[1]
    moves = np.where(np.eye(d, dtype=bool), far[:, None], points[:, None])
    values = function(moves.reshape(-1, d)).reshape(-1, d)
    return moves[np.arange(len(points)), values.argmin(axis=1)], values.min(axis=1)
