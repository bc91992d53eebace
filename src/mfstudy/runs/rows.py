"""Outcomes as rows of the observations, and the check that a fidelity works at all."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from mfstudy.errors import StudyError
from mfstudy.runs import observations
from mfstudy.runs.data import read_data
from mfstudy.runs.outcome import Outcome, OutputChecker
from mfstudy.study.schema import Study
from mfstudy.text import digest


def row(study: Study, run: Mapping[str, Any], round: int, outcome: Outcome) -> dict[str, Any]:
    """`run` holds the case, the fidelity, the role and the design."""
    if outcome.status == "ok" and run["case"] in (study.exclude or []):
        outcome = outcome.failed("the study excludes it")
    marks = [name for name in ("condition", "design", "mesh") if name in study.run_columns and name in run]
    identity = {name: run[name] for name in ("case", "fidelity", "role", *marks, *study.inputs)}
    ending = {"status": outcome.status, "message": outcome.message, "seconds": outcome.seconds}
    return {**identity, **outcome.values, "round": round, **ending}


def earlier_runs(study: Study) -> pd.DataFrame:
    """The study's `data` as observations of round -1."""
    checker, rows = OutputChecker(study), []
    for i, run in enumerate(read_data(study)):
        outcome = Outcome("failed", run.message)
        if not run.message:
            given = Outcome("ok", run.warning)
            outcome = checker.complete(run.fidelity, given, run.outputs, run.variables, is_data=True)
        case = digest(["data", i, run.fidelity, run.variables])
        rows.append(row(study, {"case": case, "fidelity": run.fidelity, "role": "data", **run.variables}, -1, outcome))
    runs = observations.tabulate(study, rows)
    top = runs[runs.fidelity == study.top]
    if len(top) and not (top.status == "ok").any():
        raise StudyError(f"{study.folder / str(study.data)}: no run of {study.top} is usable: {top.message.iloc[0]}.")
    if rows and not len(top) and not (study.allowance >= 1 and study.fidelities[study.top].runnable):
        raise StudyError(f"{study.source}: data: has no run of {study.top}, and none can be made. Add some.")
    return runs


def unproven(study: Study, cases: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """By fidelity, the tries of a solver that has never given a result, or none at a condition that the study needs."""
    found: dict[str, pd.DataFrame] = {}
    made = cases[cases.role.isin(["search", "validation"])]
    for fidelity, own in made.groupby("fidelity", sort=False):
        needed = [own[own.condition == name] for name in study.conditions if study.modelled_at[name]]
        for tried in [] if study.fidelities[fidelity].manual else [own, *needed]:
            if len(tried) and not (tried.status == "ok").any():
                found.setdefault(fidelity, tried)
    return found


def broken_fidelities(study: Study, cases: pd.DataFrame) -> dict[str, str]:
    """Those of them that have had a fair trial, each with its story."""
    stories = {}
    for fidelity, tried in unproven(study, cases).items():
        # One bad run says little of a solver that has given good ones, or if the design was the user's own.
        has_excuse = len(observations.good(cases, fidelity)) or study.baseline or study.designs
        if len(tried) >= 3 or not has_excuse:
            message, times = Counter(tried.message).most_common(1)[0]
            case = tried.case[tried.message == message].iloc[0]
            place = f" at {tried.condition.iloc[0]}" if study.conditions and tried.condition.nunique() == 1 else ""
            stories[fidelity] = (
                f"All {len(tried)} first runs of {fidelity}{place} failed, {times} of them like case {case}: "
                f"{message.removesuffix('.')}."
            )
    return stories
