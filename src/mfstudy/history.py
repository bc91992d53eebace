"""A study's progress, taken up from its results folder."""

from mfstudy import step
from mfstudy.loop import Progress, fit
from mfstudy.store import answer, tables
from mfstudy.store.files import read_json_if_whole
from mfstudy.store.layout import Folder
from mfstudy.study.schema import Study


def before(study: Study, folder: Folder, index: int) -> Progress:
    """The study as it stands before a round. Before the first, there is only its `data` to fit."""
    runs, stopped = tables.read_table(folder.observations), answer.why_stopped(folder)
    if not index:
        return Progress(study, runs, fit(study, runs), {}, stopped, step.say)
    last = folder.round(index - 1)
    fitted = read_json_if_whole(last.model) or fit(study, runs)
    return Progress(study, runs, fitted, tables.read_state(last.proposals), stopped, step.say)
