"""The cases of the open rounds, and what each is doing. Uses the standard library only."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from mfstudy.errors import StudyError
from mfstudy.store.files import is_leased
from mfstudy.store.layout import CaseFolder, Folder
from mfstudy.store.records import CaseList, RunRecord


@dataclass(frozen=True)
class Listed:
    """A case that a round has asked for. A manual one has no job."""

    round: int
    position: int
    place: CaseFolder
    job: int | None

    @property
    def is_finished(self) -> bool:
        return self.place.record.exists()

    @property
    def state(self) -> Literal["ok", "failed", "running", "queued", "requested"]:
        """What the case is doing. `ok` means that the solver ended well: outputs may still turn out to be missing."""
        if run := RunRecord.load(self.place):
            return "ok" if run.status == "ok" else "failed"
        return "requested" if self.job is None else "running" if is_leased(self.place.lock) else "queued"

    @property
    def since(self) -> float:
        """The time at which the case began to run or, if it is not running, to wait."""
        for path in (self.place.started if self.state == "running" else self.place.inputs, self.place.inputs):
            with suppress(OSError):
                return path.stat().st_mtime
        return 0.0


def listed_in(folder: Folder, index: int) -> list[Listed]:
    """The valid cases of round `index`. The list is empty until the round has been prepared."""
    try:
        cases = CaseList.load(folder.round(index))
    except StudyError:
        return []
    return [
        Listed(index, position, folder.case(case["fidelity"], case["case"]), job)
        for position, (case, job) in enumerate(zip(cases.cases, cases.job_numbers(), strict=True))
        if not case.get("invalid")
    ]


def unfinished(folder: Folder) -> list[Listed]:
    return [case for index in folder.open_rounds() for case in listed_in(folder, index) if not case.is_finished]


def busy_workers(cases: list[Listed]) -> int:
    """How many workers these unfinished cases take: one for each job, and one for each manual run."""
    jobs = {(case.round, case.place.fidelity, case.place.root.name if case.job is None else case.job) for case in cases}
    return len(jobs)
