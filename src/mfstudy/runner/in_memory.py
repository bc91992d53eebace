"""The same loop as the workflow's, in one process and with no files."""

import time
from collections.abc import Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from mfstudy.answer.results import Results
from mfstudy.cases import functions
from mfstudy.cases.manual import Told
from mfstudy.cases.outage import Streak, kind
from mfstudy.cases.render import Renderer
from mfstudy.cases.solving import processes
from mfstudy.errors import RunFailed, StudyError
from mfstudy.runner.memory import MemoryLoop
from mfstudy.runs.data import earlier_runs
from mfstudy.runs.ledger import Ledger
from mfstudy.runs.outcome import OutputChecker
from mfstudy.runs.state import Row, Status
from mfstudy.study.code import usercode
from mfstudy.study.schema import Study


def run_in_memory(study: Study) -> Results:
    """Run a study whose fidelities are Python functions or data. It makes the runs that the workflow would."""
    if not isinstance(study, Study):
        raise TypeError("run_in_memory takes a study: pass it mfstudy.load_study(path).")
    for name, fidelity in study.fidelities.items():
        if fidelity.lists_outputs and (study.budget or study.validation):
            if fidelity.manual:
                raise StudyError(f"{study.source}: fidelities.{name}: runs are made by hand. Use mfstudy.Planner.")
            raise StudyError(f"{study.source}: fidelities.{name}: a command needs case folders. Use `mfstudy run`.")
    with threadpool_limits(1):  # as in the workflow; the number of threads changes the rounding
        loop, solver = MemoryLoop(Ledger(study, earlier_runs(study))), FunctionSolver(study)
        while loop.open_round():
            loop.finish(solver.run(loop.ledger.pending))
        loop.stop_if_broken()
        return loop.results()


class FunctionSolver:
    """Calls the fidelities' Python functions. As in the workflow, a control run tells an outage from bad designs."""

    def __init__(self, study: Study) -> None:
        self.study, self._checker = study, OutputChecker(study)
        self._renderers = {name: Renderer(study, name) for name in study.fidelities}
        self._streaks = {name: Streak() for name in study.fidelities}
        self._controls: dict[str, Row] = {}

    def run(self, pending: Sequence[Row]) -> dict[str, Told]:
        """What each case gave. Raises StudyError in an outage."""
        results: dict[str, Told] = {}
        for asked in (asked for asked in pending if asked["case"] not in results):
            results[asked["case"]] = told = self._call(asked)
            fidelity, symptom = asked["fidelity"], self._symptom(asked, told)
            if not symptom:
                self._controls.setdefault(fidelity, asked)
            control, streak = self._controls.get(fidelity), self._streaks[fidelity]
            streak.add(asked["case"], symptom, told.seconds, time.monotonic())
            if control and (suspected := streak.suspect()):
                streak.begin_check(suspected)
                if kind(self._symptom(control, self._call(control))) == kind(suspected):
                    streak.confirm(fidelity, suspected)
                    raise StudyError(streak.outage)
        return results

    def _symptom(self, asked: Row, told: Told) -> str:
        outcome = told.outcome(self._checker, asked)
        return "" if outcome.status == Status.OK else outcome.message

    def _call(self, asked: Row) -> Told:
        fidelity, case = self.study.fidelities[asked["fidelity"]], self._renderers[asked["fidelity"]].case(asked)
        function, start = usercode.function(self.study.folder, str(fidelity.python)), time.monotonic()
        try:
            with processes.time_limit(fidelity.timeout):
                told = Told(dict(functions.call(function, case.values, case.derived)))
        except RunFailed as failure:
            told = Told({}, str(failure))
        except processes.TimeUp:
            told = Told({}, f"it was still running after {fidelity.timeout:g} s", is_timeout=True)
        return replace(told, seconds=time.monotonic() - start)
