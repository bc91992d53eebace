"""What holds a design back: the bounds and constraints that it lies on, and what easing each would gain."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from mfstudy.arrays import Array
from mfstudy.modelling.limits import Limits
from mfstudy.modelling.predictor import Predictor
from mfstudy.study.goals import Limit

ON_BOUND, ACTIVE = 0.005, 0.02
"""How near a design must be: as a share of a variable's range, and of a constrained quantity's variation."""
_STEP = 1e-3


@dataclass(frozen=True)
class Obstacle:
    """`gain` is in the first objective, for each unit by which the limit is eased, while other objectives are held."""

    limit: Limit
    is_bound: bool
    gain: float


def obstacles(predictor: Predictor, design: Array) -> list[Obstacle]:
    """At a design, (d,). The gains are the Lagrange multipliers on the models, so they hold for small changes."""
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
    found = [_bound(predictor, int(i), sign, own) for (i, sign), own in zip(sides, multipliers, strict=False)]
    active = [limit for limit, is_on in zip(predictor.study.limits, is_active, strict=True) if is_on]
    for limit, multiplier in zip(active, multipliers[len(sides) :], strict=False):
        transform = predictor.transform(limit.name)
        slope = predictor.typical_slope(limit.name) if limit.kind == "sd" else transform.slope(transform(limit.bound))
        found.append(Obstacle(limit, False, float(multiplier / predictor.scale(limit.name) / slope)))
    return found


def _unit(predictor: Predictor, signed: float) -> float:
    """What a change of the first latent objective is in the user's units."""
    name, objective = next(iter(predictor.study.objectives.items()))
    if objective.is_average or not predictor.scatter:
        return float(predictor.transform(name).slope(objective.sign * signed))
    return predictor.typical_slope(name)


def _bound(predictor: Predictor, coordinate: int, sign: int, multiplier: float) -> Obstacle:
    name, width = predictor.space.owners[coordinate], predictor.space.width[coordinate]
    bound = predictor.study.bounds[name][sign > 0]
    stretch = bound if predictor.study.variables[name].scale == "log" else 1
    return Obstacle(Limit(name, sign, bound), True, float(multiplier / width / stretch))
