"""The page of one study: its answer first, then whatever its method and its runs give grounds for."""

from datetime import date
from importlib.metadata import version

from mfstudy import methods
from mfstudy.answer.results import Results
from mfstudy.drawing import words
from mfstudy.report import console, html, labels, opening
from mfstudy.report.designs import Designs
from mfstudy.report.modelling import Modelling
from mfstudy.report.sections import (
    baseline,
    checks,
    failures,
    fidelities,
    front,
    influence,
    mesh,
    nominal,
    obstacles,
    outliers,
    progress,
    shapes,
    sweep,
    tables,
    uncertainty,
    validation,
)
from mfstudy.store import manifest
from mfstudy.store.files import read_json_if_whole
from mfstudy.store.layout import Folder


def render(results: Results, folder: Folder, standing: str = "") -> str:
    """The folder gives the date, the versions and accepted changes. `standing` describes an unfinished study."""
    study, summary, modelling = results.study, results.summary, Modelling(results)
    cards, warnings = [opening.cost(results)], list(summary.get("warnings", []))
    state = f"The method {study.method.name} stopped because {summary['stopped']}."
    if not summary["stopped"]:
        state = f"The method {study.method.name} has not finished. This page shows the rounds that are complete."
        warnings += [standing] if standing else []
    if not study.is_analysis:
        designs = Designs(results, modelling)
        headline = opening.question(designs)
        cards = [*baseline.cards(designs), *opening.cards(designs, modelling), *cards]
        warnings = [*opening.warnings(designs), *warnings]
        is_partial_sweep = 0 < len(study.method.sweep(study)) < len(study.inputs)
        sections = [
            *uncertainty.sections(designs, modelling),
            *sweep.sections(results),
            *front.sections(designs, modelling),
            *shapes.sections(designs),
            *nominal.sections(designs, modelling),
            *baseline.sections(designs),
            *tables.performance(designs),
            *obstacles.sections(designs, modelling),
            *mesh.sections(results),
            *validation.sections(results),
            *([] if is_partial_sweep else [*influence.shares(modelling), *influence.slices(designs, modelling)]),
            *progress.sections(results),
        ]
        appendix = list(tables.variables(designs))
    else:
        analysis, appendix = methods.presentation(study.method.name), []
        headline, sections = "There is no answer yet.", list(influence.shares(modelling))
        if summary["stopped"]:
            headline, cards = analysis.headline(summary["result"]), [*analysis.cards(summary["result"]), *cards]
            sections = [*analysis.sections(results), *sections]
    sections += [*fidelities.sections(results, modelling), *checks.sections(modelling)]
    sections += [*outliers.sections(results), *failures.sections(results)]
    appendix += tables.set_up(results, manifest.accepted(folder))
    warnings += console.cost_warnings(results.ledger)
    shown = [labels.on_section(study, section) for section in (*sections, *appendix)]
    cards = [labels.on_card(study, card) for card in cards]
    return html.document(
        study.name, f"{_provenance(results, folder)} {state}", headline, cards, warnings, shown, study.description
    )


def _provenance(results: Results, folder: Folder) -> str:
    """The date of the answer, or today's for a study that has none yet, and the versions that made the runs."""
    recorded = read_json_if_whole(folder.study) or {}
    is_dated = results.summary["stopped"] and folder.summary.exists()
    day = date.fromtimestamp(folder.summary.stat().st_mtime) if is_dated else date.today()
    solvers = [f"{name} ({'; '.join(banners[:2])})" for name, banners in recorded.get("solvers", {}).items()]
    ours = recorded.get("versions", {}).get("mfstudy") or version("mfstudy")
    return f"{day.day} {day:%B %Y}, by mfstudy {ours}{f' with {words.series(solvers)}' if solvers else ''}."
