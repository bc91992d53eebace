"""What holds a design back: the bounds and constraints that it lies on, and what easing each would gain."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from mfstudy.arrays import Array
from mfstudy.modelling.limits import Limits
from mfstudy.modelling.predictor import Predictor
from mfstudy.study.goals import Limit

ON_BOUND, ACTIVE = 0.005, 0.02
"""A bound is active within this share of its variable's range, and a constraint within this of its variation."""
_STEP = 1e-3


@dataclass(frozen=True)
class Obstacle:
    """An active limit. `gain` is the first objective's improvement per unit of easing, with other objectives fixed."""

    limit: Limit
    is_bound: bool
    gain: float


def obstacles(predictor: Predictor, design: Array) -> list[Obstacle]:
    """The active limits at a design, (d,). Their gains are Lagrange multipliers, so they hold for small changes."""
    space, box, limits = predictor.space, predictor.box, Limits(predictor).near(design)
    free = np.flatnonzero(space.chosen & ~space.discrete)
    steps = _STEP * np.eye(len(space))[free]
    stencil = np.vstack([design, design + steps, design - steps])
    objectives, margins = predictor.objectives(stencil)[0], limits.margins(stencil)
    is_active = margins[0] < ACTIVE + 2 * limits.errors(design[None])[0]
    sides = [
        (i, sign) for i in free for sign, end in ((-1, box.lower), (1, box.upper)) if abs(design[i] - end[i]) < ON_BOUND
    ]

    def slopes(values: Array) -> Array:
        return (values[1 : len(free) + 1] - values[len(free) + 1 :]) / (2 * _STEP)

    normals = [-sign * (free == i) for i, sign in sides]
    # At an optimum the objective's gradient is a sum of those of the margins that are zero, with weights of one sign.
    columns = np.column_stack(
        [np.zeros((len(free), 0)), *normals, slopes(margins)[:, is_active], -slopes(objectives)[:, 1:]]
    )
    is_solvable = columns.size and np.isfinite(columns).all() and np.isfinite(objectives).all()
    multipliers = nnls(columns, slopes(objectives)[:, 0])[0] if is_solvable else np.full(columns.shape[1], np.nan)
    multipliers = multipliers * _unit(predictor, objectives[0, 0])
    blocking = [_bound(predictor, int(i), sign, gain) for (i, sign), gain in zip(sides, multipliers, strict=False)]
    active = [limit for limit, is_on in zip(predictor.study.limits, is_active, strict=True) if is_on]
    for limit, multiplier in zip(active, multipliers[len(sides) :], strict=False):
        transform = predictor.transform(limit.name)
        slope = predictor.typical_slope(limit.name) if limit.kind == "sd" else transform.slope(transform(limit.bound))
        blocking.append(Obstacle(limit, False, float(multiplier / predictor.scale(limit.name) / slope)))
    return blocking


def _unit(predictor: Predictor, signed: float) -> float:
    """The factor from a small change of the first objective's transformed value to the user's units."""
    name, objective = next(iter(predictor.study.objectives.items()))
    if objective.is_average or not predictor.scatter:
        return float(predictor.transform(name).slope(objective.sign * signed))
    return predictor.typical_slope(name)


def _bound(predictor: Predictor, coordinate: int, sign: int, multiplier: float) -> Obstacle:
    name, width = predictor.space.owners[coordinate], predictor.space.width[coordinate]
    bound = predictor.study.bounds[name][sign > 0]
    stretch = bound if predictor.study.variables[name].scale == "log" else 1
    return Obstacle(Limit(name, sign, bound), True, float(multiplier / width / stretch))
