"""Find in a case's logs whether a program crashed, and why. Uses the standard library only."""

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from mfstudy.store.layout import CaseFolder

_HEAD, _TAIL = 4000, 1 << 18  # characters; the tail holds the stack traces of many ranks
_FAULTS = "Segmentation fault|Floating point exception|Bus error|Illegal instruction|Aborted|Killed"
_BANNER = re.compile(r"^Exec +: (?:\S*/)?(\w+)", re.MULTILINE)
_END = re.compile(r"^End\.? *$", re.MULTILINE)
_FOAM_ERROR = re.compile(r"--> FOAM FATAL (?:IO )?ERROR.*\n((?:.*\n?){0,12})")
_FOAM_SIGNAL = re.compile(r"Foam::sig(Fpe|Segv)::sigHandler.*((?:\n.*){0,8})")
_SHELL_SIGNAL = re.compile(rf"^(?:(?!bash: )\S+: line \d+: +\d+ ({_FAULTS}).*|({_FAULTS})(?: \(core dumped\))?)$", re.M)
_LAUNCHER = re.compile(
    r"(?:mpirun|mpiexec|prterun) noticed that process rank \d+ .*?exited on\ssignal \d+ \((?P<signal>[^)]+)\)"
    r"|was unable to (?:find the specified executable|launch the specified application).*?Executable: (?P<program>\S+)"
    rf"|srun: error: \S+ tasks? [\d,-]+: (?P<step>{_FAULTS}|Out Of Memory)",
    re.DOTALL,
)
_MPI_BOX = re.compile(
    r"^-{70,}\n(?=(?:[^-\n].*\n|\n){0,6}?.*(?:mpirun|mpiexec|prterun|MPI_ABORT|Primary job|Open MPI))(?:.*\n)+?-{70,}$",
    re.MULTILINE,
)
_BOILERPLATE = re.compile(
    r"FOAM (parallel run )?(exiting|aborting)|total process(es)? failed|help messages?|^srun: |^\[\S+:\d+\]|^#\d+ "
)
_ERROR_WORDS = re.compile(r"error|fatal|fail|cannot|can't|could not|unable|not found|denied|diverg|no licen", re.I)
_DISK_FULL = re.compile(r"^.*(No space left on device|Disk quota exceeded).*", re.MULTILINE)
_POST_PROCESSOR = re.compile(r"reconstructPar|foamTo[A-Z]\w*|postProcess|sample|foamLog|paraFoam|pv\w+|gnuplot")


