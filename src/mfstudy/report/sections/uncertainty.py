"""A bar chart of the three sources of uncertainty in the answer: the tolerances, the model and the mesh."""

from collections.abc import Iterator

import numpy as np

from mfstudy.drawing import words
from mfstudy.drawing.parts import ANSWER, CHECK, RUNS, Figure, PageSection, figure, numbers, plain
from mfstudy.report.designs import Designs

MOST_FIGURES = 3
NOT_ASSESSED = np.nan, "not assessed"

Source = tuple[float, str]
"""A half-width, which is NaN if it is unknown, and the words beside its bar."""


def sections(designs: Designs) -> Iterator[PageSection]:
    study = designs.study
    names = ([name for name in study.objectives if name in study.modelled] or study.modelled)[:MOST_FIGURES]
    if not (designs.has_answer and names):
        return
    text = (
        f"For {designs.title().lower()}. Tolerances: two standard deviations from one built part to the "
        "next. Model: two standard errors of the prediction. Mesh: the grid convergence index."
    )
    note = words.sentences(
        *(_error_elsewhere(designs, name) for name in names),
        not designs.scatter and "To assess the tolerances, give the variables scatter.",
        not study.mesh_study and "To assess the mesh, add mesh_study.",
        "None of these includes errors in the solver's physical model.",
    )
    figures = [_figure(designs, name) for name in names]
    yield PageSection("How far the figures may be off", text, figures=figures, note=note)


def _tolerance(designs: Designs, name: str) -> Source:
    sd = designs.recommended_value(f"{name}_sd")
    return (2 * sd, words.error(2 * sd)) if designs.scatter and np.isfinite(sd) else NOT_ASSESSED


def _model(designs: Designs, name: str) -> Source:
    if not np.isfinite(error := designs.errors(name)[designs.recommended]):
        return NOT_ASSESSED
    return 2 * error, words.error(2 * error) if error else "none: the design was run"


def _mesh(designs: Designs, name: str) -> Source:
    if not (result := designs.summary.get("mesh_study", {}).get(name)):
        return NOT_ASSESSED
    if result["convergence"] == "incomplete":
        return np.nan, "too few results"
    if result["convergence"] == "identical":
        return np.nan, "unknown: every mesh gives the same"
    if result["error"] is None:
        change = float(np.ptp([value for value in result["values"] if value is not None]))
        return change, f"{words.number(change, 2)} or more: it does not converge"
    return result["error"], words.error(result["error"])


def _error_elsewhere(designs: Designs, name: str) -> str:
    """State the model's leave-one-out error if it is over two standard errors, as when runs gather near the design."""
    check, error = designs.modelling.checks.get(name), designs.errors(name)[designs.recommended]
    if not check or not check["leave_one_out"]["rmse"] > 2 * error > 0:
        return ""
    typical = words.error(check["leave_one_out"]["rmse"])
    return f"The model of {designs.label(name)} is less accurate elsewhere: its error over all runs is {typical}."


def _figure(designs: Designs, name: str) -> Figure:
    sources = {"Tolerances": _tolerance(designs, name), "Model": _model(designs, name), "Mesh": _mesh(designs, name)}
    lengths = np.nan_to_num([length for length, _ in sources.values()])
    trace: Figure = {"type": "bar", "orientation": "h", "x": numbers(lengths), "y": list(sources), "hoverinfo": "skip"}
    trace |= {"text": [plain(text) for _, text in sources.values()], "textposition": "outside", "cliponaxis": False}
    trace |= {"marker": {"color": [RUNS, ANSWER, CHECK]}, "width": 0.6}
    x_axis = {"range": [0, float(1.6 * lengths.max() or 1)], "showticklabels": bool(lengths.any()), "showgrid": False}
    y_axis = {"type": "category", "autorange": "reversed", "ticksuffix": " ", "showgrid": False}
    caption = f"{designs.label(name)} = {words.number(designs.values(name)[designs.recommended])}"
    return figure([trace], x_axis, y_axis, caption, 150, legend=False, margin={"b": 26})
