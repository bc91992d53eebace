"""From a round's proposals to case folders that are ready to run."""

import glob
import math
from collections import Counter
from dataclasses import replace
from typing import Any

from mfstudy.cases.reader import Reader, reading
from mfstudy.cases.render import Case, Renderer
from mfstudy.cases.solvers import dakota
from mfstudy.cases.solving.control import Control
from mfstudy.errors import StudyError
from mfstudy.runs.proposals import design_id, proposed, why_dropped
from mfstudy.runs.state import Role, Row, Status
from mfstudy.store import manifest, tables
from mfstudy.store.files import read_json_if_whole, write_json
from mfstudy.store.layout import CaseFolder, Folder, Round
from mfstudy.store.records import CaseList, Launch, RunRecord
from mfstudy.study.code import usersource
from mfstudy.study.code.template import recipe_change
from mfstudy.study.schema import Study
from mfstudy.text import digest


def prepare(study: Study, folder: Folder, index: int, forget_outage: bool = True) -> CaseList:
    """Write the case folders of round `index`. An existing folder stays, unless its case failed and must run again.

    Pass `forget_outage` only while no solver is running.
    """
    renderers = {name: Renderer(study, name) for name in study.fidelities}
    proposals, recipes = proposed(study, folder, index), manifest.read(folder)["recipes"]
    counts = Counter(proposal["fidelity"] for proposal in proposals)
    launches = {name: launch(study, name, digest(recipes[name]), counts[name]) for name in study.fidelities}
    for name in counts:
        if change := recipe_change(name, recipes[name], renderers[name].template.recipe()):
            raise StudyError(f"{study.source}: {change} while the study was running. Undo that, and run again.")
        if not study.fidelities[name].manual:
            _prepare_control(renderers[name], Control(folder, name, launches[name].recipe), forget_outage)
    history, cases = _History(study, folder, index, proposals), []
    for position, proposal in enumerate(proposals):
        fidelity = proposal["fidelity"]
        case = _rendered(renderers[fidelity], proposal)
        if case.invalid and (name := history.finished(position, proposal)):  # an edit cannot undo a finished case
            cases.append({"case": name, "fidelity": fidelity})
            continue
        case = history.named(position, proposal, case)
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
    folder.round(index).stopped.unlink(missing_ok=True)
    return CaseList(launches, cases)


def _rendered(renderer: Renderer, proposal: Row) -> Case:
    if cause := why_dropped(renderer.study, proposal):
        return Case(digest([design_id(proposal), "dropped"]), {}, invalid=cause)
    return renderer.case(proposal)


def forget_reading(round: Round, case: str) -> None:
    if case in (readings := read_json_if_whole(round.readings) or {}):
        write_json(round.readings, {name: reading for name, reading in readings.items() if name != case})


def launch(study: Study, name: str, recipe: str = "trial", count: int = 0) -> Launch:
    """The settings of the solve jobs for `count` cases. Cases share a job only if that leaves no worker idle."""
    fidelity = study.fidelities[name]
    shared = max(math.ceil(count / study.workers), 1) if study.workers else fidelity.cases_per_job
    expected = [(output.file, output.regex) for output in fidelity.outputs.values() if output.file]
    expected += [(dakota.RESULTS, None)] if fidelity.driver else []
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
        code=usersource.function_fingerprint(study.folder, fidelity.python) if fidelity.python else None,
        recipe=recipe,
        driver=bool(fidelity.driver),
        manual=fidelity.manual,
    )


def _prepare_control(renderer: Renderer, control: Control, forget_outage: bool) -> None:
    """Write the case for control runs, from the fidelity's quickest good run, if there is none yet."""
    if forget_outage:
        control.reset()
    if control.inputs.root.exists():
        return
    runs = tables.read_rows(control.folder.all_cases)
    good = (
        run for run in runs if (run["fidelity"], run["status"], run["role"]) == (renderer.name, Status.OK, Role.SEARCH)
    )
    quickest = min(good, key=lambda run: run["seconds"], default=None)
    if quickest and not (case := _rendered(renderer, quickest)).invalid:
        renderer.write(case, control.inputs)


class _History:
    """What has happened to a round's cases before: the names that they had, and which are due another try."""

    def __init__(self, study: Study, folder: Folder, index: int, proposals: list[Row]) -> None:
        self.study, self.folder, self.index = study, folder, index
        self.round, self.reader = folder.round(index), Reader(study)
        self.is_retry = bool(tables.read_state(self.round.proposals).get("retry"))
        self.stop: dict[str, Any] = read_json_if_whole(self.round.stopped) or {"broken": []}
        self.outputs_changed = bool(self.stop["broken"]) and self.stop["reading"] != reading(study)
        self.listed = (read_json_if_whole(self.round.earlier_cases) or {}).get("cases", [])
        may_repeat = self.is_retry or any(proposal["role"] != Role.SEARCH for proposal in proposals)
        observed = tables.read_rows(folder.all_cases) if may_repeat else []
        self.observed = {
            self._design(run): run["case"]
            for run in observed
            if run["role"] not in (Role.DATA, Role.FORMER_MESH) and run["status"] != Status.INVALID
        }

    def finished(self, position: int, proposal: Row) -> str | None:
        """The name of a proposal's case, if that has finished and is owed no other try."""
        name = self._listed(position).get("case") or self.observed.get(self._design(proposal), "")
        case = self.folder.case(proposal["fidelity"], name)
        run = RunRecord.load(case) if name else None
        is_owed = case.outage.exists() or proposal["fidelity"] in self.stop["broken"]
        return name if run and (run.status == Status.OK or not is_owed) else None

    def named(self, position: int, proposal: Row, case: Case) -> Case:
        """A case keeps its name through a harmless change if it is observed, has ended well, or is made by hand."""
        if case.invalid:
            return case
        if name := self.observed.get(self._design(proposal)):
            return replace(case, name=name)
        if not (listed := self._listed(position)) or proposal["fidelity"] in self.stop["broken"]:
            return case
        if listed.get("invalid") and self.index < self.folder.last_round():  # later rounds have spent its cost
            return replace(case, name=listed["case"], invalid=listed["invalid"])
        earlier = self.folder.case(proposal["fidelity"], listed["case"])
        has_ended_well = (run := RunRecord.load(earlier)) and run.status == Status.OK and not earlier.outage.exists()
        is_kept = has_ended_well or self.study.fidelities[proposal["fidelity"]].manual
        if is_kept and (read_json_if_whole(earlier.inputs) or {}).get("values") == case.values:
            return replace(case, name=listed["case"])
        return case

    def is_due(self, proposal: Row, case: CaseFolder) -> bool:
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
        may_be_misread = run.status == Status.OK and not is_owed and (outcome.misnamed or self.outputs_changed)
        return outcome.status != Status.OK and not may_be_misread

    def _listed(self, position: int) -> dict[str, str]:
        return self.listed[position] if position < len(self.listed) else {}

    def _design(self, run: Row) -> tuple[Any, ...]:
        settings = self.study.settings_of(run["fidelity"], run)
        return run["fidelity"], *(run[name] for name in self.study.inputs), *settings.items()
