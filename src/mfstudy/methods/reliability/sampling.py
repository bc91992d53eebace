"""Sampling the solver itself: Monte Carlo, importance sampling and subset simulation."""

import numpy as np

from mfstudy.algorithms.reliability.estimate import Estimate, Goal
from mfstudy.algorithms.reliability.importance import importance_sampling, monte_carlo
from mfstudy.algorithms.reliability.subset import subset_simulation, subset_simulations
from mfstudy.arrays import Array
from mfstudy.methods.reliability.limit_state import SolverLimitState
from mfstudy.methods.reliability.result import ReliabilityResult, from_sample
from mfstudy.planning.protocol import BUDGET_SPENT

TOLERANCE = 0.01


def analyse(limit: SolverLimitState) -> tuple[ReliabilityResult, str]:
    goal = Goal(limit.settings.tolerance or TOLERANCE, limit.settings.probability)
    estimate = _sample(limit, goal)
    reason = "the estimate has reached its tolerance" if estimate.cov <= goal.tolerance else BUDGET_SPENT
    if reason == BUDGET_SPENT and limit.played.affordable(limit.study.top):
        reason = "the sampling is complete" if estimate.probability else "failure is out of reach"
    return from_sample(estimate, limit.settings, limit.joint.names), reason


def _sample(limit: SolverLimitState, goal: Goal) -> Estimate:
    """The sizes follow from the whole budget, so that a new threshold asks for the runs that have been made."""
    settings, rng, d, budget = limit.settings, limit.played.rng, len(limit.joint), int(limit.study.allowance)

    def normals(count: int) -> Array:
        return rng.standard_normal((min(count, budget + 1), d))

    match settings.chosen(limit.study):
        case "monte_carlo":
            return monte_carlo(limit.sampled, normals, goal, settings.samples or 2000)
        case "importance":
            size = settings.samples or int(np.clip(budget // 7, 20, 500 + 50 * d))
            return importance_sampling(limit.sampled, normals, goal, size, budget)
        case _ if settings.samples:
            return subset_simulation(limit.sampled, d, goal, settings.samples, rng)
    return subset_simulations(limit.sampled, d, goal, budget, rng)
