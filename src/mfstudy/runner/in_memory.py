"""The same loop as the workflow's, in one process and with no files."""

import time
from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from mfstudy.answer.results import Results
from mfstudy.cases import functions
from mfstudy.cases.outage import Streak, kind
from mfstudy.cases.reader import Reader
from mfstudy.cases.render import Case, Renderer
from mfstudy.cases.solving import processes
from mfstudy.errors import RunFailed, StudyError
from mfstudy.runner import conclusion, loop
from mfstudy.runner.progress import Progress, finished_runs
from mfstudy.runs import observations, rows
from mfstudy.runs.data import read_tables
from mfstudy.runs.outcome import Outcome
from mfstudy.study.code import usercode
from mfstudy.study.schema import Study


def run_in_memory(study: Study) -> Results:
    """Run a study whose fidelities are Python functions or data. It makes the runs that the workflow would."""
    if not isinstance(study, Study):
        raise TypeError("run_in_memory takes a study: pass it mfstudy.load_study(path).")
    for name, fidelity in study.fidelities.items():
        if fidelity.lists_outputs and (study.budget or study.validation):
            remedy = (
                "runs are made by hand. Use mfstudy.Planner"
                if fidelity.manual
                else "a command needs case folders. Use `mfstudy run`"
            )
            raise StudyError(f"{study.source}: fidelities.{name}: {remedy}.")
    with threadpool_limits(1):  # as in the workflow; the number of threads changes the rounding
        controls = {name: _Control() for name in study.fidelities}
        cases, state = rows.earlier_runs(study), dict[str, Any]()
        for index in count():
            runs = finished_runs(study, cases)
            now = Progress(
                study, cases, loop.fit(study, runs), state, read_tables(study, observations.results(study, runs))
            )
            proposal = loop.propose(now)
            state = proposal.state
            if proposal.is_end:
                break
            new = run_round(study, proposal.runs, index, controls, done=set(cases.case))
            cases = observations.merge(study, pd.concat([cases, new]))
            for story in rows.broken_fidelities(study, cases).values():
                raise StudyError(story)
        return conclusion.as_results(replace(now, state=state))


@dataclass
class _Control:
    """A fidelity's streak of failures, and a case that ran well."""

    streak: Streak = field(default_factory=Streak)
    good: tuple[Mapping[str, Any], Case] | None = None

    def note(self, reader: Reader, run: Mapping[str, Any], case: Case, outcome: Outcome) -> None:
        """Raises StudyError in an outage."""
        self.good = self.good or ((run, case) if outcome.status == "ok" else None)
        self.streak.add(case.name, _symptom(outcome), outcome.seconds, time.monotonic())
        if self.good and (symptom := self.streak.suspect()):
            self.streak.begin_check(symptom)
            if kind(_symptom(_run(reader, *self.good))) == kind(symptom):
                self.streak.confirm(run["fidelity"], symptom)
                raise StudyError(self.streak.outage)


def _symptom(outcome: Outcome) -> str:
    return "" if outcome.status == "ok" else outcome.message


def run_round(
    study: Study,
    proposed: pd.DataFrame,
    index: int,
    controls: dict[str, _Control] | None = None,
    done: Container[str] = (),
) -> pd.DataFrame:
    """Cases that are `done` are not made again, as when an answer that is a run is validated."""
    renderers, reader, made = {name: Renderer(study, name) for name in study.fidelities}, Reader(study), []
    outcomes: dict[str, Outcome] = {}
    for run in proposed.to_dict("records"):
        case = renderers[run["fidelity"]].case(run)
        if case.name in done:
            continue
        if case.name not in outcomes:
            outcomes[case.name] = Outcome("invalid", case.invalid) if case.invalid else _run(reader, run, case)
        outcome = outcomes[case.name]
        if controls and not case.invalid:
            controls[run["fidelity"]].note(reader, run, case, outcome)
        made.append(rows.row(study, {**run, "case": case.name}, index, outcome))
    return observations.tabulate(study, made)


def _run(reader: Reader, run: Mapping[str, Any], case: Case) -> Outcome:
    fidelity = reader.study.fidelities[run["fidelity"]]
    function = usercode.function(reader.study.folder, str(fidelity.python))
    start = time.monotonic()
    try:
        with processes.time_limit(fidelity.timeout):
            values = functions.call(function, case.values, case.derived)
    except RunFailed as failure:
        return Outcome("failed", str(failure), time.monotonic() - start)
    except processes.TimeUp:
        return Outcome("timeout", f"it was still running after {fidelity.timeout:g} s", time.monotonic() - start)
    return reader.complete(run["fidelity"], Outcome("ok", "", time.monotonic() - start), values, run)
