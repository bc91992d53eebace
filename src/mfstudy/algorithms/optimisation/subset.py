"""Optimisation by subset simulation, for one objective or several (thesis 2.3 and 2.4)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from mfstudy.algorithms.optimisation import ranking
from mfstudy.algorithms.optimisation.solver import Remember, Runs, Solver
from mfstudy.arrays import Array

STEPS = 4
"""Steps of each chain in a level. With its seed that makes five samples, so the level probability is 0.2."""
MARGIN = 0.1
"""The uniform prior reaches this far past each bound. Samples that fall there are run on the bound."""
LEAPS = 0.2
"""The share of steps in which a variable may go anywhere, however close together the seeds are."""
TOLERANCE = 1e-6
"""The spread, in standard normal space, at which the search has converged (2.44)."""
MEMORY = 20
"""The previous level's scales have the weight of this many seeds."""
MAX_LEVELS = 300
ACCEPTANCE = 0.4
"""The acceptance rate that the chains' spread is tuned for."""
MAX_SPREAD = 10.0


class Chains:
    """Modified Metropolis-Hastings in normal scores (thesis 2.2). All chains step together, as one batch of runs.

    The proposal is uniform, with a half-width of `spread` times `scales` in each variable. `spread` adapts,
    and carries over from one level to the next.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.spread = rng, 1.0

    def step(self, states: Array, scales: Array, in_level: Callable[[Array], Array]) -> Array:
        """Return the next `states`, (chains, d). `in_level` runs candidates and masks those in the level."""
        proposed = states + self.spread * scales * self.rng.uniform(-1, 1, states.shape)  # 2.15
        kept = 2 * self.rng.standard_exponential(states.shape) > proposed**2 - states**2  # 2.16, 2.17
        candidates = np.where(kept, proposed, states)
        accepted = in_level(candidates) & kept.any(axis=1)  # 2.18; a chain that did not move must not widen the spread
        self.spread = min(self.spread * (1 - (ACCEPTANCE - accepted.mean())), MAX_SPREAD)  # 2.43
        return np.where(accepted[:, None], candidates, states)


@dataclass(frozen=True, eq=False)
class Sampler:
    """Draws levels of designs from `lower` to `upper`. `samples` is a level's size, if it is given."""

    rng: np.random.Generator
    remember: Remember
    samples: int | None = None
    lower: Array | float = 0.0
    upper: Array | float = 1.0

    def seed_count(self, runs: int, d: int) -> int:
        """Return the seeds per level. Each level keeps a fifth of the volume, so a large d needs more, smaller ones."""
        return self.samples // (STEPS + 1) if self.samples else max(4, runs // (STEPS * min(8 + 2 * d, 40)))

    def first_level(self, count: int, d: int, ranked: Array | None) -> Array:
        """Return a Latin hypercube or, given `ranked` low-fidelity designs, those at geometrically spaced ranks."""
        if ranked is not None:
            return ranked[np.unique(np.geomspace(1, len(ranked), count).astype(int) - 1)]
        strata = self.rng.permuted(np.tile(np.arange(count), (d, 1)), axis=1).T
        return self._to_design(ndtri((strata + self.rng.uniform(0.001, 0.999, (count, d))) / max(count, 1)))

    def seeds(self, level: Runs, count: int) -> Runs:
        """The best distinct samples, repeated in turn if there are too few (figure 2.7)."""

        def reordered(_: object) -> Array:
            distinct = level.distinct()
            return np.resize(distinct[ranking.best_ranked(level[distinct], count)], count)

        return level[self.remember(reordered)]

    def populate(
        self,
        seeds: Runs,
        chains: Chains,
        scales: Array,
        solver: Solver,
        limit: int,
        judge: Callable[[Runs], Runs] = lambda runs: runs,
        branches: int = 1,
    ) -> Runs:
        """Return the seeds, and each candidate that no seed dominates or, with one objective, that beats the worst.

        It stops early once the solver has spent `limit`. `judge` gives the outputs that runs are compared by.
        Each seed starts `branches` chains, which share its steps.
        """
        level = seeds

        @cache
        def thresholds() -> Runs:
            judged = judge(seeds)
            return judged if seeds.objectives > 1 and judged.feasible.all() else judged[ranking.order(judged)[-1:]]

        def in_level(candidates: Array) -> Array:
            nonlocal level
            runs = solver(self._to_design(candidates))
            accepted = self.remember_mask(lambda: ~ranking.beaten(judge(runs), thresholds()), len(runs))
            level += runs[accepted]
            return accepted

        states = np.tile(self._to_normal(seeds.points), (branches, 1))
        for _ in range(STEPS // branches):
            if solver.spent < limit:
                states = states[: limit - solver.spent]
                leaps = self.rng.random(states.shape) < LEAPS / states.shape[1]
                states = chains.step(states, np.where(leaps, 3 / chains.spread, scales), in_level)
        return level

    def remember_mask(self, step: Callable[[], Array], size: int) -> Array:
        """Remember the mask of length `size` that `step` returns. It is stored as bits, as each run has an entry."""
        return np.unpackbits(self.remember(lambda _: np.packbits(step())).astype(np.uint8), count=size).astype(bool)

    def designs(self, solver: Solver) -> Runs:
        """Return the runs so far that lie within the design bounds."""
        return solver.bank.within(self.lower, self.upper)

    def scales(self, seeds: Runs) -> Array:
        return self._to_normal(seeds.points).std(axis=0)

    def _to_design(self, normal: Array) -> Array:
        return self.lower + (self.upper - self.lower) * np.clip(ndtr(normal) * (1 + 2 * MARGIN) - MARGIN, 0, 1)

    def _to_normal(self, designs: Array) -> Array:
        return ndtri(((designs - self.lower) / (self.upper - self.lower) + MARGIN) / (1 + 2 * MARGIN))


def minimise(solver: Solver, budget: int, sampler: Sampler, ranked: Array | None = None) -> bool:
    """Run algorithm 1, and return whether it converged within the budget. The answer is the bank's best run.

    `ranked`, (n, d), are the designs of a lower fidelity, best first.
    """
    d = solver.bank.points.shape[1]
    count, chains, scales = sampler.seed_count(budget, d), Chains(sampler.rng), np.ones(d)
    solver(sampler.first_level(min((STEPS + 1) * count, budget), d, ranked))
    level = sampler.designs(solver)
    if not len(level):  # exact limits refused them all, so the chains first look for the allowed region
        level = solver.unsolved(sampler.first_level(200, d, None))
    for _ in range(MAX_LEVELS):
        if solver.spent >= budget or (solver.spent and not solver.bank.ok.any()):
            return False
        seeds = sampler.seeds(level, count)
        scales += (sampler.scales(seeds) - scales) * count / (count + MEMORY)  # a few seeds can agree by chance
        if chains.spread * scales.max() < TOLERANCE:
            break
        level = sampler.populate(seeds, chains, scales, solver, budget)
    return True
