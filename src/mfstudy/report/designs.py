"""The designs that the page presents as the answer, and what is known of each."""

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
    """The rows of `best`; or the nearest design if none is feasible; or, before the end, the best runs so far."""

    def __init__(self, results: Results, modelling: Modelling) -> None:
        self.study, self.results, self._modelling = results.study, results, modelling
        self.is_final = results.summary["stopped"] is not None
        nearest = results.summary["result"].get("nearest")
        self.is_feasible = not nearest
        self.table = pd.DataFrame([nearest]) if nearest else results.best if self.is_final else self._so_far()
        self.baseline = results.summary.get("baseline", {})
        bare = Predictor(self.study)
        self.space, self.scatter = bare.space, bare.scatter
        self.is_averaged = self.is_final and bool(self.scatter)
        self.over = "the scatter" if self.space.chosen.all() else "the uncertainty"

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def points(self) -> Array:
        return self.space.designs(self.table) if len(self) else np.empty((0, len(self.space)))

    def point_of(self, design: Mapping[str, Any]) -> Array:
        """Of a design in the summary, (1, d)."""
        return self.space.designs({name: [value] for name, value in design.items()})

    def column(self, name: str) -> Array:
        """NaN where the table has none."""
        return self.table.reindex(columns=[name])[name].to_numpy(float)

    def setting(self, name: str, row: int) -> str:
        return words.setting(self.study, name, self.table[name].iloc[row])

    def values(self, name: str) -> Array:
        """What each design is judged by, or a variable's values."""
        if name in self.study.chosen and name not in self.study.signs and len(self):
            return self.table[name].to_numpy()
        return self.column(judged(self.table, name))

    def errors(self, name: str) -> Array:
        """The standard errors of those values."""
        return self.column(f"{judged(self.table, name)}_se")

    def nominal(self, name: str) -> Array:
        """With no scatter: from the design's own run if it has one, and else from the model."""
        if name in self.study.chosen and len(self):
            return self.table[name].to_numpy()
        if not self.is_averaged or not len(self):
            return self.column(name)
        predictor = self._modelling.predictor
        try:
            known = name in predictor.models or name in self.study.exact
            predicted = predictor.function(name)(self.points) if known else np.nan
        except StudyError:  # the helpers are gone
            predicted = np.nan
        runs, gaps = self.nearest
        return np.where(gaps == 0, runs.reindex(columns=[name])[name], predicted)

    @cached_property
    def nearest(self) -> tuple[pd.DataFrame, Array]:
        """Each design's nearest good run, and the most that a variable differs there, as a share of its range."""
        top = observations.good(self.results.ledger.record, self.study.top)
        points = self.space.to_unit(top)[:, self.space.chosen | self.is_final]
        designs = self.points[:, self.space.chosen | self.is_final]
        rows = cdist(designs, points).argmin(axis=1)
        return top.iloc[rows], np.abs(designs - points[rows]).max(axis=1).round(9)

    @cached_property
    def focus(self) -> int:
        """The design to recommend. Of an answer that does not say which were run, it is a validated one."""
        rows = np.arange(len(self)) if ONLY_PREDICTED in self.table else self._choice
        return int(rows[named_row(self.study, self.table.iloc[rows])])

    @cached_property
    def featured(self) -> list[int]:
        """A few designs to show in full: the validated ones, or else a spread, and always the focus."""
        rows = np.union1d(self._choice, [self.focus])
        return rows[spread_with(len(rows), MOST_FEATURED, int(rows.searchsorted(self.focus)))].tolist()

    @property
    def is_as_run(self) -> bool:
        """Whether the figures of the design in focus are those of a run."""
        runs, gaps = self.nearest
        as_run = runs.iloc[self.focus].reindex(list(self.study.signs)).to_numpy(float)
        stated = [self.column(name)[self.focus] for name in self.study.signs]
        return not self.is_averaged and not gaps[self.focus] and bool((as_run == stated).all())

    def title(self, row: int) -> str:
        if not self.is_feasible:
            return "The nearest design"
        return f"Design {row + 1}" if len(self) > 1 else "The best design" if self.is_final else "The best run so far"

    def provenance(self, row: int) -> list[str]:
        """Where to find the solver's files, in short lines."""
        runs, gaps = self.nearest
        folders, ledger = words.case_folders(self.study, runs.iloc[row]), self.results.ledger
        if not gaps[row]:
            return ["It was run:", *folders]
        failed = observations.without_result(ledger.record, self.study.top)
        if len(failed := ledger.at(self.table.iloc[row].to_dict(), failed)):
            ending = "is an outlier" if failed.status.iloc[-1] == Status.OUTLIER else "gave no result"
            return [f"Its run {ending}:", *words.case_folders(self.study, failed.iloc[-1])]
        return ["Not itself run. The nearest run is within", f"{_share(gaps[row])} of each variable's range:", *folders]

    @cached_property
    def labels(self) -> list[str]:
        nominal = {name: self.nominal(name) for name in self.study.signs}

        def line(row: int, name: str) -> str:
            value = f"{name}: {words.number(self.values(name)[row])}"
            return f"{value} robust, {words.number(nominal[name][row])} nominal" if self.is_averaged else value

        designs: list[dict[str, Any]] = self.table.to_dict("records")
        return [
            words.label(
                self.title(row),
                *(line(row, name) for name in nominal),
                *self.provenance(row),
                *words.settings(self.study, design),
            )
            for row, design in enumerate(designs)
        ]

    @cached_property
    def _choice(self) -> Array:
        validated = np.unique(self.results.validation.design)
        return validated if len(validated) > 2 else np.arange(len(self))

    def _so_far(self) -> pd.DataFrame:
        study = self.study
        runs = observations.feasible(study, self.results.ledger.trusted)
        if not study.objectives or runs.empty:
            return pd.DataFrame()
        best = words.evenly(runs.iloc[pareto.front_rows(observations.objectives(study, runs))], MOST_SO_FAR)
        names = dict.fromkeys([*study.chosen, *study.objectives, *study.constraints])
        return best.reindex(columns=list(names)).reset_index(drop=True)


def _share(gap: float) -> str:
    return f"{np.ceil(100 * gap):.0f}%"