@dataclass(frozen=True)
class Log:
    """One program's output. Only its two ends are read, so its size does not matter."""

    path: Path

    @cached_property
    def modified(self) -> int:
        """The file's modification time, in nanoseconds."""
        return self.path.stat().st_mtime_ns

    @cached_property
    def program(self) -> str:
        """The program's name, from OpenFOAM's banner or else from a file name such as log.simpleFoam."""
        return self._banner_name or [*self.path.name.split(".")[1:], ""][0]

    @property
    def is_solver(self) -> bool:
        return "ExecutionTime = " in self._tail or (self.program.endswith("Foam") and not self.is_post_processor)

    @property
    def is_post_processor(self) -> bool:
        return bool(_POST_PROCESSOR.fullmatch(self.program))

    @cached_property
    def has_ended(self) -> bool:
        """Whether the log has the `End` with which OpenFOAM's programs close, and shows no crash."""
        return bool(_END.search(self._tail)) and not self.crash

    @cached_property
    def crash(self) -> str:
        """How the program crashed, or an empty string. An error that is followed by `End` was not fatal."""
        *closed, text = _END.split(self._tail)
        if error := self._error_before_another_program() or _FOAM_ERROR.search(text):
            return _foam_message(error[1])
        if signal := _FOAM_SIGNAL.search(text):
            place = re.search(r"Foam::[\w:]+", signal[2])
            kind = "floating point exception" if signal[1] == "Fpe" else "segmentation fault"
            return f"{kind} in {place[0]}" if place else kind
        if closed and self.path.name != "stderr":
            return ""  # the program reached `End`, so a crash as it tidied up does not matter
        if report := _LAUNCHER.search(text):
            missing, fault = report["program"], report["signal"] or report["step"]
            return f"mpirun: {missing}: command not found" if missing else f"a rank died: {fault}"
        if report := _SHELL_SIGNAL.search(text):
            return one_line(report[0])
        return f"{self.program} stopped before its End" if self._banner_name and self.is_solver and not closed else ""

    @cached_property
    def lines(self) -> list[str]:
        """The last ten lines, without blank ones and the boilerplate of MPI, Slurm and OpenFOAM."""
        lines = _MPI_BOX.sub("", self._tail[-20_000:]).splitlines()
        return [line for line in lines if re.search(r"\w", line) and not _BOILERPLATE.search(line)][-10:]

    @property
    def disk_full_line(self) -> str:
        """The line that reports a full disk or quota, or an empty string."""
        match = _DISK_FULL.search(self._tail)
        return one_line(match[0]) if match else ""

    def quote(self, words: str) -> str:
        return words if self.path.name in ("stdout", "stderr") else f"{self.path.name}: {words}"

    def _error_before_another_program(self) -> re.Match[str] | None:
        """In a log that several programs share, a fatal error of one that was not run again."""
        _, *parts = _BANNER.split(self._tail)
        latest = dict(zip(parts[::2], parts[1::2], strict=True))
        texts = (text for name, text in latest.items() if not _END.search(text) and not _POST_PROCESSOR.fullmatch(name))
        return next(filter(None, map(_FOAM_ERROR.search, texts)), None)

    @cached_property
    def _banner_name(self) -> str:
        with self.path.open("rb") as file:
            match = _BANNER.search(file.read(_HEAD).decode(errors="replace"))
        return match[1] if match else ""

    @cached_property
    def _tail(self) -> str:
        """The end of the log, without colour codes and without the rank that begins a line in a parallel run."""
        with self.path.open("rb") as file:
            file.seek(max(0, self.path.stat().st_size - _TAIL))
            text = file.read().decode(errors="replace").replace("\r\n", "\n")
        return re.sub(r"\x1b\[[\d;]*m|^\[\d+\] ?", "", text, flags=re.MULTILINE)


def step_logs(case: CaseFolder, stale: Container[str]) -> list[Log]:
    """The files named log* that the run has written, oldest first. A case may hold OpenFOAM cases of its own."""
    paths = (path for pattern in ("log*", "[!.]*/log*", "[!.]*/*/log*") for path in case.root.glob(pattern))
    logs = [Log(path) for path in paths if path.is_file() and path.relative_to(case.root).as_posix() not in stale]
    return sorted(logs, key=lambda log: (log.modified, not log.has_ended))


def fatal_crashes(logs: list[Log], results_time: int) -> Iterator[Log]:
    """The logs of the programs whose crash spoils the run. `results_time` is when the results were last written.

    A crash does not count if the program was run again and ended well, or if a post-processor crashed after a
    solver had ended and the results were complete.
    """
    ended = [log for log in logs if log.has_ended]
    is_solved = any(log.is_solver and results_time <= log.modified for log in ended)
    for log in filter(lambda log: log.crash, logs):
        reruns = (other for other in ended if (other.program, other.path.parent) == (log.program, log.path.parent))
        was_repeated = any(log.modified < min(other.modified, results_time) for other in reruns)
        if not was_repeated and not (log.is_post_processor and is_solved):
            yield log


def error_line(logs: list[Log]) -> str:
    """The last line that reads like an error, in the first of these logs that has one."""
    for log in logs:
        for line in reversed(log.lines):
            if _ERROR_WORDS.search(line) and "continuity errors" not in line:
                return log.quote(one_line(line))
    return ""


def last_line(logs: list[Log]) -> str:
    """The last line of the first log that is not empty and whose program did not end well."""
    return next((log.quote(one_line(log.lines[-1])) for log in logs if log.lines and not log.has_ended), "")


def one_line(text: str) -> str:
    return "".join(filter(str.isprintable, " ".join(text.split())))[:400]


def _foam_message(block: str) -> str:
    """The first paragraph of a fatal error, and the input file that it blames."""
    message = re.split(r"\n\s*\n|\n\s*From |\nfile: ", block.strip())[0]
    blamed = re.search(r"^file: (?:\S*/)?((?:system|constant|[\d.]+)/\S+)", block, re.MULTILINE)
    return one_line(message).removesuffix(".") + (f" ({blamed[1]})" if blamed else "")
