"""Run a job's cases, one after another, and record how each ended. Uses the standard library only."""

import os
import shutil
import sys
import time
import traceback
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any

from mfstudy.cases import functions
from mfstudy.cases.solving import environment, processes, shell, squeue
from mfstudy.cases.solving.control import Control
from mfstudy.cases.solving.verdict import RAISED, Ending, Verdict
from mfstudy.cases.solving.workspace import Workspace
from mfstudy.errors import RunFailed, StudyError
from mfstudy.step import say
from mfstudy.store.files import lock, write_json
from mfstudy.store.layout import CaseFolder
from mfstudy.store.records import Launch, RunRecord
from mfstudy.study.code import usercode, usersource

MAX_KILLS = 3
"""A case whose job is killed this often is recorded as failed."""


def run_cases(cases: list[CaseFolder], launch: Launch, round: int, retried: bool = False) -> None:
    """Run the cases that have no record yet. Raises StudyError if no case could possibly succeed."""
    processes.stop_on_signals()
    os.environ |= environment.variables(launch)
    with processes.guardian() as watch:
        job = _CaseRunner(launch, watch)
        for case in cases:
            control = Control(case.results, case.fidelity, launch.recipe)
            with claim(case):
                if not RunRecord.load(case):
                    control.refuse_in_outage()
                    workspace = Workspace(case, launch)
                    ending = job.solve(workspace, retried)
                    RunRecord(ending.status, ending.message, ending.seconds, round, sorted(workspace.stale)).save(case)
                    control.note(case, ending)
                    workspace.finish()
            control.check(case, job.control_run)
            control.refuse_in_outage()


def claim(case: CaseFolder) -> IO[bytes]:
    """Wait until no other job has the case, even on another node. Then lock it until the returned file is closed."""
    message = f"Waiting for an earlier job that is still running {case.root}"
    return lock(case.lock, partial(say, message), squeue.state_of_owner)


class _CaseRunner:
    """Runs cases of one fidelity. `watch` tells the guardian which case is running."""

    def __init__(self, launch: Launch, watch: Callable[..., None]) -> None:
        self.launch, self.watch = launch, watch

    def solve(self, workspace: Workspace, retried: bool) -> Ending:
        if (seconds := workspace.unrecorded_success) is not None:
            processes.end(workspace.case.root)
            return Verdict(workspace, 0).ending(seconds)
        if retried and workspace.was_started:  # `retried` means that an earlier try of this same job was killed
            workspace.count_kill()
        if workspace.kills >= MAX_KILLS:
            return Ending("failed", f"its job was killed {MAX_KILLS} times; it may need more time or memory", 0)
        workspace.begin()
        ending = self._try(workspace, self.launch.timeout)
        if workspace.is_resumed and ending.symptom and ending.status != "timeout":
            workspace.start_afresh()  # the fault may lie in what the interruption left
            ending = self._try(workspace, self.launch.timeout)
        return ending

    def control_run(self, case: CaseFolder, limit: float) -> Ending:
        workspace = Workspace(case, self.launch)
        workspace.begin()
        return self._try(workspace, min(limit, self.launch.timeout or limit))

    def _try(self, workspace: Workspace, timeout: float | None) -> Ending:
        case, inputs = workspace.case, workspace.inputs
        if self.launch.python:
            child = partial(_call, self._function, inputs["values"], inputs.get("derived", {}))
        else:
            child = partial(environment.run_script, shell.watched(inputs["command"], case), self.launch)
        start, code = time.monotonic(), None
        self.watch(case.root, None)
        pid = processes.spawn(child, case.root, case.stdout, case.stderr)
        try:
            self.watch(case.root, pid)
            code = processes.wait(pid, timeout)
            seconds = time.monotonic() - start
            if shutil.disk_usage(case.root).free < 1 << 16:
                raise StudyError(f"The disk that holds {case.root} is full. Free some space, then run again.")
            workspace.after_try()
            if code == 0 and not environment.is_scheduled():  # a scheduler may have stopped a step of the script
                workspace.note_success(seconds)
        finally:
            if code is None or processes.group_is_alive(pid):
                processes.end(case.root, pid)
            self.watch(None, None)
        if code is None:
            processes.wait(pid, processes.GRACE)
            cause = f"it was still running after {timeout:g} s"
            return Ending("timeout", cause, seconds, symptom=cause)
        environment.raise_if_stopping(code)
        return Verdict(workspace, code).ending(seconds)

    @cached_property
    def _function(self) -> Callable[..., Any]:
        """The fidelity's Python function. Raises StudyError if it has changed since the cases were prepared."""
        folder, reference = Path(self.launch.study_folder), str(self.launch.python)
        function = usercode.function(folder, reference)
        if self.launch.code and self.launch.code != usersource.function_fingerprint(folder, reference):
            raise StudyError(f"{reference} has changed while the study was running. Undo that, and run again.")
        return function


def _call(function: Callable[..., Any], values: dict[str, float | str], derived: dict[str, float]) -> int:
    returned = CaseFolder(Path.cwd()).returned  # now, as the function may change directory
    try:
        write_json(returned, functions.call(function, values, derived))
    except (RunFailed, OSError) as failure:
        traceback.print_exception(failure.__cause__ or failure)
        print(failure, file=sys.stderr)
        return RAISED
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
    return 0
