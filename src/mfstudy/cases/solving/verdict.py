"""Whether a solver that has stopped really finished. Uses the standard library only."""

import re
import signal
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from mfstudy.cases.matching import matches, require_match
from mfstudy.cases.solvers import logs
from mfstudy.cases.solving import shell
from mfstudy.cases.solving.workspace import Workspace
from mfstudy.errors import RunFailed, StudyError

RAISED = 70
"""The exit code of a Python fidelity that raised an error. The last line on stderr is the message."""


@dataclass(frozen=True)
class Ending:
    """How one try of a case ended. If the status is `ok`, `message` is any error that the solver printed."""

    status: str
    message: str
    seconds: float
    symptom: str = ""
    """Why the run has no result, if that is already known. A solver may exit with 0 and still leave none."""


class Verdict:
    """Judges a case whose solver has exited with `code`, which is negative for a signal."""

    def __init__(self, workspace: Workspace, code: int) -> None:
        self.workspace, self.code, case = workspace, code, workspace.case
        self._steps = logs.step_logs(case, workspace.stale)
        self._streams = [logs.Log(path) for path in (case.stderr, case.stdout) if path.is_file()]
        self._logs = [*self._streams[:1], *reversed(self._steps), *self._streams[1:]]
        """All logs, in the order in which to search them for an error: stderr, the steps latest first, stdout."""

    def ending(self, seconds: float) -> Ending:
        """Judge the try. Raises StudyError if the disk was full, since that is not the design's fault."""
        case = self.workspace.case
        for log in self._logs if self.code or not self._completed else []:
            if line := log.disk_full_line:
                raise StudyError(f"The solver in {case.root} could not write: {line}. Free some space, then run again.")
        if cause := self._exit_cause() if self.code else self._hidden_crash():
            return Ending("failed", cause, seconds, symptom=cause)
        if not (missing := self._missing_result()):
            return Ending("ok", "", seconds)
        line = logs.error_line(self._logs)
        return Ending("ok", line, seconds, f"{missing}. The solver said: {line}" if line else missing)

    def _exit_cause(self) -> str:
        if self.workspace.launch.python and self.code == RAISED:
            return logs.last_line(self._logs)
        number = -self.code if self.code < 0 else self.code - 128
        how = f"killed by {signal.Signals(number).name}" if 0 < number < 32 else f"exit code {self.code}"
        cause = self._first_crash(self._crashes) or logs.error_line(self._logs) or logs.last_line(self._logs)
        return f"{how}: {cause}" if cause else how

    def _hidden_crash(self) -> str:
        """Describe a crash in a script that still exited with 0. One after the `completed` file does not count."""
        if self.workspace.launch.python:
            return ""
        completed_at = self._completed.stat().st_mtime_ns if self._completed else None
        crashes = [log for log in self._crashes if completed_at is None or log.modified < completed_at]
        return self._first_crash(crashes) or shell.killed_line(self.workspace.inputs["command"], self.workspace.case)

    def _first_crash(self, crashes: list[logs.Log]) -> str:
        return crashes[0].quote(crashes[0].crash) if crashes else ""

    def _missing_result(self) -> str:
        """A message about the first expected file or regex match that the case lacks, or an empty string."""
        launch = self.workspace.launch
        try:
            for pattern, regex in [*launch.expected, *filter(None, [launch.completed])]:
                self._find(pattern, regex)
        except RunFailed as error:
            return str(error)
        return ""

    def _find(self, pattern: str, regex: str | None) -> Path:
        path = matches(self.workspace.case.root, pattern, self.workspace.stale)[-1]
        if self.workspace.is_left_over(path):
            raise RunFailed(f"{path.name} is left from an interrupted try")
        require_match(path, regex)
        return path

    @cached_property
    def _completed(self) -> Path | None:
        """The fidelity's `completed` file, if it names one and the run has written it as required."""
        try:
            return self._find(*wanted) if (wanted := self.workspace.launch.completed) else None
        except RunFailed:
            return None

    @cached_property
    def _crashes(self) -> list[logs.Log]:
        """The logs of the crashes that spoil the run. The earliest is first, as it is the cause of the rest."""
        written = max((path.stat().st_mtime_ns for path in self.workspace.result_files()), default=1 << 63)
        crashes = logs.fatal_crashes([*self._steps, *self._streams], written)
        return [log for log in crashes if written < log.modified or not self._has_fallback(log)]

    def _has_fallback(self, log: logs.Log) -> bool:
        """Whether the line that writes a log goes on to something else if its program fails."""
        lines = (self.workspace.inputs["command"] or "").splitlines()
        if log not in self._streams:
            lines += [line for path in self.workspace.files for line in shell.script_lines(path)]
            lines = [line for line in lines if re.search(rf">\s*{re.escape(log.path.name)}(?![\w.])", line)]
        return any(map(shell.has_fallback, lines))
