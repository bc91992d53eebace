"""The pre-solve for the points of highest posterior density (4.3)."""

import numpy as np

from mfstudy.algorithms.mcmc.quadratics import Misfit, Quadratics, energy
from mfstudy.algorithms.optimisation.search import Box, maximise
from mfstudy.arrays import Array, Function

STARTS = 48
MAX_ENERGY_GAP = 15.0
"""A mode whose energy is this far above the lowest has no share of the posterior, however wide its basin."""


def find(misfit: Misfit, rng: np.random.Generator) -> Array:
    """Return the end points, (k, d), of damped Newton searches from all over the prior. Many share a mode or ridge."""
    draws = rng.standard_normal((10 * STARTS, misfit.dimensions)) * rng.uniform(1, 1.5, (10 * STARTS, 1))
    points = np.vstack([draws[: STARTS // 2], draws[energy(misfit, draws).argsort()[: STARTS // 2]]])
    energies, damping, active = energy(misfit, points), np.ones(STARTS), np.arange(STARTS)
    for _ in range(40):
        here, dampings = Quadratics(misfit, points[active]), np.outer([0.1, 1, 10, 1000], damping[active])
        trials = np.array([here.downhill(row) for row in dampings])
        at_trials = energy(misfit, np.vstack(list(trials))).reshape(dampings.shape)
        best = at_trials.argmin(axis=0), np.arange(len(active))
        gain = energies[active] - at_trials[best]
        points[active[gain > 0]], energies[active[gain > 0]] = trials[best][gain > 0], at_trials[best][gain > 0]
        damping[active] = np.where(gain > 0, np.maximum(dampings[best], 0.1), 1e4 * damping[active])
        active = active[np.where(gain > 0, gain > 0.02, damping[active] < 1e9)]
        if not len(active):
            break
    return points[energies < energies.min() + MAX_ENERGY_GAP]


def most_probable(misfit: Misfit, log_prior: Function, candidates: Array) -> Array:
    """Return the MAP point, (d,). A mode depends on the units, so `log_prior` is the density in the user's units."""

    def density(scores: Array) -> Array:
        return log_prior(scores) - misfit(scores)

    def polish(start: Array) -> Array:
        quadratic = Quadratics(misfit, start[None])
        basis = 50 * (quadratic.axes[0] / np.sqrt(quadratic.curvatures[0])).T  # one unit is 50 sds in any direction
        height, box = density(start[None]), Box(np.full(len(start), -0.1), np.full(len(start), 0.1))
        best = maximise(lambda u: (density(start + u @ basis) - height, u[:, :0]), box, 0 * start[None], starts=1)
        return start + best.point @ basis

    ends = np.array([polish(start) for start in candidates[(-density(candidates)).argsort()[:3]]])
    return polish(ends[density(ends).argmax()])
