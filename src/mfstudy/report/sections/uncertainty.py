"""One picture of what the answer's figures may be off by: the tolerances, the model and the mesh."""

from collections.abc import Iterator

import numpy as np

from mfstudy.drawing import words
from mfstudy.drawing.parts import ANSWER, CHECK, RUNS, Figure, PageSection, figure, numbers, plain, styled
from mfstudy.report.designs import Designs
from mfstudy.report.modelling import Modelling

MOST_FIGURES = 3
NOT_ASSESSED = "not assessed"

Source = tuple[float, str]
"""A half-width, which is NaN if it is unknown, and the words beside its bar."""


def sections(designs: Designs, modelling: Modelling) -> Iterator[PageSection]:
    study = designs.study
    if not (len(designs) and designs.is_final and designs.is_feasible):
        return
    names = ([name for name in study.objectives if name in study.modelled] or study.modelled)[:MOST_FIGURES]
    figures = []
    for name in names:
        sources = {
            "Tolerances": _tolerance(designs, name),
            "Model": _model(designs, name),
            "Mesh": _mesh(designs, name),
        }
        value = words.number(designs.values(name)[designs.focus])
        figures.append(_figure(f"{words.label_of(study, name)} = {value}", sources))
    text = (
        f"For {designs.title(designs.focus).lower()}. Tolerances: two standard deviations from one built part to the "
        "next. Model: two standard errors of the prediction. Mesh: 1.25 times the way to the limit of finer meshes."
    )
    note = words.sentences(
        *(_checked(designs, modelling, name) for name in names),
        not designs.scatter and "To assess the tolerances, give the variables scatter.",
        not study.mesh_study and "To assess the mesh, add mesh_study.",
        "What the solver's physics leaves out is in none of these.",
    )
    if figures:
        yield PageSection("How far the figures may be off", text, figures=figures, note=note)


def _tolerance(designs: Designs, name: str) -> Source:
    sd = designs.column(f"{name}_sd")[designs.focus] if designs.scatter else np.nan
    return (2 * sd, words.error(2 * sd)) if np.isfinite(sd) else (np.nan, NOT_ASSESSED)


def _model(designs: Designs, name: str) -> Source:
    error = designs.errors(name)[designs.focus]
    if not np.isfinite(error):
        return np.nan, NOT_ASSESSED
    return 2 * error, words.error(2 * error) if error else "none: the design was run"


def _mesh(designs: Designs, name: str) -> Source:
    found = designs.results.summary.get("mesh_study", {}).get(name)
    if not found:
        return np.nan, NOT_ASSESSED
    if found["convergence"] == "incomplete":
        return np.nan, "too few results"
    if found["convergence"] == "identical":
        return np.nan, "unknown: every mesh gives the same"
    if found["error"] is None:
        moved = float(np.ptp([value for value in found["values"] if value is not None]))
        return moved, f"{words.number(moved, 2)} or more: it does not converge"
    return found["error"], words.error(found["error"])


def _checked(designs: Designs, modelling: Modelling, name: str) -> str:
    """A small standard error comes from runs near the design. Beside it stands what the model does elsewhere."""
    check, error = modelling.checks.get(name), designs.errors(name)[designs.focus]
    if not check or not check["leave_one_out"]["rmse"] > 2 * error > 0:
        return ""
    typical = words.error(check["leave_one_out"]["rmse"])
    return f"The model of {words.label_of(designs.study, name)} is surest here: over all its runs it errs by {typical}."


def _figure(caption: str, sources: dict[str, Source]) -> Figure:
    lengths = np.nan_to_num([length for length, _ in sources.values()])
    trace: Figure = {"type": "bar", "orientation": "h", "x": numbers(lengths), "y": list(sources), "hoverinfo": "skip"}
    trace |= {"text": [plain(text) for _, text in sources.values()], "textposition": "outside", "cliponaxis": False}
    trace |= {"marker": {"color": [RUNS, ANSWER, CHECK]}, "width": 0.6}
    made = figure([trace], "", "", range=[0, float(1.6 * lengths.max() or 1)], showticklabels=bool(lengths.any()))
    made["layout"]["margin"]["b"], made["layout"]["xaxis"]["showgrid"] = 26, False
    return styled(
        made, caption, 150, legend=False, showgrid=False, type="category", autorange="reversed", ticksuffix=" "
    )
