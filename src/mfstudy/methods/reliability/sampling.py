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


def analyse(limit_state: SolverLimitState) -> tuple[ReliabilityResult, str]:
    goal = Goal(limit_state.settings.tolerance or TOLERANCE, limit_state.settings.probability)
    estimate = _sample(limit_state, goal)
    reason = "the estimate has reached its tolerance" if estimate.cov <= goal.tolerance else BUDGET_SPENT
    if reason == BUDGET_SPENT and limit_state.playback.affordable(limit_state.study.top):
        reason = "the sampling is complete" if estimate.probability else "failure is out of reach"
    return from_sample(estimate, limit_state.settings, limit_state.joint.names), reason


def _sample(limit_state: SolverLimitState, goal: Goal) -> Estimate:
    """Sample sizes depend on the whole budget, not on what is left, so that a new threshold reuses the earlier runs."""
    settings, rng = limit_state.settings, limit_state.playback.rng
    d, budget = len(limit_state.joint), int(limit_state.study.allowance)

    def normals(count: int) -> Array:
        return rng.standard_normal((min(count, budget + 1), d))

    match settings.chosen(limit_state.study):
        case "monte_carlo":
            return monte_carlo(limit_state.sampled, normals, goal, settings.samples or 2000)
        case "importance":
            size = settings.samples or int(np.clip(budget // 7, 20, 500 + 50 * d))
            return importance_sampling(limit_state.sampled, normals, goal, size, budget)
        case _ if settings.samples:
            return subset_simulation(limit_state.sampled, d, goal, settings.samples, rng)
    return subset_simulations(limit_state.sampled, d, goal, budget, rng)
