"""Which variables matter, and how the model changes along those that matter most."""

from collections.abc import Iterator

import numpy as np

from mfstudy.algorithms.designs import new_rows
from mfstudy.arrays import Array
from mfstudy.drawing import axes, charts, words
from mfstudy.drawing.parts import ANSWER, RUNS, Figure, PageSection, bars, figure, line, points, tint
from mfstudy.report.designs import Designs
from mfstudy.report.modelling import Modelling
from mfstudy.study.space import Space

MOST_QUANTITIES, MOST_SLICES = 3, 4
STEPS, WIDTH = 61, 1.8
"""The number of points along a slice, and the width of its lines in pixels."""
_DASH = {"color": ANSWER, "symbol": "line-ew-open", "size": 12}


def shares(modelling: Modelling) -> Iterator[PageSection]:
    varying = [(name, indices) for name, indices in modelling.indices.items() if any(indices["total"].values())]
    if not varying or len(varying[0][1]["total"]) < 2:
        return
    study = modelling.study
    domain = "the uncertainty in the inputs" if study.is_analysis or not study.chosen else "the whole design space"
    text = f"Each variable's share of the variance over {domain}. {charts.SOBOL}"
    is_search = not modelling.has_diagnostics and study.method.name != "sample"
    note = words.sentences(
        "The indices come from the models, and are only as accurate as the models are.",
        is_search and "A search's runs gather near its answer, so take the indices as a rough guide.",
        study.correlations and charts.CORRELATED,
    )
    figures = [charts.shares(name, indices["main"], indices["total"]) for name, indices in varying[:MOST_QUANTITIES]]
    yield PageSection("Which variables matter", text, figures=figures, note=note, columns=max(len(figures), 2))


def slices(designs: Designs) -> Iterator[PageSection]:
    names, count = designs.modelling.varying[:MOST_QUANTITIES], len(designs.space.names)
    if figures := [plot for name in names for plot in _slices_of(designs, name)]:
        centre = designs.title().lower() if len(designs) else "the middle of the ranges"
        text = words.sentences(
            count > 1 and f"One variable changes, and the others stay at {centre}.",
            f"The line is the {'nominal' if designs.scatter else 'predicted'} value, with ± 2 standard errors.",
            designs.scatter and designs.study.chosen and f"The dashed line is the average over {designs.scatter_name}.",
            designs.study.constraints.keys() & names and "A dotted line is a constraint's limit.",
            count > MOST_SLICES and f"These are the {MOST_SLICES} variables that matter most.",
        )
        yield PageSection("Slices of the model", text, figures=figures, columns=max(min(count, MOST_SLICES), 2))


def _slices_of(designs: Designs, name: str) -> list[Figure]:
    """Draw one quantity along each of its most important variables, all with the same y axis."""
    space, modelling = designs.space, designs.modelling
    variables = modelling.ranked(name)[:MOST_SLICES] if len(space.names) > MOST_SLICES else space.names
    panels = [_slice(designs, name, variable) for variable in variables]
    values = [trace["y"] for traces, _ in panels for trace in traces]
    scale = (modelling.predictor.models[name].transform and axes.log_if_wide(*values)) or axes.covering("", *values)
    figures: list[Figure] = []
    for traces, x_axis in panels:
        y_axis = scale | {"title": "" if figures else name}
        figures.append(figure(traces, x_axis, y_axis, height=220, legend=False, margin={"l": 40, "r": 14}))
    return figures


def _slice(designs: Designs, name: str, variable: str) -> tuple[list[Figure], Figure]:
    """Return the traces of a quantity along one variable, and that variable's axis."""
    study, space, predictor = designs.study, designs.space, designs.modelling.predictor
    centre = designs.points[designs.recommended] if len(designs) else space.snap(np.full(len(space), 0.5))
    model, path = predictor.models[name], _along(space, variable, centre)
    x, posterior, mean = space.columns(path)[variable], model.latent.posterior(path), model.mean(path)
    low, high = model.band(posterior.mean, posterior.variance + model.latent.noise)
    is_discrete, is_chosen = variable in space.axes, space.chosen[space.places[variable].start]
    if is_discrete:
        errors = bars(high - mean, tint(RUNS, 0.4), 5, below=mean - low)
        traces = [points(x, mean, "nominal", {"color": RUNS, "size": 7}, error_y=errors)]
        traces.append(points(np.r_[x, x], np.r_[low, high], "", {"opacity": 0}, "skip"))  # so the axis covers the bars
    else:
        band = line(np.r_[x, x[::-1]], np.r_[low, high[::-1]], "± 2 se", {"width": 0}, "skip", fill="toself")
        traces = [band | {"fillcolor": tint(RUNS, 0.15)}, line(x, mean, "nominal", {"color": RUNS, "width": WIDTH})]
    for limit in study.limits_on(name):
        traces.append(line(x[[0, -1]], [limit.bound] * 2, "limit", charts.DOTTED | {"width": WIDTH}))
    if predictor.scatter and is_chosen:
        average = line(x, predictor.average(name, path), "average", {"color": ANSWER, "dash": "dash", "width": WIDTH})
        traces.append(average | ({"mode": "markers", "marker": _DASH} if is_discrete else {}))
    if len(designs):
        value = predictor.average(name, centre[None]) if is_chosen else model.mean(centre[None])
        setting = space.columns(centre[None])[variable]
        traces.append(points(setting, value, "design", {"color": ANSWER, "size": 9}, cliponaxis=False))
    axis = axes.full_range(study, variable) if is_discrete else axes.between(study, variable, x[[0, -1]])
    return traces, axis | {"nticks": 5}


def _along(space: Space, variable: str, centre: Array) -> Array:
    """Return points that differ from `centre` only in one variable, which goes through its whole range."""
    place, path = space.places[variable], np.tile(centre, (max(STEPS, 2 * len(centre)), 1))
    path[:, place] = space.at_shares(np.tile(np.linspace(0, 1, len(path))[:, None], len(space.names)))[:, place]
    return new_rows(path, path[:0])
