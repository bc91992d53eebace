"""The rounds of an analysis that answers from an emulator: fill the space, then run where the answer is uncertain."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from mfstudy.algorithms.designs import latin_hypercube
from mfstudy.arrays import Array, Function
from mfstudy.modelling.predictor import Predictor
from mfstudy.planning import initial
from mfstudy.planning.batch import Batch, Reduction
from mfstudy.planning.protocol import BUDGET_SPENT, Context, Finish, Plan
from mfstudy.runs import observations
from mfstudy.study.settings import Emulated

SETTLED = "the answer has settled"
MOST_RUNS = 500
"""The most high-fidelity runs. More would make each round slow, and improve the model little."""


def begin(context: Context, place: Function) -> Plan | Finish | None:
    """Return the initial runs, a Finish if no more runs can be made, or None. `place` moves points to useful sites."""
    study, d = context.study, len(context.settings.uncertain(context.study))
    if initial.all_invalid(context):
        return Finish(initial.ALL_INVALID)
    high = 2 * (d + 1) if study.low_fidelities else np.clip(study.allowance / 5, 4 * (d + 1), 10 * (d + 1))
    wanted = {}
    for name, count in initial.sizes(study, high, 12 * (d + 1), study.allowance / 2, study.allowance / 4).items():
        good = len(observations.good(context.runs, name))
        if not initial.made(context, name) or (name == study.top and good < 2):
            wanted[name] = count - good

    def draw(count: int, fidelity: str) -> Array:
        points = np.unique(place(latin_hypercube(count, len(study.inputs), context.rng)), axis=0)
        return points[Batch(context, context.predictor, 0).is_new(fidelity, points)]

    if plan := initial.design(context, wanted, draw):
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
    """Plan runs at some of `points`. A quantity's weight times its variance is 1 where that is just small enough.

    A model can be confident and wrong, so the analysis ends only if it is still `settled` after a round of test runs.
    """
    study, settings = context.study, context.settings
    if not predictor.models or (settled and context.state.get("settled")):
        return Finish(SETTLED)
    usual = max(len(settings.uncertain(study)) + 2, len(observations.good(context.runs, study.top)) // 3)
    default_size = min(usual, max(2, math.ceil(study.allowance / 5)))
    size = min(settings.batch or study.designs_at_once or default_size, context.affordable(study.top))
    batch = Batch(context, predictor, size, most_low=3 * size)
    # A run cannot be repeated. If a point has been run (and failed, or was noisy), use a point close to it.
    beside = points + context.rng.uniform(0, 0.03, (len(points), 1)) * (context.rng.permutation(points) - points)
    points = np.where(batch.is_new(study.top, points)[:, None], points, place(beside))
    plan = batch.fill(partial(_most_uncertain, points, weights, np.full(len(points), np.inf)))
    if not batch.high_runs:
        return Finish(SETTLED if settled else "no run is left that would tell more")
    return Plan(plan, {"settled": bool(settled)})


def _most_uncertain(
    points: Array, weights: Mapping[str, Array], bounds: Array, batch: Batch
) -> tuple[Array, Reduction] | None:
    """Choose the point of highest weighted variance, or None if three runs are chosen and that variance is small.

    Variance only falls as runs are added. So earlier values are upper `bounds`, and few need to be recomputed.
    """
    predictor, is_current = batch.predictor, np.zeros(len(points), dtype=bool)
    while not is_current[row := int(bounds.argmax())]:
        rows = np.where(is_current, np.inf, -bounds).argsort(kind="stable")[:256]
        variance = sum(weights[name][rows] * predictor.predict(name, points[rows])[1] for name in predictor.models)
        bounds[rows], is_current[rows] = np.where(batch.is_new(batch.study.top, points[rows]), variance, -1), True
    if bounds[row] < (0.1 if batch.high_runs >= 3 else 0):
        return None

    def reduction(fidelity: str) -> float:
        site, total = points[[row]], 0.0
        for name, weight in weights.items():
            share = predictor.latent_reduction(name, site, fidelity, site) / predictor.latent_error(name, site)[0] ** 2
            total += weight[row] * predictor.predict(name, site)[1][0] * share
        return total

    return points[row], reduction
