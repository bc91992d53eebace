"""The answer beside the nominal optimum: the cost and the benefit of allowing for the scatter."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from mfstudy.arrays import Array
from mfstudy.drawing import charts, words
from mfstudy.drawing.parts import ANSWER, NOMINAL, Figure, PageSection, figure, line, tint
from mfstudy.errors import StudyError
from mfstudy.modelling.predictor import FINAL_NODES
from mfstudy.report import console
from mfstudy.report.designs import Designs

MOST_FIGURES, BINS = 6, 40


def sections(designs: Designs) -> Iterator[PageSection]:
    study, summary, predictor = designs.study, designs.summary, designs.modelling.predictor
    if "nominal" not in summary:
        return
    both = np.vstack([designs.point_of(summary["nominal"]["design"]), designs.points[designs.recommended]])
    figures = []
    for name in list(study.objectives | study.constraints)[:MOST_FIGURES]:
        with suppress(StudyError):  # the helpers file may be missing
            built = predictor.scatter.sample(predictor.function(name), both, FINAL_NODES)
            limits = [limit.bound for limit in study.limits if limit.name == name and limit.kind == "tail"]
            figures += [_figure(name, built, limits)] if np.isfinite(built).any() and np.nanstd(built) else []
    text = "The nominal optimum is the best design if every part is built exactly as drawn."
    text = words.sentences(text, console.nominal_line(study, summary, designs.label))
    note = "The curves are the models' predictions for the parts of each design. The nominal optimum has not been run."
    columns = 3 if len(figures) in (3, 5, 6) else 2
    yield PageSection("Why allow for the scatter", text, figures=figures, note=note, columns=columns)


def _figure(name: str, built: Array, limits: list[float]) -> Figure:
    """Draw a histogram of each design's built parts, and any constraint limits that are near them."""
    low, high = np.nanquantile(built, [0.0005, 0.9995])
    edges, traces = np.linspace(low, high, BINS + 1), []
    shares = np.array([np.histogram(parts, edges)[0] / len(parts) for parts in built])
    for heights, title, colour in zip(shares, ("nominal optimum", "best design"), (NOMINAL, ANSWER), strict=True):
        outline = {"color": colour, "width": 1.5, "shape": "hv"}
        traces.append(line(edges, [*heights, 0], title, outline, "skip", fill="tozeroy", fillcolor=tint(colour, 0.15)))
    near = [limit for limit in limits if 2 * low - high < limit < 2 * high - low]
    traces += [line([x, x], [0, 1.05 * shares.max()], "limit", charts.DOTTED, showlegend=False) for x in near]
    return figure(traces, {"title": name, "nticks": 5}, {"title": "share of parts", "tickformat": ".0%"}, height=250)
