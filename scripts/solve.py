"""Run one job's cases."""

import time
from pathlib import Path

from mfstudy import step
from mfstudy.cases.solving import environment
from mfstudy.cases.solving.execute import run_cases
from mfstudy.errors import StudyError
from mfstudy.store.files import write_json
from mfstudy.store.layout import Folder
from mfstudy.store.records import CaseList

LATENCY = 60
"""Seconds that a node may take to see a file that was written on another."""


def main(results: str, round: str, fidelity: str, job: str, attempt: str, snapshot: str) -> None:
    folder, deadline = Folder(results), time.monotonic() + LATENCY
    while not folder.round(round).cases.exists() and time.monotonic() < deadline:
        time.sleep(1)
    listed = CaseList.load(folder.round(round))
    while not Path(snapshot).exists():  # the cases may now need more than this job was given
        if time.monotonic() > deadline:
            raise StudyError("This job was submitted with earlier settings, and leaves its cases to a newer one.")
        time.sleep(1)
    cases = [folder.case(fidelity, case) for case in listed.job(fidelity, int(job))]
    retried = int(attempt) > 1 and not environment.follows_preemption()
    if retried and environment.job_is_ending():  # the whole workflow is in one allocation, and in its grace time
        raise KeyboardInterrupt
    obstacle = None
    try:
        run_cases(cases, listed.solvers[fidelity], int(round), retried=retried)
    except StudyError as error:  # no new try would help, so the job succeeds and `collect` stops the study
        step.note(obstacle := str(error))
    write_json(folder.round(round).job(fidelity, job), {"obstacle": obstacle})
