"""The initial design: how many runs each fidelity starts with, and where (thesis 5.3.1)."""

from collections.abc import Callable, Mapping

import numpy as np

from mfstudy.algorithms import designs
from mfstudy.algorithms.optimisation import pareto
from mfstudy.arrays import Array
from mfstudy.errors import StudyError, listed
from mfstudy.planning.protocol import Context
from mfstudy.runs import observations
from mfstudy.runs.state import Role, Status
from mfstudy.study.schema import Study

ALL_INVALID = "the last 50 designs were all invalid"


def sizes(study: Study, high: float, low: float, high_budget: float, low_budget: float) -> dict[str, int]:
    """Return `high` runs for the top fidelity and `low` for each lower one, each capped by its part of the budget."""
    return {study.top: max(2, int(min(high, high_budget)))} | low_sizes(study, low, low_budget, study.low_fidelities)


def low_sizes(study: Study, most: float, budget: float, fidelities: list[str]) -> dict[str, int]:
    """Divide `budget` equally among the fidelities, and return each one's number of runs, up to `most`."""
    return {name: int(min(most, budget / len(fidelities) / study.cost(name))) for name in fidelities}


def within_budget(study: Study, wanted: Mapping[str, int], budget: float) -> dict[str, int]:
    """Cut the wanted numbers of runs to what the budget pays for. Earlier fidelities in `wanted` are paid first."""
    paid = {}
    for name, count in wanted.items():
        paid[name] = max(0, min(int(count), study.pays_for(name, budget)))
        budget -= paid[name] * study.cost(name)
    return paid


def design(context: Context, wanted: Mapping[str, int], draw: Callable[[int, str], Array]) -> dict[str, Array]:
    """Return points for the wanted runs that the budget pays for. `draw(count, fidelity)` makes the points."""
    counts = within_budget(context.study, wanted, context.ledger.remaining)
    return {name: points for name, count in counts.items() if count and len(points := draw(count, name))}


def space_filling(context: Context, count: int, fidelity: str | None = None) -> Array:
    """Return a Latin hypercube within the exact constraints or, if their region is thin, well-separated points.

    In a discrete space no design is repeated or already tried at this fidelity, so there may be fewer than `count`.
    """
    space, region, rng = context.predictor.space, context.predictor.box.region, context.rng
    if count <= 0:
        return np.empty((0, len(space)))
    points = _anywhere(context, count)
    if not len(points):
        raise StudyError(
            f"{context.study.source}: constraints: no design was found within the bounds that meets "
            f"{listed(context.predictor.quantities.exact_constraints)}. "
            "Loosen them, or narrow the bounds to where they hold."
        )
    if np.isfinite(space.count):
        tried = context.tried(fidelity or context.study.top)
        points = designs.new_rows(points, tried)
        if missing := count - len(points):
            taken = np.vstack([tried, points])
            spare = designs.new_rows(_anywhere(context, 20 * (len(taken) + count) + 1000), taken)[: 10 * missing]
            points = np.vstack([points, spare[designs.farthest(spare, missing, taken)]])
    if (beyond := (space.floor < 0) | (space.ceiling > 1)).any():  # so that models see where parts may lie
        built = space.clip(points + beyond * context.predictor.scatter.draw(len(points), rng))
        points = np.where(region.holds(built)[:, None], built, points) if region else built
    return points


def _anywhere(context: Context, count: int) -> Array:
    space, region = context.predictor.space, context.predictor.box.region
    if region and region.is_thin:
        pool = region.sample(count + min(2 * count + 30, 200), context.rng)
        if len(pool):
            return pool[designs.farthest(pool, count)]

    def allowed(shares: Array) -> Array:
        return region.holds(space.at_shares(shares)) if region else np.ones(len(shares), dtype=bool)

    return space.at_shares(designs.fill(count, len(space.names), allowed, context.rng))


def in_gaps(context: Context, fidelity: str, count: int) -> Array:
    """Return points far from a fidelity's runs. The pool is small, as a large one would favour the corners."""
    pool = space_filling(context, count + 9, fidelity)
    return pool[designs.farthest(pool, count, context.tried(fidelity))]


def best_below(context: Context, fidelity: str, count: int) -> Array:
    """Return the best designs of the nearest lower fidelity that gives the objectives, if not yet run at this one."""
    study, runs, space = context.study, context.runs, context.predictor.space
    tried = {point.tobytes() for point in context.tried(fidelity).round(9)}
    for below in reversed(study.levels[: study.levels.index(fidelity)]):
        low = observations.within_bounds(study, observations.good(runs, below).drop_duplicates(space.names))
        points, values = space.to_unit(low), observations.objectives(study, low)
        usable = np.isfinite(values).all(axis=1) & ((points >= 0) & (points <= 1)).all(axis=1)
        usable &= np.array([point.tobytes() not in tried for point in points.round(9)], dtype=bool)
        if usable.any():
            violation = observations.violation(study, low)[usable]
            return points[usable][pareto.best_rows(values[usable], violation, count)]
    return np.empty((0, len(space)))


def all_invalid(context: Context) -> bool:
    """Whether the last 50 designs were invalid. They cost nothing, so the budget would never end such a search."""
    return len(context.runs) >= 50 and bool((context.runs.status.tail(50) == Status.INVALID).all())


def made(context: Context, fidelity: str, with_data: bool = False) -> int:
    """Count a fidelity's finished and pending search runs. `with_data` adds the good runs from the user's data."""
    runs = context.ledger.training[context.runs.fidelity == fidelity]
    counted = (runs.role == Role.SEARCH) | ((runs.role == Role.DATA) & (runs.status == Status.OK) & with_data)
    return int(counted.sum()) + len(context.pending(fidelity))
