"""One reader for each way in which a study can point at a number."""

import json
import math
import re
from collections import deque
from collections.abc import Container, Iterator
from dataclasses import dataclass
from pathlib import Path

from mfstudy import usercode
from mfstudy.cases import functions, table
from mfstudy.cases.matching import matches
from mfstudy.errors import RunFailed, listed
from mfstudy.study.outputs import Output
from mfstudy.text import decode, number

MAX_JSON_BYTES = 50_000_000
_CHUNK, _OVERLAP = 1 << 22, 1 << 16


@dataclass(frozen=True)
class Reading:
    """A number, and what the user should know about it, if anything."""

    value: float
    warning: str = ""


def read_output(output: Output, case: Path, study_folder: Path, stale: Container[str] = ()) -> Reading:
    """Raises RunFailed, with the cause, unless there is a finite number. `stale` is as for `matches`."""
    files = matches(case, output.file, stale) if output.file else [case]
    if output.python:
        return Reading(_from_function(output.python, files[-1], study_folder))
    if output.regex:
        return Reading(_from_text(output.regex, files[-1]))
    return Reading(_from_json(output.key, files[-1]) if output.key else _from_table(output, files))


def _number(word: str, source: str) -> float:
    if (value := number(word)) is None:
        raise RunFailed(f"{source} is '{word[:40]}', which is not a number")
    return value


def _from_table(output: Output, files: list[Path]) -> float:
    where = output.where or {}
    source = f"{output.column} in {files[-1].name}"
    words = (
        row[1]
        for row in _history(files, [str(output.column), *where])
        if all(_equals(word, wanted) for word, wanted in zip(row[2:], where.values(), strict=True))
    )
    if not output.reduce:
        words = iter(deque(words, maxlen=output.mean_of_last or 1))  # type: ignore[assignment]
    count, total, low, high = 0, 0.0, math.inf, -math.inf
    for word in words:
        value = _number(word, source)
        count, total, low, high = count + 1, total + value, min(low, value), max(high, value)
    if not count:
        conditions = " and ".join(f"{name} is {value:g}" for name, value in where.items())
        raise RunFailed(f"{files[-1].name} has no row" + (f" where {conditions}" if where else "s"))
    if count < (output.mean_of_last or 1):
        raise RunFailed(f"{source} has {count} rows, and mean_of_last needs {output.mean_of_last}")
    mean = total / count
    if output.settled and high - low > output.settled * abs(mean):
        raise RunFailed(f"{source} has not settled: its last {count} rows run from {low:.5g} to {high:.5g}")
    return {"min": low, "max": high}.get(output.reduce or "mean", mean)


def _equals(word: str, wanted: float) -> bool:
    return (value := number(word)) is not None and math.isclose(value, wanted, rel_tol=1e-6, abs_tol=1e-12)


def _history(files: list[Path], columns: list[str]) -> Iterator[list[str]]:
    """The rows of a run and its restarts. A restart replaces the rows from its own first time on."""
    starts = [next(table.rows(file, columns), [""])[0] for file in files[1:]]
    for i, file in enumerate(files):
        end = min((time for time in map(number, starts[i:]) if time is not None), default=None)
        for row in table.rows(file, columns):
            if end is not None and (time := number(row[0])) is not None and time >= end:
                break
            yield row


def _from_text(regex: str, path: Path) -> float:
    """The last match. The file is read in overlapping pieces, so a log of any size fits in memory."""
    pattern = re.compile(regex, re.MULTILINE)
    last: list[tuple[str, bool]] = []
    with table.open_text(path) as file:
        text = ""
        while piece := file.read(_CHUNK) + file.readline(table.MAX_LINE):
            text = text[-_OVERLAP:].partition("\n")[2] + piece
            found = deque((match for match in pattern.finditer(text) if match[1] is not None), maxlen=4)
            last = [(match[1], match.end(1) == len(text)) for match in found] or last
    if not last:
        raise RunFailed(f"nothing in {path.name} matches {regex}")
    words = [word for word, _ in last]
    if last[-1][1] and table.is_cut_short(words[-1], words[:-1]):
        words.pop()
    return _number(words[-1].rstrip(",;"), f"the last match in {path.name}")


def _from_json(key: str, path: Path) -> float:
    if path.stat().st_size > MAX_JSON_BYTES:
        raise RunFailed(f"{path.name} is larger than {MAX_JSON_BYTES:,} bytes, the limit for JSON")
    try:
        item = json.loads(decode(path.read_bytes()))
    except (ValueError, RecursionError) as error:
        raise RunFailed(f"{path.name} is not valid JSON: {error}") from None
    for part in [key] if isinstance(item, dict) and key in item else key.split("."):
        try:
            item = item[int(part) if isinstance(item, list) else part]
        except (LookupError, TypeError, ValueError):
            there = f". Its keys are: {listed(item)}" if isinstance(item, dict) else ""
            raise table.MissingName(f"{path.name} has no key '{key}'{there}") from None
    return _number(item if isinstance(item, str) else json.dumps(item), f"{key} in {path.name}")


def _from_function(reference: str, path: Path, study_folder: Path) -> float:
    reader = usercode.function(study_folder, reference)
    try:
        value = reader(path)
    except Exception as error:
        raise RunFailed(f"{reference} raised {usercode.describe(error)}") from error
    return functions.finite(f"the result of {reference}", value)
