"""`mfstudy tell`: copy the results of manual runs from a table into their case folders."""

import shutil
from pathlib import Path
from typing import Any

from mfstudy import methods
from mfstudy.cases import manual
from mfstudy.cases.manual import Told
from mfstudy.cases.prepare import forget_reading
from mfstudy.errors import StudyError
from mfstudy.runs.proposals import proposed, renamed_conditions
from mfstudy.store import activity, answer, manifest
from mfstudy.store.files import is_locked
from mfstudy.store.layout import Folder
from mfstudy.study.schema import Study
from mfstudy.text import count


def tell(folder: Folder, table: Path, replace: bool) -> str:
    """Store every row that is filled in, or none if any row is bad. Return a one-line summary."""
    study = methods.StudyWithMethod.model_validate(manifest.read(folder)["study"])
    if not any(fidelity.manual for fidelity in study.fidelities.values()):
        raise StudyError(f"{study.name} has no fidelity with manual: true, so it has asked for no runs.")
    if replace and is_locked(folder.lock):
        raise StudyError(f"{study.name} is running. Stop it before you replace a result.")
    asked, results, faults = _asked(study, folder), dict[str, Told](), []
    case_folders = {case: folder.case(run["fidelity"], case) for case, run in asked.items()}
    for line, case, told in manual.read_filled(study, table, asked, renamed_conditions(study, folder)):
        if isinstance(told, ValueError):
            faults.append(f"{line}: {told}")
        elif results.setdefault(case, told) != told:
            faults.append(f"{line}: case {case} is there twice, with different results. Keep one")
        elif Told.load(case_folders[case]) not in (None, told) and not replace:
            faults.append(f"{line}: case {case} has another result already. To correct that, add --replace")
    if faults:
        raise manual.refusal(f"{table}, line ", faults)
    new = {case: told for case, told in results.items() if Told.load(case_folders[case]) != told}
    for case, told in new.items():
        if case_folders[case].record.exists():
            _reopen(folder, asked[case]["round"], case)
        told.save(case_folders[case], asked[case]["round"])
    pending = [run for case, run in asked.items() if not case_folders[case].record.exists() and run["is_open"]]
    if new and table.resolve() != folder.requests.resolve():
        manual.write_requests(study, folder, pending)
    failed, repeated = sum(bool(told.failure) for told in new.values()), len(results) - len(new)
    notes = f", {failed} of them failed" if failed else ""
    notes += f"; {repeated} had been told before" if repeated else ""
    next_step = " Run the study again to go on." if new and not is_locked(folder.lock) else ""
    return f"Took {count(len(new), 'result')}{notes}. {len(pending) or 'None'} still awaited.{next_step}"


def _asked(study: Study, folder: Folder) -> dict[str, dict[str, Any]]:
    """Every manual run that the study has asked for, by case name."""
    asked = {}
    for index in range(folder.last_round() + 1):
        if cases := [case for case in activity.listed_in(folder, index) if case.job is None]:
            proposals, is_open = proposed(study, folder, index), not folder.round(index).observations.exists()
            for case in cases:
                name = case.place.root.name
                asked[name] = proposals[case.position] | {"case": name, "round": index, "is_open": is_open}
    return asked


def _reopen(folder: Folder, index: int, case: str) -> None:
    """Make the next run of the workflow read a case again, and rebuild the results that depend on its round."""
    answer.outdate(folder)
    shutil.rmtree(folder.settings, ignore_errors=True)
    forget_reading(folder.round(index), case)
    folder.round(index).observations.unlink(missing_ok=True)
