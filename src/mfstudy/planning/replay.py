"""Lets a search be plain code that calls a solver, though each of its rounds is a new process.

Every round runs the search from its beginning. Its calls are answered from the recorded runs, in order, and the
first call that they cannot answer becomes the next proposal. So a search must depend on nothing but its `Replay`.

If anything that the search has seen is changed (a bound, a key, the result of a run that was made again), a new
search begins, and has all runs so far in its banks. It warns of that, unless the cause was the study file or a run that
has turned out to be an outlier.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from mfstudy.algorithms.optimisation.solver import OutOfBudget, Solver
from mfstudy.arrays import Array
from mfstudy.planning import initial
from mfstudy.planning.problem import Problem, View
from mfstudy.planning.protocol import BUDGET_SPENT, Context, Finish, Plan
from mfstudy.runs import observations
from mfstudy.runs.state import Role, Status
from mfstudy.text import digest

PATIENCE = 20
"""Rounds in a row with nothing but invalid designs, after which no more are proposed."""
_THIN = (
    "The exact constraints leave a thin region, in which {} may stop short of the optimum. "
    "bayesian and evolutionary search within it."
)
_OTHER_RUNS = "it now asks for others, as it may after an upgrade or on another machine"


class Replay:
    """What a search may use. It began when `start` runs had been recorded, and `entropy` seeds its random numbers."""

    def __init__(self, context: Context, names: list[str] | None, start: int, notes: list[Any]) -> None:
        self._context, self.study = context, context.study
        self.view = Problem(self.study) if names is None else View(self.study, names)
        self._entropy = [self.study.seed, start] if names is None else [self.study.seed]
        self.rng = np.random.default_rng(self._entropy)
        self.start, self.notes, self._noted, self.invalid_rounds = start, notes, 0, 0
        record, unplaced = context.ledger.record, context.ledger.unplaced
        self._runs, self._fidelities = self.view.runs(record), record.fidelity.to_numpy(object)
        self._paid = (record.status != Status.INVALID).to_numpy()
        self._queue = start + np.flatnonzero(record.role[start:] == Role.SEARCH)
        spent = sum(observations.spent(self.study, runs) for runs in (record[:start], unplaced) if len(runs))
        self.remaining = self.study.allowance - spent / self.study.cases_per_design
        """The budget that is left at this point of the search. A search that reads it must rest on the budget."""
        self.reserve = 0
        """High-fidelity runs that are kept back for later."""
        self.has_run = False
        self.solver = cache(self._solver)
        """A fidelity's solver, with the runs from before the search in its bank."""

    def run(self, fidelity: str, points: Array) -> Array:
        """One round. The view's quantities, (m, len(names)), are NaN where a run failed or did not give them.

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
        """Take a costly step once. It has a generator of its own, so that leaving it out disturbs no other draw."""
        if self._noted == len(self.notes):
            self.notes.append(step(np.random.default_rng([*self._entropy, self._noted + 1])).tolist())
        self._noted += 1
        return np.array(self.notes[self._noted - 1])

    def history(self, count: int) -> str:
        """A hash of the first runs, as the search sees them."""
        seen = self._runs[:count]
        return digest(np.nan_to_num(np.hstack([seen.points, seen.outputs])).tobytes() + seen.ok.tobytes())

    def play(self, search: Callable[["Replay"], Finish], basis: str) -> Plan | Finish:
        """Run the search until it ends or needs a new run. `basis` is the hash of its settings, for the saved state."""
        context = self._context
        try:
            finish = search(self)
        except _Unanswered as call:
            fidelity, points = call.args
            count = context.affordable(fidelity, reserved=fidelity != self.study.top)
            seen = len(self._runs)
            state = {"question": basis, "start": self.start, "notes": self.notes}
            state |= {"seen": seen, "history": self.history(seen), "outliers": _outliers(context, seen)}
            return Plan({fidelity: points[:count]}, state) if count else Finish(BUDGET_SPENT)
        if len(self._queue):  # the search has ended without asking for all of its recorded runs
            raise _Astray(_OTHER_RUNS)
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
            raise _Astray(_OTHER_RUNS)
        if len(rows) < len(points):
            raise _Unanswered(fidelity, self.view.placed(points[len(rows) :]))
        paid = int(self._paid[rows].sum())
        self.remaining -= paid * self.study.cost(fidelity)
        self.invalid_rounds = 0 if paid else self.invalid_rounds + 1
        return self._runs.outputs[rows], paid


class _Unanswered(Exception):
    """The search needs runs that have not been made."""


class _Astray(Exception):
    """The search cannot be taken through the recorded runs. The message says why."""


def replay(
    context: Context, search: Callable[[Replay], Finish], rests_on: Any = None, names: list[str] | None = None
) -> Plan | Finish:
    """The search's next runs, or its end. A new search also begins if `rests_on` changes.

    An optimiser sees the runs' objectives and limits, and draws afresh when it begins again. An analysis sees the
    quantities in `names`, and draws as before: with a larger budget or another threshold, its earlier runs serve it.
    """
    study, state = context.study, context.state
    asked = study.excerpt("variables", "derived", "objectives", "constraints", "method")
    others = [context.given] if context.given else []  # runs that the search has not asked for
    basis = digest([asked, [*map(study.cost, study.levels)], rests_on, *others])
    count, warnings = len(context.ledger.record), []
    if names is None and (region := context.predictor.box.region) and region.is_thin:
        warnings.append(_THIN.format(study.method.name))
    if state.get("question") == basis and state.get("outliers", []) == _outliers(context, state["seen"]):
        earlier = Replay(context, names, state["start"], list(state["notes"]))
        try:
            if earlier.history(state["seen"]) != state["history"]:
                raise _Astray("the results of some have changed since it saw them")
            return earlier.play(search, basis)
        except _Astray as cause:
            warnings.append(
                f"The search could not be replayed from its {count} runs: {cause}. "
                "They are all kept, and a new search began from them."
            )
    return replace(Replay(context, names, count, []).play(search, basis), warnings=warnings)


def _outliers(context: Context, count: int) -> list[int]:
    """The rows of the outliers among the first runs."""
    return np.flatnonzero(context.ledger.record.status[:count] == Status.OUTLIER).tolist()
