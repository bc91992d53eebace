"""The results of each lower fidelity, plotted against those of the highest."""

from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from mfstudy.answer import diagnosis
from mfstudy.arrays import Array
from mfstudy.drawing import axes, charts
from mfstudy.drawing.parts import RUNS, Figure, PageSection, figure, points, tint
from mfstudy.report.modelling import Modelling
from mfstudy.runs import observations

MOST_FIGURES, MOST_POINTS = 4, 1000


def sections(modelling: Modelling) -> Iterator[PageSection]:
    study = modelling.study
    names = dict.fromkeys([*modelling.names, *observations.results(study, modelling.results.observations)])
    candidates = (_figure(modelling, name, fidelity) for name, fidelity in product(names, study.levels[-2::-1]))
    if figures := list(islice(filter(None, candidates), MOST_FIGURES)):
        text = (
            "A low fidelity helps if the points follow any line. On the dotted line the two fidelities agree, "
            "but the model also corrects a constant offset or factor."
        )
        yield PageSection("Low against high fidelity", text, figures=figures, columns=3 if len(figures) == 3 else 2)


def _figure(modelling: Modelling, name: str, fidelity: str) -> Figure | None:
    low, high, source = _pairs(modelling, name, fidelity)
    if len(high) < diagnosis.FEWEST_TO_COMPARE or not np.ptp(high):
        return None
    caption = f"{name}: correlation {np.corrcoef(low, high)[0, 1] if np.ptp(low) else 0.0:.2f}"
    step = len(high) // MOST_POINTS + 1
    runs = points(low[::step], high[::step], "runs", {"color": tint(RUNS, 0.55)}, "x+y")
    x_axis, y_axis = axes.covering(source, low), axes.covering(modelling.study.top, high)
    return figure([charts.diagonal(axes.span(low, high)), runs], x_axis, y_axis, caption, 290, legend=False)


def _pairs(modelling: Modelling, name: str, fidelity: str) -> tuple[Array, Array, str]:
    """Return low- and high-fidelity values at the same designs, and the source of the low ones.

    They come from the low fidelity's runs if enough designs were run at both, and otherwise from its model.
    """
    study, runs = modelling.study, modelling.results.ledger.record.dropna(subset=name)
    lower, upper = (observations.good(runs, level).drop_duplicates(study.inputs) for level in (fidelity, study.top))
    low, high = lower.set_index(study.inputs)[name].align(upper.set_index(study.inputs)[name], join="inner")
    model = modelling.predictor.models.get(name)
    depth = modelling.predictor.depths[name].get(fidelity) if model else None
    is_typical = high.std() > upper[name].std() / 4  # runs that a search has put on one contour show only the noise
    if model and depth and (len(high) < max(diagnosis.FEWEST_TO_COMPARE, len(model.values) / 4) or not is_typical):
        return model.mean(model.latent.x, depth), model.values, f"{fidelity}, by its model"
    if not is_typical:
        return np.empty(0), np.empty(0), fidelity
    return low.to_numpy(float), high.to_numpy(float), fidelity
