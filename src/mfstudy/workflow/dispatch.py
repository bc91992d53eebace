"""The step that follows each job when runs overlap: read what has finished, and propose for the workers that are free.

Each proposal is a round of its own. Several can be open at once, and each closes when its last case is read.
"""

import shutil
from contextlib import suppress

from mfstudy import step
from mfstudy.cases import manual
from mfstudy.cases.prepare import prepare
from mfstudy.errors import StudyError
from mfstudy.report.console import note_progress
from mfstudy.runs.broken import on_trial
from mfstudy.store import activity, tables
from mfstudy.store.files import read_json_if_whole, write_json
from mfstudy.workflow.collect import OpenRound
from mfstudy.workflow.steps import FolderLoop


class Dispatch(FolderLoop):
    """One turn of the rule `dispatch`. `jobs` collects the names of the solve jobs to start."""

    def __init__(self, snapshot: str) -> None:
        super().__init__(snapshot)
        self.jobs: list[str] = []
        self._fit_round = self.state.get("saw", {}).get("fit")
        if self._fit_round is not None:
            self.fit = read_json_if_whole(self.folder.round(self._fit_round).fit) or {}

    def reopen(self) -> None:
        """Take up the rounds that an earlier call of the workflow has left open."""
        for index in self.folder.open_rounds():
            round = self.folder.round(index)
            shutil.rmtree(round.jobs, ignore_errors=True)
            with suppress(FileNotFoundError):  # finished cases must keep their names
                shutil.copyfile(round.cases, round.earlier_cases)
            self._prepare(index, forget_outage=True)

    def fill(self) -> None:
        """Propose until no worker is free, the method must wait, or the study ends."""
        self._gather()
        has_requests = any(fidelity.manual for fidelity in self.study.fidelities.values())  # which `_gather` writes
        while self._open_round():
            if self.study.workers and self._free_workers() <= 0 and not has_requests:
                return
            self._gather()

    def _gather(self) -> None:
        """Store what has finished, and close the rounds that are complete. Raises StudyError if a solver is broken."""
        rounds = [OpenRound(self.study, self.folder, index) for index in self.folder.open_rounds()]
        broken, awaited, message = self._record(rounds), on_trial(self.ledger), ""
        for round in rounds:
            fidelities = {case["fidelity"] for case in round.finished}
            if broken.keys() & fidelities:
                message = self._note_stop(round.files, broken)
            elif round.is_complete and not awaited & fidelities:
                round.close()
            elif fidelities:
                round.save_readings()
        if broken:
            raise StudyError(message or " ".join(broken.values()))
        manual.write_requests(self.study, self.folder, self.ledger.pending)
        note_progress(self.ledger, self.folder)

    def _open_round(self) -> bool:
        """Store the next proposal. Tells whether it has cases."""
        index, pending, last_fit = self.index, self.ledger.pending, self.fit
        # A case that ended just now is not read yet, but its worker counts as free.
        free = self._free_workers() if self.study.workers else None
        proposal = self.propose(free)
        if proposal.is_end and index:
            write_json(self.folder.round(index - 1).model, self.fit["fitted"])
        elif len(proposal.cases) and self.fit is not last_fit:
            write_json(self.folder.round(index).fit, self.fit)
            self._fit_round = index
        if proposal.is_end or len(proposal.cases):
            by_round: dict[str, list[str]] = {}
            for case in pending:
                by_round.setdefault(str(case["round"]), []).append(case["case"])
            seen = {"pending": by_round, "slots": self.slots(free), "fit": self._fit_round}
            tables.write_table(self.folder.round(index).proposals, proposal.cases, proposal.state | {"saw": seen})
        if len(proposal.cases):
            step.note(f"round {index}: {len(proposal.cases)} cases, with {len(pending)} pending")
            self._prepare(index, forget_outage=not pending)
            self.index += 1
        return bool(len(proposal.cases))

    def _prepare(self, index: int, forget_outage: bool) -> None:
        round = self.folder.round(index)
        prepare(self.study, self.folder, index, forget_outage).save(round)
        due = (case for case in activity.listed_in(self.folder, index) if case.job is not None and not case.is_finished)
        self.jobs += dict.fromkeys(f"{round.root.name}.{case.place.fidelity}.{case.job}" for case in due)

    def _free_workers(self) -> int:
        return (self.study.workers or 0) - activity.busy_workers(activity.unfinished(self.folder))
