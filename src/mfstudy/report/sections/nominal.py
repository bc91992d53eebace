"""The answer beside the nominal optimum: what allowing for the scatter costs, and what it buys."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from mfstudy.arrays import Array
from mfstudy.drawing import words
from mfstudy.drawing.parts import ANSWER, FAINT, NOMINAL, Figure, PageSection, figure, points, styled, tint
from mfstudy.errors import StudyError
from mfstudy.modelling.predictor import FINAL_NODES
from mfstudy.report import console
from mfstudy.report.designs import Designs
from mfstudy.report.modelling import Modelling

MOST_FIGURES, BINS = 6, 40


def sections(designs: Designs, modelling: Modelling) -> Iterator[PageSection]:
    study, summary, predictor = designs.study, designs.results.summary, modelling.predictor
    if "nominal" not in summary:
        return
    both = np.vstack([designs.point_of(summary["nominal"]["design"]), designs.points[designs.focus]])
    figures = []
    for name in list(study.objectives | study.constraints)[:MOST_FIGURES]:
        with suppress(StudyError):  # the helpers may be gone
            built = predictor.scatter.sample(predictor.function(name), both, FINAL_NODES)
            limits = [limit.bound for limit in study.limits if limit.name == name and limit.kind == "tail"]
            figures += [_figure(name, built, limits)] if np.isfinite(built).any() and np.nanstd(built) else []
    text = words.sentences(
        "The nominal optimum is the best design if every part is built exactly as drawn.",
        console.nominal_line(study, summary, lambda name: words.label_of(study, name)),
    )
    note = "The curves are the models' predictions for the parts of each design. The nominal optimum has not been run."
    columns = 3 if len(figures) in (3, 5, 6) else 2
    yield PageSection("Why allow for the scatter", text, figures=figures, note=note, columns=columns)


def _figure(name: str, built: Array, limits: list[float]) -> Figure:
    """A histogram of each design's parts, and the limits that are near enough to matter."""
    low, high = np.nanquantile(built, [0.0005, 0.9995])
    edges, traces = np.linspace(low, high, BINS + 1), []
    shares = np.array([np.histogram(own, edges)[0] / len(own) for own in built])
    for own, title, colour in zip(shares, ("nominal optimum", "best design"), (NOMINAL, ANSWER), strict=True):
        outline = {"line": {"color": colour, "width": 1.5, "shape": "hv"}, "fillcolor": tint(colour, 0.15)}
        traces.append(points(edges, [*own, 0], title, mode="lines", fill="tozeroy", hoverinfo="skip", **outline))
    dotted = {"mode": "lines", "line": {"color": FAINT, "dash": "dot"}, "showlegend": False}
    near = [limit for limit in limits if 2 * low - high < limit < 2 * high - low]
    traces += [points([limit, limit], [0, 1.05 * shares.max()], "limit", **dotted) for limit in near]
    return styled(figure(traces, name, "share of parts", nticks=5), height=250, tickformat=".0%")
