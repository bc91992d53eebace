"""The interface of every method: what it is given, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np
import pandas as pd

from mfstudy.arrays import Array
from mfstudy.modelling.predictor import Predictor
from mfstudy.runs.ledger import Ledger
from mfstudy.study.schema import Study
from mfstudy.study.settings import Settings
from mfstudy.study.tables.sheet import Sheet

BUDGET_SPENT, EXHAUSTED = "the budget is spent", "every design has been run"
Keys = TypeVar("Keys", bound=Settings, covariant=True)


@dataclass(frozen=True, eq=False)
class Context(Generic[Keys]):
    """Everything that a method may read."""

    study: Study
    settings: Keys
    """The study's `method`."""
    predictor: Predictor
    """If the method `refits_each_round`, this models each of `study.modelled` that has high-fidelity values."""
    state: Mapping[str, Any]
    """What the method saved with its last plan."""
    rng: np.random.Generator
    tables: Mapping[str, Sheet]
    """The tables that the settings name, by key."""
    given: str = ""
    """A hash of the user's `designs` and conditions, which cause runs that the method did not ask for."""
    slots: int | None = None
    """How many designs would keep the workers busy. None in a study that goes by rounds."""

    @property
    def ledger(self) -> Ledger:
        """The ledger, with the models' outliers. It has pending cases only if the method `allows_pending`."""
        return self.predictor.ledger

    @property
    def runs(self) -> pd.DataFrame:
        return self.ledger.trusted

    def with_models(self) -> Self:
        """Return the context with a model of each of `study.modelled`. Any missing model is fitted."""
        return replace(self, predictor=self.predictor.of(self.study.modelled))

    def tried(self, fidelity: str) -> Array:
        """The points of a fidelity's runs, pending ones too, (n, d)."""
        record = self.ledger.record
        return np.vstack([self.predictor.space.to_unit(record[record.fidelity == fidelity]), self.pending(fidelity)])

    def pending(self, fidelity: str) -> Array:
        """The points of a fidelity's pending runs, (n, d)."""
        designs = self.ledger.pending_designs
        return self.predictor.space.to_unit(designs[designs.fidelity == fidelity])

    def affordable(self, fidelity: str, reserved: float = 0) -> int:
        """How many runs of a fidelity the rest of the budget pays for."""
        return self.study.pays_for(fidelity, self.ledger.remaining - reserved)


@dataclass(frozen=True, eq=False)
class Plan:
    """The next round: points in the unit cube by fidelity, and a state that JSON can hold.

    A plan with no points waits for the pending runs. If none is pending, it means that no new design is left.
    """

    points: Mapping[str, Array]
    state: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    """Warnings that are shown at once, and kept for the summary."""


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
        """Make an optimiser's answer. If no design is feasible, the first is reported as the nearest to feasible."""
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
    """Makes the answer, for a method whose `conclude` reports the point at which its search ended."""
    warnings: Sequence[str] = ()


def answer_of(end: Plan | Finish | None) -> Answer | None:
    """The answer that a search has ended with, if it has one."""
    return end.answer() if isinstance(end, Finish) and end.answer else None


class Search(Protocol):
    """What the module `search` of each method provides."""

    def propose(self, context: Context) -> Plan | Finish: ...

    def conclude(self, context: Context) -> Answer: ...
