"""The small records that pass between `prepare`, `solve` and `collect`."""

from dataclasses import asdict, dataclass, field
from itertools import count
from typing import Any, Self

from mfstudy.store.files import read_json, read_json_if_whole, write_json
from mfstudy.store.layout import CaseFolder, Round


@dataclass(frozen=True)
class RunRecord:
    """How a solver ended. A case that has this record is finished, and is not run again."""

    status: str
    message: str
    seconds: float
    round: int
    stale: list[str] = field(default_factory=list)
    """The template's files that the solver did not write. No output is read from them."""

    def save(self, case: CaseFolder) -> None:
        write_json(case.record, asdict(self))

    @classmethod
    def load(cls, case: CaseFolder) -> Self | None:
        content = read_json_if_whole(case.record)
        return cls(**content) if content else None


@dataclass(frozen=True)
class Launch:
    """What a solve job needs to know of its fidelity."""

    study_folder: str
    python: str | None
    timeout: float | None
    cases_per_job: int
    threads: int
    tasks: int
    output_files: list[str]
    modules: list[str] | None = None
    container: str | None = None
    expected: list[tuple[str, str | None]] = field(default_factory=list)
    """The glob of each output's file, and its regex if it has one."""
    completed: tuple[str, str | None] | None = None
    code: str | None = None
    """The fingerprint that the Python function must still have."""
    recipe: str = "unknown"
    """A hash of all that the fidelity's cases are made from."""
    driver: bool = False
    manual: bool = False


@dataclass(frozen=True)
class CaseList:
    """A round's cases, in the order of its proposals. Each has `case`, `fidelity` and perhaps `invalid`."""

    solvers: dict[str, Launch]
    cases: list[dict[str, Any]]

    def job_numbers(self) -> list[int | None]:
        """Which of its fidelity's solve jobs each case belongs to. A manual run has none."""
        counters = {name: count() for name in self.solvers}
        solvers = ((self.solvers[case["fidelity"]], next(counters[case["fidelity"]])) for case in self.cases)
        return [None if solver.manual else index // solver.cases_per_job for solver, index in solvers]

    def job(self, fidelity: str, job: int) -> list[str]:
        """The cases that one solve job runs."""
        in_job = (case for case, number in zip(self.cases, self.job_numbers(), strict=True) if number == job)
        return [case["case"] for case in in_job if case["fidelity"] == fidelity and not case.get("invalid")]

    def save(self, round: Round) -> None:
        write_json(round.cases, asdict(self))

    @classmethod
    def load(cls, round: Round) -> Self:
        content = read_json(round.cases)
        return cls({name: Launch(**solver) for name, solver in content["solvers"].items()}, content["cases"])


def obstacle_in(round: Round) -> str:
    """The error that kept one of a round's jobs from running its cases, or an empty string."""
    obstacles = ((read_json_if_whole(job) or {}).get("obstacle") for job in sorted(round.jobs.glob("*.json")))
    return next(filter(None, obstacles), "")
