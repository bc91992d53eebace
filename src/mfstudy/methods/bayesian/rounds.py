"""What a round of `bayesian` is spent on, once the first runs are made: a check, the best targets, or the gaps."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mfstudy.methods.bayesian.acquisition import TargetedBatch
from mfstudy.methods.bayesian.settings import Bayesian
from mfstudy.planning import checks, initial
from mfstudy.planning.protocol import Context, Finish, Plan
from mfstudy.study.schema import Study

NOTHING_TO_GAIN = "nothing is to be gained"
NEGLIGIBLE = 1e-6
"""An expected gain, as a share of the objectives' variation, that is not worth a run."""
PATIENCE = 3
"""Rounds of negligible gain before the search stops."""
WAITS = 6
"""The most rounds in a row with no high-fidelity run. Larger batches ask for fewer rounds, and wait less."""
_STORED = "started", "put_off", "targets", "idle", "waited"
"""The keys of the saved state, which results folders hold. They stay when the fields' names change."""


@dataclass(frozen=True)
class Memory:
    """The saved state."""

    started: list[str] = field(default_factory=list)
    """The fidelities that have had their first runs."""
    put_off: dict[str, int] = field(default_factory=dict)
    """How many more first runs each would have had with no guidance."""
    targets: dict[str, list[float]] = field(default_factory=dict)
    idle: int = 0
    waited: int = 0

    def stored(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in _STORED}

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> Self:
        return cls(**{key: stored[key] for key in _STORED if key in stored})


def full_size(study: Study, fidelity: str) -> int:
    """The first runs of a fidelity in a search that does not choose its fidelities."""
    d = len(study.inputs)
    return initial.sizes(study, 3 * d + 2, 20 * d + 10, 0.4 * study.budget, 0.2 * study.budget).get(fidelity, 0)


def batch_size(study: Study, settings: Bayesian) -> int:
    return settings.batch or math.ceil(study.budget / 30)


class Round:
    def __init__(self, context: Context, settings: Bayesian, memory: Memory) -> None:
        self.context, self.settings, self.memory, self.study = context, settings, memory, context.study
        self.seeks_optimum = settings.acquisition != "variance"
        self.chooses_fidelity = settings.fidelity == "auto" and len(self.study.levels) > 1

    def plan(self) -> Plan | Finish:
        context, top = self.context, self.study.top
        kept = 1 + len(checks.for_noise(context)) if self.seeks_optimum else 0
        size = min(batch_size(self.study, self.settings), context.affordable(top) - kept)
        if len(check := checks.for_outliers(context) if size > 0 else checks.final(context)):
            return Plan({top: check}, self.memory.stored())
        batch = self._fill(max(size, 1), kept)
        if not batch.high_runs:
            return Plan(batch.pending, replace(self.memory, waited=self.memory.waited + 1).stored())
        memory = replace(self.memory, targets=batch.memory(), waited=0)
        if size > 0 and max(run.target.score for run in batch.runs) < np.log(NEGLIGIBLE):
            return self._idle(batch, replace(memory, idle=memory.idle + 1))
        return Plan(batch.pending, replace(memory, idle=0).stored())

    def _fill(self, size: int, kept: int) -> TargetedBatch:
        """The high-fidelity runs, and any lower ones that are better value and leave the budget that is `kept`.

        If low-fidelity runs come first, the others wait for the next round, as those results may move their targets.
        """
        batch = TargetedBatch(self.context, size, self.settings.acquisition, kept)
        may_wait = self.memory.waited < WAITS // size
        while batch.high_runs < size:
            left = self.context.affordable(self.study.top, batch.high_runs + batch.low_cost)
            exploit = self.seeks_optimum and left <= self._last_runs()
            run = batch.choose(batch.low_fidelities() if self.chooses_fidelity else [], exploit)
            if run.fidelity == self.study.top:
                if may_wait and batch.low_cost:
                    break
                may_wait = False
            batch.take(run, alone=may_wait)
        return batch

    def _idle(self, batch: TargetedBatch, memory: Memory) -> Plan | Finish:
        """A search that a low fidelity has guided has no high-fidelity runs elsewhere, so it makes those it put off."""
        context, top = self.context, self.study.top
        if count := min(memory.put_off.get(top, 0), batch.size):
            put_off = memory.put_off | {top: memory.put_off[top] - count}
            return Plan({top: initial.in_gaps(context, top, count)}, replace(memory, put_off=put_off, idle=0).stored())
        if memory.idle <= PATIENCE:
            return Plan(batch.pending, memory.stored())
        if memory.idle == PATIENCE + 1 and len(check := checks.final(context)):
            return Plan({top: check}, memory.stored())
        return Finish(NOTHING_TO_GAIN)

    def _last_runs(self) -> int:
        """The high-fidelity runs that settle the answer: one, or under scatter enough for a plane about it."""
        return min(1 + len(self.context.predictor.scatter.varied), int(0.2 * self.study.budget))
