"""The loop: ask for cases, and tell their outcomes. Every driver is this class, with a place to keep its rounds."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mfstudy.modelling import models
from mfstudy.runner import proposing, requests
from mfstudy.runner.progress import Progress
from mfstudy.runner.proposing import Proposal, State
from mfstudy.runs import broken
from mfstudy.runs.ledger import Ledger
from mfstudy.runs.state import Row
from mfstudy.study.schema import Study
from mfstudy.text import digest


@dataclass(eq=False)
class Loop:
    """A study's ledger, and what its method remembers. It runs no solver, and writes no file."""

    ledger: Ledger
    state: State = field(default_factory=dict)
    """The state of the last proposal that had cases."""
    fit: dict[str, Any] = field(default_factory=dict)
    """The latest hyperparameters as `fitted`, the `cases` that they were fitted to, and a hash of those as `basis`."""
    is_fitted: bool = False
    """Whether `fit` serves the ledger as it is now."""

    @property
    def study(self) -> Study:
        return self.ledger.study

    def tell(self, rows: Sequence[Row]) -> dict[str, str]:
        """Take the rows of all open rounds, finished or pending. Map each solver that is broken to an error message."""
        self.ledger, self.is_fitted = self.ledger.updated(rows), False
        return broken.broken(self.ledger)

    def refit(self) -> None:
        """Fit the models that the method needs. While cases are pending, the last fit is kept if it still serves."""
        study, runs, last = self.study, self.ledger.runs, self.fit
        is_kept = (
            self.ledger.pending
            and last.get("basis") == _basis(study, runs[runs.case.isin(last.get("cases", []))])
            and models.can_keep_fit(self.ledger, last["fitted"], last["cases"])
        )
        if not is_kept:
            fitted = models.fit(self.ledger, study.modelled if study.method.refits_each_round else [])
            self.fit = {"fitted": fitted, "cases": runs.case.tolist(), "basis": _basis(study, runs)}
        self.is_fitted = True

    def ask(self, free_workers: int | None = None, retry: Collection[str] = (), stopped: str | None = None) -> Proposal:
        """The next round: cases for so many workers or, with None, as many as the method likes.

        A solver that has only failed so far gets no more cases until one of its pending ones has worked.
        """
        if broken.on_trial(self.ledger):
            return Proposal(requests.as_cases(self.study, []), {})
        slots = self.slots(free_workers)
        if not self.is_fitted and (not self.ledger.pending or proposing.may_overlap(self.study, self.state, slots)):
            self.refit()
        now = Progress(self.ledger, self.fit["fitted"] if self.is_fitted else {}, self.state, slots)
        proposal = proposing.propose(now, retry, stopped)
        if len(proposal.cases):
            self.state = proposal.state
        return proposal

    def slots(self, free_workers: int | None) -> int | None:
        """How many designs would keep these workers busy."""
        return None if free_workers is None else math.ceil(max(free_workers, 0) / self.study.cases_per_design)

    def ended(self, state: State) -> Progress:
        """The progress of a finished study, from the `state` of the proposal that ended it."""
        if not self.is_fitted:
            self.refit()
        return Progress(self.ledger, self.fit["fitted"], state)


def _basis(study: Study, runs: pd.DataFrame) -> str:
    values = runs.sort_values("case").reindex(columns=study.modelled).to_numpy(float)
    return digest([study.excerpt("variables", "model"), study.levels, digest(np.nan_to_num(values).tobytes())])
