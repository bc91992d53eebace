"""`--watch`: keep a status or a page up to date until the study has finished."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from rich.live import Live
from rich.text import Text

from mfstudy.commands import report
from mfstudy.store import answer
from mfstudy.store.files import is_locked
from mfstudy.store.layout import Folder

PERIOD = 2.0
"""Seconds between two polls of a results folder."""
RELOAD = 30
"""Seconds after which a browser reloads the page of an unfinished study."""


def show(folder: Folder, text: Callable[[], str], in_place: bool) -> None:
    """Print `text()` at each poll. With `in_place`, a terminal shows only the latest text."""
    if in_place and sys.stdout.isatty():
        with Live(auto_refresh=False) as live:
            for _ in _polls([folder]):
                live.update(Text(text()), refresh=True)
    else:
        for _ in _polls([folder]):
            print(text(), flush=True)


def keep_fresh(roots: Sequence[Path], output: Path | None) -> None:
    """Write the page again whenever there are new runs."""
    folders, written = list(map(Folder, roots)), None
    for is_last in _polls(folders):
        stamps = [folder.observations.exists() and folder.observations.stat().st_mtime_ns for folder in folders]
        if is_last or stamps != written:
            written = stamps
            print(f"Wrote {report.write(roots, output, reload=None if is_last else RELOAD)}", flush=True)


def _polls(folders: Sequence[Folder]) -> Iterator[bool]:
    """Yield False at each poll while a study is unfinished, and then True once."""
    while not all(answer.why_stopped(folder) and not is_locked(folder.lock) for folder in folders):
        start = time.monotonic()
        yield False
        time.sleep(max(PERIOD, time.monotonic() - start))  # a slow poll gets an equal pause, to leave the study its CPU
    yield True
