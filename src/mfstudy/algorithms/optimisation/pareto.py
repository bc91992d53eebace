"""Pareto fronts. Values are rows, (n, objectives)."""

import moocore
import numpy as np

from mfstudy.algorithms.designs import farthest
from mfstudy.arrays import Array


def nondominated(values: Array) -> Array:
    """Return a mask of the rows on the front. Of equal rows, only one is kept."""
    if len(values) and values.shape[1] > 1:
        return moocore.is_nondominated(values)
    return np.arange(len(values)) == (values.argmin() if len(values) else -1)


def front_rows(values: Array) -> Array:
    """The indices of the rows on the front, in the order of the first objective."""
    rows = np.flatnonzero(nondominated(values))
    return rows[values[rows, 0].argsort(kind="stable")]


def hypervolume(values: Array, reference: Array) -> float:
    inside = values[(values < reference).all(axis=1)]
    return float(moocore.hypervolume(inside, ref=reference)) if len(inside) else 0.0


def best_rows(values: Array, violation: Array, count: int) -> list[int]:
    """Return the best `count` rows: feasible ones front by front, each from its ends inwards; then by `violation`."""
    scaled = values / np.where(np.ptp(values, axis=0) > 0, np.ptp(values, axis=0), 1)
    remaining, chosen = np.flatnonzero(violation == 0), list[int]()
    while len(remaining) and len(chosen) < count:
        front = remaining[front_rows(values[remaining])]
        chosen += front[farthest(scaled[front], count - len(chosen))].tolist()
        remaining = np.setdiff1d(remaining, front)
    infeasible = [int(i) for i in violation.argsort(kind="stable") if violation[i] > 0]
    return (chosen + infeasible)[:count]


def open_boxes(front: Array, reference: Array) -> tuple[Array, Array]:
    """Return the lower and upper corners, each (boxes, objectives), of disjoint boxes that tile the open region.

    That region is better than the reference and not dominated by the front. A sweep along the last objective keeps each
    box of the other objectives open until a point cuts into it.
    """
    front = front[(front < reference).all(axis=1)]
    lower, upper = zip(*_sweep(front, reference), strict=True)
    return np.array(lower), np.array(upper)


_Box = tuple[tuple[float, ...], tuple[float, ...]]


def _sweep(front: Array, reference: Array) -> list[_Box]:
    if len(reference) == 1:
        return [((-np.inf,), (front.min(initial=reference[0]),))]
    front = front[nondominated(front)]
    boxes, opened = [], dict[_Box, float]()
    for level in [-np.inf, *np.unique(front[:, -1]), reference[-1]]:
        section = _sweep(front[front[:, -1] <= level, :-1], reference[:-1]) if level < reference[-1] else []
        still_open = {box: opened.pop(box, level) for box in section}
        boxes += [((*low, start), (*high, level)) for (low, high), start in opened.items()]
        opened = still_open
    return boxes


def imbalance(values: Array, among: Array) -> Array:
    """Return each row's distance from the ideal point of the front of `among`, in units of that front's ranges."""
    front = among[nondominated(among)]
    ranges = np.ptp(front, axis=0)
    return np.linalg.norm((values - front.min(axis=0)) / np.where(ranges > 0, ranges, 1), axis=1)


def balanced(values: Array) -> int:
    """Return the index of the row nearest to the ideal point, which has the best value of every objective."""
    return int(imbalance(values, values).argmin())
