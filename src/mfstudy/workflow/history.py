"""A study's progress, taken up from its results folder."""

from typing import Any

import pandas as pd

from mfstudy import step
from mfstudy.runner.loop import fit
from mfstudy.runner.progress import Progress, finished_runs
from mfstudy.runs import observations
from mfstudy.runs.data import read_tables
from mfstudy.runs.proposals import proposed
from mfstudy.store import answer, tables
from mfstudy.store.files import read_json, read_json_if_whole
from mfstudy.store.layout import Folder
from mfstudy.store.records import CaseList
from mfstudy.study.schema import Study


def before(study: Study, folder: Folder, index: int) -> Progress:
    """The study as it stands before a round, with no case pending. Before the first, there is only its `data`."""
    cases = tables.read_table(folder.all_cases)
    runs = finished_runs(study, cases)
    fitted = (index and read_json_if_whole(folder.round(index - 1).model)) or fit(study, runs)
    named = read_tables(study, observations.results(study, runs))
    return Progress(
        study, cases, fitted, state_before(study, folder, index), named, answer.why_stopped(folder), step.say
    )


def state_before(study: Study, folder: Folder, index: int) -> dict[str, Any]:
    """What a method has saved does not know a variable that has been freed since."""
    if not index:
        return {}
    state = tables.read_state(last := folder.round(index - 1).proposals)
    return state if set(study.inputs) <= set(tables.column_names(last)) else state | {"saved": {}}


def as_seen(study: Study, folder: Folder, index: int) -> Progress:
    """The study as it stood when `dispatch` proposed a round, from the record of what that saw."""
    saw, cases = tables.read_state(folder.round(index).proposals)["saw"], tables.read_table(folder.all_cases)
    pending = pd.DataFrame(
        proposal | {"case": case["case"], "round": int(earlier)}
        for earlier, names in saw["pending"].items()
        for proposal, case in zip(
            proposed(study, folder, int(earlier)), CaseList.load(folder.round(int(earlier))).cases, strict=True
        )
        if case["case"] in names
    )
    unseen = [name for names in saw["pending"].values() for name in names]
    cases = cases[(cases["round"] < index) & ~cases.case.isin(unseen)].reset_index(drop=True)
    fitted, state = read_json(folder.round(saw["fit"]).fit)["fitted"], state_before(study, folder, index)
    return Progress(study, cases, fitted, state, read_tables(study), pending=pending, slots=saw["slots"])


def due_again(study: Study, folder: Folder, cases: pd.DataFrame, asked: bool) -> list[str]:
    """The failed cases to make again: those that an outage struck or, if the user has asked, all."""
    failed = observations.failed_runs(cases[~cases.case.isin(study.exclude or [])])
    if study.conditions:
        failed = failed[failed.condition.isin(study.conditions)] if "condition" in failed else failed
    return [run.case for run in failed.itertuples() if asked or folder.case(run.fidelity, run.case).outage.exists()]
