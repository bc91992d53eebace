"""The loop with its rounds in memory. `Planner` and `run_in_memory` are both built on it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from mfstudy.answer.results import Results
from mfstudy.cases.manual import Told
from mfstudy.cases.render import Renderer
from mfstudy.errors import StudyError
from mfstudy.runner import conclusion
from mfstudy.runner.loop import Loop
from mfstudy.runner.proposing import State
from mfstudy.runs.outcome import Outcome, OutputChecker, row
from mfstudy.runs.state import Row, Status


@dataclass(eq=False)
class MemoryLoop(Loop):
    """It holds only data, so it can be pickled at any time."""

    told: dict[str, Told] = field(default_factory=dict)
    """What each case gave. It stands in for the case folders."""
    open_rows: list[Row] = field(default_factory=list)
    """The cases of the open rounds, in the order of their proposals."""
    rounds: int = 0
    broken: dict[str, str] = field(default_factory=dict)
    end: State | None = None
    """The state of the proposal that ended the study."""

    def open_round(self, free_workers: int | None = None, retry: Collection[str] = ()) -> bool:
        """Ask, and add the proposed cases to the pending ones. Tells whether any were proposed."""
        if self.end or self.broken:
            return False
        proposal = self.ask(free_workers, retry)
        self.end = proposal.state if proposal.is_end else None
        if proposal.cases.empty:
            return False
        self.told = {case: told for case, told in self.told.items() if case not in retry}
        self.open_rows = self.open_rows if self.ledger.pending else []
        renderers = {name: Renderer(self.study, name) for name in self.study.fidelities}
        for proposed in proposal.cases.to_dict("records"):
            case = renderers[proposed["fidelity"]].case(proposed)
            outcome = Outcome(Status.INVALID, case.invalid) if case.invalid else None
            self.open_rows.append(row(self.study, proposed | {"case": case.name, "round": self.rounds}, outcome))
        self.rounds += 1
        self.finish({})  # a case that has been made before is not made again
        return True

    def finish(self, results: Mapping[str, Told]) -> None:
        """Take the results of some pending cases."""
        self.told |= results
        checker = OutputChecker(self.study)
        for i, asked in enumerate(self.open_rows):
            if asked["status"] == Status.PENDING and asked["case"] in self.told:
                self.open_rows[i] = row(self.study, asked, self.told[asked["case"]].outcome(checker, asked))
        self.broken = self.tell(self.open_rows)

    def stop_if_broken(self) -> None:
        """Raise StudyError if a solver is broken. Its failed cases are then pending again, as in the workflow."""
        if not (messages := self.broken):
            return
        for i, case in enumerate(self.open_rows):
            if case["fidelity"] in messages and case["status"] in (Status.FAILED, Status.TIMEOUT):
                self.open_rows[i] = row(self.study, case, None)
                self.told.pop(case["case"], None)
        self.finish({})
        raise StudyError(" ".join(messages.values()))

    def results(self) -> Results:
        if self.end:
            return conclusion.conclude(self.ended(self.end))
        return Results.unfinished(self.ledger, self.fit.get("fitted", {}))
