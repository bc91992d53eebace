"""After a good case is read: remove its bulky files, and find its solver's version."""

import re
import shutil
from contextlib import suppress
from pathlib import Path

from mfstudy.cases.solvers import dakota
from mfstudy.store.layout import CaseFolder
from mfstudy.study.fidelities import Fidelity
from mfstudy.text import open_text

_BANNER = re.compile(r"[\w ]*\b(version|release):? +v?\d[\w.-]*|^Build +: .+", re.IGNORECASE | re.MULTILINE)


def discard(fidelity: Fidelity, case: CaseFolder) -> None:
    """Remove a case's bulky files, but never one that an output is read from."""
    to_remove = [path for pattern in fidelity.discard for path in case.root.glob(pattern)]
    files = [dakota.RESULTS, *(output.file for output in fidelity.outputs.values() if output.file)]
    files += [fidelity.completed.file] if fidelity.completed else []
    kept = [case.record.parent, case.returned, *(case.root / file for file in files)]
    kept += [path for file in files for path in case.root.glob(file)]
    while to_remove:
        path = to_remove.pop()
        if not path.parent.resolve().is_relative_to(case.root.resolve()):
            continue  # a link leads to this path, and it is outside the case
        if any(path.is_relative_to(keep) for keep in kept):
            continue
        if any(keep.is_relative_to(path) and keep.exists() for keep in kept):
            to_remove += path.iterdir()
        elif path.is_dir() and not path.is_symlink():
            shutil.rmtree(path, ignore_errors=True)
        else:
            with suppress(OSError):
                path.unlink()


def version_banner(case: CaseFolder) -> str:
    """The line in which a solver gives its version, as most do at the top of their log."""
    for log in filter(Path.is_file, [case.stdout, *sorted(case.root.glob("log*"))]):
        with open_text(log) as file:
            if match := _BANNER.search(file.read(4000)):
                return " ".join(match[0].split())
    return ""
