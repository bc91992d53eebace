"""The page that compares several studies."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from mfstudy.answer.results import Results
from mfstudy.drawing import words
from mfstudy.drawing.parts import PageSection, Table
from mfstudy.drawing.words import number
from mfstudy.report import html, validated
from mfstudy.report.designs import Designs
from mfstudy.report.labels import on_section
from mfstudy.report.modelling import Modelling
from mfstudy.report.sections import progress, side_by_side, validation
from mfstudy.report.sections.side_by_side import ComparedStudy
from mfstudy.store import manifest
from mfstudy.store.layout import Folder
from mfstudy.text import count


def render(studies: Sequence[Results], folders: Sequence[Path]) -> str:
    labels = _labels(studies, folders)
    validated.check_comparable(studies, labels)
    field = [
        ComparedStudy(label, Designs(results, Modelling(results)), found, i)
        for i, (label, results, found) in enumerate(zip(labels, studies, validated.compare(studies), strict=True))
    ]
    sections = [_standings(field), *side_by_side.sections(field)]
    if made := progress.plot(studies, labels, [compared.line for compared in field]):
        sections.append(PageSection("Progress against cost", figures=[made], note=progress.NOTE))
    return html.document(
        " against ".join(labels) if len(labels) == 2 else f"{len(labels)} studies compared",
        f"The aim: {words.goals(studies[0].study)}.",
        _verdict(field),
        [],
        [*_other_solvers(field, folders), *_caveats(field)],
        [on_section(studies[0].study, own) for own in (*sections, *side_by_side.table(field))],
    )


def _labels(studies: Sequence[Results], folders: Sequence[Path]) -> list[str]:
    """The studies' names or, where those do not tell them apart, the fewest last parts of their paths that do."""
    paths = [folder.resolve().parts for folder in folders]
    choices = [[results.study.name for results in studies]]
    choices += [[str(Path(*parts[-depth:])) for parts in paths] for depth in range(1, max(map(len, paths)) + 1)]
    return next(labels for labels in choices if len(set(labels)) == len(labels))


def _verdict(field: Sequence[ComparedStudy]) -> str:
    ranked = [compared for compared in field if np.isfinite(compared.found.score)]
    if len(ranked) < 2:
        return "Fewer than two of the studies have a validated, feasible design, so they cannot be ranked."
    first, *others = sorted(ranked, key=lambda compared: -compared.found.sign * compared.found.score)
    signs, second = first.designs.study.signs, others[0]
    measure = "hypervolume" if len(signs) > 1 else next(iter(signs))
    lead, noise = first.found.lead(second.found)
    figures = f"{measure} {number(first.found.score)} against {number(second.found.score)}"
    figures += f", a lead of {_with_error(lead, noise)}" * (noise > 0)
    if not _beats(first, second):
        behind = [compared.label for compared in others if _beats(first, compared)]
        rest = f" {first.label} is ahead of {words.series(behind)}." if behind else ""
        return f"Validation cannot tell {first.label} from {second.label}: {figures}.{rest}"
    note = " With one run a design, that may be chance." if np.isnan(noise) else ""
    return f"{first.label} does best in validation, ahead of {second.label}: {figures}.{note}"


def _beats(better: ComparedStudy, worse: ComparedStudy) -> bool:
    lead, noise = better.found.lead(worse.found)
    return lead > 2 * np.nan_to_num(noise) and number(better.found.score) != number(worse.found.score)


def _with_error(value: float, error: float) -> str:
    return number(value) + (f" {words.error(error)}" if error > 1e-12 * abs(value) else "")


def _standings(field: Sequence[ComparedStudy]) -> PageSection:
    signs, rows = field[0].designs.study.signs, []
    for compared in field:
        summary, runs = compared.designs.results.summary, compared.designs.results.observations
        checks = summary.get("validation")
        rows.append(
            [
                compared.label,
                summary["method"],
                _with_error(compared.found.score, compared.found.se),
                number(compared.claim),
                f"{checks['inside']} of {checks['ok']}" if checks and checks["runs"] else "–",
                f"{number(summary['spent'])} of {number(summary['budget'])}",
                words.duration(runs.seconds.sum()),
                ", ".join(f"{count:,} {name}" for name, count in summary["runs"].items()),
                sum(summary["failed"].values()),
            ]
        )
    header = [
        "study",
        "method",
        "validated",
        "predicted",
        "validation runs that agree",
        "budget",
        "solver time",
        "runs",
        "failed",
    ]
    groups = [("", 2), ("hypervolume" if len(signs) > 1 else f"best {next(iter(signs))}", 2), ("", 1), ("cost", 4)]
    note = "Validated figures come from the mean of each design's validation runs, with one standard error."
    if len(signs) > 1 and np.isfinite(list((reference := field[0].found.reference).values())).all():
        corner = words.series(f"{name} {number(value)}" for name, value in reference.items())
        note += f" The hypervolume is how much those means gain over one shared reference, {corner}. More is better."
    return PageSection("Performance and cost", tables=[Table(header, rows, groups)], note=note)


def _other_solvers(field: Sequence[ComparedStudy], folders: Sequence[Path]) -> Iterator[str]:
    """A ranking means little unless the same solver, at the same settings, gave each study's results."""
    solvers = []
    for compared, folder in zip(field, folders, strict=True):
        study, recipes = compared.designs.study, manifest.read(Folder(folder)).get("recipes", {})
        solvers.append((recipes.get(study.top), study.fidelities[study.top].parameters, study.conditions))
    if any(solver != solvers[0] for solver in solvers):
        yield (
            "The studies' highest fidelities differ in their solver, its parameters or its conditions. "
            "A lead may come from that, and not from a better design."
        )


def _caveats(field: Sequence[ComparedStudy]) -> Iterator[str]:
    for compared in field:
        if not compared.designs.is_final:
            yield f"{compared.label} has not finished. Its best runs so far stand for its answer."
        elif not compared.designs.is_feasible:
            yield f"{compared.label} found no design that meets the constraints."
        elif compared.found.designs.empty:
            yield f"{compared.label} has no good validation run. Add validate to its study file, and run it again."
        elif lost := (checks := compared.designs.results.summary["validation"])["runs"] - checks["ok"]:
            yield f"The means of {compared.label} leave out {count(lost, 'validation run')} with no result."
    differences: dict[str, list[object]] = {
        "variables": [compared.designs.study.excerpt("variables") for compared in field],
        "objectives": [
            {name: words.measure(compared.designs.study, name) for name in compared.designs.study.signs}
            for compared in field
        ],
        "constraints": [compared.designs.study.constraints for compared in field],
        "highest fidelity": [compared.designs.study.top for compared in field],
    }
    if names := [name for name, own in differences.items() if any(a != b for a, b in combinations(own, 2))]:
        yield f"The studies differ in their {words.series(names)}, so they may not answer the same question."
    sizes = {len(compared.found.designs) for compared in field} - {0}
    if len(sizes) > 1 and len(field[0].designs.study.signs) > 1:
        yield "The studies validated different numbers of designs. More designs cover more hypervolume."
    if any(validation.is_cut(compared.designs.results) for compared in field):
        yield validation.CUT_SCATTER
    if any(name.endswith("_robust") for compared in field for name in compared.designs.table):
        yield "Validation compares averages, though not every objective here is one."
