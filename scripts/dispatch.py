"""After a job has ended, or at the start: read what has finished, and plan and render runs for the free workers."""

from pathlib import Path

from mfstudy.errors import StudyError
from mfstudy.store import activity
from mfstudy.store.files import read_json, write_json
from mfstudy.store.layout import Folder
from mfstudy.store.records import obstacle_in


def main(snapshot: str, event: str, ticket: str) -> None:
    folder, jobs = Folder(Path(snapshot).parents[1]), []
    if event == "start" or _has_work(folder, read_json(Path(snapshot))["study"].get("workers", 0)):
        # Most turns after a first design end before this, which takes a second to import.
        from mfstudy.workflow.dispatch import Dispatch

        turn = Dispatch(snapshot)
        if event == "start":
            turn.reopen()
        turn.fill()
        jobs = turn.jobs
    write_json(Path(ticket), {"jobs": jobs})


def _has_work(folder: Folder, workers: int) -> bool:
    """Not while jobs are queued, nor once the study has ended. Raises StudyError if a job could not run its cases."""
    rounds = [folder.round(index) for index in folder.open_rounds()]
    for obstacle in filter(None, map(obstacle_in, rounds)):
        raise StudyError(obstacle)
    if not all(round.cases.exists() for round in rounds):
        return False  # the proposal that ends a study is never prepared
    unfinished = activity.unfinished(folder)
    return activity.busy_workers(unfinished) < workers or all(case.job is None for case in unfinished)
