"""One reader for each way in which a study can point at a number."""

import json
import re
from collections import deque
from collections.abc import Container
from dataclasses import dataclass
from pathlib import Path

from mfstudy.cases import functions
from mfstudy.cases.matching import matches
from mfstudy.cases.reading import sentinels, table
from mfstudy.cases.reading.cells import is_cut_short
from mfstudy.cases.reading.column import Column
from mfstudy.errors import RunFailed, listed
from mfstudy.store.layout import CaseFolder
from mfstudy.study.code import usercode
from mfstudy.study.outputs import Output
from mfstudy.text import chunks, decode

MAX_JSON_BYTES = 50_000_000


@dataclass(frozen=True)
class Reading:
    """A number, and what the user should know about it, if anything."""

    value: float
    warning: str = ""


def read_output(output: Output, case: Path, study_folder: Path, stale: Container[str] = ()) -> Reading:
    """Read one output of a case. Raises RunFailed unless it is a finite number. `stale` is as for `matches`."""
    files = matches(case, output.file, stale) if output.file else [case]
    warnings = []
    if output.python:
        value = _from_function(output.python, files[-1], study_folder)
    elif output.regex:
        value = _from_text(output.regex, files[-1])
    elif output.key:
        value = _from_json(output.key, files[-1])
    else:
        tries = (folder / str(output.file) for folder in CaseFolder(case).earlier_tries())
        column = Column(output, files, list(filter(Path.is_file, tries)))
        value, warnings = column.read(), column.warnings
    warnings.append(sentinels.warning_for(value, f"the value read from {output.file or 'the case'}"))
    return Reading(value, "; ".join(filter(None, warnings)))


def _from_text(regex: str, path: Path) -> float:
    """The number in the last match. If the end of the file cuts that number short, the match before it is used."""
    last: list[tuple[str, bool]] = []
    for text in chunks(path, overlap=1 << 16):
        recent = deque((match for match in re.finditer(regex, text, re.MULTILINE) if match[1] is not None), maxlen=4)
        last = [(match[1], match.end(1) == len(text)) for match in recent] or last
    if not last:
        raise RunFailed(f"nothing in {path.name} matches {regex}")
    words = [word for word, _ in last]
    if last[-1][1] and is_cut_short(words[-1], words[:-1]):
        words.pop()
    return sentinels.value_of(words[-1].rstrip(",;"), f"the last match in {path.name}")


def _from_json(key: str, path: Path) -> float:
    if path.stat().st_size > MAX_JSON_BYTES:
        raise RunFailed(f"{path.name} is larger than {MAX_JSON_BYTES:,} bytes, the limit for JSON")
    try:
        node = json.loads(decode(path.read_bytes()))
    except (ValueError, RecursionError) as error:
        raise RunFailed(f"{path.name} is not valid JSON: {error}") from None
    for part in [key] if isinstance(node, dict) and key in node else key.split("."):
        try:
            node = node[int(part) if isinstance(node, list) else part]
        except (LookupError, TypeError, ValueError):
            keys = f". Its keys are: {listed(node)}" if isinstance(node, dict) else ""
            raise table.MissingName(f"{path.name} has no key '{key}'{keys}") from None
    return sentinels.value_of(node if isinstance(node, str) else json.dumps(node), f"{key} in {path.name}")


def _from_function(reference: str, path: Path, study_folder: Path) -> float:
    reader = usercode.function(study_folder, reference)
    try:
        value = reader(path)
    except Exception as error:
        raise RunFailed(f"{reference} raised {usercode.describe(error)}") from error
    source = f"the result of {reference}"
    if isinstance(value := functions.number_or_text(value), str):
        raise RunFailed(f"{source} is {value}, which is not a finite number")
    return sentinels.checked(value, source)
