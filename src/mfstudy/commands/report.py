"""`mfstudy report`. It changes nothing in the results folders."""

from collections.abc import Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from mfstudy.answer.results import Results
from mfstudy.commands.status import FolderStatus
from mfstudy.errors import StudyError
from mfstudy.report import comparison, html, page
from mfstudy.results import open_results
from mfstudy.store.files import write_text
from mfstudy.store.layout import Folder


def write(folders: Sequence[Path], output: Path | None = None, reload: int | None = None) -> Path:
    """Write the page of one study, or the comparison of several, and return its path.

    With `reload`, a browser reloads the page after that many seconds.
    """
    roots = [folder.resolve() for folder in folders]
    for folder, root in zip(folders, roots, strict=True):
        if roots.count(root) > 1:
            raise StudyError(f"{folder} is given twice. Name each results folder once.")
    studies = [open_results(folder) for folder in folders]
    target = _checked_output(output) if output else _default_output(roots)
    with threadpool_limits(1):  # one thread, as in the workflow, leaves the other cores to a running study
        text = _page(studies[0], Folder(folders[0])) if len(studies) == 1 else comparison.render(studies, folders)
    try:
        write_text(target, html.reloading(text, reload) if reload else text)
    except OSError as error:
        raise StudyError(f"{target} cannot be written: {error.strerror}. Name another file with -o.") from None
    return target


def _page(results: Results, folder: Folder) -> str:
    status = "" if results.summary["stopped"] else " ".join(FolderStatus(folder, results).unfinished())
    return page.render(results, folder, status)


def _default_output(roots: Sequence[Path]) -> Path:
    first, *others = roots
    versus = f"-vs-{others[0].name if len(others) == 1 else f'{len(others)}-others'}" if others else ""
    return first.with_name(f"{first.name}{versus}.html")


def _checked_output(output: Path) -> Path:
    target = output.resolve()
    if target.is_dir() or target.suffix.lower() not in (".html", ".htm"):
        raise StudyError(f"-o: {output} is not an HTML file. Give a name such as page.html.")
    if (folder := Folder(target.parent)).report == target and folder.study.exists():
        raise StudyError(
            f"-o: {output} is written by the workflow, and marks the study as finished. Give another name."
        )
    return target
