"""Lets a search be plain code that calls a solver, though each of its rounds is a new process.

Every round runs the search from its beginning. Its calls are answered from the recorded runs, in order, and the first
call that they cannot answer becomes the next proposal. So a search must depend on nothing but its `Replay`.

If an input of the search changes (a bound, a key, the result of a repeated run), a new search begins from all runs so
far. The user is warned, unless the cause was an edit of the study file or a run that turned out to be an outlier.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from mfstudy.algorithms.optimisation.solver import OutOfBudget, Solver
from mfstudy.arrays import Array
from mfstudy.planning import initial
from mfstudy.planning.problem import OutputView, Problem
from mfstudy.planning.protocol import BUDGET_SPENT, Context, Finish, Plan
from mfstudy.runs import observations
from mfstudy.runs.state import Role, Status
from mfstudy.text import digest

PATIENCE = 20
"""The search ends after this many consecutive rounds of only invalid designs."""
_THIN = (
    "The exact constraints leave a thin region, in which {} may stop short of the optimum. "
    "bayesian and evolutionary search within it."
)
_OTHER_RUNS = "it now asks for other runs, which can happen after an upgrade or on another machine"


class Replay:
    """A search's access to the solvers. The search began when `start` runs had been recorded."""

    def __init__(self, context: Context, names: list[str] | None, start: int, notes: list[Any]) -> None:
        self._context, self.study = context, context.study
        self.view = Problem(self.study) if names is None else OutputView(self.study, names)
        self._entropy = [self.study.seed, start] if names is None else [self.study.seed]
        self.rng = np.random.default_rng(self._entropy)
        self.start, self.notes, self._noted, self.invalid_rounds = start, notes, 0, 0
        record, unplaced = context.ledger.record, context.ledger.unplaced
        self._runs, self._fidelities = self.view.runs(record), record.fidelity.to_numpy(object)
        self._paid = (record.status != Status.INVALID).to_numpy()
        self._queue = start + np.flatnonzero(record.role[start:] == Role.SEARCH)
        spent = sum(observations.spent(self.study, runs) for runs in (record[:start], unplaced) if len(runs))
        self.remaining = self.study.allowance - spent / self.study.cases_per_design
        """The budget left at this point of the search. If a search reads it, pass the budget as `rests_on`."""
        self.reserve = 0
        """The number of high-fidelity runs that the search keeps for later."""
        self.has_run = False
        self.solver = cache(self._solver)
        """Gives a fidelity's solver, whose bank holds the runs from before the search."""

    def run(self, fidelity: str, points: Array) -> Array:
        """Run one round. Return the view's quantities, (m, len(names)), with NaN where a run did not give them.

        Raises OutOfBudget, and runs nothing, unless the budget pays for all the runs that are new.
        """
        if len(points) > self.affordable(fidelity) < self.solver(fidelity).count_new(points):
            raise OutOfBudget
        self.has_run = True
        return self.solver(fidelity)(points).outputs

    def affordable(self, fidelity: str) -> int:
        """How many new runs the rest of the budget pays for. A lower fidelity leaves room for one high-fidelity run."""
        return self.study.pays_for(fidelity, self.remaining - self.reserve - (fidelity != self.study.top))

    def remember(self, step: Callable[[np.random.Generator], Array]) -> Array:
        """Compute a costly step once, and replay its result. It has a separate generator, to disturb no other draw."""
        if self._noted == len(self.notes):
            self.notes.append(step(np.random.default_rng([*self._entropy, self._noted + 1])).tolist())
        self._noted += 1
        return np.array(self.notes[self._noted - 1])

    def history(self, count: int) -> str:
        """Hash the points and outputs of the first `count` runs."""
        runs = self._runs[:count]
        return digest(np.nan_to_num(np.hstack([runs.points, runs.outputs])).tobytes() + runs.ok.tobytes())

    def play(self, search: Callable[["Replay"], Finish], basis: str) -> Plan | Finish:
        """Run the search until it ends or needs a new run. `basis` is the hash of its settings, for the saved state."""
        context = self._context
        try:
            finish = search(self)
        except _RunsNeeded as call:
            fidelity, points = call.args
            count = context.affordable(fidelity, reserved=fidelity != self.study.top)
            recorded = len(self._runs)
            state = {"question": basis, "start": self.start, "notes": self.notes}
            state |= {"seen": recorded, "history": self.history(recorded), "outliers": _outliers(context, recorded)}
            return Plan({fidelity: points[:count]}, state) if count else Finish(BUDGET_SPENT)
        if len(self._queue):  # the search has ended without asking for all of its recorded runs
            raise _Diverged(_OTHER_RUNS)
        if not len(self._runs):
            initial.space_filling(context, 1)  # raises the error that says why there is nothing to run
        if self.invalid_rounds >= PATIENCE:
            return Finish(f"the designs of the last {PATIENCE} rounds were all invalid", finish.answer)
        return finish

    def _solver(self, fidelity: str) -> Solver:
        earlier = self._runs[np.flatnonzero(self._fidelities[: self.start] == fidelity)]
        return Solver(partial(self._answer, fidelity), earlier, self.view.exact, self.view.snap)

    def _answer(self, fidelity: str, points: Array) -> tuple[Array, int]:
        if self.invalid_rounds >= PATIENCE:
            return np.full((len(points), len(self.view.names)), np.nan), 0
        rows, self._queue = np.split(self._queue, [len(points)])
        gaps = np.abs(self._runs.points[rows] - self.view.snap(points[: len(rows)]))
        if (self._fidelities[rows] != fidelity).any() or (gaps > 1e-9).any():
            raise _Diverged(_OTHER_RUNS)
        if len(rows) < len(points):
            raise _RunsNeeded(fidelity, self.view.placed(points[len(rows) :]))
        paid = int(self._paid[rows].sum())
        self.remaining -= paid * self.study.cost(fidelity)
        self.invalid_rounds = 0 if paid else self.invalid_rounds + 1
        return self._runs.outputs[rows], paid


