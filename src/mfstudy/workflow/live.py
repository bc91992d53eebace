"""Shows progress from Snakemake's main process: a bar in a terminal, or a line for each case in a log.

A thread polls the case folders, so solve jobs need not report to it. This module imports neither pandas nor scipy.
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
"""Seconds between polls. The pause grows with the number of open cases, to spare a shared file system."""
IDLE_FACTOR = 4
"""The user gets a hint if the cores or jobs could run this many times the cases of a round."""
_INTERRUPTED = "Terminating processes on user request"


def start(study: Study, folder: Folder, logger: logging.Logger, cores: int | None, jobs: int | None) -> None:
    """Print any hints and start the thread. `cores` is None on a cluster, where `jobs` limits the parallel runs."""
    for hint in hints(study, cores, jobs):
        print(f"Hint: {hint}", flush=True)
    watcher = _Watcher(study, folder)
    logger.addFilter(watcher.filter_log)
    atexit.register(watcher.stop)
    watcher.start()


def hints(study: Study, cores: int | None, jobs: int | None) -> Iterator[str]:
    """Advice for a study whose `workers` or round size does not match the available cores or jobs."""
    top = study.fidelities[study.top]
    capacity = cores // (top.resources.threads * top.resources.ranks) if cores else jobs or 0
    limit = f"{cores} cores" if cores else f"{jobs} jobs"
    if top.manual or capacity >= sys.maxsize:
        return
    if study.workers:
        if 0 < capacity < study.workers:
            yield f"workers is {study.workers}, and {limit} allow only {capacity} runs of {study.top} at once."
    elif size := study.method.round_size(study):
        cases = size * study.cases_per_design
        if min(capacity, study.budget) >= IDLE_FACTOR * cases:
            useful = min(capacity, max(int(study.budget // 5), 2 * cases))
            yield f"a round has {cases} of {study.top}, and {limit} are available. For speed, set workers: {useful}."


class _Watcher(threading.Thread):
    def __init__(self, study: Study, folder: Folder) -> None:
        super().__init__(daemon=True)
        self.study, self.folder, self.reader = study, folder, Reader(study)
        self._halt, self._is_interrupted = threading.Event(), False
        self._bar = _Bar(study) if sys.stdout.isatty() else None
        self._stamps: dict[int, int] = {}
        self._next_round = min(folder.open_rounds(), default=folder.last_round() + 1)
        self._watched: dict[tuple[int, int], Listed] = {}
        self._reported = {
            case.place.root for i in folder.open_rounds() for case in activity.listed_in(folder, i) if case.is_finished
        }

    def run(self) -> None:
        while not self._halt.wait(PERIOD + len(self._watched) / 500):
            self._poll()

    def stop(self) -> None:
        self._halt.set()
        self.join()
        self._poll()
        if self._bar:
            self._bar.close()
        if self._is_interrupted:
            print(f"Stopped. Finished runs are kept: give the same command to carry on with {self.study.name}.")

    def filter_log(self, record: logging.LogRecord) -> bool:
        """Erase the bar before a log message. After Ctrl-C, drop all messages: they call each stopped job an error."""
        self._is_interrupted |= str(record.msg).startswith(_INTERRUPTED)
        if self._bar and not self._is_interrupted and record.levelno > logging.DEBUG:
            print(CLEAR_LINE, end="", flush=True)
        return not self._is_interrupted

    def _poll(self) -> None:
        with suppress(OSError, StudyError):  # the rule `begin` may be moving files
            self._find_cases()
            for key, case in list(self._watched.items()):
                if case.is_finished:
                    del self._watched[key]
                    self._report(case)
            if self._bar:
                states = Counter(case.state for case in self._watched.values())
                self._bar.show(read_json_if_whole(self.folder.progress), states)

    def _find_cases(self) -> None:
        """Start to watch the cases of new rounds, and of rounds that have been prepared again."""
        if self._next_round and not self.folder.round(self._next_round - 1).proposals.exists():  # rounds were set aside
            self._next_round, self._stamps, self._watched = 0, {}, {}
        while self.folder.round(self._next_round).cases.exists():
            self._stamps[self._next_round], self._next_round = 0, self._next_round + 1
        for index in list(self._stamps):
            round = self.folder.round(index)
            if round.cases.exists() and (stamp := round.cases.stat().st_mtime_ns) != self._stamps[index]:
                self._stamps[index] = stamp
                for case in activity.listed_in(self.folder, index):
                    run = RunRecord.load(case.place)
                    if not run or (case.place.root not in self._reported and run.round == index):
                        self._watched[index, case.position] = case
                        self._reported.discard(case.place.root)
            elif round.observations.exists():
                del self._stamps[index]

    def _report(self, case: Listed) -> None:
        if case.place.root in self._reported or not (outcome := self._outcome(case)):
            return
        self._reported.add(case.place.root)
        title = f"  {case.place.fidelity} {case.place.root.name}"
        ended = f"{outcome.status} after {outcome.seconds:.3g} s"
        if outcome.status != Status.OK:
            print(f"{CLEAR_LINE * bool(self._bar)}{title}: {ended}: {outcome.message}", flush=True)
        elif not self._bar:
            goals = self.study.objectives | self.study.constraints
            names = [name for name in outcome.values if name in goals] or list(outcome.values)
            names = [name for name in names[:4] if name not in self.study.inputs]
            values = ", ".join(f"{name} = {outcome.values[name]:.5g}" for name in names)
            print(f"{title}: {ended}{': ' * bool(values)}{values}", flush=True)

    def _outcome(self, case: Listed) -> Outcome | None:
        """Read a finished case. The user's Python readers are not run, as they may be slow or not thread-safe."""
        fidelity, run = case.place.fidelity, RunRecord.load(case.place)
        if fidelity not in self.study.fidelities or not run:
            return None
        if not any(output.python for output in self.study.fidelities[fidelity].outputs.values()):
            with suppress(Exception):  # `collect` meets the same fault, and reports it
                proposal = proposed(self.study, self.folder, case.round)[case.position]
                return self.reader.read(fidelity, case.place, proposal)
        return Outcome(Status(run.status), run.message, run.seconds)


class _Bar:
    """A progress bar of one line, so that any process can erase it and print in its place."""

    def __init__(self, study: Study) -> None:
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
        from rich.table import Column

        column = Column(no_wrap=True, overflow="ellipsis", ratio=1)
        self._budget = study.budget
        self._progress = Progress(
            BarColumn(16),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False, table_column=column),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            expand=True,
        )
        self._task = self._progress.add_task("", total=study.budget or 1)

    def show(self, progress: dict[str, Any] | None, states: Counter[Any]) -> None:
        self._progress.start()  # does nothing after the first call
        spent = min(progress["spent"] if progress else 0, self._budget)
        active = ", ".join(f"{states[state]} {state}" for state in ("running", "queued", "requested") if states[state])
        parts = [f"{spent:.4g} of {self._budget:g} spent", active or "planning", progress["best"] if progress else ""]
        description = " | ".join(filter(None, parts))
        self._progress.update(self._task, completed=0.999 * spent, description=description, refresh=True)

    def close(self) -> None:
        self._progress.stop()
