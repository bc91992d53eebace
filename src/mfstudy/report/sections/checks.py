"""How far the models can be trusted."""

from collections.abc import Iterator

import numpy as np

from mfstudy.answer.diagnosis import Diagnosis
from mfstudy.drawing import axes, charts, words
from mfstudy.drawing.parts import FAINT, RUNS, Figure, PageSection, Table, bars, figure, line, points, tint
from mfstudy.modelling.model import Model
from mfstudy.report.modelling import Modelling
from mfstudy.text import count

MOST_MODELS, MOST_POINTS = 3, 500


def sections(modelling: Modelling) -> Iterator[PageSection]:
    if not modelling.checks:
        return
    models = modelling.predictor.models
    transformed = [name for name in modelling.checks if name in models and models[name].transform]
    text = words.sentences(
        f"Each run of {modelling.study.top} is predicted from all the others.",
        "With correct error bars, about 95% of the runs are within two standard errors, and nearly all within three.",
        transformed and f"A logarithmic scale was used to model {words.series(transformed)}.",
        not modelling.has_diagnostics and "These models were fitted for this page, to a few hundred runs at most.",
        *modelling.health["warnings"],
    )
    rows = [_row(words.label_of(modelling.study, name), check) for name, check in modelling.checks.items()]
    names = modelling.varying[:MOST_MODELS]
    note = (
        "The Mahalanobis distance combines the errors of runs left out of the fit, and should be near their number. "
        "If it is far higher, the error bars are too narrow. If it is far lower, they are too wide."
    )
    figures = [plot for name in names for plot in _figures(name, models[name])[: 2 if len(names) == 1 else 1]]
    yield PageSection("Checks of the models", text, [Table.of(rows)], figures, note, columns=max(len(figures), 2))


def _row(label: str, check: Diagnosis) -> dict[str, str]:
    errors, held_out = check["leave_one_out"], check["held_out"]
    source = "validation" if held_out["source"] == "validation" else "held-out"
    return {
        "quantity": label,
        "typical error": words.number(errors["rmse"], 3),
        "of the runs' sd": f"{errors['relative_rmse']:.1%}",
        "within 2 se": f"{errors['inside']} of {errors['runs']}",
        "beyond 3 se": str(errors["outliers"]),
        "Mahalanobis": f"{words.number(held_out['mahalanobis'], 3)} for {count(held_out['runs'], f'{source} run')}",
        "noise": words.number(check["noise_sd"], 2),
        "kernel": check["kernel"].replace("_", " "),
    }


def _figures(name: str, model: Model) -> list[Figure]:
    """Draw the leave-one-out predictions against the runs, and their standardised errors (thesis figure 4.8)."""
    step, transform = len(model.values) // MOST_POINTS + 1, model.transform
    latent, mean, variance = (values[::step] for values in (model.latent.y, *model.latent.leave_one_out()))
    actual, predicted, (low, high) = transform.inverse(latent), transform.inverse(mean), model.band(mean, variance)
    order, log_scale = step * np.arange(len(actual)) + 1, axes.log_if_wide(actual, predicted) if transform else {}
    x_axis, y_axis = axes.covering("as run", actual, predicted) | log_scale, {"title": "predicted"} | log_scale
    diagonal = charts.diagonal([10**end if log_scale else end for end in x_axis["range"]])
    marker = {"color": tint(RUNS, 0.6), "size": 5}
    errors = bars(high - predicted, tint(FAINT, 0.6), 1, below=predicted - low)
    predictions = points(actual, predicted, "runs", marker, "x+y", error_y=errors)
    limits = line([1, order[-1], np.nan, 1, order[-1]], [3, 3, np.nan, -3, -3], "± 3 se", charts.DOTTED, "skip")
    residuals = points(order, (latent - mean) / np.sqrt(variance), "runs", marker, "x+y")
    return [
        figure([diagonal, predictions], x_axis, y_axis, f"{name}: predictions ± 2 se", 280, legend=False),
        figure([limits, residuals], "runs, in order", "standard errors", f"{name}: their errors", 280, legend=False),
    ]
