"""The least value of a cheap function in each of many cells, all searched at once."""

import numpy as np

from mfstudy.algorithms.intervals.cells import Cells
from mfstudy.arrays import Array, Function

PROBES = 30_000
"""For all cells together."""
CLOSE_ENOUGH = 1e-6
"""As a share of the function's range."""
_STEP = 1e-5


def probe(cells: Cells, rng: np.random.Generator) -> Array:
    """Points in each cell, (cells, p, d): inside it, on its faces and edges, and in its corners."""
    count = int(np.clip(PROBES // len(cells), 10, 2000))
    stretch = np.resize([1, 1e9, 2], count)[:, None]
    shares = np.clip(0.5 + stretch * rng.uniform(-0.5, 0.5, (len(cells), count, cells.lower.shape[1])), 0, 1)
    return (1 - shares) * cells.lower[:, None] + shares * cells.upper[:, None]


def minima(function: Function, cells: Cells, probes: Array, values: Array) -> tuple[Array, Array]:
    """Where each cell's minimum is, and what it is, from the function's `values` at the probes. Inf is no value."""
    starts, rows = int(np.clip(1000 // len(cells), 1, 8)), np.arange(len(cells))
    enough = CLOSE_ENOUGH * np.ptp(values[np.isfinite(values)])
    points = probes[rows[:, None], values.argsort(axis=1)[:, :starts]].reshape(len(cells) * starts, -1)
    lower, upper = np.repeat(cells.lower, starts, axis=0), np.repeat(cells.upper, starts, axis=0)
    found, active = function(points).copy(), np.arange(len(points))
    for _ in range(4):
        box = lower[active], upper[active]
        points[active], found[active] = _descend(function, points[active], *box, enough)
        across, there = _across(function, points[active], *box)
        better = there < found[active] - enough
        active = active[better]
        points[active], found[active] = across[better], there[better]
        if not len(active):
            break
    best = rows * starts + found.reshape(-1, starts).argmin(axis=1)
    return least_held(cells, points[best], found[best])  # cells overlap, so one may hold what another has found


def least_held(cells: Cells, points: Array, values: Array) -> tuple[Array, Array]:
    """The lowest of these points in each cell, and its value. Each cell must hold one."""
    order = values.argsort()
    first = order[cells.hold(points[order]).argmax(axis=1)]
    return points[first], values[first]


def _descend(function: Function, points: Array, lower: Array, upper: Array, enough: float) -> tuple[Array, Array]:
    """Projected gradients with Barzilai and Borwein's step. Most searches end in a corner at once, and drop out."""
    width, values = upper - lower, function(points).copy()
    slopes = _slopes(function, points, values, upper)
    rates = 0.5 / np.maximum(np.abs(slopes * width).max(axis=1), 1e-300)
    for _ in range(60):
        trials = np.clip(points - rates[:, None] * slopes * width**2, lower, upper)
        hope = (slopes * (points - np.where(slopes > 0, lower, upper))).sum(axis=1)
        going = np.flatnonzero((hope > enough) & (np.abs(trials - points).max(axis=1) > 0.1 * _STEP))
        if not len(going):
            break
        there = function(trials[going])
        better = there < values[going]
        rates[going[~better]] /= 4
        if len(moved := going[better]):
            new, step = _slopes(function, trials[moved], there[better], upper[moved]), trials[moved] - points[moved]
            length = ((step / np.maximum(width[moved], 1e-300)) ** 2).sum(axis=1)
            curvature = (step * (new - slopes[moved])).sum(axis=1) / length
            rates[moved] = 1 / np.maximum(curvature, 0.05 / rates[moved])
            points[moved], values[moved], slopes[moved] = trials[moved], there[better], new
    return points, values


def _slopes(function: Function, points: Array, values: Array, upper: Array) -> Array:
    steps, d = np.where(points + _STEP > upper, -_STEP, _STEP), points.shape[1]
    beside = function((points[:, None] + steps[:, None] * np.eye(d)).reshape(-1, d)).reshape(-1, d)
    with np.errstate(invalid="ignore"):
        return np.nan_to_num((beside - values[:, None]) / steps, posinf=0, neginf=0)


def _across(function: Function, points: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The best move of one variable to its farther end. No slope leads from one corner to a better one."""
    far, d = np.where(points - lower > upper - points, lower, upper), points.shape[1]
    moves = np.where(np.eye(d, dtype=bool), far[:, None], points[:, None])
    values = function(moves.reshape(-1, d)).reshape(-1, d)
    return moves[np.arange(len(points)), values.argmin(axis=1)], values.min(axis=1)
