"""What the lower-fidelity solvers say, against the highest fidelity."""

from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from mfstudy.answer import diagnosis
from mfstudy.answer.results import Results
from mfstudy.arrays import Array
from mfstudy.drawing import charts
from mfstudy.drawing.parts import RUNS, Figure, PageSection, figure, points, span, styled, tint
from mfstudy.report.modelling import Modelling
from mfstudy.runs import observations

MOST_FIGURES, MOST_POINTS = 4, 1000


def sections(results: Results, modelling: Modelling) -> Iterator[PageSection]:
    study = results.study
    names = dict.fromkeys([*modelling.names, *observations.results(study, results.observations)])
    made = (_figure(results, modelling, name, low) for name, low in product(names, study.levels[-2::-1]))
    if figures := list(islice(filter(None, made), MOST_FIGURES)):
        text = (
            "A low fidelity helps if the points follow a line. It need not be the dotted one, where the two agree: "
            "a steady offset or factor is corrected."
        )
        yield PageSection("Low against high fidelity", text, figures=figures, columns=3 if len(figures) == 3 else 2)


def _figure(results: Results, modelling: Modelling, name: str, low: str) -> Figure | None:
    said, seen, source = _pairs(results, modelling, name, low)
    if len(seen) < diagnosis.FEWEST_TO_COMPARE or not np.ptp(seen):
        return None
    correlation = np.corrcoef(said, seen)[0, 1] if np.ptp(said) else 0.0
    step, ends = len(seen) // MOST_POINTS + 1, span(said, seen)
    traces = [
        charts.diagonal(ends),
        points(said[::step], seen[::step], "runs", marker={"color": tint(RUNS, 0.55)}, hoverinfo="x+y"),
    ]
    made = figure(traces, source, results.study.top, range=span(said))
    caption = f"{name}: correlation {correlation:.2f}"
    return styled(made, caption, 290, legend=False, range=span(seen))


def _pairs(results: Results, modelling: Modelling, name: str, low: str) -> tuple[Array, Array, str]:
    """At the high-fidelity runs: the low-fidelity solver's own runs if enough designs have both, and else its model."""
    study, runs = results.study, results.ledger.record.dropna(subset=name)
    lower, upper = (observations.good(runs, own).drop_duplicates(study.inputs) for own in (low, study.top))
    said, seen = lower.set_index(study.inputs)[name].align(upper.set_index(study.inputs)[name], join="inner")
    model = modelling.predictor.models.get(name)
    depth = modelling.predictor.depths[name].get(low) if model else None
    is_typical = seen.std() > upper[name].std() / 4  # runs that a search has put on one contour show only the noise
    if model and depth and (len(seen) < max(diagnosis.FEWEST_TO_COMPARE, len(model.values) / 4) or not is_typical):
        return model.mean(model.latent.x, depth), model.values, f"{low}, by its model"
    if not is_typical:
        return np.empty(0), np.empty(0), low
    return said.to_numpy(float), seen.to_numpy(float), low
