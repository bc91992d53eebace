"""`mfstudy tell`: the results of manual runs, from a table into their case folders."""

import shutil
from pathlib import Path
from typing import Any

from mfstudy import methods
from mfstudy.cases import manual
from mfstudy.cases.manual import Told
from mfstudy.cases.prepare import forget_reading
from mfstudy.errors import StudyError
from mfstudy.runs.proposals import proposed
from mfstudy.store import activity, answer, manifest
from mfstudy.store.files import is_locked
from mfstudy.store.layout import Folder
from mfstudy.study.schema import Study
from mfstudy.text import count


def tell(folder: Folder, table: Path, replace: bool) -> str:
    """Take all the rows that are filled in, or none if one is bad. Gives a line on what was done."""
    study = methods.StudyWithMethod.model_validate(manifest.read(folder)["study"])
    if not any(own.manual for own in study.fidelities.values()):
        raise StudyError(f"{study.name} has no fidelity with manual: true, so it has asked for no runs.")
    if replace and is_locked(folder.lock):
        raise StudyError(f"{study.name} is running. Stop it before you replace a result.")
    asked, taken, faults = _asked(study, folder), dict[str, Told](), []
    places = {case: folder.case(run["fidelity"], case) for case, run in asked.items()}
    for line, case, told in manual.read_filled(study, table, asked):
        if isinstance(told, ValueError):
            faults.append(f"{line}: {told}")
        elif taken.setdefault(case, told) != told:
            faults.append(f"{line}: case {case} is there twice, with different results. Keep one")
        elif Told.load(places[case]) not in (None, told) and not replace:
            faults.append(f"{line}: case {case} has another result already. To correct that, add --replace")
    if faults:
        raise manual.refusal(f"{table}, line ", faults)
    new = {case: told for case, told in taken.items() if Told.load(places[case]) != told}
    for case, told in new.items():
        if places[case].record.exists():
            _reopen(folder, asked[case]["round"], case)
        told.save(places[case], asked[case]["round"])
    left = [run for case, run in asked.items() if not places[case].record.exists() and run["is_open"]]
    if new and table.resolve() != folder.requests.resolve():
        manual.write_requests(study, folder, left)
    failed, known = sum(bool(told.failure) for told in new.values()), len(taken) - len(new)
    return (
        f"Took {count(len(new), 'result')}"
        + f", {failed} of them failed" * bool(failed)
        + f"; {known} had been told before" * bool(known)
        + f". {len(left) or 'None'} still awaited."
        + " Run the study again to go on." * (bool(new) and not is_locked(folder.lock))
    )


def _asked(study: Study, folder: Folder) -> dict[str, dict[str, Any]]:
    """Every manual run that the study has asked for, by its case."""
    found = {}
    for index in range(folder.last_round() + 1):
        if cases := [case for case in activity.listed_in(folder, index) if case.job is None]:
            proposals, is_open = proposed(study, folder, index), not folder.round(index).observations.exists()
            for case in cases:
                name = case.place.root.name
                found[name] = proposals[case.position] | {"case": name, "round": index, "is_open": is_open}
    return found


def _reopen(folder: Folder, index: int, case: str) -> None:
    """Have a round read again, and all that rests on it made again."""
    answer.outdate(folder)
    shutil.rmtree(folder.settings, ignore_errors=True)
    forget_reading(folder.round(index), case)
    folder.round(index).observations.unlink(missing_ok=True)
