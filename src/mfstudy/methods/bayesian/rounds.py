"""What a round of `bayesian` is spent on, once the first runs are made.

Mostly that is the best target. A search that a cheap solver guides has not seen the dear one elsewhere, though. So
when little is left to gain, up to half the rounds go to rival basins and to the first runs that were put off.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mfstudy import observations
from mfstudy.arrays import Array
from mfstudy.methods import initial
from mfstudy.methods.base import Finish, Plan, Situation
from mfstudy.methods.bayesian.batch import Batch
from mfstudy.study.methods.bayesian import Bayesian
from mfstudy.study.schema import Study
from mfstudy.study.space import Space

NOTHING_TO_GAIN = "nothing is to be gained"
NEGLIGIBLE = 1e-6
"""An expected gain, as a share of the objectives' variation, that is not worth a run."""
PATIENCE = 3
"""Rounds of negligible gain before the search believes it."""
CHEAP_RUNS = 10
"""The most that a round adds beside its targets."""
WAITS = 6
"""The most rounds of cheap runs alone before a dear run. Larger batches ask for fewer rounds, and wait less."""
SETTLING, SETTLED = 0.02, 0.001
"""The prospects below which the search looks into rival basins, and below which it makes the runs put off."""
_STORED = {key: key for key in ("started", "put_off", "targets", "idle", "waited")}
_STORED |= {"rival_runs": "rival_runs", "prospect": "prospect"}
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
    rival_runs: int = 0
    prospect: float | None = None
    """That of the latest dear runs, if they were aimed at the best target."""

    def stored(self) -> dict[str, Any]:
        return {key: getattr(self, name) for key, name in _STORED.items()}

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> Self:
        return cls(**{name: stored[key] for key, name in _STORED.items() if key in stored})


def batch_size(study: Study, settings: Bayesian) -> int:
    return settings.batch or math.ceil(study.budget / 30)


class Round:
    def __init__(self, situation: Situation, settings: Bayesian, memory: Memory) -> None:
        self.situation, self.settings, self.memory = situation, settings, memory
        self.study = study = situation.study
        self.size = min(batch_size(study, settings), situation.affordable(study.top))
        self.cheap = study.levels[:-1] if settings.fidelity == "auto" else []
        self.dear_runs = len(observations.good(situation.runs, study.top))

    def plan(self) -> Plan | Finish:
        memory, batch = self.memory, Batch(self.situation, self.settings.acquisition)
        free = bool(self.cheap) and not self._closing(self.size - 1)
        aside = False
        if free and memory.prospect is not None and self.settings.acquisition != "variance":
            aside = memory.prospect < SETTLING and 2 * memory.rival_runs < self.dear_runs and batch.turn_to_rival()
            if not aside and (plan := self._catch_up(settled=memory.prospect < SETTLED)):
                return plan
        prospect = self._fill(batch, may_wait=free and memory.waited < WAITS // self.size)
        if not len(batch.sites(self.study.top)):
            memory = replace(memory, waited=memory.waited + 1, prospect=memory.prospect if aside else None)
        elif aside:
            memory = replace(memory, targets=batch.memory(), waited=0, rival_runs=memory.rival_runs + 1)
        else:
            negligible = max(run.target.score for run in batch.runs) < np.log(NEGLIGIBLE)
            unfinished = self._closing(0) or (free and memory.put_off.get(self.study.top, 0) > 0)
            idle = memory.idle + 1 if negligible and not unfinished else 0
            if idle > PATIENCE:
                return Finish(NOTHING_TO_GAIN)
            memory = replace(memory, targets=batch.memory(), waited=0, prospect=prospect, idle=idle)
        return Plan({fidelity: batch.sites(fidelity) for fidelity in self.study.levels}, memory.stored())

    def _fill(self, batch: Batch, may_wait: bool) -> float | None:
        """Add the dear runs, and on the way the cheap ones that are better value. Gives the first dear run's prospect.

        If cheap runs come first, the dear ones wait for the next round, as those results may move their targets.
        """
        situation, top, prospect = self.situation, self.study.top, None
        while (dear := len(batch.sites(top))) < self.size:
            costs = [self.study.cost(run.fidelity) for run in batch.runs if run.fidelity != top]
            room = len(costs) < CHEAP_RUNS
            cheap = [name for name in self.cheap if room and situation.affordable(name, self.size + sum(costs))]
            # One dear run shows nothing of how the solvers differ, so the second tries the cheap one's optimum.
            run = batch.choose(cheap, timid=self._closing(dear + sum(costs)) or self.dear_runs + dear < 2)
            if run.fidelity == top and not dear:
                if may_wait and costs:
                    break
                may_wait, prospect = False, batch.prospect(run.target) if self.cheap else None
            batch.add(run, alone=may_wait)
        return prospect

    def _catch_up(self, settled: bool) -> Plan | None:
        """Some of the first runs that were put off, cheapest first. They are due at once if there is no guidance."""
        situation, study, memory = self.situation, self.study, self.memory
        guided = any(model.hyper.rho for model in situation.models.values())
        if not settled and (guided or self.dear_runs >= initial.full_size(study, study.top)):
            return None
        for name in study.levels if guided else [study.top]:
            is_top, left = name == study.top, memory.put_off.get(name, 0)
            most = self.size if is_top else situation.affordable(name, self.size + self._last_runs())
            if count := min(left, most, self.size if is_top else initial.guiding_size(study)):
                points: dict[str, Array] = {name: initial.in_gaps(situation, name, count)}
                put_off, prospect = memory.put_off | {name: left - count}, None if is_top else memory.prospect
                return Plan(points, replace(memory, put_off=put_off, prospect=prospect).stored())
        return None

    def _closing(self, reserved: float) -> bool:
        """Whether, with so much spent, no runs are left to follow up a hunch."""
        return self.situation.affordable(self.study.top, reserved) <= self._last_runs()

    def _last_runs(self) -> int:
        """How many dear runs settle the answer: one for a design, or enough for a plane about it under scatter."""
        if self.settings.acquisition == "variance":
            return 0
        space = Space(self.study)
        return min(1 + int(np.count_nonzero(space.sd + space.half_width)), int(0.2 * self.study.budget))
