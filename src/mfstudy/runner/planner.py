"""Ask and tell: the study's loop, with the user making the runs."""

import math
from dataclasses import replace
from os import PathLike
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from mfstudy.answer.results import Results
from mfstudy.cases import manual
from mfstudy.cases.manual import Told
from mfstudy.cases.reader import Reader
from mfstudy.cases.render import Renderer
from mfstudy.errors import StudyError, listed
from mfstudy.runner import conclusion, loop
from mfstudy.runner.load import load_study
from mfstudy.runner.progress import Progress, finished_runs
from mfstudy.runs import observations, rows
from mfstudy.runs.data import read_tables
from mfstudy.runs.outcome import Outcome
from mfstudy.study.schema import Study
from mfstudy.study.tables.status import succeeded

Row = dict[str, Any]


class Planner:
    """Proposes a study's runs, and takes their results. It runs no solver and writes no file.

    If every run is told before more are asked for, it makes the runs that `run_in_memory` would.
    """

    def __init__(self, study: Study | str | PathLike[str]) -> None:
        self.study = study if isinstance(study, Study) else load_study(study)
        self._cases, self._state, self._fit = rows.earlier_runs(self.study), dict[str, Any](), dict[str, Any]()
        self._pending: list[Row] = []
        self._handed: set[str] = set()
        self._order: dict[str, int] = {}
        self._rounds = 0
        self._end: Progress | None = None

    def ask(self, count: int = 1) -> pd.DataFrame:
        """Up to `count` runs, with `case`, `fidelity` and the variables. The table is empty once the study has ended.

        It has fewer if the round has no more. While runs are out, `bayesian` and `sample` propose further ones. When
        nothing can be proposed without their results, those that are out are given again.
        """
        if isinstance(count, bool) or not hasattr(count, "__index__") or count < 1:
            raise StudyError(f"ask takes a whole number of runs, from 1 up, and not {count!r}.")
        with threadpool_limits(1):  # as in the workflow; the number of threads changes the rounding
            while not self._end and self._handed >= {run["case"] for run in self._pending} and self._propose(count):
                pass
        distinct = list({run["case"]: run for run in reversed(self._pending)}.values())[::-1]
        given = ([run for run in distinct if run["case"] not in self._handed] or distinct)[:count]
        self._handed |= {run["case"] for run in given}
        columns = None if given else ["case", "fidelity", *self.study.variables]
        return pd.DataFrame([manual.request(self.study, run) for run in given], columns=columns)

    def tell(self, results: pd.DataFrame) -> None:
        """Any of the rows asked for, with a column for each output. NaN, or the `status` failed, is a failed run.

        A variable that differs from the request is taken as really achieved. If a row is bad, none is taken.
        """
        results, asked = pd.DataFrame(results), {run["case"]: run for run in self._pending}
        if len(results) and "case" not in results:
            raise StudyError(f"The results have no column case. They have: {listed(results)}.")
        taken, faults = dict[str, Told](), []
        for label, row in zip(results.index, results.to_dict("records"), strict=True):
            try:
                if (case := row["case"]) in taken or case not in asked:
                    is_known = case in taken or case in self._order
                    raise ValueError(f"case {case} {'has been told already' if is_known else 'was never asked for'}")
                taken[case] = self._told(asked[case], row)
            except (ValueError, TypeError) as error:
                faults.append(f"{label}: {error}")
        if faults:
            raise manual.refusal("Row ", faults)
        reader = Reader(self.study)
        self._record([(run, taken[run["case"]].outcome(reader, run)) for run in self._pending if run["case"] in taken])

    def results(self) -> Results:
        """Until the study has ended, `best` is empty and `summary["stopped"]` is None. `predict` works all along."""
        with threadpool_limits(1):
            if not self._end and not self._pending:
                self._propose(1)
            if self._end:
                return conclusion.as_results(self._end)
        return Results.unfinished(self.study, finished_runs(self.study, self._cases, pd.DataFrame(self._pending)))

    def _propose(self, count: int) -> bool:
        """Whether a round was opened."""
        study, pending = self.study, pd.DataFrame(self._pending)
        slots = math.ceil(count / study.cases_per_design) if self._pending else None
        if self._pending and not loop.may_go_on(study, self._state, slots):
            return False
        runs = finished_runs(study, self._cases, pending)
        self._fit = loop.refit(study, runs, self._fit, is_busy=bool(self._pending))
        named = read_tables(study, observations.results(study, runs))
        now = Progress(study, self._cases, self._fit["fitted"], self._state, named, pending=pending, slots=slots)
        proposal = loop.propose(now)
        if proposal.is_end:
            self._end = replace(now, state=proposal.state)
        if proposal.runs.empty:
            return False
        self._open(proposal.runs.to_dict("records"))
        self._state, self._rounds = proposal.state, self._rounds + 1
        return True

    def _open(self, proposals: list[Row]) -> None:
        """Invalid cases are finished at once, and so are those that have been made before."""
        renderers = {name: Renderer(self.study, name) for name in self.study.fidelities}
        done, invalid = set(self._cases.case), []
        for proposal in proposals:
            case = renderers[proposal["fidelity"]].case(proposal)
            run = proposal | {"case": case.name, "round": self._rounds}
            self._order.setdefault(case.name, len(self._order))
            if case.name not in done:
                self._pending.append(run)
                invalid += [(run, Outcome("invalid", case.invalid))] if case.invalid else []
        self._record(invalid)

    def _record(self, ended: list[tuple[Row, Outcome]]) -> None:
        """Rows keep the order in which they were proposed, however they are told."""
        if not ended:
            return
        study, names = self.study, {run["case"] for run, _ in ended}
        new = observations.tabulate(study, [rows.row(study, run, run["round"], outcome) for run, outcome in ended])
        cases = pd.concat([self._cases, new], ignore_index=True)
        self._cases = observations.merge(
            study, cases.iloc[cases.case.map(self._order).fillna(-1).argsort(kind="stable")]
        )
        self._pending = [run for run in self._pending if run["case"] not in names]

    def _told(self, asked: Row, row: Row) -> Told:
        study, status = self.study, "" if pd.isna(row.get("status")) else str(row["status"])
        if not succeeded(status):
            return Told({}, f"it was reported as {status[:80]}")
        others = {*study.run_columns, *study.variables, *study.derived, *study.setting_values}
        names = study.declared_outputs(asked["fidelity"]) or [name for name in row if name not in others]
        given = {name: row[name] for name in names if name in row}
        if not given:
            raise ValueError(f"it has no column of results. Add {listed(names or study.modelled)}")
        for name in (name for name, own in given.items() if isinstance(own, str) and name in study.modelled):
            raise ValueError(f"{name} is '{given[name][:80]}', which is not a number")
        outputs = {
            name: math.nan if pd.isna(own) else float(own) for name, own in given.items() if not isinstance(own, str)
        }
        if not any(map(math.isfinite, outputs.values())):
            return Told({}, "it was reported with no result")
        return Told.checked(study, asked, {name: row[name] for name in study.inputs if name in row}, outputs)
