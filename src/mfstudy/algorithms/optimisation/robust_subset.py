"""The robust stage of robust subset simulation, RSS (thesis 3.3.1)."""

from dataclasses import dataclass

import numpy as np

from mfstudy.algorithms.optimisation import ranking
from mfstudy.algorithms.optimisation.neighbours import Bank, Neighbourhood
from mfstudy.algorithms.optimisation.solver import Runs, Solver
from mfstudy.algorithms.optimisation.subset import MAX_LEVELS, STEPS, Chains, Sampler
from mfstudy.arrays import Array

FRONT_SIZE = 40
"""The most designs that the stage ends with."""
POOL = 500
"""The most earlier runs that stay candidates."""


@dataclass(frozen=True, eq=False)
class RobustStage:
    """Subset levels that rank samples by their averages. Seeds need more neighbours at each level."""

    solver: Solver
    sampler: Sampler
    around: Neighbourhood

    def run(self, budget: int, ranked: Array | None = None) -> tuple[Runs, bool]:
        """Return the final seeds, best first, and whether they converged. `ranked` are a lower fidelity's designs."""
        solver, sampler, d = self.solver, self.sampler, len(self.around.sd)
        runs = max(budget - solver.spent, 0)
        final, most = self._final_size(max(runs, (len(solver.bank) + runs) // 2))
        count = first = max(final, min(sampler.seed_count(runs, d), runs // (4 * most)))
        if ranked is not None:
            solver(ranked[: min(count, runs)])
        pool = self._pool()
        if not len(pool):
            return pool, False
        level, chains, converged = pool[:0], Chains(sampler.rng), False
        for number in range(MAX_LEVELS):
            threshold = min(max(2, number * d), most)
            limit = budget - final * (most - threshold + most // 4)  # keeps what the final seeds are likely to need
            level = seeds = self._verified(level + pool, count, threshold, limit)
            candidates = min(STEPS * count, limit - solver.spent - count * threshold // 3)
            if converged or candidates < count:
                break
            scales = np.maximum(sampler.scales(seeds), 2 * self.around.deviation * 0.75**number)
            bank = Bank(solver.bank, self.around)
            level = sampler.populate(seeds, chains, scales, solver, solver.spent + candidates, bank.effective, 2)
            converged = threshold == most and bool((chains.spread * scales < 0.1 * self.around.deviation).all())
            count = max(final, int(0.9 * count), 2 * first // 3)
        for _ in range(3):  # neighbours change the averages, and with them which designs deserve neighbours
            seeds = self._verified(seeds + level + pool, final, most, budget)
        return seeds, converged

    def _final_size(self, runs: int) -> tuple[int, int]:
        """Return how many designs to end with, and how many neighbours each should have."""
        designs = np.clip(runs // 8, 1, FRONT_SIZE) if self.solver.bank.objectives > 1 else np.clip(runs // 60, 1, 4)
        return int(designs), int(np.clip(runs // (2 * designs), 2, len(self.around.nodes)))

    def _pool(self) -> Runs:
        """Return the best runs so far, spaced apart because the nominal best may sit on a sharp peak.

        Designs that have neighbours from an earlier search are included.
        """
        designs = self.sampler.designs(self.solver)
        designs = designs[designs.ok]

        def choose(_: object) -> Array:
            ranked = ranking.order(designs)
            cells = np.floor(2 * designs.points[ranked] / self.around.deviation)
            apart = ranked[np.sort(np.unique(cells, axis=0, return_index=True)[1])]
            with_neighbours = np.flatnonzero(Bank(self.solver.bank, self.around).has_first_pair(designs.points))
            return np.union1d(apart[:POOL], with_neighbours[-POOL:])

        return designs[self.sampler.remember(choose)] if len(designs) else designs

    def _verified(self, level: Runs, count: int, threshold: int, limit: int) -> Runs:
        """Run neighbours of the most promising designs, then return the best `count` that have `threshold` of them."""
        solver, around, remember = self.solver, self.around, self.sampler.remember
        bank = Bank(solver.bank, around)

        def promising(_: object) -> Array:
            rows = level.distinct()
            return rows[ranking.best_ranked(bank.effective(level[rows]), count)]

        def proven(_: object) -> Array:
            rows = level.distinct()
            averages = Bank(solver.bank, around).averages(level[rows])
            # Where the budget has run short, half the seeds set the threshold.
            enough = averages.neighbours >= min(threshold, np.sort(averages.neighbours)[-(1 + count // 2) :][0])
            return rows[enough][ranking.best_ranked(averages.effective[enough], count)]

        if solver.spent < limit:
            chosen = level[remember(promising)]
            sites = np.concatenate(around.sites(chosen.points))
            lacking = self.sampler.remember_mask(lambda: bank.lacking(chosen, threshold), len(sites))
            solver(sites[lacking][: limit - solver.spent])
        return level[remember(proven)]
