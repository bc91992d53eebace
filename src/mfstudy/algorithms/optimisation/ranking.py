"""Runs from best to worst: by their constraints, then by front, then by crowding (thesis 2.37-2.39 and 2.4.1)."""

import moocore
import numpy as np

from mfstudy.algorithms.optimisation import pareto
from mfstudy.algorithms.optimisation.solver import Runs
from mfstudy.arrays import Array


def order(runs: Runs) -> Array:
    """Return indices, best first. Of runs that break equally many limits, the one with less violation is better."""
    standing = standings(runs)
    front, crowding = np.zeros(len(runs)), np.zeros(len(runs))
    feasible = np.flatnonzero(runs.feasible)
    if runs.objectives == 1:
        front = np.nan_to_num(runs.values[:, 0])
    elif len(feasible):
        front[feasible] = moocore.pareto_rank(runs.values[feasible])
        crowding[feasible] = crowding_distance(runs.values[feasible], front[feasible])
    return np.lexsort((-crowding, front, standing))


def standings(runs: Runs) -> Array:
    """Return each run's rank by constraints: 0 if feasible, and from 1 for the rest. Runs with no result are last."""
    standing, feasible = np.zeros(len(runs), dtype=int), runs.feasible
    if feasible.all():
        return standing
    over = np.where(runs.excess > 0, runs.excess, 0)
    finite = np.where(np.isfinite(over), over, 0)
    amount = (over / np.maximum(finite.max(axis=0, initial=0), 1e-300)).sum(axis=1)
    amount[~runs.ok & (amount == 0)] = np.inf  # a refused design ranks higher: its excess leads to feasibility
    keys = np.column_stack([~runs.ok, (over > 0).sum(axis=1) * runs.ok, amount])
    rest = np.flatnonzero(~feasible)[np.lexsort(keys[~feasible].T[::-1])]
    standing[rest] = np.cumsum(np.r_[True, (keys[rest[1:]] != keys[rest[:-1]]).any(axis=1)])
    return standing


def crowding_distance(values: Array, front: Array) -> Array:
    """The sum over the objectives of the gap between a row's neighbours in its front. The ends get infinity."""
    total = np.zeros(len(values))
    for column in values.T:
        rows = np.lexsort((column, front))
        is_end = (np.diff(front[rows], prepend=-1) != 0) | (np.diff(front[rows], append=-1) != 0)
        gaps = (np.roll(column[rows], -1) - np.roll(column[rows], 1)) / (np.ptp(column[front == front.min()]) or 1)
        total[rows] += np.where(is_end, np.inf, gaps)
    return total


def beaten(runs: Runs, others: Runs) -> Array:
    """Return a mask of the `runs` that one of the `others` dominates. Constraints are compared before objectives."""
    standing = standings(runs + others)
    ours, theirs = standing[: len(runs), None], standing[len(runs) :]
    a, b = runs.values[:, None], others.values
    dominated = (b <= a).all(axis=2) & (b < a).any(axis=2)
    return ((theirs < ours) | ((theirs == ours) & dominated)).any(axis=1) | (~runs.ok & others.ok.any())


def best_ranked(runs: Runs, count: int) -> Array:
    """Return the indices of the best `count` runs. A longer front loses its most crowded rows a few at a time."""
    feasible = np.flatnonzero(runs.feasible)
    front = feasible[pareto.nondominated(runs.values[feasible])]
    if len(front) < count:
        return order(runs)[:count]
    while len(front) > count:
        crowding = crowding_distance(runs.values[front], np.zeros(len(front)))
        alternate = runs.values[front, 0].argsort(kind="stable")[1::2]  # never two neighbours at once
        excess = (len(front) - count) // 4
        dropped = alternate[crowding[alternate].argsort(kind="stable")[:excess]] if excess > 2 else crowding.argmin()
        front = np.delete(front, dropped)
    return front[order(runs[front])]
