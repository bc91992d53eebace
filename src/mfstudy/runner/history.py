"""A study's progress, taken up from its results folder."""

import pandas as pd

from mfstudy import step
from mfstudy.runner.loop import Progress, fit
from mfstudy.store import answer, tables
from mfstudy.store.files import read_json_if_whole
from mfstudy.store.layout import Folder
from mfstudy.study import observations
from mfstudy.study.data import read_tables
from mfstudy.study.schema import Study


def before(study: Study, folder: Folder, index: int) -> Progress:
    """The study as it stands before a round. Before the first, there is only its `data` to fit."""
    runs, last = tables.read_table(folder.observations), folder.round(index - 1)
    fitted = (index and read_json_if_whole(last.model)) or fit(study, runs)
    state = tables.read_state(last.proposals) if index else {}
    named = read_tables(study, observations.results(study, runs))
    return Progress(study, runs, fitted, state, named, answer.why_stopped(folder), step.say)


def due_again(study: Study, folder: Folder, runs: pd.DataFrame, asked: bool) -> list[str]:
    """The failed runs to make again: those that an outage struck or, if the user has asked, all."""
    failed = observations.failed_runs(runs[~runs.case.isin(study.exclude or [])])
    return [run.case for run in failed.itertuples() if asked or folder.case(run.fidelity, run.case).outage.exists()]
