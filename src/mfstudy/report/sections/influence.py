"""Which variables matter, and how the model changes along those that matter most."""

from collections.abc import Iterator

import numpy as np

from mfstudy.algorithms.designs import unseen
from mfstudy.arrays import Array
from mfstudy.drawing import charts, words
from mfstudy.drawing.parts import (
    ANSWER,
    FAINT,
    RUNS,
    Figure,
    PageSection,
    bars,
    decades,
    figure,
    numbers,
    points,
    span,
    styled,
    tint,
)
from mfstudy.modelling.predictor import Predictor
from mfstudy.report.designs import Designs
from mfstudy.report.modelling import Modelling
from mfstudy.study.space import Space

MOST_QUANTITIES = 3
MOST_SLICES, STEPS = 4, 61
_DASH = {"color": ANSWER, "symbol": "line-ew-open", "size": 12}


def shares(modelling: Modelling) -> Iterator[PageSection]:
    varying = [(name, own) for name, own in modelling.indices.items() if any(own["total"].values())]
    if not varying or len(varying[0][1]["total"]) < 2:
        return
    study, shown = modelling.study, varying[:MOST_QUANTITIES]
    over = "the uncertainty in the inputs" if study.is_analysis or not study.chosen else "the whole design space"
    text = (
        f"Each variable's share of the variance over {over}. The dark bar is what it causes alone, and the light "
        "one adds what it causes with others: the main and the total Sobol index."
    )
    note = words.sentences(
        "They come from the models, so they are as good as those are.",
        not modelling.has_diagnostics
        and study.method.name != "sample"
        and "A search's runs gather near its answer, so take them as a rough guide.",
        study.correlations and "Of correlated variables, the first in the study file is credited with what they share.",
    )
    figures = [charts.shares(name, own["main"], own["total"]) for name, own in shown]
    yield PageSection("Which variables matter", text, figures=figures, note=note, columns=max(len(figures), 2))


def slices(designs: Designs, modelling: Modelling) -> Iterator[PageSection]:
    predictor, figures = modelling.predictor, []
    centre = designs.points[designs.focus] if len(designs) else designs.space.snap(np.full(len(designs.space), 0.5))
    names, count = modelling.varying[:MOST_QUANTITIES], len(designs.space.names)
    for name in names:
        variables = modelling.ranked(name)[:MOST_SLICES] if count > MOST_SLICES else designs.space.names
        figures += _row(predictor, name, variables, centre, bool(len(designs)))
    if figures:
        through = designs.title(designs.focus).lower() if len(designs) else "the middle of the ranges"
        text = words.sentences(
            count > 1 and f"One variable changes, and the others stay at {through}.",
            f"The line is the {'nominal' if predictor.scatter else 'predicted'} value, with ± 2 standard errors.",
            predictor.scatter and designs.study.chosen and f"The dashed line is the average over {designs.over}.",
            predictor.study.constraints.keys() & names and "A dotted line is a constraint's limit.",
            count > MOST_SLICES and f"These are the {MOST_SLICES} variables that matter most.",
        )
        yield PageSection("Slices of the model", text, figures=figures, columns=max(min(count, MOST_SLICES), 2))


def _row(predictor: Predictor, name: str, variables: list[str], centre: Array, is_design: bool) -> list[Figure]:
    """The slices of one quantity, on one scale."""
    space, model, cuts = predictor.space, predictor.models[name], list[Figure]()
    constraint = predictor.study.constraints.get(name)
    limits = [limit for limit in constraint.limits if limit is not None] if constraint else []
    for variable in variables:
        i, line = space.places[variable].start, _along(space, variable, centre)
        x, posterior = space.columns(line)[variable], model.latent.posterior(line)
        low, high = model.band(posterior.mean, posterior.variance + model.latent.noise)
        axis, mean = charts.whole_axis(predictor.study, variable), model.mean(line)
        if variable in space.axes:  # there is nothing between its values
            errors = bars(high - mean, tint(RUNS, 0.4), 5) | {"symmetric": False, "arrayminus": numbers(mean - low)}
            traces = [points(x, mean, "nominal", marker={"color": RUNS, "size": 7}, error_y=errors)]
            traces.append(points(np.r_[x, x], np.r_[low, high], "", marker={"opacity": 0}, hoverinfo="skip"))
        else:
            band = {"mode": "lines", "line": {"width": 0}, "fill": "toself", "fillcolor": tint(RUNS, 0.15)}
            traces = [points(np.r_[x, x[::-1]], np.r_[low, high[::-1]], "± 2 se", hoverinfo="skip", **band)]
            traces.append(_line(x, mean, "nominal", RUNS, "solid"))
            axis["range"] = numbers(np.log10(x[[0, -1]]) if axis.get("type") == "log" else x[[0, -1]])
        traces += [_line(x[[0, -1]], np.full(2, limit), "limit", FAINT, "dot") for limit in limits]
        if predictor.scatter and space.chosen[i]:
            average = _line(x, predictor.average(name, line), "average", ANSWER, "dash")
            traces.append(average | ({"mode": "markers", "marker": _DASH} if variable in space.axes else {}))
        if is_design:
            value = predictor.average(name, centre[None]) if space.chosen[i] else model.mean(centre[None])
            here = space.columns(centre[None])[variable], value
            traces.append(points(*here, "design", marker={"color": ANSWER, "size": 9}, cliponaxis=False))
        cuts.append(figure(traces, variable, "" if cuts else name, nticks=5, **axis))
        cuts[-1]["layout"]["margin"] |= {"l": 40, "r": 14}
    heights = [trace["y"] for cut in cuts for trace in cut["data"]]
    shared = (model.transform and decades(*heights)) or {"range": span(*heights)}
    return [styled(cut, height=220, legend=False, **shared) for cut in cuts]


def _along(space: Space, variable: str, centre: Array) -> Array:
    """Points that differ from the centre in one variable, from one end of it to the other."""
    place, line = space.places[variable], np.tile(centre, (max(STEPS, 2 * len(centre)), 1))
    line[:, place] = space.at_shares(np.tile(np.linspace(0, 1, len(line))[:, None], len(space.names)))[:, place]
    return unseen(line, line[:0])


def _line(x: Array, y: Array, name: str, colour: str, dash: str) -> Figure:
    return points(x, y, name, mode="lines", line={"color": colour, "dash": dash, "width": 1.8})
