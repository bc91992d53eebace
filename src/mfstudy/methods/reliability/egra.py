"""Efficient global reliability analysis (Dakota theory manual 1.2): refine a model near its limit state.

The model is co-kriging over all fidelities and all runs, also those that an optimisation made at other designs.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from mfstudy.algorithms.designs import latin_hypercube
from mfstudy.arrays import Array
from mfstudy.methods.reliability.band import UncertainBand
from mfstudy.methods.reliability.model import LimitStateModel
from mfstudy.methods.reliability.result import from_sample
from mfstudy.methods.reliability.settings import Reliability
from mfstudy.planning import initial
from mfstudy.planning.batch import Batch
from mfstudy.planning.protocol import BUDGET_SPENT, Answer, Context, Finish, Plan
from mfstudy.runs import observations
from mfstudy.runs.state import Role
from mfstudy.study.uncertainty import Uncertainty
from mfstudy.text import digest

TOLERANCE = 0.004
PATIENCE = 2
"""The search stops after this many consecutive rounds within the tolerance."""
SCOUTS = 3
"""For each failed run, the most runs that look for the edge of a region in which runs fail."""
RADIUS = 3.5
"""With few variables, the initial runs lie about this many standard deviations from the median."""


def propose(context: Context[Reliability]) -> Plan | Finish:
    study, settings, state = context.study, context.settings, context.state
    settings_hash = digest(study.excerpt("variables", "derived", "method"))
    if state.get("design") != settings.design and (first := _first_runs(context)):
        return Plan(first, {"design": settings.design})
    if not (affordable := context.affordable(study.top)):
        return Finish(BUDGET_SPENT)
    if initial.all_invalid(context):
        return Finish(initial.ALL_INVALID)
    size = min(settings.batch or study.designs_at_once or math.ceil(study.allowance / 30), affordable)
    if len(observations.good(context.runs, study.top)) < 2:
        return Plan({study.top: _spread_out(context, size)}, {"design": settings.design})

    limit_state, scouts = LimitStateModel(context), state.get("scouts", 0)
    band = UncertainBand(limit_state, 2048)
    is_scouting = settings.failed_runs == "fail" and scouts < SCOUTS * limit_state.failed_runs
    scout = limit_state.scout(band.probability) if is_scouting else None
    within = band.cov <= (settings.tolerance or TOLERANCE)
    settled = (state.get("settled", 0) if state.get("question") == settings_hash else 0) + 1 if within else 0
    wanted = 0 if settled >= PATIENCE else 1 if within else size
    batch = Batch(context, limit_state.predictor, min(wanted, affordable - (scout is not None)))
    plan = batch.fill(band.next_site)
    if scout is not None:
        plan[study.top], scouts = np.vstack([plan[study.top], scout]), scouts + 1
    if not len(plan[study.top]):
        return Finish("the model is sure enough of the limit state" if within else "no run could tell more")
    return Plan(plan, {"design": settings.design, "question": settings_hash, "settled": settled, "scouts": scouts})


def _first_runs(context: Context[Reliability]) -> dict[str, Array]:
    """Return enough runs for a slope and a curvature in each variable, or half as many if there is a lower fidelity."""
    study, d = context.study, len(context.settings.uncertain(context.study))
    high = d + 3 if len(study.levels) > 1 else 2 * d + 4
    usual = initial.sizes(study, high, 10 * d + 10, study.allowance / 2, study.allowance / 4)
    wanted, specified = {}, context.settings.initial or {}
    for name in (name for name in reversed(study.levels) if name in usual):
        from_data = (observations.good(context.runs, name).role == Role.DATA).sum()
        wanted[name] = specified.get(name, usual[name] - from_data)
    return initial.design(context, wanted, lambda count, _: _spread_out(context, count))


def _spread_out(context: Context[Reliability], count: int) -> Array:
    uncertainty = Uncertainty(context.study)
    shares = latin_hypercube(count, d := len(uncertainty), context.rng)
    scores = ndtri(shares.clip(0.02, 0.98)) * max(1, RADIUS / (d + 1) ** 0.5)
    return uncertainty.at(scores)


def conclude(context: Context[Reliability]) -> Answer:
    study, settings = context.study, context.settings
    limit_state = LimitStateModel(context)
    band, estimate = UncertainBand(limit_state, 8192), limit_state.estimate()
    covs = [estimate.cov, band.cov]
    extremes = limit_state.probability_range(estimate.threshold) if limit_state.failed_runs else []
    if extremes and settings.failed_runs == "fail" and estimate.probability:
        widest = max(extremes[1] - estimate.probability, estimate.probability - extremes[0])
        covs.append(widest / estimate.probability / 4)
    resolution = max(estimate.resolution, band.at_stake / 3)
    estimate = replace(estimate, cov=math.hypot(*covs), resolution=resolution)
    result = from_sample(estimate, settings, limit_state.uncertainty.names)
    if result.point is not None:
        result.point = limit_state.design_point(result.point, estimate.threshold)
    result.extras |= {"probability_range": extremes} if extremes else {}
    result.warnings, result.is_modelled = [*result.warnings, *limit_state.warnings()], True
    return result.answer(study, settings, limit_state.failed_runs)
