"""Run one job's cases."""

from mfstudy import step
from mfstudy.cases.execute import run_cases
from mfstudy.errors import StudyError
from mfstudy.store.files import write_json
from mfstudy.store.layout import Folder
from mfstudy.store.records import CaseList


def main(results: str, round: str, fidelity: str, job: str, attempt: str) -> None:
    folder = Folder(results)
    listed = CaseList.load(folder.round(round))
    cases = [folder.case(fidelity, case) for case in listed.job(fidelity, int(job))]
    obstacle = None
    try:
        run_cases(cases, listed.solvers[fidelity], int(round), retried=int(attempt) > 1)
    except StudyError as error:  # no new try would help, so the job succeeds and `collect` stops the study
        step.note(obstacle := str(error))
    write_json(folder.round(round).job(fidelity, job), {"obstacle": obstacle})
