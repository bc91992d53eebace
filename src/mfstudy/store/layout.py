"""The paths in a results folder. Any name may be a Snakemake wildcard."""

from dataclasses import dataclass
from itertools import count
from pathlib import Path

FORMAT = 1


class _Directory:
    def __init__(self, root: Path | str) -> None:
        self.root = Path(root)

    def log(self, name: str) -> Path:
        return self.root / "logs" / f"{name}.log"


@dataclass(frozen=True)
class _File:
    """A descriptor for a path under the `root` of its owner."""

    name: str

    def __get__(self, owner: _Directory, _: type | None = None) -> Path:
        return owner.root / self.name


class Round(_Directory):
    """One turn of the loop. Its proposals never change once there are any."""

    proposals = _File("proposals.parquet")
    cases = _File("cases.json")
    observations = _File("observations.parquet")
    model = _File("model.json")
    fit = _File("fit.json")
    readings = _File("readings.json")
    earlier_cases = _File("earlier-cases.json")
    stopped = _File("stopped.json")
    jobs = _File("jobs")

    def job(self, fidelity: str, job: int | str) -> Path:
        return self.jobs / f"{fidelity}.{job}.json"


class CaseFolder(_Directory):
    """One solver run. mfstudy's files are hidden, so that they clash with none of the solver's."""

    stdout = _File("stdout")
    stderr = _File("stderr")
    returned = _File("outputs.json")
    inputs = _File(".mfstudy/inputs.json")
    started = _File(".mfstudy/started.json")
    exited = _File(".mfstudy/exited.json")
    record = _File(".mfstudy/run.json")
    lock = _File(".mfstudy/lock")
    interrupted = _File(".mfstudy/interrupted")
    abandoned = _File(".mfstudy/abandoned")
    pristine = _File(".mfstudy/pristine")
    signals = _File(".mfstudy/signals")
    outage = _File(".mfstudy/outage")

    @property
    def fidelity(self) -> str:
        return self.root.parent.name

    @property
    def results(self) -> "Folder":
        return Folder(self.root.parents[2])

    def earlier_tries(self) -> list[Path]:
        """Oldest first, the folders that hold the output files of interrupted tries, each at its path in the case."""
        tries = (path for path in self.interrupted.glob("try-*") if path.name[4:].isdigit())
        return sorted(tries, key=lambda path: int(path.name[4:]))


class Folder(_Directory):
    """The results of one study."""

    study = _File("study.json")
    data = _File("data.parquet")
    observations = _File("observations.parquet")
    by_case = _File("cases.parquet")
    requests = _File("requests.csv")
    model = _File("model.json")
    best = _File("best.parquet")
    best_csv = _File("best.csv")
    validation = _File("validation.parquet")
    samples = _File("samples.parquet")
    summary = _File("summary.json")
    report = _File("report.html")
    outdated = _File("outdated.txt")
    rounds = _File("rounds")
    set_aside = _File("set-aside")
    settings = _File(".settings")
    concluded = _File(".settings/concluded")
    reported = _File(".settings/reported")
    lock = _File(".lock")
    progress = _File(".progress.json")
    requested = _File(".requested")

    @property
    def conclusions(self) -> list[Path]:
        """The files that describe a finished study."""
        return [self.summary, self.best, self.best_csv, self.validation, self.samples, self.model, self.report]

    @property
    def all_cases(self) -> Path:
        """The table with a row for each case. In most studies that is the table of runs."""
        return self.by_case if self.by_case.exists() else self.observations

    def round(self, index: int | str) -> Round:
        return Round(self.rounds / (f"{index:04d}" if isinstance(index, int) else index))

    def case(self, fidelity: str, case: str) -> CaseFolder:
        return CaseFolder(self.root / "cases" / fidelity / case)

    def control(self, fidelity: str, recipe: str) -> CaseFolder:
        """The folder for the inputs of control runs. It is as deep as a case's, so that relative links work in it."""
        return CaseFolder(self.root / ".controls" / fidelity / recipe)

    def snapshot(self, fingerprint: str) -> Path:
        return self.settings / f"{fingerprint}.json"

    def ticket(self, call: str, event: str) -> Path:
        """The file that lists what `dispatch` has started after an event, in one call of the workflow."""
        return self.settings / "dispatch" / call / f"{event}.json"

    def open_rounds(self) -> list[int]:
        """The rounds that have a proposals file, even an empty one, and no observations."""
        indices = []
        for index in count():
            if not self.round(index).observations.exists():
                if not self.round(index).proposals.exists():
                    break
                indices.append(index)
        return indices

    def last_round(self) -> int:
        """The highest round that has a proposals file, or -1."""
        files = self.rounds.glob(f"[0-9]*/{self.round(0).proposals.name}")
        return max((int(file.parent.name) for file in files if file.parent.name.isdigit()), default=-1)

    def move_aside(self, path: Path) -> Path:
        """Move a file or folder into set-aside/, under a new number, and return its new path."""
        targets = (self.set_aside / f"{path.relative_to(self.root)}.{n}" for n in count(1))
        target = next(target for target in targets if not target.exists())
        target.parent.mkdir(parents=True, exist_ok=True)
        return path.rename(target)
