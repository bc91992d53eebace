"""Where a study stands, and what a method sees of that."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mfstudy import methods
from mfstudy.answer.designs import marked
from mfstudy.errors import StudyError
from mfstudy.modelling import models
from mfstudy.modelling.model import Model
from mfstudy.modelling.predictor import Predictor
from mfstudy.planning.protocol import Answer, Context
from mfstudy.runner.requests import Given
from mfstudy.runs import observations
from mfstudy.runs.joining import runs_of
from mfstudy.study.schema import Study
from mfstudy.study.tables.sheet import Sheet
from mfstudy.text import digest

PROPOSE, CONCLUDE, VALIDATE = range(3)
"""Each purpose has its own random numbers."""


def finished_runs(study: Study, cases: pd.DataFrame, pending: pd.DataFrame | None = None) -> pd.DataFrame:
    """The runs of the designs that have no case pending."""
    return runs_of(
        study, cases, set(pending.design) if study.conditions and pending is not None and len(pending) else ()
    )


@dataclass(frozen=True, eq=False)
class Progress:
    """A study before a proposal: its finished cases, its fitted models and the state of its last proposal."""

    study: Study
    cases: pd.DataFrame
    fitted: models.Fitted
    state: Mapping[str, Any]
    tables: Mapping[str, Sheet] = field(default_factory=dict)
    stopped: str | None = None
    """Why the study ended, if it has an answer that still stands. Its method is then not asked again."""
    say: Callable[[str], None] = lambda _: None
    """Shows a warning to the user."""
    pending: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The cases that are asked for and unfinished, as their proposals have them, with their `case` and `round`."""
    slots: int | None = None
    """How many designs would keep the workers busy. None in a study that goes by rounds."""

    @cached_property
    def runs(self) -> pd.DataFrame:
        return finished_runs(self.study, self.cases, self.pending)

    @cached_property
    def asked(self) -> pd.DataFrame:
        """The finished cases, and then the pending ones."""
        return pd.concat([self.cases, self.pending.assign(status="pending")]) if len(self.pending) else self.cases

    @cached_property
    def remaining(self) -> float:
        """Of the study's `allowance`. Pending cases are paid for."""
        return (self.study.budget - observations.spent(self.study, self.asked)) / self.study.cases_per_design

    @cached_property
    def given(self) -> Given:
        return Given(self.study, self.tables)

    def context(self, purpose: int) -> Context:
        study, saved = self.study, self.state.get("saved", {})
        # Validation and retries do not count as rounds here, so that a finished search stays finished.
        rng = np.random.default_rng([study.seed, observations.last_search_round(self.asked) + 1, purpose])
        runs = observations.for_learning(self.runs)
        is_modelled = purpose == CONCLUDE and study.method.models_whole_space
        going = (
            self.pending.drop_duplicates("design" if study.conditions else "case") if len(self.pending) else runs[:0]
        )
        return Context(
            study,
            study.method,
            runs,
            Predictor(study, self.predictor.models if is_modelled else self.built, runs),
            saved if self.state.get("method") == study.method.name else {},
            rng,
            self.runs,
            self.tables,
            self.remaining,
            going,
            self.given.fingerprint,
            self.slots,
        )

    @cached_property
    def answer(self) -> Answer:
        study = self.study
        if saved := self.validated:
            return Answer(observations.as_designs(study, saved["best"]), saved["result"], saved.get("warnings", []))
        if not len(observations.good(self.runs, study.top)):
            raise StudyError(
                f"{study.source}: there is no good run of {study.top} to base an answer on. "
                "Raise the budget, or its share of method.initial."
            )
        return methods.search(study.method.name).conclude(self.context(CONCLUDE))

    @cached_property
    def best(self) -> pd.DataFrame:
        """The answer's designs, with those marked that the search has not run. It decides which one is recommended."""
        return marked(self.study, self.answer.best, observations.for_learning(self.runs))

    @cached_property
    def built(self) -> Mapping[str, Model]:
        """Those that the method needs for a proposal."""
        return models.build(self.study, self.runs, self._modelled) if self.study.method.refits_each_round else {}

    @cached_property
    def predictor(self) -> Predictor:
        return Predictor(self.study, self.built or models.build(self.study, self.runs, self._modelled))

    def fit_all(self) -> models.Fitted:
        """The models of all outputs, not only of those that the method needs.

        An analysis that has made none may have thousands of runs, and leaves them to the first prediction.
        """
        return {} if self.study.is_analysis and not self.fitted else self._all

    @cached_property
    def question(self) -> str:
        """A hash of what the answer and its validation rest on."""
        asked = self.study.excerpt("variables", "derived", "objectives", "constraints", "model", "validate")
        learnt = observations.for_learning(self.runs).reindex(columns=self.study.modelled).to_numpy(float)
        return digest([asked, [f"{value:.9g}" for value in learnt.flat]])

    @property
    def validated(self) -> dict[str, Any] | None:
        """The saved answer, if validation runs have been made for it and it still stands."""
        saved = None if self.study.is_analysis else self.state.get("validation")
        return saved if saved and saved["question"] == self.question else None

    @cached_property
    def mesh_question(self) -> str:
        return digest([self.question, self.study.excerpt("mesh_study", "baseline", "conditions")])

    @property
    def meshed(self) -> dict[str, Any] | None:
        """The designs of the mesh study, if its runs have been asked for and still serve."""
        saved = self.state.get("mesh") if self.study.mesh_study else None
        return saved["designs"] if saved and saved["question"] == self.mesh_question else None

    @cached_property
    def _all(self) -> models.Fitted:
        others = [name for name in observations.results(self.study, self.runs) if name not in self._modelled]
        return self._modelled | models.fit(self.study, self.runs, others, self._modelled)

    @cached_property
    def _modelled(self) -> models.Fitted:
        """The models of the objectives and constraints. The last round has none if its method needed none."""
        missing = [name for name in self.study.modelled if name not in self.fitted]
        return self.fitted | models.fit(self.study, self.runs, missing)
