"""Atomic writes, which leave the old or the new content after a kill, and locks that end with their process."""

import errno
import fcntl
import io
import json
import os
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

from mfstudy.errors import StudyError
from mfstudy.store import lease


@contextmanager
def atomic(path: Path) -> Iterator[IO[bytes]]:
    """Open a temporary file, which replaces `path` once it is complete and on disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as file:
        file.write(text.encode(errors="replace"))


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=1, allow_nan=False) + "\n")


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        raise damaged(path) from None


def read_json_if_whole(path: Path) -> Any:
    """The content, or None if the file is missing or cut short."""
    with suppress(StudyError):
        return read_json(path)


def is_whole(path: Path) -> bool:
    """Whether a results file exists and is not truncated. Formats other than JSON are judged by their last bytes."""
    if path.suffix == ".json":
        return read_json_if_whole(path) is not None
    try:
        with path.open("rb") as file:
            file.seek(-16, os.SEEK_END)
            return file.read().endswith({".parquet": b"PAR1", ".html": b"</html>"}.get(path.suffix, b"\n"))
    except OSError:
        return False


def damaged(path: Path) -> StudyError:
    return StudyError(f"{path} is missing or damaged. Run the study again to mend it; no finished run is repeated.")


def read_only(path: Path, alternative: str = "") -> str:
    """An error message if `path` is read-only or would be created in a read-only folder, and else an empty string."""
    nearest = next(filter(os.path.exists, (path.absolute(), *path.absolute().parents)))
    if os.access(nearest, os.W_OK) or not os.access(nearest, os.R_OK):
        return ""
    return f"{nearest} is read-only. Make it writable, or {alternative or 'work on a copy in another folder'}."


def explain(error: Exception, alternative: str = "") -> str:
    """The error's message. For a refused write, it names the read-only folder and the remedy."""
    if isinstance(error, OSError) and error.errno in (errno.EACCES, errno.EROFS) and error.filename:
        return read_only(Path(error.filename), alternative) or str(error)
    return str(error)


class _Lock(io.FileIO):
    """An open lock file, whose lease ends when it is closed or collected, or when Python exits."""

    release: Callable[[], object] | None = None

    def close(self) -> None:
        if self.release:
            self.release()
        super().close()


def lock(path: Path, on_wait: Callable[[], None], job_state: lease.JobState | None = None) -> IO[bytes]:
    """Take a lock, which lasts until the file is closed. If it is held, call `on_wait` once, then wait.

    `flock` excludes other processes on this machine. It may not work across machines, so a lease is taken too.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    file, on_wait = _Lock(path, "ab"), cache(on_wait)
    try:
        _flock(file, on_wait)
        file.release = weakref.finalize(file, lease.take(_owners(path), on_wait, job_state))
    except BaseException:
        file.close()
        raise
    return file


def is_locked(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return is_leased(path)


def is_leased(path: Path) -> bool:
    """Whether a lock's owner seems to be alive. Unlike `is_locked`, it never blocks a process that wants the lock."""
    return lease.is_held(_owners(path))


def _owners(lock: Path) -> Path:
    return lock.with_name(f"{lock.name}.owners")


def _flock(file: IO[bytes], on_wait: Callable[[], None]) -> None:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        on_wait()
        fcntl.flock(file, fcntl.LOCK_EX)
    except OSError as error:
        if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):  # some file systems have no locks
            raise
