"""Opening a results folder."""

from os import PathLike
from pathlib import Path

from mfstudy.answer.results import Results
from mfstudy.methods import StudyWithMethod
from mfstudy.runs.stored import latest_fit, read_ledger
from mfstudy.store import answer, manifest
from mfstudy.store.files import read_json
from mfstudy.store.layout import Folder
from mfstudy.store.tables import read_table


def open_results(path: str | PathLike[str]) -> Results:
    """Open a results folder. While its study is unfinished, `best` is empty and `summary["stopped"]` is None.

    So it is too while a changed study has yet to replace its earlier answer.
    """
    folder = Folder(Path(path))
    study = StudyWithMethod.model_validate(manifest.read(folder)["study"])
    ledger = read_ledger(study, folder)
    if folder.summary.exists() and not answer.is_outdated(folder):
        samples = read_table(folder.samples) if folder.samples.exists() else None
        best, validation = read_table(folder.best), read_table(folder.validation)
        return Results(ledger, best, read_json(folder.summary), read_json(folder.model), samples, validation)
    return Results.unfinished(ledger, latest_fit(folder))
