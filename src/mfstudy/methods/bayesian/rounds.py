"""Decide what a round of `bayesian` does after the initial runs: check a result, run the best targets or fill gaps."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from mfstudy.answer import checks
from mfstudy.methods.bayesian.acquisition import ChosenRun, TargetedBatch
from mfstudy.methods.bayesian.settings import Bayesian
from mfstudy.planning import initial
from mfstudy.planning.protocol import Context, Finish, Plan
from mfstudy.runs import observations
from mfstudy.study.schema import Study

NOTHING_TO_GAIN = "nothing is to be gained"
NEGLIGIBLE = 1e-6
"""An expected gain below this share of the objectives' variation is not worth a run."""
PATIENCE = 3
"""Rounds of negligible gain before the search stops."""
ROUND_ALLOWANCE = 1.3
"""Rounds of only low-fidelity runs may raise a study's number of rounds to this factor times budget / batch size."""
FEWEST_LOW = 3
"""Fewer low-fidelity runs are not worth a round of their own."""
MOST_LOW = 60
"""The most low-fidelity runs in a row."""


@dataclass(frozen=True)
class SavedState:
    """The state between rounds. Results folders store the field names, so do not rename them."""

    started: list[str] = field(default_factory=list)
    """The fidelities that have had their initial runs."""
    put_off: dict[str, int] = field(default_factory=dict)
    """By fidelity, how many initial runs were postponed because a lower fidelity guides the search."""
    targets: dict[str, list[float | str]] = field(default_factory=dict)
    idle: float = 0
    """The number of rounds with a negligible gain. With `workers`, each run counts as a fraction of a round."""
    waited: int = 0
    """The number of low-fidelity runs since the last high-fidelity one."""

    def stored(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> Self:
        return cls(**{key.name: stored[key.name] for key in fields(cls) if key.name in stored})


def full_size(study: Study, fidelity: str) -> int:
    """Return a fidelity's number of initial runs in a search that does not choose its fidelities."""
    d = len(study.inputs)
    return initial.sizes(study, 3 * d + 2, 20 * d + 10, 0.4 * study.allowance, 0.2 * study.allowance).get(fidelity, 0)


class RoundPlanner:
    def __init__(self, context: Context[Bayesian], state: SavedState) -> None:
        self.context, self.settings, self.state, self.study = context, context.settings, state, context.study
        self.seeks_optimum = self.settings.acquisition != "variance"
        self.chooses_fidelity = self.settings.fidelity == "auto" and len(self.study.levels) > 1
        self.size = self.settings.round_size(self.study)

    def plan(self) -> Plan | Finish:
        context, top, none_pending = self.context, self.study.top, not self.context.ledger.pending
        reserved = 1 + len(checks.for_noise(context)) if self.seeks_optimum else 0
        size = min(context.slots or self.size, context.affordable(top) - reserved)
        if not none_pending and (size <= 0 or self.state.idle > PATIENCE):  # the last checks need all the results
            return Plan({})
        if len(check := checks.for_outliers(context) if size > 0 else checks.final(context)):
            return Plan({top: check}, self.state.stored())
        batch = TargetedBatch(context, max(size, 1), self.settings.acquisition, reserved)
        (self._fill_slots if context.slots else self._fill_round)(batch)
        if not batch.high_runs:
            return Plan(batch.chosen, replace(self.state, waited=self.state.waited + len(batch.runs)).stored())
        state = replace(self.state, targets=batch.saved_targets(), waited=0)
        if size > 0 and max(run.target.score for run in batch.runs) < np.log(NEGLIGIBLE):
            share = 1 if none_pending else batch.high_runs / (batch.high_runs + len(context.ledger.pending_designs))
            return self._idle(batch, replace(state, idle=state.idle + share))
        return Plan(batch.chosen, replace(state, idle=0).stored())

    def _fill_round(self, batch: TargetedBatch) -> None:
        """Add the round's high-fidelity runs, and any low-fidelity runs that are better value.

        If enough low-fidelity runs come first, the round ends there, as their results may move the next targets.
        """
        may_wait = self.state.waited < MOST_LOW and self._has_spare_round()
        while batch.high_runs < batch.size and (run := self._next(batch, self.chooses_fidelity)):
            if run.fidelity == self.study.top:
                if may_wait and len(batch.runs) >= FEWEST_LOW:
                    break
                may_wait = False
            batch.take(run, alone=may_wait)

    def _fill_slots(self, batch: TargetedBatch) -> None:
        """Add a run for each free worker, at whichever fidelity is the best value."""
        while len(batch.runs) < (self.context.slots or 0) and batch.high_runs < batch.size:
            may_go_low = self.chooses_fidelity and self.state.waited + len(batch.runs) - batch.high_runs < MOST_LOW
            if not (run := self._next(batch, may_go_low)):
                break
            batch.take(run, alone=True)

    def _next(self, batch: TargetedBatch, may_go_low: bool) -> ChosenRun | None:
        left = self.context.affordable(self.study.top, batch.high_runs + batch.low_cost)
        # The last runs settle the answer: one run, or under scatter enough to fit a plane about it.
        last_runs = min(1 + len(self.context.predictor.scatter.varied), int(0.2 * self.study.allowance))
        exploit = self.seeks_optimum and left <= last_runs
        return batch.choose(batch.low_fidelities() if may_go_low else [], exploit)

    def _has_spare_round(self) -> bool:
        """Whether an extra round still leaves enough rounds to spend the budget and make the final check."""
        so_far = observations.last_search_round(self.context.runs) + 1
        to_come = math.ceil((self.context.affordable(self.study.top) - 1) / self.size) + 1
        return so_far + 1 + to_come <= ROUND_ALLOWANCE * self.study.allowance / self.size

    def _idle(self, batch: TargetedBatch, state: SavedState) -> Plan | Finish:
        """Plan a round of negligible gain: make any postponed initial runs, then go on for `PATIENCE` rounds."""
        context, top = self.context, self.study.top
        if count := min(state.put_off.get(top, 0), batch.size):
            put_off = state.put_off | {top: state.put_off[top] - count}
            return Plan({top: initial.in_gaps(context, top, count)}, replace(state, put_off=put_off, idle=0).stored())
        if state.idle <= PATIENCE or context.ledger.pending:
            return Plan(batch.chosen, state.stored())
        if state.idle < PATIENCE + 2 and len(check := checks.final(context)):
            return Plan({top: check}, replace(state, idle=PATIENCE + 1).stored())
        return Finish(NOTHING_TO_GAIN)
