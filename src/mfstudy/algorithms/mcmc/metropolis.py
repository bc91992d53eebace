"""Metropolis-Hastings chains with Hessian-based proposals (4.2). All chains move together.

A *step* is proposed from the Hessian at the chain's point, and its reverse density comes from the Hessian
at its end. A *jump* is proposed from the mixture, and so may reach any part of the posterior, or another mode.
Nothing adapts after the warm-up, so both keep the posterior exact.
"""

from dataclasses import dataclass

import numpy as np

from mfstudy.algorithms.mcmc import convergence
from mfstudy.algorithms.mcmc.mixture import Population, ProposalMixture, resample
from mfstudy.algorithms.mcmc.quadratics import Misfit, Quadratics, energy
from mfstudy.arrays import Array

CHAINS = 16
JUMPS = 4
"""The number of jumps after each step. A jump needs no derivatives."""
WARM_UP, SWEEPS, MOST_BLOCKS = 40, 100, 6
"""A sweep is a step and its jumps. Blocks of SWEEPS are added until the effective sample size exceeds ENOUGH."""
ENOUGH = 4000
ACCEPTANCE = 0.6
"""The acceptance rate of steps that the damping is tuned for."""


@dataclass(frozen=True, eq=False)
class ChainDraws:
    draws: Array
    """(chains, length, d)"""
    acceptance: float


def sample(misfit: Misfit, population: Population, rng: np.random.Generator) -> ChainDraws:
    points = population.points[resample(population.weights, CHAINS, rng)]
    damping = float(np.median(population.mixture.anchors.curvatures[:, 0]))
    for done in range(WARM_UP):
        moved, energies = step(misfit, points, damping, rng)
        damping *= np.exp(10 * (ACCEPTANCE - (moved != points).any(axis=1).mean()) / (done + 1) ** 0.6)
        points = jump(misfit, moved, energies, population.mixture, rng)[-1]
    history = [points]
    for _ in range(MOST_BLOCKS):
        for _ in range(SWEEPS):
            points, energies = step(misfit, history[-1], damping, rng)
            history += [points, *jump(misfit, points, energies, population.mixture, rng)]
        draws = np.stack(history, axis=1)
        if convergence.effective_size(draws[:, 1:]).min() > ENOUGH:
            break
    return ChainDraws(draws[:, 1:], float(np.diff(draws, axis=1).any(axis=2).mean()))


def step(misfit: Misfit, points: Array, damping: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the next `points`, (chains, d), and their energies. The damping is random, as none suits everywhere."""
    here, dampings = Quadratics(misfit, points), damping * 4 ** rng.uniform(-1, 1, len(points))
    forward = here.proposals(dampings)
    there = Quadratics(misfit, forward.draw(rng))
    log_ratio = here.energies - there.energies + there.proposals(dampings).log_density(points)
    accepted = log_ratio - forward.log_density(there.points) > -rng.standard_exponential(len(points))
    return np.where(accepted[:, None], there.points, points), np.where(accepted, there.energies, here.energies)


def jump(
    misfit: Misfit, points: Array, energies: Array, mixture: ProposalMixture, rng: np.random.Generator
) -> list[Array]:
    """Return the points after each of JUMPS jumps. The proposals do not depend on the chains, so are one batch."""
    proposed, visited = mixture.draw(JUMPS * len(points), rng), []
    log_densities, _ = mixture.weigh(np.vstack([points, proposed]))
    log_weights = -np.r_[energies, energy(misfit, proposed)] - log_densities
    weights, *others = np.split(log_weights, JUMPS + 1)
    for trials, trial_weights in zip(np.split(proposed, JUMPS), others, strict=True):
        accepted = trial_weights - weights > -rng.standard_exponential(len(points))
        points, weights = np.where(accepted[:, None], trials, points), np.where(accepted, trial_weights, weights)
        visited.append(points)
    return visited
