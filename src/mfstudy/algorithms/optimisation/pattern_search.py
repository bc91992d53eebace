"""A parallel generating-set search. An oracle may add points to each round."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from mfstudy.algorithms.optimisation import ranking
from mfstudy.algorithms.optimisation.local import about, begin, compass, spread_out
from mfstudy.algorithms.optimisation.solver import Remember, Solver
from mfstudy.arrays import Array

Oracle = Callable[[Solver, Array, np.random.Generator], tuple[Array, Array]]
"""Given the pattern's points, (m, d), returns their scores, (m,), and extra points if it expects any gain."""

FIRST_STEP = 0.2
"""The first step's length, as a share of each range."""
MAX_ROUNDS = 20_000
FIRST_RUNS = 10
"""The oracle starts from this many runs for each variable."""


@dataclass(frozen=True, eq=False)
class PatternOptimiser:
    """The centre moves only to the best run so far, and the step shrinks only once the whole pattern has failed.

    So it converges to a local optimum whatever the oracle proposes.
    """

    solver: Solver
    oracle: Oracle | None
    tolerance: float
    rng: np.random.Generator
    remember: Remember

    def minimise(self, start: Array | None) -> str:
        """Search from `start`, (d,), and return the reason for stopping. The answer is the bank's best run."""
        solver, step = self.solver, FIRST_STEP
        if not (centre := begin(solver, start, lambda point: compass(point, step), self.rng)):
            return "no run gave a result"
        d = centre.points.shape[1]
        axes = np.eye(d)
        if self.oracle and (lacking := FIRST_RUNS * d - len(solver.bank)) > 0:
            solver(spread_out(solver, lacking, self.rng, about(centre.points[0], 1)))
        for _ in range(MAX_ROUNDS):
            pattern = compass(centre.points[0], step, axes) if step >= self.tolerance else centre.points[:0]
            unpolled = pattern[solver.is_new(pattern)]
            if not len(unpolled) and len(pattern):
                chosen = pattern  # all of it is in the bank, so this costs nothing
            elif self.oracle:
                chosen = self.remember(partial(self._consult, unpolled)).reshape(-1, d)
            else:
                chosen = unpolled
            if not len(chosen):
                break
            runs = centre + solver(chosen) + (solver.bank.within() if self.oracle else centre)  # the centre wins ties
            best = runs[ranking.order(runs)[:1]]
            moved = float(np.abs(best.points - centre.points).max())
            if moved:
                centre, step = best, float(np.clip(moved, step, max(step, FIRST_STEP / 4)))
            elif chosen is pattern:
                # Axes can all point out of a corner of the feasible region, or up the sides of a kink.
                step, axes = step / 2, np.linalg.qr(self.rng.standard_normal((d, d)))[0]
        return "the step has shrunk to the tolerance" + (", and the oracle expects no gain" if self.oracle else "")

    def _consult(self, unpolled: Array, rng: np.random.Generator) -> Array:
        """Return the pattern's best-scored points and the oracle's extra ones, or all the pattern if it has none."""
        assert self.oracle
        scores, extra = self.oracle(self.solver, unpolled, rng)
        count = math.ceil(unpolled.shape[1] / 2) if len(extra) else len(unpolled)
        return np.vstack([unpolled[np.argsort(-scores, kind="stable")[:count]], extra])
