"""`mfstudy export`: a workbook, and the case folder of each chosen design. It changes nothing in the results."""

import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mfstudy.answer.designs import named_row
from mfstudy.answer.results import Results
from mfstudy.cases.render import Renderer
from mfstudy.errors import StudyError
from mfstudy.report import workbook
from mfstudy.results import open_results
from mfstudy.runs import observations
from mfstudy.runs.state import Role
from mfstudy.store import manifest
from mfstudy.store.layout import CaseFolder, Folder
from mfstudy.study import given
from mfstudy.study.code.template import recipe_change
from mfstudy.study.schema import Study
from mfstudy.text import count

_MARK = ".mfstudy-export"
_BOOKKEEPING = shutil.ignore_patterns(".mfstudy")


def export(folder: Folder, output: Path | None) -> list[str]:
    """Write the export, and return lines to print. An earlier export is renamed, as someone may have edited it."""
    results, root = open_results(folder.root), folder.root.resolve()
    target = (output or root.with_name(f"{root.name}-export")).resolve()
    is_occupied = target.exists() and (target.is_file() or any(target.iterdir()))
    if target.is_relative_to(root) or (is_occupied and not (target / _MARK).exists()):
        raise StudyError(f"{target} is in use. Name a new folder with -o.")
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".export-") as scratch:
        (draft := Path(scratch, "draft")).mkdir()
        (draft / _MARK).touch()
        notes = {name: _write_design(results, folder, design, draft / name) for name, design in _chosen(results)}
        workbook.write(draft / f"{root.name}.xlsx", results, notes)
        if results.summary["stopped"] and folder.report.exists():
            shutil.copyfile(folder.report, draft / folder.report.name)
        lines = [f"The earlier export is now {_moved_aside(target)}"] if (target / _MARK).exists() else []
        draft.replace(target)
    lines.append(f"Wrote {target / f'{root.name}.xlsx'}")
    lines += [f"  {count(amount, 'design')}: {note}" for note, amount in Counter(notes.values()).items()]
    if not results.summary["stopped"]:
        lines.append("  The study has not finished, so it has chosen no designs yet.")
    return lines


def _moved_aside(target: Path) -> Path:
    number = 1
    while (place := target.with_name(f"{target.name}.{number}")).exists():
        number += 1
    return target.rename(place)


def _chosen(results: Results) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """The folder name and the values of each final design, and of the baseline."""
    study, best = results.study, results.best
    if study.is_analysis or not results.summary["stopped"]:
        return
    recommended = named_row(study, best) if len(best) > 1 else None
    for row, design in enumerate(best.to_dict("records")):
        yield f"design-{row + 1}{'-recommended' * (row == recommended)}", given.nominal(study) | design
    if baseline := given.baseline(study):
        yield "baseline", baseline


def _write_design(results: Results, folder: Folder, design: Mapping[str, Any], place: Path) -> str:
    """Copy a design's case folders or, if it was never run, render its inputs. Return a note that says which."""
    study, notes = results.study, []
    cases = observations.good(results.ledger.at(design, results.ledger.cases), study.top)
    cases = cases[~cases.role.isin([Role.DATA, Role.FORMER_MESH]) & cases.reindex(columns=["mesh"]).mesh.isna()]
    for condition in study.conditions or [""]:
        names = cases.case[cases.condition == condition] if condition and len(cases) else cases.case
        if existing := [path for name in names if (path := folder.case(study.top, name).root).is_dir()]:
            shutil.copytree(existing[-1], place / condition, ignore=_BOOKKEEPING, ignore_dangling_symlinks=True)
            notes.append("the case as it was run")
        else:
            proposal = {**design, "role": Role.VALIDATION, "condition": condition}
            notes.append(_render(study, folder, proposal, place / condition))
    return max(notes, key=len)


def _render(study: Study, folder: Folder, proposal: Mapping[str, Any], place: Path) -> str:
    """Write a case's inputs to `place`. Return a note on what was written, or on why nothing was."""
    fidelity = study.fidelities[study.top]
    if not (fidelity.command or fidelity.driver):
        return f"no folder, as {study.top} has no input files"
    try:
        renderer = Renderer(study, study.top)
        if recipe_change(study.top, manifest.read(folder)["recipes"][study.top], renderer.template.recipe()):
            return "no folder, as the template has changed or moved since the study ran"
        if (case := renderer.case(proposal)).invalid:
            return f"no folder, as {case.invalid}"
    except (StudyError, OSError):
        return "no folder, as the template has changed or moved since the study ran"
    with tempfile.TemporaryDirectory() as scratch:  # links become copies, so that the folder can be sent on
        renderer.write(case, written := CaseFolder(Path(scratch, "case")))
        shutil.copytree(written.root, place, ignore=_BOOKKEEPING)
    (place / "command.txt").write_text(f"{case.command}\n", encoding="utf-8")
    return "inputs only, ready for the command in command.txt"
