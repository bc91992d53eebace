"""How far the models can be trusted."""

from collections.abc import Iterator

import numpy as np

from mfstudy.answer.diagnosis import Diagnosis
from mfstudy.drawing import charts, words
from mfstudy.drawing.parts import (
    FAINT,
    RUNS,
    Figure,
    PageSection,
    Table,
    bars,
    decades,
    figure,
    numbers,
    points,
    span,
    styled,
    tint,
)
from mfstudy.modelling.model import Model
from mfstudy.report.modelling import Modelling
from mfstudy.text import count

MOST_MODELS, MOST_POINTS = 3, 500
HEADER = [
    "quantity",
    "typical error",
    "of the runs' sd",
    "within 2 se",
    "beyond 3 se",
    "Mahalanobis",
    "noise",
    "kernel",
]


def sections(modelling: Modelling) -> Iterator[PageSection]:
    if not modelling.checks:
        return
    models = modelling.predictor.models
    transformed = [name for name in modelling.checks if name in models and models[name].transform]
    text = words.sentences(
        f"Each run of {modelling.study.top} is predicted from all the others.",
        "Honest error bars hold about 95% of them within two standard errors, and nearly all within three.",
        transformed and f"A logarithmic scale was used to model {words.series(transformed)}.",
        not modelling.has_diagnostics
        and "These models were made for this page, from some hundreds of the runs at most.",
        *modelling.health["warnings"],
    )
    table = Table(HEADER, [_row(words.label_of(modelling.study, name), own) for name, own in modelling.checks.items()])
    names = modelling.varying[:MOST_MODELS]
    note = (
        "The Mahalanobis distance weighs the errors of unseen runs together, and should be near their number. "
        "Far above it the error bars are too narrow, and far below it they are wider than they need be."
    )
    figures = [made for name in names for made in _figures(name, models[name])[: 2 if len(names) == 1 else 1]]
    yield PageSection("Checks of the models", text, [table], figures, note, columns=max(len(figures), 2))


def _row(name: str, found: Diagnosis) -> list[str]:
    own, new = found["leave_one_out"], found["held_out"]
    source = "validation" if new["source"] == "validation" else "held-out"
    return [
        name,
        words.number(own["rmse"], 3),
        f"{own['relative_rmse']:.1%}",
        f"{own['inside']} of {own['runs']}",
        str(own["outliers"]),
        f"{words.number(new['mahalanobis'], 3)} for {count(new['runs'], f'{source} run')}",
        words.number(found["noise_sd"], 2),
        found["kernel"].replace("_", " "),
    ]


def _figures(name: str, model: Model) -> list[Figure]:
    """Predictions against runs, and each error in standard errors (thesis figure 4.8)."""
    step, transform = len(model.values) // MOST_POINTS + 1, model.transform
    latent, mean, variance = (values[::step] for values in (model.latent.y, *model.latent.leave_one_out()))
    seen, predicted, (low, high) = transform.inverse(latent), transform.inverse(mean), model.band(mean, variance)
    order, logarithmic = step * np.arange(len(seen)) + 1, decades(seen, predicted) if transform else {}
    axis = logarithmic or {"range": span(seen, predicted)}
    ends = [10**end if logarithmic else end for end in axis["range"]]
    guide = {"mode": "lines", "line": {"color": FAINT, "dash": "dot"}, "hoverinfo": "skip"}
    dots = {"marker": {"color": tint(RUNS, 0.6), "size": 5}, "hoverinfo": "x+y"}
    errors = bars(high - predicted, tint(FAINT, 0.6), 1) | {"arrayminus": numbers(predicted - low)}
    fit = [charts.diagonal(ends), points(seen, predicted, "runs", error_y=errors, **dots)]
    limits = [1, order[-1], np.nan, 1, order[-1]], [3, 3, np.nan, -3, -3]
    scores = [points(*limits, "± 3 se", **guide), points(order, (latent - mean) / np.sqrt(variance), "runs", **dots)]
    return [
        styled(figure(fit, "as run", "predicted", **axis), f"{name}: predictions ± 2 se", 280, False, **logarithmic),
        styled(figure(scores, "runs, in order", "standard errors"), f"{name}: their errors", 280, legend=False),
    ]
