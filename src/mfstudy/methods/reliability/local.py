"""Reliability from gradients: the mean value method, FORM and SORM (Dakota theory manual 1.1)."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.special import ndtr, ndtri

from mfstudy.algorithms.optimisation.solver import OutOfBudget
from mfstudy.algorithms.reliability import approximations, curvature
from mfstudy.algorithms.reliability.design_point import DesignPoint, DesignPointSearch, gradient
from mfstudy.arrays import Array
from mfstudy.errors import StudyError
from mfstudy.methods.reliability.limit_state import SolverLimitState
from mfstudy.methods.reliability.result import ReliabilityResult
from mfstudy.planning.protocol import BUDGET_SPENT

MOST_TO_MEASURE = 20
"""Variables, beyond which the curvature comes from the steps of the search unless the user asks otherwise."""
NO_GRADIENT = "the runs for the first gradient failed. Mend the solver, or use the algorithm egra"


def mean_value(limit: SolverLimitState) -> tuple[ReliabilityResult, str]:
    """1.1 to 1.4, and the importance factors 1.12 and 1.13."""
    joint, wanted = limit.joint, limit.settings.probability
    means, sds = np.transpose([marginal.moments for marginal in joint.marginals])
    for name in np.array(joint.names)[~np.isfinite(sds)]:
        raise StudyError(f"{limit.study.source}: variables.{name}: has no finite sd, which mean_value needs. Use form.")
    if not (probe := limit.careful_probe(joint.to_normal(means[None])[0])):
        raise StudyError(f"{limit.study.source}: {NO_GRADIENT}.")
    terms = np.outer(probe.gradient * sds, probe.gradient * sds) * joint.correlation
    if not (sd := float(np.sqrt(terms.sum()))):
        return _unreached(limit), "the response is flat"
    threshold = probe.margin + sd * ndtri(wanted) if wanted else 0.0
    found = ReliabilityResult(float(ndtr((threshold - probe.margin) / sd)), threshold)
    found.more = {"mean": limit.settings.event.response_at(probe.margin), "sd": sd}
    for i, j in np.argwhere(np.triu(joint.correlation)):
        names = dict.fromkeys([joint.names[i], joint.names[j]])
        found.importance[" and ".join(names)] = len(names) * terms[i, j] / sd**2
    return found, "it needs only one gradient"


def form_or_sorm(limit: SolverLimitState) -> tuple[ReliabilityResult, str]:
    settings, wanted = limit.settings, limit.settings.probability
    search = DesignPointSearch(limit, approximations.NAMED[settings.approximation or "amv_plus"])
    point, is_spent = _last(search.run(np.zeros(len(limit.joint)), -ndtri(wanted) if wanted else None))
    if not search.probes:
        raise OutOfBudget if is_spent else StudyError(f"{limit.study.source}: {NO_GRADIENT}.")
    if point is None:
        return _unreached(limit), "the response is flat"
    is_near = limit.seen[0] <= 0 < limit.seen[1] or search.distance() < 0.5
    if not (point.converged or is_spent or wanted or is_near):
        return _unreached(limit), "the threshold is out of reach"
    found = _first_order(limit, point)
    if not point.converged:
        remedy = "Raise the budget." if is_spent else "Raise method.step if the solver is noisy, or use egra."
        found.warnings.append(f"The search for the design point did not converge, so the answer is a guess. {remedy}")
        return found, BUDGET_SPENT if is_spent else "the search made no more progress"
    if settings.chosen(limit.study) == "sorm":
        found = _second_order(limit, search, point, found)
    return found, "the search has converged"


def _first_order(limit: SolverLimitState, point: DesignPoint) -> ReliabilityResult:
    wanted, slope = limit.settings.probability, gradient(point.model, point.scores)
    importance = dict(zip(limit.joint.names, slope**2 / (slope @ slope or 1), strict=True))
    probability, threshold = wanted or float(ndtr(-point.index)), point.margin if wanted else 0.0
    return ReliabilityResult(probability, threshold, point=point.scores, importance=importance)


def _second_order(
    limit: SolverLimitState, search: DesignPointSearch, point: DesignPoint, first: ReliabilityResult
) -> ReliabilityResult:
    """The inverse problem moves the design point to where the curved limit state has the probability wanted."""
    wanted, (kappas, warnings) = limit.settings.probability, _curvatures(limit, search, point)
    index = curvature.index_for(wanted, kappas, -ndtri(wanted)) if wanted else point.index
    if np.isnan(probability := curvature.probability(index, kappas)):
        first.warnings.append("The limit state is too curved for SORM, so this is FORM's answer. Check it with egra.")
        return first
    found = _first_order(limit, (wanted and _last(search.run(point.scores, index))[0]) or point)
    found.probability, found.warnings = wanted or probability, warnings
    found.more = {"first_order_probability": float(ndtr(-index)), "curvatures": kappas.tolist()}
    return found


def _curvatures(limit: SolverLimitState, search: DesignPointSearch, point: DesignPoint) -> tuple[Array, list[str]]:
    centre, slope, how = search.probes[-1].scores, gradient(point.model, point.scores), limit.settings.curvature
    is_measured = how == "measured" or (how is None and len(centre) <= MOST_TO_MEASURE)
    with suppress(OutOfBudget):
        if is_measured and np.isfinite(kappas := curvature.curvatures(limit.margins, centre, slope)).all():
            return kappas, []
    warnings = ["The runs for the curvature failed or were beyond the budget, so it is a quasi-Newton estimate."]
    return curvature.curvatures(search.model(), centre, slope), warnings * is_measured


def _unreached(limit: SolverLimitState) -> ReliabilityResult:
    """Every run was on one side of the threshold, and no slope leads to the other."""
    least, event = limit.seen[0], limit.settings.event
    if wanted := limit.settings.probability:
        warning = f"{event.response} does not change near the middle of the inputs."
        return ReliabilityResult(wanted, least, warnings=[warning])
    nearest = event.response_at(limit.seen[np.abs(limit.seen).argmin()])
    warning = (
        f"The search found no way to the threshold: the nearest that {event.response} came was {nearest:.4g}. "
        "It looks only downhill, so check with egra or subset."
    )
    return ReliabilityResult(float(least <= 0), warnings=[warning])


def _last(guesses: Iterator[DesignPoint]) -> tuple[DesignPoint | None, bool]:
    """The last guess, and whether it was the budget that ended them."""
    latest = None
    try:
        for guess in guesses:
            latest = guess
    except OutOfBudget:
        return latest, True
    return latest, False
