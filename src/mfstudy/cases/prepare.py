"""From a round's proposals to case folders that are ready to run."""

import glob
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mfstudy.cases.reader import Reader, reading
from mfstudy.cases.render import Case, Renderer
from mfstudy.cases.solvers import dakota
from mfstudy.cases.solving.control import Control
from mfstudy.errors import StudyError
from mfstudy.runs.proposals import proposed
from mfstudy.store import manifest, tables
from mfstudy.store.files import read_json, read_json_if_whole, write_json
from mfstudy.store.layout import CaseFolder, Folder, Round
from mfstudy.store.records import CaseList, Launch, RunRecord
from mfstudy.study.code import usercode, usersource
from mfstudy.study.code.template import recipe_change
from mfstudy.study.schema import Study
from mfstudy.text import digest


def prepare(study: Study, folder: Folder, index: int, forgive: bool = True) -> CaseList:
    """A case whose folder exists is left as it is, unless it failed and is due another try.

    To `forgive` is to forget an outage, which is right only while no solver is running.
    """
    renderers = {name: Renderer(study, name) for name in study.fidelities}
    proposals, recipes = proposed(study, folder, index), manifest.read(folder)["recipes"]
    counts = Counter(proposal["fidelity"] for proposal in proposals)
    launches = {name: launch(study, name, digest(recipes[name]), counts[name]) for name in study.fidelities}
    for name in counts:
        if change := recipe_change(name, recipes[name], renderers[name].template.recipe()):
            raise StudyError(f"{study.source}: {change} while the study was running. Undo that, and run again.")
        if not study.fidelities[name].manual:
            _prepare_control(renderers[name], Control(folder, name, launches[name].recipe), forgive)
    history, cases = _History(study, folder, index), []
    for position, proposal in enumerate(proposals):
        fidelity = proposal["fidelity"]
        case = history.named(position, proposal, renderers[fidelity].case(proposal))
        cases.append({"case": case.name, "fidelity": fidelity} | ({"invalid": case.invalid} if case.invalid else {}))
        if case.invalid:
            continue
        place = folder.case(fidelity, case.name)
        if history.is_due(proposal, place):
            forget_reading(folder.round(index), case.name)
            folder.move_aside(place.root)
        if not place.root.exists():
            renderers[fidelity].write(case, place)
        elif not place.record.exists():
            renderers[fidelity].mend(place)
    history.granted()
    return CaseList(launches, cases)


def forget_reading(round: Round, case: str) -> None:
    if case in (readings := read_json_if_whole(round.readings) or {}):
        write_json(round.readings, {name: own for name, own in readings.items() if name != case})


def launch(study: Study, name: str, recipe: str = "trial", count: int = 0) -> Launch:
    """For `count` cases. They share a job only as far as that leaves no worker idle."""
    fidelity = study.fidelities[name]
    shared = max(math.ceil(count / study.workers), 1) if study.workers else fidelity.cases_per_job
    expected = [(output.file, output.regex) for output in fidelity.outputs.values() if output.file]
    expected += [(dakota.RESULTS, None)] if fidelity.driver else []
    code = None
    if fidelity.python:
        path, function = usercode.locate(study.folder, fidelity.python)
        code = usersource.whole_fingerprint(path, [function])
    return Launch(
        study_folder=str(study.folder),
        python=fidelity.python,
        timeout=fidelity.timeout,
        cases_per_job=min(fidelity.cases_per_job, shared),
        threads=fidelity.resources.threads,
        tasks=fidelity.resources.ranks,
        output_files=[file for file, _ in expected if not glob.has_magic(file)],
        modules=fidelity.modules,
        container=fidelity.container,
        expected=expected,
        completed=(fidelity.completed.file, fidelity.completed.regex) if fidelity.completed else None,
        code=code,
        recipe=recipe,
        driver=bool(fidelity.driver),
        manual=fidelity.manual,
    )


def _prepare_control(renderer: Renderer, control: Control, forgive: bool) -> None:
    """See that there is a case for control runs, if the fidelity has ever run well."""
    if forgive:
        control.reset()
    if control.inputs.root.exists():
        return
    runs = tables.read_rows(control.folder.all_cases)
    good = (run for run in runs if (run["fidelity"], run["status"], run["role"]) == (renderer.name, "ok", "search"))
    if (run := min(good, key=lambda run: run["seconds"], default=None)) and not (case := renderer.case(run)).invalid:
        renderer.write(case, control.inputs)


class _History:
    """What has happened to a round's cases before: the names that they had, and which are due another try."""

    def __init__(self, study: Study, folder: Folder, index: int) -> None:
        self.study, self.folder, self.index = study, folder, index
        self.round, self.reader = folder.round(index), Reader(study)
        self.is_retry = bool(tables.read_state(self.round.proposals).get("retry"))
        self.stop: dict[str, Any] = read_json_if_whole(self.round.stopped) or {"broken": []}
        self.outputs_changed = bool(self.stop["broken"]) and self.stop["reading"] != reading(study)
        self.listed = (read_json_if_whole(self.round.earlier_cases) or {}).get("cases", [])
        observed = tables.read_rows(folder.all_cases) if self.is_retry else []
        self.observed = {self._design(run): run["case"] for run in observed if run["role"] != "data"}

    def named(self, position: int, proposal: Mapping[str, Any], case: Case) -> Case:
        """A run that is observed, or has ended well, keeps its name though a harmless change would give it another."""
        if case.invalid:
            return case
        if name := self.observed.get(self._design(proposal)):
            return replace(case, name=name)
        if position < len(self.listed) and proposal["fidelity"] not in self.stop["broken"]:
            earlier = self.folder.case(proposal["fidelity"], self.listed[position]["case"])
            has_ended_well = (run := RunRecord.load(earlier)) and run.status == "ok" and not earlier.outage.exists()
            if has_ended_well and read_json(earlier.inputs)["values"] == case.values:
                return replace(case, name=earlier.root.name)
        return case

    def is_due(self, proposal: Mapping[str, Any], case: CaseFolder) -> bool:
        """Failed cases run again when the user asks, after an outage, and after their failure has stopped the study."""
        if not (run := RunRecord.load(case)):
            return False
        fidelity = proposal["fidelity"]
        is_owed = case.outage.exists() or (self.is_retry and run.round < self.index)
        if not is_owed and fidelity not in self.stop["broken"]:
            return False
        outcome = self.reader.read(fidelity, case, proposal)
        assert outcome
        # If the solver ended well, the fault may lie in how the study reads it, and then the run must stand.
        may_be_misread = run.status == "ok" and not is_owed and (outcome.misnamed or self.outputs_changed)
        return outcome.status != "ok" and not may_be_misread

    def granted(self) -> None:
        self.round.stopped.unlink(missing_ok=True)

    def _design(self, run: Mapping[str, Any]) -> tuple[Any, ...]:
        return (
            run["fidelity"],
            *(run[name] for name in self.study.inputs),
            *self.study.settings_of(run["fidelity"], run).items(),
        )
