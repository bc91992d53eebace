"""Ask and tell: the study's loop, with the user making the runs."""

import math
from os import PathLike

import pandas as pd
from threadpoolctl import threadpool_limits

from mfstudy.answer.results import Results
from mfstudy.cases import manual
from mfstudy.cases.manual import Told
from mfstudy.errors import StudyError, listed
from mfstudy.runner.load import load_study
from mfstudy.runner.memory import MemoryLoop
from mfstudy.runs.data import earlier_runs
from mfstudy.runs.ledger import Ledger
from mfstudy.runs.state import Row
from mfstudy.study.schema import Study
from mfstudy.study.tables.status import succeeded


class Planner:
    """Proposes a study's runs, and takes their results. It runs no solver, writes no file and can be pickled.

    If every run is told before more are asked for, it makes the runs that `run_in_memory` would.
    """

    def __init__(self, study: Study | str | PathLike[str]) -> None:
        self.study = study if isinstance(study, Study) else load_study(study)
        self._loop = MemoryLoop(Ledger(self.study, earlier_runs(self.study)))
        self._handed_out: set[str] = set()

    def ask(self, count: int = 1) -> pd.DataFrame:
        """Up to `count` runs, with `case`, `fidelity` and the variables. The table is empty once the study has ended.

        It has fewer if the round has no more. While runs are out, `bayesian` and `sample` propose further ones. When
        nothing can be proposed without their results, those that are out are given again.

        Raises StudyError if all the first runs of a solver have failed. The next call gives those runs again.
        """
        if isinstance(count, bool) or not hasattr(count, "__index__") or count < 1:
            raise StudyError(f"ask takes a whole number of runs, from 1 up, and not {count!r}.")
        loop = self._loop
        with threadpool_limits(1):  # as in the workflow; the number of threads changes the rounding
            while self._handed_out >= self._pending.keys() and loop.open_round(count if self._pending else None):
                pass
        if loop.broken:
            self._handed_out = self._handed_out & self._pending.keys()
            loop.stop_if_broken()
        pending = self._pending
        cases = ([case for case in pending if case not in self._handed_out] or list(pending))[:count]
        self._handed_out |= set(cases)
        columns = None if cases else ["case", "fidelity", *self.study.variables]
        return pd.DataFrame([manual.request(self.study, pending[case]) for case in cases], columns=columns)

    def tell(self, results: pd.DataFrame) -> None:
        """Any of the rows asked for, with a column for each output. NaN, or the `status` failed, is a failed run.

        A variable that differs from the request is taken as really achieved. If a row is bad, none is taken.
        """
        results, asked = pd.DataFrame(results), self._pending
        if len(results) and "case" not in results:
            raise StudyError(f"The results have no column case. They have: {listed(results)}.")
        taken, faults = dict[str, Told](), []
        for label, row in zip(results.index, results.to_dict("records"), strict=True):
            try:
                if (case := row["case"]) in taken or case not in asked:
                    is_known = case in taken or case in self._loop.told
                    raise ValueError(f"case {case} {'has been told already' if is_known else 'was never asked for'}")
                taken[case] = self._told(asked[case], row)
            except (ValueError, TypeError) as error:
                faults.append(f"{label}: {error}")
        if faults:
            raise manual.refusal("Row ", faults)
        self._loop.finish(taken)

    def results(self) -> Results:
        """Until the study has ended, `best` is empty and `summary["stopped"]` is None. `predict` works all along."""
        with threadpool_limits(1):
            while not self._pending and self._loop.open_round():
                pass
            return self._loop.results()

    @property
    def _pending(self) -> dict[str, Row]:
        """By case. Conditions that share a case have it once."""
        pending: dict[str, Row] = {}
        for asked in self._loop.ledger.pending:
            pending.setdefault(asked["case"], asked)
        return pending

    def _told(self, asked: Row, row: Row) -> Told:
        study, status = self.study, "" if pd.isna(row.get("status")) else str(row["status"])
        if not succeeded(status):
            return Told({}, f"it was reported as {status[:80]}")
        others = {*study.run_columns, *study.variables, *study.derived, *study.setting_values}
        names = study.declared_outputs(asked["fidelity"]) or [name for name in row if name not in others]
        given = {name: row[name] for name in names if name in row}
        if not given:
            raise ValueError(f"it has no column of results. Add {listed(names or study.modelled)}")
        for name in (name for name, cell in given.items() if isinstance(cell, str) and name in study.modelled):
            raise ValueError(f"{name} is '{given[name][:80]}', which is not a number")
        numbers = {name: cell for name, cell in given.items() if not isinstance(cell, str)}
        outputs = {name: math.nan if pd.isna(cell) else float(cell) for name, cell in numbers.items()}
        if not any(map(math.isfinite, outputs.values())):
            return Told({}, "it was reported with no result")
        return Told.checked(study, asked, {name: row[name] for name in study.inputs if name in row}, outputs)
