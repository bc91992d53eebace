"""A lease: a lock recorded in files, which works between machines even where `flock` does not.

Each owner has a numbered file in one folder, and the highest number is the current owner. A process takes over by
creating the next file with O_EXCL, so only one succeeds. No file is deleted, so a slow process cannot reuse a number.
An owner rewrites its file as a heartbeat, which other machines watch. On its own machine, its process id is checked.
"""

import json
import os
import signal
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, Literal

HEARTBEAT = 5.0
"""Seconds between an owner's heartbeats."""
EXPIRY = 60.0
"""Seconds without a heartbeat, after which an owner on another machine counts as dead."""
_RECORD_BYTES = 1024  # a fixed length, so that a record is rewritten in place, even on a full disk

Owner = dict[str, Any]
JobState = Callable[[Owner], Literal["ended", "suspended"] | None]
"""What a scheduler knows of an owner's job, if anything."""


def take(folder: Path, on_wait: Callable[[], None], job_state: JobState | None = None) -> Callable[[], None]:
    """Take the lease, and return the function that releases it. If it has an owner, call `on_wait` and wait.

    This process gets SIGTERM if another takes the lease over, which can happen after a long suspension.
    """
    folder.mkdir(exist_ok=True)
    while True:
        if number := _latest(folder):
            _wait_for_release(folder / str(number), on_wait, job_state)
        with suppress(FileExistsError):
            return _hold(folder / str(number + 1), successor=folder / str(number + 2))


def is_held(folder: Path) -> bool:
    """Whether the latest owner seems to be alive. It does not wait, and so trusts the clocks of other machines."""
    owner = _read(folder / str(_latest(folder)))
    alive = _is_alive(owner)
    return time.time() - owner["heartbeat"] < EXPIRY if alive is None else alive


def _latest(folder: Path) -> int:
    return next(number for number in count() if not (folder / str(number + 1)).exists())


def _wait_for_release(path: Path, on_wait: Callable[[], None], job_state: JobState | None) -> None:
    """Return once an owner has released its lease or died. Clocks may differ, so an old timestamp is not enough."""
    last_record, since = None, time.monotonic()
    while (alive := _is_alive(owner := _read(path))) is not False:
        on_wait()
        if owner != last_record:
            last_record, since = owner, time.monotonic()
        silence = time.monotonic() - since
        if alive is None and silence > 3 * HEARTBEAT:
            state = job_state and job_state(owner)
            if state == "suspended":
                last_record = None
            elif state == "ended" or max(silence, time.time() - owner["heartbeat"]) > EXPIRY:
                return
            time.sleep(HEARTBEAT)
        time.sleep(HEARTBEAT / 25)


def _read(path: Path) -> Owner:
    """Read an owner's record. A partly written record gives an unknown owner, with the file's time as heartbeat."""
    try:
        with path.open("rb") as file:
            status, content = os.fstat(file.fileno()), file.read()
    except (FileNotFoundError, NotADirectoryError):
        return {"released": True}
    try:
        owner = json.loads(content)
    except ValueError:
        return {"heartbeat": status.st_mtime}
    is_copy = owner.get("machine") == _machine() and owner["inode"] != status.st_ino
    return {"released": True} if is_copy else owner


def _is_alive(owner: Owner) -> bool | None:
    """Whether the owner still has the lease, or None if it is on another machine."""
    if owner.get("released"):
        return False
    return _start_time(owner["pid"]) in (owner["started"], "") if owner.get("machine") == _machine() else None


def _hold(path: Path, successor: Path) -> Callable[[], None]:
    """Create the record, and keep its heartbeat until the returned function is called."""
    path.touch(exist_ok=False)
    pid, done = os.getpid(), threading.Event()
    owner = {"machine": _machine(), "pid": pid, "started": _start_time(pid), "inode": path.stat().st_ino}
    owner |= {"job": os.environ.get("SLURM_JOB_ID"), "cluster": os.environ.get("SLURM_CLUSTER_NAME")}

    def write(**fields: bool) -> None:
        with path.open("r+b") as file:  # closing it is what sends it to a file server
            if os.fstat(file.fileno()).st_ino == owner["inode"]:  # the folder may have been deleted and made anew
                file.write(json.dumps(owner | fields | {"heartbeat": time.time()}).ljust(_RECORD_BYTES).encode())

    def beat() -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())  # signals must go to the main thread
        while not done.wait(HEARTBEAT):
            with suppress(OSError):
                if successor.exists():
                    os.kill(pid, signal.SIGTERM)
                    return
                write()

    def release() -> None:
        if os.getpid() == pid:  # and not a forked child
            done.set()
            thread.join()
            with suppress(OSError):
                write(released=True)

    try:
        write()
    except OSError:  # as on a full disk. An empty record dated 1970 has expired already.
        os.utime(path, (0, 0))
        raise
    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    return release


def _machine() -> str:
    """Identify the host, the boot and the PID namespace. Process ids are comparable only if all three match."""
    with suppress(OSError):
        boot, namespace = Path("/proc/sys/kernel/random/boot_id").read_text(), Path("/proc/self/ns/pid").readlink()
        return f"{socket.gethostname()} {boot.strip()} {namespace}"
    return socket.gethostname()


def _start_time(pid: int) -> str | None:
    """The start time, which detects a reused id. None if the process has ended, and empty if /proc does not show it."""
    with suppress(OSError, ValueError):
        state, *fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].decode().split()
        return None if state in "ZX" else fields[18]
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return None
    except PermissionError:
        pass
    return ""
