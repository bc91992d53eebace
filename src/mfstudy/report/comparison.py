"""The page that compares several studies."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mfstudy.answer.results import Results
from mfstudy.drawing import words
from mfstudy.drawing.parts import PageSection, Table
from mfstudy.drawing.words import number
from mfstudy.report import html, validated
from mfstudy.report.designs import Designs
from mfstudy.report.sections import progress, side_by_side, validation
from mfstudy.report.sections.side_by_side import ComparedStudy
from mfstudy.store import manifest
from mfstudy.store.layout import Folder
from mfstudy.text import count


def render(studies: Sequence[Results], folders: Sequence[Path]) -> str:
    labels = _labels(studies, folders)
    scores = validated.compare(studies, labels)
    entries = [ComparedStudy(labels[i], Designs(results), scores[i], i) for i, results in enumerate(studies)]
    sections = [_performance(entries), *side_by_side.sections(entries)]
    sections += progress.of_studies(studies, labels, [entry.line for entry in entries])
    sections += side_by_side.table(entries)
    of_solvers = list(_solver_warnings(studies, folders))
    ranking = "The studies use different solvers, so they are not ranked." if of_solvers else _ranking(entries)
    warnings = [*of_solvers, *_study_warnings(entries), *_fairness_warnings(entries)]
    title = " against ".join(labels) if len(labels) == 2 else f"{len(labels)} studies compared"
    aim = f"The aim: {words.goals(studies[0].study)}."
    return html.render(studies[0].study, html.Content(title, aim, ranking, warnings, sections))


def _labels(studies: Sequence[Results], folders: Sequence[Path]) -> list[str]:
    """Return the studies' names. If two are equal, return the shortest ends of the folders' paths that all differ."""
    paths = [folder.resolve().parts for folder in folders]
    choices = [[results.study.name for results in studies]]
    choices += [[str(Path(*parts[-depth:])) for parts in paths] for depth in range(1, max(map(len, paths)) + 1)]
    return next(labels for labels in choices if len(set(labels)) == len(labels))


def _ranking(entries: Sequence[ComparedStudy]) -> str:
    scored = [entry for entry in entries if np.isfinite(entry.validated.score)]
    if len(scored) < 2:
        return "Fewer than two of the studies have a validated, feasible design, so they cannot be ranked."
    first, *others = sorted(scored, key=lambda entry: -entry.validated.sign * entry.validated.score)
    signs, second = first.study.signs, others[0]
    measure = "hypervolume" if len(signs) > 1 else next(iter(signs))
    lead, error = first.validated.lead(second.validated)
    scores = f"{measure} {number(first.validated.score)} against {number(second.validated.score)}"
    scores += f", a lead of {_with_error(lead, error)}" * (error > 0)
    if not _beats(first.validated, second.validated):
        behind = [entry.label for entry in others if _beats(first.validated, entry.validated)]
        rest = f" {first.label} is ahead of {words.series(behind)}." if behind else ""
        return f"Validation cannot tell {first.label} from {second.label}: {scores}.{rest}"
    note = " With only one run of each design, the lead may be chance." if np.isnan(error) else ""
    return f"{first.label} does best in validation, ahead of {second.label}: {scores}.{note}"


def _beats(better: validated.Validated, worse: validated.Validated) -> bool:
    lead, error = better.lead(worse)
    return lead > 2 * np.nan_to_num(error) and number(better.score) != number(worse.score)


def _with_error(value: float, error: float) -> str:
    return number(value) + (f" {words.error(error)}" if error > 1e-12 * abs(value) else "")


def _performance(entries: Sequence[ComparedStudy]) -> PageSection:
    signs, rows = entries[0].study.signs, list(map(_row, entries))
    groups = [("", 2), ("hypervolume" if len(signs) > 1 else f"best {next(iter(signs))}", 2), ("", 1), ("cost", 4)]
    note = "Validated figures come from the mean of each design's validation runs, with one standard error."
    if len(signs) > 1 and np.isfinite(list((reference := entries[0].validated.reference).values())).all():
        point = words.series(f"{name} {number(value)}" for name, value in reference.items())
        note += f" The hypervolume of those means is measured from a shared reference point, {point}. More is better."
    return PageSection("Performance and cost", tables=[Table.of(rows, groups)], note=note)


def _row(entry: ComparedStudy) -> dict[str, str | float]:
    summary = entry.designs.summary
    checks = summary.get("validation")
    return {
        "study": entry.label,
        "method": summary["method"],
        "validated": _with_error(entry.validated.score, entry.validated.se),
        "predicted": number(entry.predicted_score),
        "validation runs that agree": f"{checks['inside']} of {checks['ok']}" if checks and checks["runs"] else "–",
        "budget": f"{number(summary['spent'])} of {number(summary['budget'])}",
        "solver time": words.duration(entry.designs.results.observations.seconds.sum()),
        "runs": ", ".join(f"{amount:,} {name}" for name, amount in summary["runs"].items()),
        "failed": sum(summary["failed"].values()),
    }


def _solver_warnings(studies: Sequence[Results], folders: Sequence[Path]) -> Iterator[str]:
    solvers = []
    for results, folder in zip(studies, folders, strict=True):
        study, recipes = results.study, manifest.read(Folder(folder)).get("recipes", {})
        solvers.append((recipes.get(study.top), study.fidelities[study.top].parameters, study.conditions))
    if any(solver != solvers[0] for solver in solvers):
        yield (
            "The studies' highest fidelities differ in their solver, its parameters or its conditions. "
            "A lead may come from that difference, and not from a better design."
        )


def _study_warnings(entries: Sequence[ComparedStudy]) -> Iterator[str]:
    for entry in entries:
        if not entry.designs.is_final:
            yield f"{entry.label} has not finished. Its best runs so far are shown in place of its answer."
        elif not entry.designs.is_feasible:
            yield f"{entry.label} found no design that meets the constraints."
        elif entry.validated.designs.empty:
            yield f"{entry.label} has no good validation run. Add validate to its study file, and run it again."
        elif failed := (checks := entry.designs.summary["validation"])["runs"] - checks["ok"]:
            yield f"The means of {entry.label} leave out {count(failed, 'validation run')} with no result."


def _fairness_warnings(entries: Sequence[ComparedStudy]) -> Iterator[str]:
    studies = [entry.study for entry in entries]
    settings: dict[str, list[object]] = {
        "variables": [study.excerpt("variables") for study in studies],
        "objectives": [{name: words.measure(study, name) for name in study.signs} for study in studies],
        "constraints": [study.constraints for study in studies],
        "highest fidelity": [study.top for study in studies],
    }
    if names := [name for name, values in settings.items() if any(value != values[0] for value in values)]:
        yield f"The studies differ in their {words.series(names)}, so they may not solve the same problem."
    if len({len(entry.validated.designs) for entry in entries} - {0}) > 1 and len(studies[0].signs) > 1:
        yield "The studies validated different numbers of designs. More designs cover more hypervolume."
    if any(validation.is_truncated(entry.designs.results) for entry in entries):
        yield validation.TRUNCATED_SCATTER
    if any(name.endswith("_robust") for entry in entries for name in entry.designs.table):
        yield "Validation compares averages, but some objectives here are judged by another measure."
