"""The page of one study: its answer first, then whatever its method and its runs give grounds for."""

from mfstudy import methods
from mfstudy.modelling.results import Results
from mfstudy.report import html, opening, status
from mfstudy.report.designs import Designs
from mfstudy.report.modelling import Modelling
from mfstudy.report.sections import (
    checks,
    failures,
    fidelities,
    front,
    influence,
    outliers,
    progress,
    shapes,
    tables,
    validation,
)
from mfstudy.store import manifest
from mfstudy.store.layout import Folder


def render(results: Results, folder: Folder) -> str:
    """The folder is read only to say where an unfinished study stands, and which changes were accepted."""
    study, summary, modelling = results.study, results.summary, Modelling(results)
    cards, warnings = [opening.cost(results)], list(summary.get("warnings", []))
    state = f"The method {study.method.name} stopped because {summary['stopped']}."
    if not summary["stopped"]:
        state = f"The method {study.method.name} has not finished. This page shows the rounds that are complete."
        warnings.append(" ".join(status.unfinished(study, folder)))
    if not study.is_analysis:
        designs = Designs(results, modelling)
        headline, cards = opening.question(designs), [*opening.cards(designs, modelling), *cards]
        warnings = [*opening.warnings(designs), *warnings]
        sections = [
            *front.sections(designs, modelling),
            *shapes.sections(designs),
            *tables.performance(designs),
            *validation.sections(results),
            *influence.shares(modelling),
            *influence.slices(designs, modelling),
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
    return html.document(study.name, state, headline, cards, warnings, [*sections, *appendix])
