"""Outcomes as rows of the observations, and the check that a fidelity works at all."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from mfstudy.cases.outcome import Outcome, Reader
from mfstudy.errors import StudyError
from mfstudy.study import observations
from mfstudy.study.data import read_data
from mfstudy.study.schema import Study
from mfstudy.text import digest


def row(study: Study, run: Mapping[str, Any], round: int, outcome: Outcome) -> dict[str, Any]:
    """`run` holds the case, the fidelity, the role and the design."""
    if outcome.status == "ok" and run["case"] in (study.exclude or []):
        outcome = outcome.failed("the study excludes it")
    identity = {name: run[name] for name in ("case", "fidelity", "role", *study.inputs)}
    ending = {"status": outcome.status, "message": outcome.message, "seconds": outcome.seconds}
    return {**outcome.values, **identity, "round": round, **ending}


def earlier_runs(study: Study) -> pd.DataFrame:
    """The study's `data` as observations of round -1."""
    reader, rows = Reader(study), []
    for i, run in enumerate(read_data(study)):
        outcome = Outcome("failed", run.message)
        if not run.message:
            given = Outcome("ok", run.warning)
            outcome = reader.complete(run.fidelity, given, run.outputs, run.variables, is_data=True)
        case = digest(["data", i, run.fidelity, run.variables])
        rows.append(row(study, {"case": case, "fidelity": run.fidelity, "role": "data", **run.variables}, -1, outcome))
    runs = observations.tabulate(study, rows)
    top = runs[runs.fidelity == study.top]
    if len(top) and not (top.status == "ok").any():
        raise StudyError(f"{study.folder / str(study.data)}: no run of {study.top} is usable: {top.message.iloc[0]}.")
    if rows and not len(top) and not (study.budget >= 1 and study.fidelities[study.top].runnable):
        raise StudyError(f"{study.source}: data: has no run of {study.top}, and none can be made. Add some.")
    return runs


def broken_fidelities(runs: pd.DataFrame) -> dict[str, str]:
    """The fidelities whose solver has been tried and has never given a result, each with its story."""
    stories = {}
    for fidelity, tried in runs[runs.role != "data"].groupby("fidelity", sort=False):
        # One bad run says little of a solver that `data` shows to be capable of good ones.
        is_proven = len(tried) < 3 and len(observations.good(runs, fidelity))
        if not (tried.status == "ok").any() and not is_proven:
            message, times = Counter(tried.message).most_common(1)[0]
            case = tried.case[tried.message == message].iloc[0]
            stories[fidelity] = (
                f"All {len(tried)} first runs of {fidelity} failed, {times} of them like case {case}: "
                f"{message.removesuffix('.')}."
            )
    return stories
