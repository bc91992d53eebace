"""Detect outages across a fidelity's solve jobs, by control runs. Uses the standard library only."""

import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict

from mfstudy.cases.outage import Streak, kind
from mfstudy.cases.solving.verdict import Ending
from mfstudy.errors import StudyError
from mfstudy.step import say
from mfstudy.store.files import lock, read_json_if_whole, write_json
from mfstudy.store.layout import CaseFolder, Folder


class Control:
    """A fidelity's streak of failures and its control case, kept apart for each `recipe` (hash of solver inputs)."""

    def __init__(self, folder: Folder, fidelity: str, recipe: str) -> None:
        self.folder, self.fidelity = folder, fidelity
        self.inputs = folder.control(fidelity, recipe)
        self._state = self.inputs.root.with_suffix(".json")

    def refuse_in_outage(self) -> None:
        if outage := self._load().outage:
            remedy = "Put that right, and run again: the runs that failed are then made again, at no cost."
            raise StudyError(f"{outage} {remedy}")

    def note(self, case: CaseFolder, ending: Ending) -> None:
        """Add a run to the streak. The inputs of the first good run are kept for control runs."""
        if not ending.symptom and not self.inputs.root.exists() and case.pristine.is_dir():
            self._keep_as_control(case)
        if ending.symptom or self._load().failures:
            with self._streak() as streak:
                streak.add(case.root.name, ending.symptom, ending.seconds, time.time())
                if streak.outage and ending.symptom:
                    case.outage.touch()

    def check(self, latest: CaseFolder, run: Callable[[CaseFolder, float], Ending]) -> None:
        """Make a control run if the streak calls for one. `run` takes the case and its time limit."""
        if not self._load().suspect() or not self.inputs.root.is_dir():
            return
        with self._streak() as streak:
            if streak.outage or not (symptom := streak.suspect()):
                return
            limit = streak.begin_check(symptom)
        say(f"{self.fidelity} failed ({symptom}). Trying a design that ran well before, to see if the solver works.")
        case = self.folder.case(self.fidelity, f".control-{latest.root.name}")
        shutil.rmtree(case.root, ignore_errors=True)
        try:
            shutil.copytree(self.inputs.root, case.root, symlinks=True)
            ending = run(case, limit)
        except BaseException:
            with self._streak() as streak:
                streak.checked.pop(kind(symptom), None)
            raise
        finally:
            shutil.rmtree(case.root, ignore_errors=True)
        if kind(ending.symptom) == kind(symptom):
            with self._streak() as streak:
                for failure in streak.alike(symptom):
                    with suppress(FileNotFoundError):
                        self.folder.case(self.fidelity, failure["case"]).outage.touch()
                streak.confirm(self.fidelity, symptom)

    def reset(self) -> None:
        """Forget an outage, as the user has started the study again."""
        if self._load().outage:
            with self._streak() as streak:
                streak.outage, streak.failures = "", []

    def _keep_as_control(self, case: CaseFolder) -> None:
        copy = CaseFolder(case.pristine)
        copy.inputs.parent.mkdir(exist_ok=True)
        shutil.copyfile(case.inputs, copy.inputs)
        self.inputs.root.parent.mkdir(parents=True, exist_ok=True)
        with suppress(OSError):  # another job was first
            copy.root.rename(self.inputs.root)

    def _load(self) -> Streak:
        return Streak(**read_json_if_whole(self._state) or {})

    @contextmanager
    def _streak(self) -> Iterator[Streak]:
        with lock(self._state.with_suffix(".lock"), lambda: None):
            yield (streak := self._load())
            write_json(self._state, asdict(streak))
