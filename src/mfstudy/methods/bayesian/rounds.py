"""What a round of `bayesian` is spent on, once the first runs are made.

Mostly that is the best target. A search that a low fidelity guides has no high-fidelity runs elsewhere, though. So
when little is left to gain, up to half the rounds go to secondary basins and to the first runs that were put off.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mfstudy.arrays import Array
from mfstudy.methods.bayesian.acquisition import TargetedBatch
from mfstudy.methods.bayesian.settings import Bayesian
from mfstudy.planning import initial
from mfstudy.planning.protocol import Context, Finish, Plan
from mfstudy.study import observations
from mfstudy.study.schema import Study
from mfstudy.study.space import Space

NOTHING_TO_GAIN = "nothing is to be gained"
NEGLIGIBLE = 1e-6
"""An expected gain, as a share of the objectives' variation, that is not worth a run."""
PATIENCE = 3
"""Rounds of negligible gain before the search stops."""
WAITS = 6
"""The most rounds in a row with no high-fidelity run. Larger batches ask for fewer rounds, and wait less."""
SETTLING, SETTLED = 0.02, 0.001
"""The relative gains below which the search explores secondary basins, and makes the runs put off."""
_STORED = {key: key for key in ("started", "put_off", "targets", "idle", "waited")}
_STORED |= {"rival_runs": "basin_runs", "prospect": "relative_gain"}
"""Each key of the saved state, which results folders hold, and the field that it is loaded into."""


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
    basin_runs: int = 0
    relative_gain: float | None = None
    """The relative expected gain of the latest high-fidelity runs, if they were aimed at the best target."""

    def stored(self) -> dict[str, Any]:
        return {key: getattr(self, name) for key, name in _STORED.items()}

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> Self:
        return cls(**{name: stored[key] for key, name in _STORED.items() if key in stored})


def full_size(study: Study, fidelity: str) -> int:
    """The first runs of a fidelity in a search that does not choose its fidelities."""
    d = len(study.inputs)
    return initial.sizes(study, 3 * d + 2, 20 * d + 10, 0.4 * study.budget, 0.2 * study.budget).get(fidelity, 0)


def guiding_size(study: Study) -> int:
    """Enough low-fidelity runs to set a search on its way."""
    return 6 * len(study.inputs) + 6


def batch_size(study: Study, settings: Bayesian) -> int:
    return settings.batch or math.ceil(study.budget / 30)


class Round:
    def __init__(self, context: Context, settings: Bayesian, memory: Memory) -> None:
        self.context, self.settings, self.memory = context, settings, memory
        self.study = study = context.study
        self.size = min(batch_size(study, settings), context.affordable(study.top))
        self.low = study.levels[:-1] if settings.fidelity == "auto" else []
        self.high_runs = len(observations.good(context.runs, study.top))

    def plan(self) -> Plan | Finish:
        memory, batch = self.memory, TargetedBatch(self.context, self.size, self.settings.acquisition)
        free = bool(self.low) and not self._closing(self.size - 1)
        aside = False
        if free and memory.relative_gain is not None and self.settings.acquisition != "variance":
            aside = (
                memory.relative_gain < SETTLING
                and 2 * memory.basin_runs < self.high_runs
                and batch.turn_to_secondary_basin()
            )
            if not aside and (plan := self._catch_up(settled=memory.relative_gain < SETTLED)):
                return plan
        relative_gain = self._fill(batch, may_wait=free and memory.waited < WAITS // self.size)
        if not batch.high_runs:
            memory = replace(memory, waited=memory.waited + 1, relative_gain=memory.relative_gain if aside else None)
        elif aside:
            memory = replace(memory, targets=batch.memory(), waited=0, basin_runs=memory.basin_runs + 1)
        else:
            negligible = max(run.target.score for run in batch.runs) < np.log(NEGLIGIBLE)
            unfinished = self._closing(0) or (free and memory.put_off.get(self.study.top, 0) > 0)
            idle = memory.idle + 1 if negligible and not unfinished else 0
            if idle > PATIENCE:
                return Finish(NOTHING_TO_GAIN)
            memory = replace(memory, targets=batch.memory(), waited=0, relative_gain=relative_gain, idle=idle)
        return Plan(batch.pending, memory.stored())

    def _fill(self, batch: TargetedBatch, may_wait: bool) -> float | None:
        """Add the high-fidelity runs, and any lower ones that are better value. Gives the first one's relative gain.

        If low-fidelity runs come first, the others wait for the next round, as those results may move their targets.
        """
        top, relative_gain = self.study.top, None
        while (high := batch.high_runs) < self.size:
            # One high-fidelity run shows nothing of the discrepancy, so the second tries the low fidelity's optimum.
            exploit = self._closing(high + batch.low_cost) or self.high_runs + high < 2
            run = batch.choose(batch.low_fidelities() if self.low else [], exploit)
            if run.fidelity == top and not high:
                if may_wait and batch.low_cost:
                    break
                may_wait, relative_gain = False, batch.relative_gain(run.target) if self.low else None
            batch.take(run, alone=may_wait)
        return relative_gain

    def _catch_up(self, settled: bool) -> Plan | None:
        """Some of the first runs that were put off, lowest fidelity first. With no guidance they are due at once."""
        context, study, memory = self.context, self.study, self.memory
        guided = any(model.rho for model in context.predictor.models.values())
        if not settled and (guided or self.high_runs >= full_size(study, study.top)):
            return None
        for name in study.levels if guided else [study.top]:
            is_top, left = name == study.top, memory.put_off.get(name, 0)
            most = self.size if is_top else context.affordable(name, self.size + self._last_runs())
            if count := min(left, most, self.size if is_top else guiding_size(study)):
                points: dict[str, Array] = {name: initial.in_gaps(context, name, count)}
                put_off, relative_gain = memory.put_off | {name: left - count}, None if is_top else memory.relative_gain
                return Plan(points, replace(memory, put_off=put_off, relative_gain=relative_gain).stored())
        return None

    def _closing(self, reserved: float) -> bool:
        """Whether, with so much spent, no runs are left to follow up a hunch."""
        return self.context.affordable(self.study.top, reserved) <= self._last_runs()

    def _last_runs(self) -> int:
        """The high-fidelity runs that settle the answer: one, or under scatter enough for a plane about it."""
        if self.settings.acquisition == "variance":
            return 0
        space = Space(self.study)
        return min(1 + int(np.count_nonzero(space.sd + space.half_width)), int(0.2 * self.study.budget))
