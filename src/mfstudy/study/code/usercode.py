"""The user's Python files: fidelities, helpers and readers."""

import sys
import traceback
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from mfstudy.errors import StudyError, suggest
from mfstudy.text import decode, digest


def locate(folder: Path, reference: str) -> tuple[Path, str]:
    """The file and the function's name in a reference such as `models.py:estimate`."""
    file, _, name = reference.rpartition(":")
    return folder / file, name


def function(folder: Path, reference: str) -> Callable[..., Any]:
    path, name = locate(folder, reference)
    module = _import(path)
    if not callable(getattr(module, name, None)):
        raise StudyError(f"{path} has no function '{name}'. {suggest(name, public_functions(path))}")
    return getattr(module, name)


def public_functions(path: Path) -> dict[str, Callable[..., Any]]:
    """The functions, defined or imported, whose names have no leading underscore."""
    return {name: item for name, item in vars(_import(path)).items() if callable(item) and name[0] != "_"}


def describe(error: BaseException) -> str:
    """An exception in one line, with the place that raised it."""
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    words = " ".join("".join(filter(str.isprintable, word)) for word in str(error).split())[:300]
    return f"{type(error).__name__}{': ' if words else ''}{words}{place}"


def _import(path: Path) -> ModuleType:
    try:
        return _execute(path, decode(path.read_bytes()))
    except (Exception, SystemExit) as error:
        raise StudyError(f"{path} cannot be imported: {describe(error)}") from error


@cache
def _execute(path: Path, source: str) -> ModuleType:
    """Run the source as a module. A normal import's cached bytecode can miss an edit made within a second."""
    name = f"{path.stem}_{digest(str(path))}"
    module = ModuleType(name)
    module.__file__ = str(path)
    sys.modules[name] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # so that it can import the files beside it
    exec(compile(source, path, "exec"), vars(module))
    return module
