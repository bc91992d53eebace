"""What the local searches share: where they begin, and the points that they try about a centre."""

import numpy as np

from mfstudy.algorithms.designs import farthest
from mfstudy.algorithms.optimisation import ranking
from mfstudy.algorithms.optimisation.search import Box
from mfstudy.algorithms.optimisation.solver import Runs, Solver
from mfstudy.arrays import Array, Function

TRIES = 100


def begin(solver: Solver, start: Array | None, beside: Function, rng: np.random.Generator) -> Runs | None:
    """The first centre: `start` if it is new, and else the best run so far. None if no run succeeds.

    The first round is never a lone run, whose failure would pass for a broken solver. `start` goes with the
    points `beside` it, and the middle of the bounds with points all over.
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
    """The part of the unit cube that lies this close to a point in every variable."""
    return Box(np.maximum(point - radius, 0), np.minimum(point + radius, 1))


def compass(point: Array, step: float, axes: Array | None = None) -> Array:
    """A step either way along each axis, held within the unit cube."""
    axes = np.eye(len(point)) if axes is None else axes
    return np.clip(point + step * np.vstack([axes, -axes]), 0, 1)


def spread_out(solver: Solver, count: int, rng: np.random.Generator, box: Box) -> Array:
    """Allowed points in a box that keep away from each other and from the runs so far."""
    draws = rng.uniform(box.lower, box.upper, (10 * count, len(box.lower)))
    if not solver.allows(draws).all():
        draws = rng.uniform(box.lower, box.upper, (max(4000, 10 * count), len(box.lower)))
        draws = draws[solver.allows(draws)][: 10 * count]
    return draws[farthest(draws, count, solver.bank.points)]
