"""The pre-solve for the points of highest posterior density (4.3)."""

import numpy as np

from mfstudy.algorithms.mcmc.quadratics import Misfit, Quadratics, energy
from mfstudy.algorithms.optimisation.search import Box, maximise
from mfstudy.arrays import Array, Function

STARTS = 48
OUT_OF_THE_RUNNING = 15.0
"""An energy so far above the least has no share of the posterior, however wide its basin."""


def find(misfit: Misfit, rng: np.random.Generator) -> Array:
    """The ends of damped Newton searches from all over the prior. Many share a mode, or lie along one ridge."""
    draws = rng.standard_normal((10 * STARTS, misfit.dimensions)) * rng.uniform(1, 1.5, (10 * STARTS, 1))
    points = np.vstack([draws[: STARTS // 2], draws[energy(misfit, draws).argsort()[: STARTS // 2]]])
    energies, damping, active = energy(misfit, points), np.ones(STARTS), np.arange(STARTS)
    for _ in range(40):
        here, dampings = Quadratics(misfit, points[active]), np.outer([0.1, 1, 10, 1000], damping[active])
        trials = np.array([here.downhill(own) for own in dampings])
        there = energy(misfit, np.vstack(list(trials))).reshape(dampings.shape)
        best = there.argmin(axis=0), np.arange(len(active))
        gain = energies[active] - there[best]
        points[active[gain > 0]], energies[active[gain > 0]] = trials[best][gain > 0], there[best][gain > 0]
        damping[active] = np.where(gain > 0, np.maximum(dampings[best], 0.1), 1e4 * damping[active])
        active = active[np.where(gain > 0, gain > 0.02, damping[active] < 1e9)]
        if not len(active):
            break
    return points[energies < energies.min() + OUT_OF_THE_RUNNING]


def most_probable(misfit: Misfit, log_prior: Function, candidates: Array) -> Array:
    """The MAP point. A mode moves with a change of variables, so `log_prior` is the density in their own units."""

    def density(scores: Array) -> Array:
        return log_prior(scores) - misfit(scores)

    def polish(start: Array) -> Array:
        about = Quadratics(misfit, start[None])
        basis = 50 * (about.axes[0] / np.sqrt(about.curvatures[0])).T  # one unit is 50 deviations in any direction
        height, box = density(start[None]), Box(np.full(len(start), -0.1), np.full(len(start), 0.1))
        found = maximise(
            lambda steps: (density(start + steps @ basis) - height, steps[:, :0]), box, 0 * start[None], starts=1
        )
        return start + found.point @ basis

    ends = np.array([polish(start) for start in candidates[(-density(candidates)).argsort()[:3]]])
    return polish(ends[density(ends).argmax()])
