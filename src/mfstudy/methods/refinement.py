"""The rounds of an analysis that answers from an emulator: fill the space, then run where the answer is uncertain."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.spatial.distance import cdist

from mfstudy import observations
from mfstudy.algorithms.designs import latin_hypercube
from mfstudy.arrays import Array, Function
from mfstudy.methods import initial
from mfstudy.methods.base import BUDGET_SPENT, Context, Finish, Plan
from mfstudy.methods.predictor import Predictor
from mfstudy.study.methods.emulated import Emulated
from mfstudy.study.space import Space
from mfstudy.surrogates.protocol import Surrogate

SETTLED = "the answer has settled"
MOST_RUNS = 500
"""Of the highest fidelity. More would make each round slow, and a model that needs them gains little by them."""
LOW_SHARE = 0.25
"""What the lower fidelities may cost together: of the budget at first, and then of each round's high-fidelity runs."""


def begin(context: Context, place: Function) -> Plan | Finish | None:
    """The first runs, or the end for want of runs; None between the two. `place` moves points to where they matter."""
    study, d = context.study, _dimensions(context)
    low = study.low_fidelities
    usual = 2 * (d + 1) if low else np.clip(study.budget / 5, 4 * (d + 1), 10 * (d + 1))
    wanted = {study.top: max(2, int(min(usual, study.budget / 2)))}
    wanted |= {name: min(12 * (d + 1), int(LOW_SHARE * study.budget / len(low) / study.cost(name))) for name in low}
    if initial.all_invalid(context):
        return Finish(initial.ALL_INVALID)
    plan: dict[str, Array] = {}
    for name, count in wanted.items():
        good = len(observations.good(context.runs, name))
        count = min(count - good, context.affordable(name, _cost(context, plan)))
        if count > 0 and (not initial.made(context, name) or (name == study.top and good < 2)):
            points = np.unique(place(latin_hypercube(count, len(study.inputs), context.rng)), axis=0)
            plan[name] = points[_is_new(context, name, points)]
    if any(map(len, plan.values())):
        return Plan(plan)
    if not context.affordable(study.top):
        return Finish(BUDGET_SPENT)
    return Finish("the model can use no more runs") if initial.made(context, study.top) >= MOST_RUNS else None


def refine(
    context: Context[Emulated],
    predictor: Predictor,
    place: Function,
    points: Array,
    weights: Mapping[str, Array],
    settled: bool,
) -> Plan | Finish:
    """Runs at some of these points. Times a quantity's variance, its weight is 1 where that is just small enough.

    A model can be sure and wrong, so an answer must still be `settled` after a few runs that put it to the test.
    """
    study, settings = context.study, context.settings
    if not predictor.models or (settled and context.state.get("settled")):
        return Finish(SETTLED)
    usual = max(_dimensions(context) + 2, len(observations.good(context.runs, study.top)) // 3)
    size = min(settings.batch or min(usual, max(2, math.ceil(study.budget / 5))), context.affordable(study.top))
    # A run cannot be made twice. Where it failed, or noise leaves variance, one beside it serves.
    beside = points + context.rng.uniform(0, 0.03, (len(points), 1)) * (context.rng.permutation(points) - points)
    points = np.where(_is_new(context, study.top, points)[:, None], points, place(beside))
    high = _most_uncertain(predictor.models, points, weights, _is_new(context, study.top, points), size)
    if not len(high):
        return Finish(SETTLED if settled else "no run is left that would tell more")
    plan = {study.top: high}
    for name in study.levels[:-1]:
        share = math.ceil(LOW_SHARE * len(high) / (len(study.levels) - 1) / study.cost(name))
        count = min(share, 3 * len(high), context.affordable(name, _cost(context, plan)))
        if count and (levels := _uncertain_levels(context, predictor, name, points, weights)):
            plan[name] = _most_uncertain(levels, points, weights, _is_new(context, name, points), count)
    return Plan(plan, {"settled": bool(settled)})


def _most_uncertain(
    levels: Mapping[str, Surrogate], points: Array, weights: Mapping[str, Array], new: Array, most: int
) -> Array:
    """Each is where most variance is left, given those before it: a Cholesky factorisation with pivoting."""
    posteriors = {name: model.posterior(points) for name, model in levels.items()}
    left = {name: posterior.variance for name, posterior in posteriors.items()}
    factors, chosen = {name: np.zeros((len(points), most)) for name in levels}, list[int]()
    while len(chosen) < most and new.any():
        weighted_variance = np.where(new, sum(weights[name] * left[name] for name in levels), -1)
        if weighted_variance.max() < 0.1 and len(chosen) >= 3:
            break
        pivot = int(weighted_variance.argmax())
        for name, model in levels.items():
            factor, run = factors[name], model.posterior(points[[pivot]])
            column = model.covariance(posteriors[name], run)[:, 0] - factor @ factor[pivot]
            column /= np.sqrt(left[name][pivot] + model.noise + 1e-9 * run.variance[0])
            factor[:, len(chosen)] = column.clip(-np.sqrt(left[name]), np.sqrt(left[name]))
            left[name] = np.maximum(left[name] - column**2, 0)
        chosen.append(pivot)
        new = new & (np.linalg.norm(points - points[pivot], axis=1) > 1e-6)
    return points[chosen]


def _uncertain_levels(
    context: Context, predictor: Predictor, fidelity: str, points: Array, weights: Mapping[str, Array]
) -> dict[str, Surrogate]:
    """The models of a lower fidelity that pass on a tenth or more of the variance of their quantity."""
    found = {}
    for name, model in predictor.models.items():
        if depth := predictor.depths[name].get(fidelity):
            level, rho = model.levels[-1 - depth], math.prod(own.rho for own in model.levels[-depth:])
            if weights[name] @ (rho**2 * level.posterior(points).variance - 0.1 * model.posterior(points).variance) > 0:
                found[name] = level
    return found


def _is_new(context: Context, fidelity: str, points: Array) -> Array:
    tried = Space(context.study).to_unit(context.record[context.record.fidelity == fidelity])
    return cdist(points, tried[-2000:]).min(axis=1, initial=1) > 1e-7


def _cost(context: Context, plan: Mapping[str, Array]) -> float:
    return sum(len(points) * context.study.cost(name) for name, points in plan.items())


def _dimensions(context: Context) -> int:
    return len(context.settings.uncertain(context.study))
