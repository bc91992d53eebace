"""The models that the page shows, with their checks and their Sobol indices."""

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
"""The most runs of each fidelity in a model that is fitted only for the page."""


class Modelling:
    """The study's models if it has checked them. Otherwise small models are fitted here, but never for an analysis."""

    def __init__(self, results: Results) -> None:
        self.study, self.results = results.study, results
        self.has_diagnostics, ledger = "diagnostics" in results.summary, results.ledger
        self.ledger = ledger if self.has_diagnostics else ledger.with_runs(self._thinned(ledger.runs))
        outputs = observations.results(self.study, self.ledger.runs)
        self.names = [name for name in self.study.modelled if name in outputs] or outputs[: diagnosis.MOST_OUTPUTS]
        # With few runs, it is quick to compare the fidelities in more outputs.
        if len(self.study.levels) > 1 and len(self.ledger.runs) <= 4 * MOST_RUNS:
            self.names += [name for name in outputs if name in results.fitted and name not in self.names][:2]

    @cached_property
    def predictor(self) -> Predictor:
        fitted = {name: fit for name, fit in self.results.fitted.items() if name in self.names}
        if not self.study.is_analysis:
            fitted |= models.fit(self.ledger, [name for name in self.names if name not in fitted])
        return Predictor(self.study, models.build(self.ledger, fitted), self.ledger)

    @cached_property
    def health(self) -> dict[str, Any]:
        """The models' `diagnostics`, and those of their `warnings` that the summary does not already have."""
        if self.has_diagnostics or self.study.is_analysis or not self.predictor.models:
            return {"diagnostics": self.results.summary.get("diagnostics", {}), "warnings": []}
        return diagnosis.summary(self.ledger, self.predictor.models)

    @cached_property
    def checks(self) -> dict[str, diagnosis.Diagnosis]:
        """The diagnosis of each model that has enough runs to be checked."""
        return {name: check for name, check in self.health["diagnostics"].items() if "leave_one_out" in check}

    @cached_property
    def varying(self) -> list[str]:
        """The checked models whose values are not constant."""
        fitted = self.predictor.models
        return [name for name in self.checks if name in fitted and np.ptp(fitted[name].values)]

    @cached_property
    def indices(self) -> dict[str, sensitivity.Indices]:
        """The Sobol indices of each quantity: first the objectives, then the constraints."""
        study, summary = self.study, self.results.summary
        indices = summary.get("sensitivity", {})
        if "sensitivity" not in summary and not study.is_analysis:
            indices = sensitivity.of(self.predictor, self.varying[:3])
            formulas = sorted(study.signs.keys() & study.derived.keys() & {*study.exact})
            with suppress(StudyError):  # the helpers file may be missing, as when the folder has moved
                indices |= sensitivity.of(self.predictor, formulas)
        return {name: indices[name] for name in [*study.method.quantities(study), *indices] if name in indices}

    def ranked(self, name: str) -> list[str]:
        """Return the variables in order of their total Sobol index for a quantity, the largest first."""
        total = self.indices.get(name, {}).get("total", {})
        return sorted(self.study.inputs, key=lambda variable: -total.get(variable, 0))

    def _thinned(self, runs: pd.DataFrame) -> pd.DataFrame:
        """Keep the validation runs, the latest runs (where the search has focused) and an even spread of the rest."""
        kept = [runs[runs.role == Role.VALIDATION]]
        for fidelity in self.study.levels:
            good = observations.good(runs[runs.role != Role.VALIDATION], fidelity)
            kept += [evenly(good[: -MOST_RUNS // 3], MOST_RUNS * 2 // 3), good[-MOST_RUNS // 3 :]]
        return runs.loc[np.sort(np.concatenate([part.index for part in kept]))]
