"""The models that the page draws on, with their checks and their Sobol indices."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mfstudy.answer import diagnosis, sensitivity
from mfstudy.answer.results import Results
from mfstudy.drawing.words import evenly
from mfstudy.errors import StudyError
from mfstudy.modelling import models
from mfstudy.modelling.predictor import Predictor
from mfstudy.runs import observations
from mfstudy.runs.state import Role

MOST_RUNS = 300
"""Of each fidelity, in a model that serves only the page."""


class Modelling:
    """A study that has checked its own models is shown those. For any other, small ones are made here.

    An analysis is given no model that it has not fitted.
    """

    def __init__(self, results: Results) -> None:
        self.study, self._results = results.study, results
        self.has_diagnostics, ledger = "diagnostics" in results.summary, results.ledger
        self.ledger = ledger if self.has_diagnostics else ledger.with_runs(self._thinned(ledger.runs))
        given = observations.results(self.study, self.ledger.runs)
        self.names = [name for name in self.study.modelled if name in given] or given[: diagnosis.MOST_OUTPUTS]
        if (
            len(self.study.levels) > 1 and len(self.ledger.runs) <= 4 * MOST_RUNS
        ):  # then it is quick to compare more outputs
            self.names += [name for name in given if name in results.fitted and name not in self.names][:2]

    @cached_property
    def predictor(self) -> Predictor:
        fitted = {name: fit for name, fit in self._results.fitted.items() if name in self.names}
        if not self.study.is_analysis:
            fitted |= models.fit(self.ledger, [name for name in self.names if name not in fitted])
        return Predictor(self.study, models.build(self.ledger, fitted), self.ledger)

    @cached_property
    def health(self) -> dict[str, Any]:
        """`diagnostics`, and the `warnings` that the summary does not have."""
        if self.has_diagnostics or self.study.is_analysis or not self.predictor.models:
            return {"diagnostics": self._results.summary.get("diagnostics", {}), "warnings": []}
        return diagnosis.summary(self.ledger, self.predictor.models)

    @cached_property
    def checks(self) -> dict[str, diagnosis.Diagnosis]:
        """Those of the models that have enough runs to be checked."""
        return {name: found for name, found in self.health["diagnostics"].items() if "leave_one_out" in found}

    @cached_property
    def varying(self) -> list[str]:
        """The checked models that have something to draw."""
        return [
            name for name in self.checks if name in self.predictor.models and np.ptp(self.predictor.models[name].values)
        ]

    @cached_property
    def indices(self) -> dict[str, sensitivity.Indices]:
        """Those of the objectives first, then of the constraints."""
        study, summary = self.study, self._results.summary
        asked = study.method.quantities(study)
        found = summary.get("sensitivity", {})
        if "sensitivity" not in summary and not study.is_analysis:
            found = sensitivity.of(self.predictor, self.varying[:3])
            with suppress(StudyError):  # the helpers may be gone, as when the folder has moved to another machine
                found |= sensitivity.of(
                    self.predictor, sorted(study.signs.keys() & study.derived.keys() & {*study.exact})
                )
        return {name: found[name] for name in [*asked, *found] if name in found}

    def ranked(self, name: str) -> list[str]:
        """The variables, first those that matter most to a quantity."""
        total = self.indices.get(name, {}).get("total", {})
        return sorted(self.study.inputs, key=lambda variable: -total.get(variable, 0))

    def _thinned(self, runs: pd.DataFrame) -> pd.DataFrame:
        """The latest runs, where a search has been looking, and an even spread of the rest."""
        kept = [runs[runs.role == Role.VALIDATION]]
        for fidelity in self.study.levels:
            good = observations.good(runs[runs.role != Role.VALIDATION], fidelity)
            kept += [evenly(good[: -MOST_RUNS // 3], MOST_RUNS * 2 // 3), good[-MOST_RUNS // 3 :]]
        return runs.loc[np.sort(np.concatenate([part.index for part in kept]))]
