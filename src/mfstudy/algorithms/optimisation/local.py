"""What the local searches share: their starting point, and the points that they try around a centre."""

import numpy as np

from mfstudy.algorithms.designs import farthest
from mfstudy.algorithms.optimisation import ranking
from mfstudy.algorithms.optimisation.search import Box
from mfstudy.algorithms.optimisation.solver import Runs, Solver
from mfstudy.arrays import Array, Function

TRIES = 100


def begin(solver: Solver, start: Array | None, beside: Function, rng: np.random.Generator) -> Runs | None:
    """Return the first centre: `start`, (d,), if it is new, or else the best run so far. None if no run succeeds.

    The first round is never a single run, whose failure would look like a broken solver. `start` is run with the points
    `beside(start)`, and the middle of the bounds is run with space-filling points.
    """
    middle = np.full(solver.bank.points.shape[1], 0.5)
    if start is not None and not len(solver.bank.within(start - 1e-9, start + 1e-9)):
        first = solver(np.vstack([start, beside(start)]))
        if first.ok.any():
            return first[:1] if first.ok[0] else first[ranking.order(first)[:1]]
    for attempt in range(TRIES):
        usable = solver.bank.within()
        usable = usable[usable.ok & solver.allows(usable.points)]
        if len(usable):
            return usable[ranking.order(usable)[:1]]
        anywhere = spread_out(solver, max(len(middle), 4), rng, about(middle, 0.5))
        solver(anywhere if attempt else np.vstack([middle, anywhere]))
    return None


def about(point: Array, radius: float) -> Box:
    """Return the part of the unit cube that is within `radius` of `point`, (d,), in every variable."""
    return Box(np.maximum(point - radius, 0), np.minimum(point + radius, 1))


def compass(point: Array, step: float, axes: Array | None = None) -> Array:
    """Return the points, (2d, d), one step either way along each row of `axes`, clipped to the unit cube."""
    axes = np.eye(len(point)) if axes is None else axes
    return np.clip(point + step * np.vstack([axes, -axes]), 0, 1)


def spread_out(solver: Solver, count: int, rng: np.random.Generator, box: Box) -> Array:
    """Return up to `count` allowed points in the box, far from each other and from the runs so far."""
    draws = rng.uniform(box.lower, box.upper, (10 * count, len(box.lower)))
    if not solver.allows(draws).all():
        draws = rng.uniform(box.lower, box.upper, (max(4000, 10 * count), len(box.lower)))
        draws = draws[solver.allows(draws)][: 10 * count]
    return draws[farthest(draws, count, solver.bank.points)]
