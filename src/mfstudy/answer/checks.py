"""High-fidelity runs that check an answer: for outliers, for noise, and at the models' optimum."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from mfstudy.algorithms.optimisation import pareto
from mfstudy.answer.optimum import Optimum
from mfstudy.arrays import Array
from mfstudy.modelling.limits import Limits
from mfstudy.planning.protocol import Context
from mfstudy.runs import observations
from mfstudy.surrogates.gp.outliers import BESIDE, FEWEST, LEAST_SIZE

TINY_STEP = 1e-4
"""A distance in the unit cube so short that only noise changes an output over it."""
MATERIAL_NUGGET = 0.005
"""A nugget is ignored if its standard deviation is less than this share of the output's variation."""


def final(context: Context) -> Array:
    """The next check run, (1, d) or none, at the end of a search. The last run of the budget is the optimum."""
    if not context.study.objectives or not context.predictor.models.keys() >= set(context.study.modelled):
        return _new(context, [])
    for check in (for_outliers, for_noise) if context.affordable(context.study.top) > 1 else ():
        if len(point := check(context)):
            return point
    optimum = Optimum(context)
    designs, _ = optimum.find(size=len(context.study.objectives) + 3)
    return _new(context, [designs[pareto.balanced(optimum.values(designs))]])


def for_outliers(context: Context) -> Array:
    """A run, (1, d) or none, that tells whether an outlier that beats all other runs is a narrow optimum.

    First comes a run beside it. If that agrees and both are still off the scale, the way to the nearest ordinary
    run is halved until a slope or a cliff shows.
    """
    study, predictor = context.study, context.predictor
    good, trusted = (observations.good(runs, study.top) for runs in (context.ledger.training, context.runs))
    suspects = good.drop(trusted.index)
    if suspects.empty:
        return _new(context, [])
    rivals = observations.objectives(study, observations.feasible(study, trusted))
    values = observations.objectives(study, suspects)
    beats = np.all(np.any(values[:, None] < rivals, axis=2), axis=1) & (observations.violation(study, suspects) == 0)
    points, others = (predictor.space.to_unit(runs) for runs in (suspects[beats], good.drop(suspects.index[beats])))
    if not len(points):
        return _new(context, [])
    distances, repeats = cdist(points, others), (cdist(points, points) < BESIDE).sum(axis=1) > 1
    nearest, gaps = others[distances.argmin(axis=1)], distances.min(axis=1)
    if repeats.any():  # a cliff anywhere shows that all such values are false
        row = gaps.argmin()
        return _new(context, [(points[row] + nearest[row]) / 2] if gaps[row] > BESIDE else [])
    rows = np.flatnonzero(gaps > BESIDE)
    return _new(context, [points[row] + 0.3 * BESIDE * (nearest[row] - points[row]) / gaps[row] for row in rows])


def for_noise(context: Context) -> Array:
    """A run, (1, d) or none, very near the best one, if the other runs do not predict that or a model has a nugget.

    If the two runs differ, the cause is noise. If they agree, the output is rough but repeatable.
    """
    study, predictor = context.study, context.predictor
    good = observations.good(predictor.ledger.trusted, study.top)
    if predictor.scatter or study.model.noise == "fitted" or len(good) < FEWEST:
        return _new(context, [])
    rows = pareto.best_rows(observations.objectives(study, good), observations.violation(study, good), 1)
    best = predictor.space.to_unit(good)[rows[0]]

    def is_unsure(name: str) -> bool:
        model = predictor.models[name].latent
        near = np.flatnonzero(np.linalg.norm(model.x - best, axis=1) < BESIDE)
        if name in with_nugget(context) and not len(_twins(model.x)):
            return True
        miss = np.abs(model.y - model.leave_one_out()[0])[near].sum() if len(near) == 1 else 0
        return name in study.objectives and miss > LEAST_SIZE * predictor.scale(name)

    if not any(map(is_unsure, predictor.models)):
        return _new(context, [])
    steps = TINY_STEP * np.vstack([np.sign(0.5 - best) / len(best) ** 0.5, np.eye(len(best)), -np.eye(len(best))])
    return _new(context, list(best + steps))


def is_noisy(context: Context) -> bool:
    """Whether `model.noise` says that the solver is noisy, or almost identical designs gave different results."""

    def differs(name: str) -> bool:
        model = context.predictor.models[name].latent
        residuals, pairs = model.y - model.mean(model.x), _twins(model.x)
        return bool(len(pairs) and np.mean(np.diff(residuals[pairs]) ** 2) > 0.02 * model.noise)

    return context.study.model.noise == "fitted" or any(map(differs, with_nugget(context)))


def with_nugget(context: Context) -> list[str]:
    """The objectives and constraints whose models have a nugget that matters."""
    predictor = context.predictor
    sds = {name: model.latent.noise**0.5 for name, model in predictor.models.items() if name in context.study.modelled}
    return [name for name, sd in sds.items() if sd > MATERIAL_NUGGET * predictor.scale(name)]


def _twins(x: Array) -> Array:
    return KDTree(x).query_pairs(2 * TINY_STEP, output_type="ndarray")


def _new(context: Context, points: list[Array]) -> Array:
    """The first of these points that may be run, and has not been."""
    predictor, tried = context.predictor, context.tried(context.study.top)
    space, region = predictor.space, predictor.box.region
    for point in points:
        point = space.snap(point[None])
        point = region.project(point) if region and region.equalities else point
        margins = np.r_[point[0] - space.floor, space.ceiling - point[0], Limits(predictor).as_drawn(point)[0]]
        if (margins >= 0).all() and cdist(point, tried).min(initial=1) > 1e-9:
            return point
    return tried[:0]
