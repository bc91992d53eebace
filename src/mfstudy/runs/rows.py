"""Outcomes as rows of the table of cases."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from mfstudy.errors import StudyError
from mfstudy.runs import observations
from mfstudy.runs.data import read_data
from mfstudy.runs.outcome import Outcome, OutputChecker
from mfstudy.runs.state import Role, Status
from mfstudy.study.schema import Study
from mfstudy.text import digest


def row(study: Study, asked: Mapping[str, Any], outcome: Outcome | None) -> dict[str, Any]:
    """`asked` is a proposal with its `case` and its `round`. With no outcome, the case is pending."""
    outcome = outcome or Outcome(Status.PENDING)
    if outcome.status == Status.OK and asked["case"] in (study.exclude or []):
        outcome = outcome.failed("the study excludes it")
    marks = [name for name in ("condition", "design", "mesh") if name in study.run_columns and name in asked]
    identity = {name: asked[name] for name in ("case", "round", "fidelity", "role", *marks, *study.inputs)}
    ending = {"status": outcome.status, "message": outcome.message, "seconds": outcome.seconds}
    return identity | outcome.values | ending


def earlier_runs(study: Study) -> pd.DataFrame:
    """The study's `data` as cases of round -1."""
    checker, rows = OutputChecker(study), []
    for i, run in enumerate(read_data(study)):
        outcome = Outcome(Status.FAILED, run.message)
        if not run.message:
            given = Outcome(Status.OK, run.warning)
            outcome = checker.complete(run.fidelity, given, run.outputs, run.variables, is_data=True)
        marks = {"case": digest(["data", i, run.fidelity, run.variables]), "round": -1, "role": Role.DATA}
        rows.append(row(study, {**marks, "fidelity": run.fidelity, **run.variables}, outcome))
    runs = observations.tabulate(study, rows)
    top = runs[runs.fidelity == study.top]
    if len(top) and observations.good(top, study.top).empty:
        raise StudyError(f"{study.folder / str(study.data)}: no run of {study.top} is usable: {top.message.iloc[0]}.")
    if rows and not len(top) and not (study.allowance >= 1 and study.fidelities[study.top].runnable):
        raise StudyError(f"{study.source}: data: has no run of {study.top}, and none can be made. Add some.")
    return runs
