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
"""With more variables than this, SORM by default estimates the curvature from the search's steps, at no cost."""
NO_GRADIENT = "the runs for the first gradient failed. Mend the solver, or use the algorithm egra"


def mean_value(limit_state: SolverLimitState) -> tuple[ReliabilityResult, str]:
    """Apply equations 1.1 to 1.4, and 1.12 and 1.13 for the importance factors. Also return why it stopped."""
    source, joint, wanted = limit_state.study.source, limit_state.joint, limit_state.settings.probability
    means, sds = np.transpose([marginal.moments for marginal in joint.marginals])
    for name in np.array(joint.names)[~np.isfinite(sds)]:
        raise StudyError(f"{source}: variables.{name}: has no finite sd, which mean_value needs. Use form.")
    if not (probe := limit_state.careful_probe(joint.to_normal(means[None])[0])):
        raise StudyError(f"{source}: {NO_GRADIENT}.")
    terms = np.outer(probe.gradient * sds, probe.gradient * sds) * joint.correlation
    if not (sd := float(np.sqrt(terms.sum()))):
        return _unreached(limit_state), "the response is flat"
    threshold = probe.margin + sd * ndtri(wanted) if wanted else 0.0
    result = ReliabilityResult(float(ndtr((threshold - probe.margin) / sd)), threshold)
    result.extras = {"mean": limit_state.settings.event.response_at(probe.margin), "sd": sd}
    for i, j in np.argwhere(np.triu(joint.correlation)):
        names = dict.fromkeys([joint.names[i], joint.names[j]])
        result.importance[" and ".join(names)] = len(names) * terms[i, j] / sd**2
    return result, "it needs only one gradient"


def form_or_sorm(limit_state: SolverLimitState) -> tuple[ReliabilityResult, str]:
    """Search for the design point. Return the result, and why the search stopped."""
    settings, wanted = limit_state.settings, limit_state.settings.probability
    search = DesignPointSearch(limit_state, approximations.NAMED[settings.approximation or "amv_plus"])
    point, is_spent = _last(search.run(np.zeros(len(limit_state.joint)), -ndtri(wanted) if wanted else None))
    if not search.probes:
        raise OutOfBudget if is_spent else StudyError(f"{limit_state.study.source}: {NO_GRADIENT}.")
    if point is None:
        return _unreached(limit_state), "the response is flat"
    is_near = limit_state.margin_range[0] <= 0 < limit_state.margin_range[1] or search.distance() < 0.5
    if not (point.converged or is_spent or wanted or is_near):
        return _unreached(limit_state), "the threshold is out of reach"
    result = _first_order(limit_state, point)
    if not point.converged:
        remedy = "Raise the budget." if is_spent else "Raise method.step if the solver is noisy, or use egra."
        result.warnings.append(f"The search for the design point did not converge, so the answer is a guess. {remedy}")
        return result, BUDGET_SPENT if is_spent else "the search made no more progress"
    if settings.chosen(limit_state.study) == "sorm":
        result = _second_order(limit_state, search, point, result)
    return result, "the search has converged"


def _first_order(limit_state: SolverLimitState, point: DesignPoint) -> ReliabilityResult:
    wanted, slope = limit_state.settings.probability, gradient(point.model, point.scores)
    importance = dict(zip(limit_state.joint.names, slope**2 / (slope @ slope or 1), strict=True))
    probability, threshold = wanted or float(ndtr(-point.index)), point.margin if wanted else 0.0
    return ReliabilityResult(probability, threshold, point=point.scores, importance=importance)


def _second_order(
    limit_state: SolverLimitState, search: DesignPointSearch, point: DesignPoint, first: ReliabilityResult
) -> ReliabilityResult:
    """Correct FORM's result for curvature. An inverse problem also moves the design point to the wanted probability."""
    wanted = limit_state.settings.probability
    kappas, warnings = _curvatures(limit_state, search, gradient(point.model, point.scores))
    index = curvature.index_for(wanted, kappas, -ndtri(wanted)) if wanted else point.index
    if np.isnan(probability := curvature.probability(index, kappas)):
        first.warnings.append("The limit state is too curved for SORM, so this is FORM's answer. Check it with egra.")
        return first
    result = _first_order(limit_state, (wanted and _last(search.run(point.scores, index))[0]) or point)
    result.probability, result.warnings = wanted or probability, warnings
    result.extras = {"first_order_probability": float(ndtr(-index)), "curvatures": kappas.tolist()}
    return result


def _curvatures(limit_state: SolverLimitState, search: DesignPointSearch, slope: Array) -> tuple[Array, list[str]]:
    centre, how = search.probes[-1].scores, limit_state.settings.curvature
    is_measured = how == "measured" or (how is None and len(centre) <= MOST_TO_MEASURE)
    with suppress(OutOfBudget):
        if is_measured and np.isfinite(kappas := curvature.curvatures(limit_state.margins, centre, slope)).all():
            return kappas, []
    warnings = ["The runs for the curvature failed or were beyond the budget, so it is a quasi-Newton estimate."]
    return curvature.curvatures(search.model(), centre, slope), warnings * is_measured


def _unreached(limit_state: SolverLimitState) -> ReliabilityResult:
    """Return the result when all runs lay on one side of the threshold, and no gradient led to the other."""
    least, event = limit_state.margin_range[0], limit_state.settings.event
    if wanted := limit_state.settings.probability:
        warning = f"{event.response} does not change near the middle of the inputs."
        return ReliabilityResult(wanted, least, warnings=[warning])
    nearest = event.response_at(limit_state.margin_range[np.abs(limit_state.margin_range).argmin()])
    warning = (
        f"The search found no way to the threshold: the closest value of {event.response} was {nearest:.4g}. "
        "It only follows the local gradient, so check with egra or subset."
    )
    return ReliabilityResult(float(least <= 0), warnings=[warning])


def _last(guesses: Iterator[DesignPoint]) -> tuple[DesignPoint | None, bool]:
    """Return the last guess, and whether the budget ended the search."""
    latest = None
    try:
        for guess in guesses:
            latest = guess
    except OutOfBudget:
        return latest, True
    return latest, False
