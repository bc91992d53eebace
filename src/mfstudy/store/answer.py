"""Whether the answer in a results folder is current. An outdated one stays, marked, until it has been replaced."""

from mfstudy.store.files import read_json_if_whole, write_text
from mfstudy.store.layout import Folder

_NOTICE = """\
The study has changed since its answer was written. summary.json, best.csv, report.html and the files that go with
them describe the study as it was. They are replaced, and this notice is removed, when the study has finished again.
"""


def is_outdated(folder: Folder) -> bool:
    """An answer is outdated until `conclude` has succeeded, as Snakemake restores the old files if that fails."""
    return folder.outdated.exists() and not folder.concluded.exists()


def why_stopped(folder: Folder) -> str | None:
    """Why the study ended, if it has a current answer."""
    summary = None if is_outdated(folder) else read_json_if_whole(folder.summary)
    return summary["stopped"] if summary else None


def outdate(folder: Folder) -> None:
    """Mark the answer, if there is one, as outdated."""
    folder.concluded.unlink(missing_ok=True)
    if any(path.exists() for path in folder.conclusions):
        write_text(folder.outdated, _NOTICE)


def confirm(folder: Folder) -> None:
    """Mark the answer as current."""
    folder.outdated.unlink(missing_ok=True)
