"""The turn that follows each job when runs overlap: read what has finished, and propose for the workers that are free.

Each proposal is a round of its own. Several can be open at once, and each closes when its last case is read.
"""

import math
import shutil
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from mfstudy import step
from mfstudy.cases import manual
from mfstudy.cases.prepare import prepare
from mfstudy.report.console import note_progress
from mfstudy.runner import loop
from mfstudy.runner.progress import Progress, finished_runs
from mfstudy.runs import observations, rows
from mfstudy.runs.data import read_tables
from mfstudy.store import activity, answer, tables
from mfstudy.store.files import read_json_if_whole, write_json
from mfstudy.workflow import collect, history
from mfstudy.workflow.snapshot import Snapshot


class Dispatch:
    """`jobs` gains the name of each solve job that is to start."""

    def __init__(self, settings: Snapshot) -> None:
        self.study, self.folder, self.retry_in = settings.study, settings.folder, settings.retry_in
        self.jobs: list[str] = []

    def reopen(self) -> None:
        """Take up the rounds that an earlier call of the workflow has left open."""
        for index in self.folder.open_rounds():
            round = self.folder.round(index)
            shutil.rmtree(round.jobs, ignore_errors=True)
            with suppress(FileNotFoundError):  # finished cases must keep their names
                shutil.copyfile(round.cases, round.earlier_cases)
            self._prepare(index, forgive=True)

    def fill(self) -> None:
        """Propose until no worker is free, the method must wait, or the study ends."""
        cases, pending = self._gather()
        has_requests = any(own.manual for own in self.study.fidelities.values())  # which `_gather` writes
        while self._propose(cases, pending):
            if self.study.workers and self._free() <= 0 and not has_requests:
                return
            cases, pending = self._gather()

    def _gather(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        cases, pending = collect.gather(self.study, self.folder, self.folder.open_rounds())
        manual.write_requests(self.study, self.folder, pending.to_dict("records"))
        note_progress(self.study, self.folder, cases, finished_runs(self.study, cases, pending))
        return cases, pending

    def _propose(self, cases: pd.DataFrame, pending: pd.DataFrame) -> bool:
        """Whether a round was opened."""
        study, folder, index = self.study, self.folder, self.folder.last_round() + 1
        if len(pending) and rows.unproven(study, cases).keys() & set(pending.fidelity):
            return False  # a solver that has only failed gets no more cases until one has worked
        going = set(pending.case if len(pending) else ())
        retry = set(history.due_again(study, folder, cases, self.retry_in == index)) - going
        state, slots = history.state_before(study, folder, index), None
        if study.workers:  # a case that ended just now is not read yet, and its own turn is still to come
            slots = math.ceil(max(self._free(), 0) / study.cases_per_design)
        runs = finished_runs(study, cases, pending)
        source = state.get("saw", {}).get("fit")
        earlier = None if source is None else read_json_if_whole(folder.round(source).fit)
        fit: dict[str, Any] = {"fitted": {}, "cases": [], "basis": ""}
        if not going or loop.may_go_on(study, state, slots):
            fit = loop.refit(study, runs, earlier, is_busy=bool(going))
        named = read_tables(study, observations.results(study, runs))
        now = Progress(study, cases, fit["fitted"], state, named, answer.why_stopped(folder), step.say)
        proposal = loop.propose(replace(now, pending=pending, slots=slots), retry)
        if proposal.is_end and index:
            write_json(folder.round(index - 1).model, fit["fitted"])
        elif len(proposal.runs) and fit is not earlier:
            write_json(folder.round(source := index).fit, fit)
        if proposal.is_end or len(proposal.runs):
            saw = {"pending": _by_round(pending), "slots": slots, "fit": source}
            tables.write_table(folder.round(index).proposals, proposal.runs, proposal.state | {"saw": saw})
        if len(proposal.runs):
            step.note(f"round {index}: {len(proposal.runs)} cases, with {len(pending)} pending")
            self._prepare(index, forgive=not going)
        return bool(len(proposal.runs))

    def _prepare(self, index: int, forgive: bool) -> None:
        round = self.folder.round(index)
        prepare(self.study, self.folder, index, forgive).save(round)
        due = (case for case in activity.listed_in(self.folder, index) if case.job is not None and not case.is_finished)
        self.jobs += dict.fromkeys(f"{round.root.name}.{case.place.fidelity}.{case.job}" for case in due)

    def _free(self) -> int:
        return (self.study.workers or 0) - activity.busy_workers(activity.unfinished(self.folder))


def _by_round(pending: pd.DataFrame) -> dict[str, Any]:
    return {str(index): own.case.tolist() for index, own in pending.groupby("round")} if len(pending) else {}
