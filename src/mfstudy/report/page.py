"""The page of one study: its answer first, then each section that has something to show."""

from datetime import date
from importlib.metadata import version

from mfstudy import methods
from mfstudy.answer.results import Results
from mfstudy.drawing import words
from mfstudy.report import console, html, opening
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
    """The folder gives the date, the versions and accepted changes. `standing` is the status of an unfinished study."""
    study, summary = results.study, results.summary
    cards, warnings = [opening.cost(results)], list(summary.get("warnings", []))
    state = f"The method {study.method.name} stopped because {summary['stopped']}."
    if not summary["stopped"]:
        state = f"The method {study.method.name} has not finished. This page shows the rounds that are complete."
        warnings += [standing] if standing else []
    if study.is_analysis:
        analysis, modelling, appendix = methods.presentation(study.method.name), Modelling(results), []
        headline, sections = "There is no answer yet.", list(influence.shares(modelling))
        if summary["stopped"]:
            headline, cards = analysis.headline(summary["result"]), [*analysis.cards(summary["result"]), *cards]
            sections = [*analysis.sections(results), *sections]
    else:
        designs = Designs(results)
        modelling, headline, appendix = designs.modelling, opening.aim(designs), list(tables.variables(designs))
        cards = [*baseline.cards(designs), *opening.cards(designs), *cards]
        warnings = [*opening.warnings(designs), *warnings]
        is_partial_sweep = 0 < len(study.method.sweep(study)) < len(study.inputs)
        sections = [
            *uncertainty.sections(designs),
            *sweep.sections(results),
            *front.sections(designs),
            *shapes.sections(designs),
            *nominal.sections(designs),
            *baseline.sections(designs),
            *tables.performance(designs),
            *obstacles.sections(designs),
            *mesh.sections(results),
            *validation.sections(results),
            *([] if is_partial_sweep else [*influence.shares(modelling), *influence.slices(designs)]),
            *progress.sections(results),
        ]
    sections += [*fidelities.sections(modelling), *checks.sections(modelling)]
    sections += [*failures.outliers(results), *failures.sections(results)]
    sections += [*appendix, *tables.set_up(results, manifest.accepted(folder))]
    warnings += console.cost_warnings(results.ledger)
    subtitle = f"{_provenance(results, folder)} {state}"
    content = html.Content(study.name, subtitle, headline, warnings, sections, cards, study.description)
    return html.render(study, content)


def _provenance(results: Results, folder: Folder) -> str:
    """State the date of the answer (today, if there is none yet) and the versions of mfstudy and the solvers."""
    recorded = read_json_if_whole(folder.study) or {}
    is_dated = results.summary["stopped"] and folder.summary.exists()
    day = date.fromtimestamp(folder.summary.stat().st_mtime) if is_dated else date.today()
    solvers = [f"{name} ({'; '.join(banners[:2])})" for name, banners in recorded.get("solvers", {}).items()]
    release = recorded.get("versions", {}).get("mfstudy") or version("mfstudy")
    return f"{day.day} {day:%B %Y}, by mfstudy {release}{f' with {words.series(solvers)}' if solvers else ''}."
