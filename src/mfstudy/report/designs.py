"""The designs that the page shows as the answer, with their values and their nearest runs."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from mfstudy.algorithms.optimisation import pareto
from mfstudy.answer.designs import ONLY_PREDICTED, judged, named_row
from mfstudy.answer.results import Results
from mfstudy.answer.validation import spread_with
from mfstudy.arrays import Array
from mfstudy.drawing import words
from mfstudy.errors import StudyError
from mfstudy.modelling.predictor import Predictor
from mfstudy.report.modelling import Modelling
from mfstudy.runs import observations
from mfstudy.runs.state import Status

MOST_SO_FAR, MOST_FEATURED = 100, 4


class Designs:
    """`table` is `best`, or the nearest design if none is feasible. In an unfinished study, it has the best runs."""

    def __init__(self, results: Results) -> None:
        self.study, self.results, self.summary = results.study, results, results.summary
        self.modelling = Modelling(results)
        self.is_final = self.summary["stopped"] is not None
        nearest = self.summary["result"].get("nearest")
        self.is_feasible = not nearest
        self.table = pd.DataFrame([nearest]) if nearest else results.best if self.is_final else self._best_so_far()
        self.has_answer = bool(len(self) and self.is_final and self.is_feasible)
        self.baseline = self.summary.get("baseline", {})
        unfitted = Predictor(self.study)
        self.space, self.scatter = unfitted.space, unfitted.scatter
        self.is_averaged = self.is_final and bool(self.scatter)
        self.scatter_name = "the scatter" if self.space.chosen.all() else "the uncertainty"

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def points(self) -> Array:
        return self.space.designs(self.table) if len(self) else np.empty((0, len(self.space)))

    def point_of(self, design: Mapping[str, Any]) -> Array:
        """Return the point in the unit cube, (1, d), of a design from the summary."""
        return self.space.designs({name: [value] for name, value in design.items()})

    def column(self, name: str) -> Array:
        """Return a column of the table, or NaN for each design if there is no such column."""
        return self.table.reindex(columns=[name])[name].to_numpy(float)

    def recommended_value(self, column: str) -> float:
        """Return the recommended design's value in a column, or NaN."""
        return float(self.column(column)[self.recommended])

    def label(self, name: str) -> str:
        return words.label_of(self.study, name)

    def setting(self, name: str, row: int) -> str:
        return words.setting(self.study, name, self.table[name].iloc[row])

    def values(self, name: str) -> Array:
        """Return each design's value of a variable or quantity. An objective gives its robustness measure."""
        if name in self.study.chosen and name not in self.study.signs and len(self):
            return self.table[name].to_numpy()
        return self.column(judged(self.table, name))

    def errors(self, name: str) -> Array:
        """Return the standard errors of `values`."""
        return self.column(f"{judged(self.table, name)}_se")

    def nominal(self, name: str) -> Array:
        """Return each design's value with no scatter: from its run if it has one, and otherwise from the model."""
        if name in self.study.chosen and len(self):
            return self.table[name].to_numpy()
        if not self.is_averaged or not len(self):
            return self.column(name)
        predictor = self.modelling.predictor
        try:
            known = name in predictor.models or name in self.study.exact
            predicted = predictor.function(name)(self.points) if known else np.nan
        except StudyError:  # the helpers file is missing
            predicted = np.nan
        runs, gaps = self.nearest
        return np.where(gaps == 0, runs.reindex(columns=[name])[name], predicted)

    @cached_property
    def nearest(self) -> tuple[pd.DataFrame, Array]:
        """Each design's nearest good run, and their largest difference in a variable, as a share of its range."""
        top = observations.good(self.results.ledger.record, self.study.top)
        points = self.space.to_unit(top)[:, self.space.chosen | self.is_final]
        designs = self.points[:, self.space.chosen | self.is_final]
        rows = cdist(designs, points).argmin(axis=1)
        return top.iloc[rows], np.abs(designs - points[rows]).max(axis=1).round(9)

    @cached_property
    def recommended(self) -> int:
        """The row of the design to build. If the table does not say which designs were run, it is a validated one."""
        rows = np.arange(len(self)) if ONLY_PREDICTED in self.table else self._candidates
        return int(rows[named_row(self.study, self.table.iloc[rows])])

    @cached_property
    def featured(self) -> list[int]:
        """The rows of a few designs to show in full: an even spread of the candidates, with the recommended design."""
        rows = np.union1d(self._candidates, [self.recommended])
        return rows[spread_with(len(rows), MOST_FEATURED, int(rows.searchsorted(self.recommended)))].tolist()

    @property
    def is_as_run(self) -> bool:
        """Whether the recommended design's objectives are those of a run, and not predictions."""
        runs, gaps = self.nearest
        as_run = runs.iloc[self.recommended].reindex(list(self.study.signs)).to_numpy(float)
        stated = [self.recommended_value(name) for name in self.study.signs]
        return not self.is_averaged and not gaps[self.recommended] and bool((as_run == stated).all())

    def title(self, row: int | None = None) -> str:
        """Name the design in a row, by default the recommended one."""
        row = self.recommended if row is None else row
        if not self.is_feasible:
            return "The nearest design"
        return f"Design {row + 1}" if len(self) > 1 else "The best design" if self.is_final else "The best run so far"

    def provenance(self, row: int) -> list[str]:
        """Say in short lines whether a design was run, and where its run's files are, or those of the nearest run."""
        runs, gaps = self.nearest
        folders, ledger = words.case_folders(self.study, runs.iloc[row]), self.results.ledger
        if not gaps[row]:
            return ["It was run:", *folders]
        failed = observations.without_result(ledger.record, self.study.top)
        if len(failed := ledger.at(self.table.iloc[row].to_dict(), failed)):
            ending = "is an outlier" if failed.status.iloc[-1] == Status.OUTLIER else "gave no result"
            return [f"Its run {ending}:", *words.case_folders(self.study, failed.iloc[-1])]
        gap = f"{np.ceil(100 * gaps[row]):.0f}%"
        return ["Not itself run. The nearest run is within", f"{gap} of each variable's range:", *folders]

    @cached_property
    def hover_labels(self) -> list[str]:
        nominal, labels = {name: self.nominal(name) for name in self.study.signs}, []
        for row, design in enumerate(self.table.to_dict("records")):
            lines = []
            for name, values in nominal.items():
                suffix = f" robust, {words.number(values[row])} nominal" if self.is_averaged else ""
                lines.append(f"{name}: {words.number(self.values(name)[row])}{suffix}")
            lines += [*self.provenance(row), *words.settings(self.study, design)]
            labels.append(words.hover_label(self.title(row), *lines))
        return labels

    @cached_property
    def _candidates(self) -> Array:
        """The rows of the validated designs if there are at least three, and otherwise all rows."""
        validated = np.unique(self.results.validation.design)
        return validated if len(validated) > 2 else np.arange(len(self))

    def _best_so_far(self) -> pd.DataFrame:
        study = self.study
        runs = observations.feasible(study, self.results.ledger.trusted)
        if not study.objectives or runs.empty:
            return pd.DataFrame()
        best = words.evenly(runs.iloc[pareto.front_rows(observations.objectives(study, runs))], MOST_SO_FAR)
        names = dict.fromkeys([*study.chosen, *study.objectives, *study.constraints])
        return best.reindex(columns=list(names)).reset_index(drop=True)
