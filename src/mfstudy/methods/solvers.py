"""The solvers as a replayed loop sees them, if it runs them at points that uncertainty dictates."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mfstudy.algorithms.solver import OutOfBudget
from mfstudy.arrays import Array
from mfstudy.methods.base import Context, Finish, Plan
from mfstudy.methods.problem import View
from mfstudy.methods.replay import Replay, replay
from mfstudy.study.uncertainty import Uncertainty


class Solvers:
    """Its random numbers depend on the seed alone. So an analysis that begins again, with a larger budget or another
    threshold, asks for the same runs as before, and those that have been made cost nothing.

    Values are those of `uncertainty`, and points lie in the unit cube.
    """

    def __init__(self, played: Replay) -> None:
        self.study, self.names, self.rng = played.study, played.view.names, np.random.default_rng(played.study.seed)
        self.reserve = 0
        """High-fidelity runs that are kept back for later."""
        self._played, self._solvers = played, {name: played.solver(name) for name in self.study.levels}
        self._has_run, self._steps = False, 0

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return Uncertainty(self.study)

    def run(self, fidelity: str, values: Array) -> Array:
        return self.run_at(fidelity, self.uncertainty.points(values))

    def run_at(self, fidelity: str, points: Array) -> Array:
        """One round. The quantities, (m, len(names)), are NaN where a run failed or did not give them.

        Raises OutOfBudget, and runs nothing, unless the budget pays for all the runs that are new.
        """
        if len(points) > self.affordable(fidelity) < self._solvers[fidelity].count_new(points):
            raise OutOfBudget
        self._has_run = True
        return self._solvers[fidelity](points).outputs

    def remember(self, step: Callable[[np.random.Generator], Array]) -> Array:
        """Take a costly step once."""
        self._steps += 1
        return self._played.remember(lambda _: step(np.random.default_rng([self.study.seed, self._steps])))

    def new(self, fidelity: str, values: Array) -> int:
        """How many runs these values would take."""
        return self._solvers[fidelity].count_new(self.uncertainty.points(values))

    def payable(self, fidelity: str, values: Array) -> int:
        """How many of these values, from the first on, can be run. Raises OutOfBudget if nothing ever has been."""
        count = len(values)
        if count > (affordable := self.affordable(fidelity)):
            count = int((self._solvers[fidelity].is_new(self.uncertainty.points(values)).cumsum() <= affordable).sum())
        if not count and not self._has_run:
            raise OutOfBudget
        return count

    def affordable(self, fidelity: str) -> int:
        """How many new runs the rest of the budget pays for. A lower fidelity leaves room for one high-fidelity run."""
        return self.study.pays_for(fidelity, self._played.remaining - self.reserve - (fidelity != self.study.top))


def analyse(context: Context, names: list[str], analysis: Callable[[Solvers], Finish]) -> Plan | Finish:
    """The next runs of an analysis that reads these quantities, or its end."""
    study = context.study
    return replay(context, lambda played: analysis(Solvers(played)), study.budget, View(study, names))
