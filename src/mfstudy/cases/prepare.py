"""From a round's proposals to case folders that are ready to run."""

import glob
from collections.abc import Mapping
from typing import Any

from mfstudy.cases import dakota
from mfstudy.cases.outcome import Reader, reading
from mfstudy.cases.render import Renderer
from mfstudy.errors import StudyError
from mfstudy.store import manifest, tables
from mfstudy.store.files import read_json_if_whole
from mfstudy.store.layout import CaseFolder, Folder
from mfstudy.store.records import CaseList, Launch, Run
from mfstudy.study.schema import Study
from mfstudy.study.template import recipe_change


def prepare(study: Study, folder: Folder, index: int) -> CaseList:
    """A case whose folder exists is left as it is, unless it failed and is due another try."""
    round = folder.round(index)
    renderers = {name: Renderer(study, name) for name in study.fidelities}
    proposals, recipes = tables.read_rows(round.proposals), manifest.read(folder)["recipes"]
    for name in {proposal["fidelity"] for proposal in proposals}:
        if change := recipe_change(name, recipes[name], renderers[name].template.recipe()):
            raise StudyError(f"{study.source}: {change} while the study was running. Undo that, and run again.")
    tries, cases = _SecondTries(study, folder, index), []
    for proposal in proposals:
        fidelity = proposal["fidelity"]
        case = renderers[fidelity].case(proposal)
        cases.append({"case": case.name, "fidelity": fidelity} | ({"invalid": case.invalid} if case.invalid else {}))
        if case.invalid:
            continue
        place = folder.case(fidelity, case.name)
        if tries.is_due(fidelity, place, case.values):
            folder.move_aside(place.root)
        if not place.root.exists():
            renderers[fidelity].write(case, place)
        elif not place.record.exists():
            renderers[fidelity].copy_modes(place)  # `chmod +x` may have been the fix
    tries.granted()
    return CaseList({name: launch(study, name) for name in study.fidelities}, cases)


def launch(study: Study, name: str) -> Launch:
    fidelity = study.fidelities[name]
    files = [output.file for output in fidelity.outputs.values() if output.file and not glob.has_magic(output.file)]
    return Launch(
        study_folder=str(study.folder),
        python=fidelity.python,
        timeout=fidelity.timeout,
        cases_per_job=fidelity.cases_per_job,
        threads=fidelity.resources.threads,
        tasks=fidelity.resources.ranks,
        output_files=[*files, *([dakota.RESULTS] if fidelity.driver else [])],
        modules=fidelity.modules,
        container=fidelity.container,
        driver=bool(fidelity.driver),
    )


class _SecondTries:
    """Failed cases run again when the user asks, and after their failure has stopped the study."""

    def __init__(self, study: Study, folder: Folder, index: int) -> None:
        self.round, self.index, self.reader = folder.round(index), index, Reader(study)
        self.asked = bool(tables.read_state(self.round.proposals).get("retry"))
        self.stop: dict[str, Any] = read_json_if_whole(self.round.stopped) or {"broken": []}
        self.outputs_changed = bool(self.stop["broken"]) and self.stop["reading"] != reading(study)

    def is_due(self, fidelity: str, case: CaseFolder, values: Mapping[str, float]) -> bool:
        run = Run.load(case)
        if not run or not (fidelity in self.stop["broken"] or (self.asked and run.round < self.index)):
            return False
        outcome = self.reader.read(fidelity, case, values)
        assert outcome
        # If the solver ended well, the fault may lie in how the study reads it, and then the run must stand.
        may_be_misread = run.status == "ok" and not self.asked and (outcome.misnamed or self.outputs_changed)
        return outcome.status != "ok" and not may_be_misread

    def granted(self) -> None:
        self.round.stopped.unlink(missing_ok=True)
