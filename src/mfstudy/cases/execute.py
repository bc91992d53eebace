"""Run a job's cases, one after another, and record how each ended. Uses the standard library only."""

import json
import os
import re
import shutil
import signal
import sys
import time
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from mfstudy import usercode
from mfstudy.cases import environment, functions, ownership, processes
from mfstudy.errors import RunFailed, StudyError
from mfstudy.store.files import read_json, read_json_if_whole, write_json
from mfstudy.store.layout import CaseFolder
from mfstudy.store.records import Launch, Run

MAX_KILLS = 3
"""A case whose job is killed this often is recorded as failed."""
_RAISED = 70  # the exit code of a Python fidelity whose last line on stderr says it all


def run_cases(cases: list[CaseFolder], launch: Launch, round: int, retried: bool = False) -> None:
    """Run those that have no record yet. Raises StudyError if no case could possibly succeed.

    `retried` says that an earlier try of this very job was killed.
    """
    processes.stop_on_signals()
    os.environ |= environment.variables(launch)
    with processes.guardian() as watch:
        function = None
        for case in cases:
            with ownership.claim(case):
                if Run.load(case):
                    continue
                if launch.python and not function:
                    function = usercode.function(Path(launch.study_folder), launch.python)
                if _begin(case, launch, retried) < MAX_KILLS:
                    ending = _run(case, launch, function, watch)
                else:
                    ending = ("failed", f"its job was killed {MAX_KILLS} times; it may need more time or memory", 0)
                Run(*ending, round).save(case)


def _begin(case: CaseFolder, launch: Launch, retried: bool) -> int:
    """Note that the case has started, clear up after any earlier start, and count the kills so far."""
    earlier = read_json_if_whole(case.started)
    kills = earlier["kills"] + retried if earlier else 0
    case.started.write_text(json.dumps({"kills": kills}))
    if earlier and kills < MAX_KILLS:
        processes.end(case.root)
        # Restart files stay. Result files go, lest they be appended to, or read as this run's.
        results = {case.stdout.name, case.stderr.name, *launch.output_files}
        for name in results - set(read_json(case.inputs)["files"]):
            if (case.root / name).is_file():
                (case.interrupted / name).parent.mkdir(parents=True, exist_ok=True)
                (case.root / name).replace(case.interrupted / name)
    return kills


def _run(
    case: CaseFolder, launch: Launch, function: Callable[..., Any] | None, watch: Callable[..., None]
) -> tuple[str, str, float]:
    inputs = read_json(case.inputs)
    shell = partial(environment.run_script, inputs["command"], launch)
    child = partial(_call, function, inputs["values"]) if function else shell
    start, code = time.monotonic(), None
    watch(case.root, None)
    pid = processes.spawn(child, case.root, case.stdout, case.stderr)
    try:
        watch(case.root, pid)
        code = processes.wait(pid, launch.timeout)
        seconds = time.monotonic() - start
    finally:
        if code is None or processes.group_is_alive(pid):
            processes.end(case.root, pid)
        watch(None, None)
    if shutil.disk_usage(case.root).free < 1 << 16:
        raise StudyError(f"The disk that holds {case.root} is full. Free some space, then run again.")
    if code is None:
        processes.wait(pid, processes.GRACE)
        return "timeout", f"it was still running after {launch.timeout:g} s", seconds
    environment.yield_to_stop(code)
    return ("failed", _cause(case, code, bool(function)), seconds) if code else ("ok", "", seconds)


def _cause(case: CaseFolder, code: int, is_function: bool) -> str:
    """Why a run failed, unless the fault is the machine's: then it is no result, and the study stops."""
    said = _last_words(case.stderr) or _last_words(case.stdout)
    if re.search("No space left on device|Disk quota exceeded", said):
        raise StudyError(f"The solver in {case.root} could not write: {said}. Free some space, then run again.")
    if is_function and code == _RAISED:
        return said
    if code in (126, 127) and not is_function:
        raise StudyError(
            f"The solver in {case.root} cannot be found or started: {said or f'exit code {code}'}. "
            "Install it, or fix the command, then run again."
        )
    number = -code if code < 0 else code - 128
    cause = f"killed by {signal.Signals(number).name}" if 0 < number < 32 else f"exit code {code}"
    return f"{cause}: {said}" if said else cause


def _last_words(log: Path) -> str:
    """The last line of a log that says something."""
    if not log.is_file():
        return ""
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - 4000))
        lines = re.sub(r"\x1b\[[\d;]*m", "", file.read().decode(errors="replace")).splitlines()
    last = next((line for line in reversed(lines) if re.search(r"\w", line)), "")
    return "".join(filter(str.isprintable, " ".join(last.split())))[:400]


def _call(function: Callable[..., Any], values: dict[str, float]) -> int:
    returned = CaseFolder(Path.cwd()).returned  # now, as the function may change directory
    try:
        write_json(returned, functions.call(function, values))
    except (RunFailed, OSError) as failure:
        traceback.print_exception(failure.__cause__ or failure)
        print(failure, file=sys.stderr)
        return _RAISED
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
    return 0