class _RunsNeeded(Exception):
    """The search needs runs that have not been made."""


class _Diverged(Exception):
    """The replayed search no longer matches the recorded runs. The message says why."""


def replay(
    context: Context, search: Callable[[Replay], Finish], rests_on: Any = None, names: list[str] | None = None
) -> Plan | Finish:
    """Return the search's next runs, or its end. A new search also begins if `rests_on` changes.

    An optimiser (no `names`) sees the objectives and limits, and draws new random numbers when it restarts. An analysis
    sees the quantities in `names` and repeats its draws, so that a new budget or threshold reuses its runs.
    """
    study, state = context.study, context.state
    excerpt = study.excerpt("variables", "derived", "objectives", "constraints", "method")
    others = [context.given] if context.given else []  # runs that the search has not asked for
    basis = digest([excerpt, [*map(study.cost, study.levels)], rests_on, *others])
    count, warnings = len(context.ledger.record), []
    if names is None and (region := context.predictor.box.region) and region.is_thin:
        warnings.append(_THIN.format(study.method.name))
    if state.get("question") == basis and state.get("outliers", []) == _outliers(context, state["seen"]):
        earlier = Replay(context, names, state["start"], list(state["notes"]))
        try:
            if earlier.history(state["seen"]) != state["history"]:
                raise _Diverged("the results of some runs have changed since it used them")
            return earlier.play(search, basis)
        except _Diverged as cause:
            warnings.append(
                f"The search could not be replayed from its {count} runs: {cause}. "
                "They are all kept, and a new search began from them."
            )
    return replace(Replay(context, names, count, []).play(search, basis), warnings=warnings)


def _outliers(context: Context, count: int) -> list[int]:
    """Return the row numbers of the outliers among the first `count` runs."""
    return np.flatnonzero(context.ledger.record.status[:count] == Status.OUTLIER).tolist()
