"""The one shape that every method has."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
import pandas as pd

from mfstudy.arrays import Array
from mfstudy.modelling.predictor import Predictor
from mfstudy.study.schema import Study
from mfstudy.study.settings import Settings
from mfstudy.study.tables.sheet import Sheet

BUDGET_SPENT, EXHAUSTED = "the budget is spent", "every design has been run"
Keys = TypeVar("Keys", bound=Settings, covariant=True)


@dataclass(frozen=True, eq=False)
class Context(Generic[Keys]):
    """All that a method may look at."""

    study: Study
    settings: Keys
    """The study's `method`."""
    runs: pd.DataFrame
    predictor: Predictor
    """It has a model of each of `study.modelled` that the top fidelity has given, if the method `refits_each_round`."""
    state: Mapping[str, Any]
    """What the method saved with its last plan."""
    rng: np.random.Generator
    record: pd.DataFrame
    """`runs` and the latest validation runs, which must not shape an answer and must not be proposed again."""
    tables: Mapping[str, Sheet]
    """The tables that the settings name, by key."""
    remaining: float
    """What is left of the study's `allowance`, once the runs made and those pending are paid for."""
    pending: pd.DataFrame
    """The designs that are asked for and have no result yet. There are none unless the method `allows_pending`."""
    given: str = ""
    """A hash of the user's own designs and conditions, which bring runs that no method has asked for."""
    slots: int | None = None
    """How many designs would keep the workers busy. None in a study that goes by rounds."""

    def tried(self, fidelity: str) -> Array:
        """The points of a fidelity's runs, pending ones too, (n, d)."""
        made = self.predictor.space.to_unit(self.record[self.record.fidelity == fidelity])
        return np.vstack([made, self.going(fidelity)])

    def going(self, fidelity: str) -> Array:
        """The points of its pending runs."""
        return self.predictor.space.to_unit(self.pending[self.pending.fidelity == fidelity])

    def affordable(self, fidelity: str, reserved: float = 0) -> int:
        """How many runs of a fidelity the rest of the budget pays for."""
        return self.study.pays_for(fidelity, self.remaining - reserved)


@dataclass(frozen=True, eq=False)
class Plan:
    """The next round: points in the unit cube by fidelity, and a state that JSON can hold.

    With no points, it waits for the pending runs. If there are none, no new design is left.
    """

    points: Mapping[str, Array]
    state: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    """Shown at once, and kept for the summary."""


@dataclass(frozen=True, eq=False)
class Answer:
    """The final designs, best first, and the `result` of the summary."""

    best: pd.DataFrame
    result: dict[str, Any]
    warnings: Sequence[str] = ()
    samples: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Equally likely draws of inputs and outputs, if the method ends with a distribution."""

    @classmethod
    def of_designs(cls, designs: pd.DataFrame, feasible: bool, warnings: Sequence[str] = ()) -> "Answer":
        """An optimiser's answer. If no design is feasible, the first is the nearest."""
        best = designs.reset_index(drop=True)[: None if feasible else 0]
        first = {"best" if feasible else "nearest": as_record(designs)} if len(designs) else {}
        return cls(best, {"designs": len(best), "feasible": feasible} | first, warnings)


def as_record(designs: pd.DataFrame, row: int = 0) -> dict[str, Any]:
    """A row of `best`, for the summary."""
    return designs.iloc[[row]].dropna(axis=1).to_dict("records")[0]


@dataclass(frozen=True)
class Finish:
    reason: str
    answer: Callable[[], Answer] | None = None
    """For the `conclude` of a method whose answer is where its search ended."""
    warnings: Sequence[str] = ()


def answer_of(end: Plan | Finish | None) -> Answer | None:
    """The answer that a search has ended with, if it has one."""
    return end.answer() if isinstance(end, Finish) and end.answer else None


class Search(Protocol):
    """The module `search` of a method."""

    def propose(self, context: Context) -> Plan | Finish: ...

    def conclude(self, context: Context) -> Answer: ...
