"""`--watch`: a status or a page that follows a study until it has finished."""

import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from rich.live import Live
from rich.text import Text

from mfstudy.commands import report
from mfstudy.store import answer
from mfstudy.store.files import is_locked
from mfstudy.store.layout import Folder

PERIOD = 2.0
"""Seconds between looks."""
RELOAD = 30
"""Seconds after which a browser loads the page of an unfinished study again."""


def show(folder: Folder, text: Callable[[], str], in_place: bool) -> None:
    """A terminal is redrawn in place. Anything else gets each text in turn."""
    if not (in_place and sys.stdout.isatty()):
        _follow([folder], lambda _: print(text(), flush=True))
        return
    with Live(auto_refresh=False) as live:
        _follow([folder], lambda _: live.update(Text(text()), refresh=True))


def keep_fresh(roots: Sequence[Path], output: Path | None) -> None:
    """Write the page again whenever there are new runs."""
    folders, seen = list(map(Folder, roots)), list[object]()

    def write(is_last: bool) -> None:
        stamps = [own.observations.exists() and own.observations.stat().st_mtime_ns for own in folders]
        if seen != (now := [is_last, *stamps]):
            seen[:] = now
            print(f"Wrote {report.write(roots, output, reload=None if is_last else RELOAD)}", flush=True)

    _follow(folders, write)


def _follow(folders: Sequence[Folder], look: Callable[[bool], None]) -> None:
    """A slow look is followed by as long a rest, which leaves the machine to the study."""
    while True:
        start, is_last = time.monotonic(), all(answer.why_stopped(own) and not is_locked(own.lock) for own in folders)
        look(is_last)
        if is_last:
            return
        time.sleep(max(PERIOD, time.monotonic() - start))
