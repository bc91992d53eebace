"""Say which manual runs the study waits for."""

import shlex
from collections import Counter

from mfstudy import step
from mfstudy.errors import StudyError, listed
from mfstudy.store import activity
from mfstudy.store.layout import Folder


def main(results: str) -> None:
    folder = Folder(results)
    unfinished = activity.unfinished(folder)
    if any(case.job is not None for case in unfinished):
        raise StudyError("Some cases did not finish. Run again.")
    counts = Counter(case.place.fidelity for case in unfinished)
    runs = listed(f"{count} run{'s' * (count > 1)} of {name}" for name, count in counts.items())
    step.say(
        f"\n{folder.root.name} is waiting for {runs}, listed in {folder.requests.resolve()}\n"
        f"Fill in a copy, give it with `mfstudy tell {shlex.quote(str(folder.root.resolve()))} FILE`, and run again.\n"
        if counts
        else f"\nResults have come in for {folder.root.name} just now. Run again to go on.\n"
    )
