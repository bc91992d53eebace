"""What Snakemake's own process shows while a study runs: a bar in a terminal, and a line for each case in a log.

A thread looks at the case folders, so the solve jobs know nothing of it. It imports neither pandas nor scipy.
"""

import atexit
import logging
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from mfstudy.cases.reader import Reader
from mfstudy.errors import StudyError
from mfstudy.runs.outcome import Outcome
from mfstudy.runs.proposals import proposed
from mfstudy.runs.state import Status
from mfstudy.step import CLEAR_LINE
from mfstudy.store import activity
from mfstudy.store.activity import Listed
from mfstudy.store.files import read_json_if_whole
from mfstudy.store.layout import Folder
from mfstudy.store.records import RunRecord
from mfstudy.study.schema import Study

PERIOD = 0.5
"""Seconds between looks. With many cases open it looks more seldom, to spare a shared file system."""
IDLE_FACTOR = 4
"""There is a hint if this many times a round's cases could run at once."""
_INTERRUPTED = "Terminating processes on user request"


def start(study: Study, folder: Folder, logger: logging.Logger, cores: int | None, jobs: int | None) -> None:
    """`cores` are those of this machine, or None if `jobs` go to a scheduler."""
    for hint in hints(study, cores, jobs):
        print(f"Hint: {hint}", flush=True)
    watcher = _Watcher(study, folder)
    logger.addFilter(watcher.lets_through)
    atexit.register(watcher.stop)
    watcher.start()


def hints(study: Study, cores: int | None, jobs: int | None) -> Iterator[str]:
    top = study.fidelities[study.top]
    room = cores // (top.resources.threads * top.resources.ranks) if cores else jobs or 0
    offer = f"{cores} cores" if cores else f"{jobs} jobs"
    if top.manual or room >= sys.maxsize:
        return
    if study.workers:
        if 0 < room < study.workers:
            yield f"workers is {study.workers}, and {offer} allow only {room} runs of {study.top} at once."
    elif size := study.method.round_size(study):
        cases = size * study.cases_per_design
        if min(room, study.budget) >= IDLE_FACTOR * cases:
            useful = min(room, max(int(study.budget // 5), 2 * cases))
            yield f"a round has {cases} of {study.top}, and {offer} are on offer. For speed, set workers: {useful}."


class _Watcher(threading.Thread):
    def __init__(self, study: Study, folder: Folder) -> None:
        super().__init__(daemon=True)
        self.study, self.folder, self.reader = study, folder, Reader(study)
        self._halt, self._is_interrupted, self._bar = threading.Event(), False, None
        self._stamps: dict[int, int] = {}
        self._next = min(folder.open_rounds(), default=folder.last_round() + 1)
        self._watched: dict[tuple[int, int], Listed] = {}
        self._told = {
            case.place.root for i in folder.open_rounds() for case in activity.listed_in(folder, i) if case.is_finished
        }
        if sys.stdout.isatty():
            self._bar = _Bar(study)

    def run(self) -> None:
        while not self._halt.wait(PERIOD + len(self._watched) / 500):
            with suppress(OSError, StudyError):  # files come and go while `begin` runs
                self._look()

    def stop(self) -> None:
        self._halt.set()
        self.join()
        with suppress(OSError, StudyError):
            self._look()
        if self._bar:
            self._bar.close()
        if self._is_interrupted:
            print(f"Stopped. Finished runs are kept: give the same command to carry on with {self.study.name}.")

    def lets_through(self, record: logging.LogRecord) -> bool:
        """After Ctrl-C, Snakemake would report each job that it ended as an error."""
        self._is_interrupted |= str(record.msg).startswith(_INTERRUPTED)
        if self._bar and not self._is_interrupted and record.levelno > logging.DEBUG:
            print(CLEAR_LINE, end="", flush=True)
        return not self._is_interrupted

    def _look(self) -> None:
        self._find_cases()
        for key, case in list(self._watched.items()):
            if case.is_finished:
                del self._watched[key]
                self._tell(case)
        if self._bar:
            states = Counter(case.state for case in self._watched.values())
            self._bar.show(read_json_if_whole(self.folder.progress), states)

    def _find_cases(self) -> None:
        """Of new rounds, and of those that have been prepared again."""
        if self._next and not self.folder.round(self._next - 1).proposals.exists():  # they have been set aside
            self._next, self._stamps, self._watched = 0, {}, {}
        while self.folder.round(self._next).cases.exists():
            self._stamps[self._next], self._next = 0, self._next + 1
        for index in list(self._stamps):
            round = self.folder.round(index)
            if round.cases.exists() and (stamp := round.cases.stat().st_mtime_ns) != self._stamps[index]:
                self._stamps[index] = stamp
                for case in activity.listed_in(self.folder, index):
                    run = RunRecord.load(case.place)
                    if not run or (case.place.root not in self._told and run.round == index):
                        self._watched[index, case.position] = case
                        self._told.discard(case.place.root)
            elif round.observations.exists():
                del self._stamps[index]

    def _tell(self, case: Listed) -> None:
        if case.place.root in self._told or not (outcome := self._outcome(case)):
            return
        self._told.add(case.place.root)
        name = f"  {case.place.fidelity} {case.place.root.name}"
        ended = f"{outcome.status} after {outcome.seconds:.3g} s"
        if outcome.status != Status.OK:
            print(f"{CLEAR_LINE * bool(self._bar)}{name}: {ended}: {outcome.message}", flush=True)
        elif not self._bar:
            goals = self.study.objectives | self.study.constraints
            names = [own for own in outcome.values if own in goals] or list(outcome.values)
            values = ", ".join(
                f"{own} = {outcome.values[own]:.5g}" for own in names[:4] if own not in self.study.inputs
            )
            print(f"{name}: {ended}{': ' * bool(values)}{values}", flush=True)

    def _outcome(self, case: Listed) -> Outcome | None:
        """The user's own readers are not run here, as they may be slow or not be safe beside other threads."""
        fidelity, run = case.place.fidelity, RunRecord.load(case.place)
        if fidelity not in self.study.fidelities or not run:
            return None
        if not any(output.python for output in self.study.fidelities[fidelity].outputs.values()):
            with suppress(Exception):  # `collect` meets the same fault, and reports it
                return self.reader.read(
                    fidelity, case.place, proposed(self.study, self.folder, case.round)[case.position]
                )
        return Outcome(Status(run.status), run.message, run.seconds)


class _Bar:
    """One line, so that any process can wipe it and print in its place."""

    def __init__(self, study: Study) -> None:
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
        from rich.table import Column

        text = TextColumn(
            "{task.description}", markup=False, table_column=Column(no_wrap=True, overflow="ellipsis", ratio=1)
        )
        self._budget, self._is_shown = study.budget, False
        self._progress = Progress(
            BarColumn(16),
            TimeElapsedColumn(),
            text,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            expand=True,
        )
        self._task = self._progress.add_task("", total=study.budget or 1)

    def show(self, noted: dict[str, Any] | None, states: Counter[Any]) -> None:
        if not self._is_shown:
            self._is_shown = True
            self._progress.start()
        spent = min(noted["spent"] if noted else 0, self._budget)
        going = ", ".join(f"{states[own]} {own}" for own in ("running", "queued", "requested") if states[own])
        parts = [f"{spent:.4g} of {self._budget:g} spent", going or "planning", noted["best"] if noted else ""]
        self._progress.update(
            self._task, completed=0.999 * spent, description=" | ".join(filter(None, parts)), refresh=True
        )

    def close(self) -> None:
        if self._is_shown:
            self._progress.stop()
