"""Whether a solver that has stopped really finished. Uses the standard library only."""

import re
import signal
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from mfstudy.cases.matching import matches
from mfstudy.cases.solvers import logs
from mfstudy.cases.solving import shell
from mfstudy.cases.solving.workspace import Workspace
from mfstudy.errors import RunFailed, StudyError

RAISED = 70
"""The exit code of a Python fidelity whose last line on stderr says it all."""


@dataclass(frozen=True)
class Ending:
    """How one try of a case ended. For a status of `ok`, `message` is any complaint that the solver made."""

    status: str
    message: str
    seconds: float
    symptom: str = ""
    """Why no result is to be had, if that is plain already. A solver may exit 0 and leave none."""

    @classmethod
    def without_result(cls, status: str, cause: str, seconds: float) -> "Ending":
        return cls(status, cause, seconds, cause)


@dataclass(frozen=True)
class Verdict:
    """Judges a case whose solver has exited with `code`, which is negative for a signal."""

    workspace: Workspace
    code: int

    def ending(self, seconds: float) -> Ending:
        """Raises StudyError if the solver could not write, since that is no property of the design."""
        case = self.workspace.case
        for log in self._logs if self.code or not self._completed else []:
            if said := log.lack_of_room:
                raise StudyError(f"The solver in {case.root} could not write: {said}. Free some space, then run again.")
        if cause := self._exit() if self.code else self._hidden_death():
            return Ending.without_result("failed", cause, seconds)
        if not (lack := self._lack()):
            return Ending("ok", "", seconds)
        said = logs.complaint(self._logs)
        return Ending("ok", said, seconds, f"{lack}. The solver said: {said}" if said else lack)

    def _exit(self) -> str:
        if self.workspace.launch.python and self.code == RAISED:
            return logs.last_words(self._logs)
        number = -self.code if self.code < 0 else self.code - 128
        how = f"killed by {signal.Signals(number).name}" if 0 < number < 32 else f"exit code {self.code}"
        said = self._death(self._deaths) or logs.complaint(self._logs) or logs.last_words(self._logs)
        return f"{how}: {said}" if said else how

    def _hidden_death(self) -> str:
        """A death in a script that went on. With `completed`, one after that file was written is no matter."""
        if self.workspace.launch.python:
            return ""
        done = self._completed.stat().st_mtime_ns if self._completed else None
        deaths = [log for log in self._deaths if done is None or log.written < done]
        return self._death(deaths) or shell.killed_line(self.workspace.inputs["command"], self.workspace.case)

    def _death(self, deaths: list[logs.Log]) -> str:
        return deaths[0].quote(deaths[0].death) if deaths else ""

    def _lack(self) -> str:
        """The first thing that the study expects of a finished case and that this one plainly lacks."""
        launch = self.workspace.launch
        try:
            for pattern, regex in [*launch.expected, *filter(None, [launch.completed])]:
                self._find(pattern, regex)
        except RunFailed as lack:
            return str(lack)
        return ""

    def _find(self, pattern: str, regex: str | None) -> Path:
        path = matches(self.workspace.case.root, pattern, self.workspace.stale)[-1]
        if self.workspace.is_left_over(path):
            raise RunFailed(f"{path.name} is left from an interrupted try")
        if regex:
            logs.require_match(path, regex)
        return path

    @cached_property
    def _completed(self) -> Path | None:
        """The file that shows the run to be complete, if the fidelity names one and it does."""
        try:
            return self._find(*wanted) if (wanted := self.workspace.launch.completed) else None
        except RunFailed:
            return None

    @cached_property
    def _deaths(self) -> list[logs.Log]:
        """Earliest first, as the first to die is the cause of the rest."""
        written = max((path.stat().st_mtime_ns for path in self.workspace.result_files()), default=1 << 63)
        deaths = logs.fatal_deaths([*self._steps, *self._streams], written)
        return [log for log in deaths if written < log.written or not self._has_fallback(log)]

    def _has_fallback(self, log: logs.Log) -> bool:
        """Whether the line that writes a log goes on to something else if its program fails."""
        lines = (self.workspace.inputs["command"] or "").splitlines()
        if log not in self._streams:
            scripts = (self.workspace.case.root / name for name in self.workspace.inputs["files"])
            lines += [line for path in scripts for line in shell.script_lines(path)]
            lines = [line for line in lines if re.search(rf">\s*{re.escape(log.path.name)}(?![\w.])", line)]
        return any(map(shell.has_fallback, lines))

    @cached_property
    def _logs(self) -> list[logs.Log]:
        """In the order in which to look for the solver's words: stderr, the latest step, stdout."""
        return [*self._streams[:1], *reversed(self._steps), *self._streams[1:]]

    @cached_property
    def _steps(self) -> list[logs.Log]:
        return logs.step_logs(self.workspace.case, self.workspace.stale)

    @cached_property
    def _streams(self) -> list[logs.Log]:
        return logs.stream_logs(self.workspace.case)
