"""What follows from a study's ledger at one point of the loop: its models, what its method sees, and its answer."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mfstudy import methods
from mfstudy.answer import outliers
from mfstudy.answer.designs import marked
from mfstudy.errors import StudyError
from mfstudy.modelling import models
from mfstudy.modelling.model import Model
from mfstudy.modelling.predictor import Predictor
from mfstudy.planning.protocol import Answer, Context, as_record
from mfstudy.runner.requests import Given
from mfstudy.runs import observations
from mfstudy.runs.data import read_tables
from mfstudy.runs.ledger import Ledger
from mfstudy.study.schema import Study
from mfstudy.study.tables.sheet import Sheet

PROPOSE, CONCLUDE, VALIDATE = range(PURPOSES := 3)
"""Each purpose has its own random numbers."""


@dataclass(frozen=True, eq=False)
class Progress:
    """A ledger, the models fitted to it for the method, and the state of the last proposal."""

    ledger: Ledger
    fitted: models.Fitted = field(default_factory=dict)
    state: Mapping[str, Any] = field(default_factory=dict)
    slots: int | None = None
    """How many designs would keep the workers busy. None in a study that goes by rounds."""

    @property
    def study(self) -> Study:
        return self.ledger.study

    @cached_property
    def given(self) -> Given:
        return Given(self.study, self._tables)

    def context(self, purpose: int) -> Context:
        study = self.study
        saved = self.state.get("saved", {}) if self.state.get("method") == study.method.name else {}
        # Validation and retries do not count as rounds here, so that a finished search stays finished.
        rng = np.random.default_rng([study.seed, observations.last_search_round(self.ledger.asked) + 1, purpose])
        if purpose == CONCLUDE and study.method.models_whole_space:
            predictor = self.final_predictor.of(study.modelled)
        else:
            built = models.build(self.ledger, self.objectives_fit) if study.method.refits_each_round else {}
            predictor = Predictor(study, built, self._screened)
        return Context(study, study.method, predictor, saved, rng, self._tables, self.given.fingerprint, self.slots)

    @cached_property
    def final_fit(self) -> models.Fitted:
        """The models of all outputs. An analysis that has fitted none may have thousands of runs, and gets none."""
        if self.study.is_analysis and not self.fitted:
            return {}
        return models.fit(self._screened, observations.results(self.study, self.ledger.runs), self.objectives_fit)

    @cached_property
    def final_predictor(self) -> Predictor:
        """The models of all outputs. Its ledger marks every outlier that the answer leaves out."""
        built: Mapping[str, Model] = {}
        if self.study.method.models_whole_space:
            built = models.build(self.ledger, self.final_fit)
        return Predictor(self.study, built, self._screened)

    @cached_property
    def answer(self) -> Answer:
        study = self.study
        if saved := self.checked("validation"):
            return Answer(observations.as_designs(study, saved["best"]), saved["result"], saved.get("warnings", []))
        if not len(observations.good(self.ledger.trusted, study.top)):
            raise StudyError(
                f"{study.source}: there is no good run of {study.top} to base an answer on. "
                "Raise the budget, or its share of method.initial."
            )
        answer = methods.search(study.method.name).conclude(self.context(CONCLUDE))
        if study.is_analysis or "best" not in answer.result:
            return answer
        best = self.ledger.as_run(answer.best)
        return replace(answer, best=best, result=answer.result | {"best": as_record(best)})

    @cached_property
    def best(self) -> pd.DataFrame:
        """The answer's designs, with those marked that the search has not run. It decides which one is recommended."""
        return marked(self.final_predictor.ledger, self.answer.best)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that the answer rests on."""
        return self.ledger.fingerprint(self.ledger.training)

    def checked(self, kind: str) -> dict[str, Any] | None:
        """The state's plan for the `validation` or the `mesh` study. None if it was made for an earlier answer."""
        saved = None if self.study.is_analysis else self.state.get(kind)
        return saved if saved and saved["question"] == self.fingerprint else None

    @cached_property
    def _screened(self) -> Ledger:
        """The ledger with its off-scale runs marked, unless the method has models that find the outliers."""
        return self.ledger if self.study.method.models_whole_space else outliers.screened(self.ledger)

    @cached_property
    def _tables(self) -> Mapping[str, Sheet]:
        return read_tables(self.study, observations.results(self.study, self.ledger.runs))

    @cached_property
    def objectives_fit(self) -> models.Fitted:
        """The models of the objectives and constraints. `fitted` lacks them if the method needed none."""
        missing = [name for name in self.study.modelled if name not in self.fitted]
        return models.fit(self._screened, missing, self.fitted) if missing else self.fitted
