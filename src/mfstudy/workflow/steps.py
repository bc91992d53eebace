"""The loop with its rounds in a results folder. Each rule calls one of its steps."""

import shutil
from typing import Self

from mfstudy import step
from mfstudy.cases.reader import reading
from mfstudy.errors import StudyError
from mfstudy.report import console
from mfstudy.runner.loop import Loop
from mfstudy.runner.proposing import Proposal, State
from mfstudy.runs import observations
from mfstudy.runs.proposals import why_dropped
from mfstudy.runs.state import Role, Status
from mfstudy.runs.stored import read_ledger, write_ledger
from mfstudy.store import answer, tables
from mfstudy.store.files import read_json_if_whole, write_json
from mfstudy.store.layout import Round
from mfstudy.store.records import obstacle_in
from mfstudy.workflow import migrations
from mfstudy.workflow.collect import OpenRound
from mfstudy.workflow.snapshot import Snapshot


class FolderLoop(Loop):
    """The loop as it stands before round `index`, which is by default the first that has not been proposed."""

    def __init__(self, snapshot: str, index: int | None = None) -> None:
        self.settings = settings = Snapshot.load(snapshot)
        self.folder = settings.folder
        self.index = self.folder.last_round() + 1 if index is None else index
        super().__init__(read_ledger(settings.study, self.folder), self.state_of(self.index - 1))

    def state_of(self, index: int) -> State:
        """The state of a round's proposal. The method's part is dropped if a fixed variable has become free since."""
        if index < 0:
            return {}
        path = self.folder.round(index).proposals
        state = migrations.current_state(self.folder, tables.read_state(path))
        return state if set(self.settings.study.inputs) <= set(tables.column_names(path)) else state | {"saved": {}}

    def store_fit(self) -> None:
        """Fit the models, and store their hyperparameters with the last round."""
        self.refit()
        write_json(self.folder.round(self.index - 1).model, self.fit["fitted"])

    def load_fit(self) -> Self:
        """Load the hyperparameters that `store_fit` wrote, if there are any."""
        if self.index and (fitted := read_json_if_whole(self.folder.round(self.index - 1).model)):
            self.fit, self.is_fitted = {"fitted": fitted}, True
        return self

    def propose(self, free_workers: int | None = None) -> Proposal:
        """Ask for the next round, and show any new warning of the method."""
        known, pending = self.state.get("warnings", []), {case["case"] for case in self.ledger.pending}
        proposal = self.ask(free_workers, self._due_again() - pending, answer.why_stopped(self.folder))
        for warning in (warning for warning in proposal.state.get("warnings", []) if warning not in known):
            step.say(f"Warning: {warning}")
        return proposal

    def collect(self) -> None:
        """Close the one open round, whose jobs have all ended. Raises StudyError if it must be solved again."""
        opened = OpenRound(self.study, self.folder, self.index - 1)
        broken, round = self._record([opened]), opened.files
        if cause := obstacle_in(round) or ("" if opened.is_complete else "Some cases did not finish. Run again."):
            broken = {}
        if cause or broken:
            message = self._note_stop(round, broken, cause)
            round.cases.replace(round.earlier_cases)  # so that the same command prepares it again
            shutil.rmtree(round.jobs, ignore_errors=True)
            raise StudyError(message)
        finished = opened.close()
        step.say(console.progress_line(self.index - 1, finished, console.note_progress(self.ledger, self.folder)))

    def _record(self, rounds: list[OpenRound]) -> dict[str, str]:
        broken = self.tell([row for round in rounds for row in round.rows])
        write_ledger(self.ledger, self.folder)
        return broken

    def _note_stop(self, round: Round, broken: dict[str, str], cause: str = "") -> str:
        """Record why a round stays open, for `prepare` and `mfstudy status`, and give the message."""
        cases = self.ledger.cases
        proven = cases.fidelity[(cases.status == Status.OK) & (cases.role != Role.DATA)].unique().tolist()
        if broken:
            place = self.folder.case(next(iter(broken)), "").root
            cause = " ".join([*broken.values(), f"Look in {place}, fix the cause and run again."])
        record = {"message": cause, "broken": list(broken), "proven": proven, "reading": reading(self.study)}
        write_json(round.stopped, record)
        return cause

    def _due_again(self) -> set[str]:
        """The failed cases to make again: those that an outage struck or, if the user has asked, all."""
        study, cases = self.study, self.ledger.cases
        failed = observations.failed_runs(cases[~cases.case.isin(study.exclude or [])])
        wanted = {run["case"]: run["fidelity"] for run in failed.to_dict("records") if not why_dropped(study, run)}
        is_asked = self.settings.retry_in == self.index
        return {case for case, solver in wanted.items() if is_asked or self.folder.case(solver, case).outage.exists()}
