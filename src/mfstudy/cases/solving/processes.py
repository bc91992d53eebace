"""Starting solvers, and making sure that none outlives its job."""

import json
import os
import select
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

MARK = "MFSTUDY_CASE"
"""The environment variable that marks every process of a case, so that one that leaves its group is still found."""
GRACE = 2.0
STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def spawn(child: Callable[[], int], folder: Path, stdout: Path, stderr: Path) -> int:
    """Run `child` in a forked process that leads a new session. Return its process id."""
    logs = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
    streams = [os.open(os.devnull, os.O_RDONLY), os.open(stdout, logs, 0o666), os.open(stderr, logs, 0o666)]
    if pid := os.fork():
        for stream in streams:
            os.close(stream)
        return pid
    code = 1
    try:
        os.setsid()
        for number in (*STOPS, signal.SIGPIPE, signal.SIGXFSZ):
            signal.signal(number, signal.SIG_DFL)
        for target, stream in enumerate(streams):
            os.dup2(stream, target)
        os.environ |= {MARK: str(folder.resolve()), "PWD": str(folder.resolve())}
        os.chdir(folder)
        code = child()
    finally:
        os._exit(code)


class TimeUp(BaseException):
    """A time limit has passed. This is not an Exception, so that the user's `except` clauses do not catch it."""


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Raise TimeUp in the block after `seconds`. Outside the main thread there is no limit, as signals need it."""
    if seconds is None or threading.current_thread() is not threading.main_thread():
        yield
        return

    def on_alarm(*_: object) -> NoReturn:
        raise TimeUp

    handler = signal.signal(signal.SIGALRM, on_alarm)
    timer = signal.setitimer(signal.ITIMER_REAL, min(seconds, 1e8))
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, handler)


def wait(pid: int, timeout: float | None) -> int | None:
    """A child's exit code, negative for a signal, or None if it is still running after `timeout`."""
    with suppress(TimeUp, ChildProcessError), time_limit(timeout):
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    return None


def stop_on_signals() -> None:
    """Turn the first request to stop into KeyboardInterrupt. Later ones must not disturb the clearing up."""

    def stop(*_: object) -> NoReturn:
        for number in STOPS:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    for number in STOPS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, stop)


def group_is_alive(leader: int) -> bool:
    with suppress(OSError):
        os.killpg(leader, 0)
        return True
    return False


def end(folder: Path, leader: int | None = None) -> None:
    """End all of a case's processes on this machine: by SIGTERM, so that they can tidy up, and then by SIGKILL."""
    if leader:  # pause it at once: a solver that finished during the search below would have run for nothing
        with suppress(OSError):
            os.killpg(leader, signal.SIGSTOP)
    import psutil

    mark = str(folder.resolve())

    def members() -> set[psutil.Process]:
        processes = set()
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                is_member = os.getsid(process.pid) == leader or process.environ().get(MARK) == mark
                if is_member and process.status() != psutil.STATUS_ZOMBIE:
                    processes |= {process, *process.children(recursive=True)}
        return processes

    def alive(process: psutil.Process) -> bool:
        with suppress(psutil.Error):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        return False

    def start_time(process: psutil.Process) -> tuple[float, int]:
        with suppress(psutil.Error):
            return process.create_time(), process.pid
        return 0, 0

    remaining = set[psutil.Process]()
    for number in (signal.SIGTERM, signal.SIGKILL, signal.SIGKILL):
        if not (remaining := remaining | members()):
            return
        for process in sorted(remaining, key=start_time):  # a script first, or it would start its next step
            with suppress(psutil.Error):
                process.send_signal(number)
                process.send_signal(signal.SIGCONT)
        deadline = time.monotonic() + GRACE
        while (remaining := set(filter(alive, remaining))) and time.monotonic() < deadline:
            time.sleep(0.01)


@contextmanager
def guardian() -> Iterator[Callable[[Path | None, int | None], None]]:
    """Fork a process that ends the running case if this one is killed. Yields `watch`, which names that case."""
    read_end, write_end = os.pipe()
    parent = os.getpid()
    if not (pid := os.fork()):
        os.close(write_end)
        _guard(read_end, parent)
    os.close(read_end)

    def watch(folder: Path | None, leader: int | None) -> None:
        with suppress(BrokenPipeError):
            os.write(write_end, json.dumps([folder and str(folder), leader]).encode() + b"\n")

    try:
        yield watch
    finally:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
        os.close(write_end)
        os.waitpid(pid, 0)


def _guard(read_end: int, parent: int) -> NoReturn:
    try:
        os.setsid()
        received = b"[null, null]\n"
        # A forked Python fidelity holds the pipe open too, so its end alone does not show that the parent died.
        while os.getppid() == parent:
            if select.select([read_end], [], [], 0.2)[0]:
                if not (chunk := os.read(read_end, 1 << 16)):
                    break
                received = received[-(1 << 14) :] + chunk
        folder, leader = json.loads(received.splitlines()[-1])
        if folder:
            end(Path(folder), leader)
    finally:
        os._exit(0)
