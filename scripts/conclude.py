"""Write the final designs, the models of all outputs, the validation and the summary, unless they still stand."""

from pathlib import Path

from mfstudy import step
from mfstudy.runner import conclusion
from mfstudy.store import answer
from mfstudy.store.files import is_whole, write_json, write_text
from mfstudy.store.tables import as_csv, read_table, write_table
from mfstudy.workflow.snapshot import Snapshot
from mfstudy.workflow.steps import FolderLoop


def main(snapshot: str) -> None:
    settings = Snapshot.load(snapshot)
    folder, last = settings.folder, settings.folder.last_round()
    needed = [folder.best, folder.validation, folder.model, *filter(Path.exists, [folder.samples])]
    if answer.why_stopped(folder) and all(map(is_whole, needed)):
        if not is_whole(folder.best_csv):
            write_text(folder.best_csv, as_csv(read_table(folder.best)))
        step.note("the answer still stands")
        return
    loop = FolderLoop(snapshot, last).load_fit()
    progress = loop.ended(loop.state_of(last))
    end, fitted = conclusion.conclude(progress), progress.final_fit
    answer.outdate(folder)  # for as long as old and new files lie side by side
    write_table(folder.best, end.best)
    write_text(folder.best_csv, as_csv(end.best))
    write_table(folder.validation, end.validation)
    if len(end.samples):
        write_table(folder.samples, end.samples)
    write_json(folder.model, fitted)
    write_json(folder.summary, end.summary)  # last, as it marks the study as finished
    if not len(end.samples):
        folder.samples.unlink(missing_ok=True)
    step.note(f"{len(end.best)} designs")
