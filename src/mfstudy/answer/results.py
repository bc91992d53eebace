"""A study's results, from its folder or from memory."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from mfstudy.answer import outliers
from mfstudy.errors import StudyError, listed
from mfstudy.modelling import models
from mfstudy.modelling.predictor import Predictor
from mfstudy.runs import observations
from mfstudy.runs.ledger import Ledger
from mfstudy.store.layout import FORMAT
from mfstudy.study.expressions import FUNCTIONS

_VALIDATION_COLUMNS = {"run": "int64", "design": "int64", "case": "str", "quantity": "str"}
_VALIDATION_COLUMNS |= {"value": "float64", "expected": "float64", "sd": "float64", "inside": "bool"}


def validation_table(records: list[tuple[Any, ...]]) -> pd.DataFrame:
    return pd.DataFrame(records, columns=list(_VALIDATION_COLUMNS)).astype(_VALIDATION_COLUMNS)


class Results:
    """`observations`, `best`, `summary`, `samples` and `predict` are public. The rest is internal."""

    def __init__(
        self,
        ledger: Ledger,
        best: pd.DataFrame,
        summary: dict[str, Any],
        fitted: models.Fitted,
        samples: pd.DataFrame | None = None,
        validation: pd.DataFrame | None = None,
    ) -> None:
        self.study, self.best, self.summary, self.fitted = ledger.study, best, summary, fitted
        self.observations = ledger.runs.copy()  # which the user may change
        self.samples = pd.DataFrame() if samples is None else samples
        self.validation = validation_table([]) if validation is None else validation
        for outlier in summary.get("outliers", []):
            ledger = ledger.distrusting({outlier["quantity"]: [outlier["case"]]})
        self.ledger = ledger

    @classmethod
    def unfinished(cls, ledger: Ledger, fitted: models.Fitted) -> "Results":
        """The results so far. `fitted` may not have seen the latest runs, so only its outliers are used."""
        study, summary = ledger.study, ledger.summary()
        summary.update(format=FORMAT, stopped=None, result={})
        if (ledger := outliers.known_so_far(ledger, fitted)).outlying_cases:
            summary["outliers"] = outliers.listing(Predictor(study, {}, ledger))
            summary["warnings"] = list(outliers.warnings(study, summary["outliers"]))
        return cls(ledger, pd.DataFrame(columns=list(study.variables), dtype=float), summary, {})

    def __repr__(self) -> str:
        return f"<results of {self.study.name}: {len(self.observations)} runs, {len(self.best)} best designs>"

    def predict(self, designs: pd.DataFrame) -> pd.DataFrame:
        """Each top-fidelity output and derived quantity at these designs, with no scatter.

        `designs` has a column for each variable that is not fixed. The result has the same index, and for each
        quantity the columns <name> and <name>_se.
        """
        designs, predictor = pd.DataFrame(designs), self.predictor
        if missing := [name for name in predictor.space.names if name not in designs]:
            raise StudyError(f"The designs have no column {listed(missing)}. They have: {listed(designs)}.")
        points = predictor.space.to_unit({name: self._read(designs[name], name) for name in predictor.space.names})
        if not np.isfinite(points).all():
            row, column = np.argwhere(~np.isfinite(points))[0]
            raise StudyError(f"{predictor.space.owners[column]} is not a finite number in row {designs.index[row]}.")
        columns: dict[str, Any] = {}
        for name in predictor.models:
            mean, variance, noise = predictor.predict(name, points)
            columns |= {name: mean, f"{name}_se": np.sqrt(variance + noise)}
        for name in self._exact():
            columns |= {name: predictor.function(name)(points), f"{name}_se": np.zeros(len(points))}
        return pd.DataFrame(columns, index=designs.index)

    def _read(self, column: pd.Series, name: str) -> pd.Series:
        """Check a variable's column. An unknown word, or a fraction for an integer, raises StudyError."""
        variable, values = self.study.variables[name], {}
        if not variable.is_discrete and variable.scale != "log":
            return column
        for row, given in column.drop_duplicates().items():
            try:
                values[given] = variable.read(given)
            except (ValueError, TypeError) as error:
                raise StudyError(f"In row {row}, {name} {error}") from None
        return column.map(values)

    def _exact(self) -> list[str]:
        study = self.study
        names = [name for name in study.derived if name in study.exact]
        calls = any(study.formulas[name].calls - FUNCTIONS.keys() for name in names)
        if calls and not (study.folder / str(study.helpers)).is_file():
            warnings.warn(f"{study.folder / str(study.helpers)} is gone, so {listed(names)} are left out", stacklevel=3)
            return []
        return names

    @cached_property
    def predictor(self) -> Predictor:
        study, ledger, fitted = self.study, self.ledger, self.fitted
        if not fitted:
            with threadpool_limits(1):
                fitted = models.fit(ledger, observations.results(study, ledger.runs))
        if not fitted:
            raise StudyError(f"There is no good run of {study.top} yet, so there is nothing to predict from.")
        return Predictor(study, models.build(ledger, fitted), ledger)
