"""New runs of the final designs, against what was predicted for them."""

from collections.abc import Iterator

import pandas as pd

from mfstudy.answer.results import Results
from mfstudy.drawing import words
from mfstudy.drawing.parts import ANSWER, CHECK, Figure, PageSection, bars, figure, points, tint
from mfstudy.report import console

MOST_FIGURES = 4
TRUNCATED_SCATTER = (
    "No solver runs outside the bounds, so the scatter of the validation runs was cut off there. "
    "The predictions for these runs therefore differ from the answer's averages, which are over the whole scatter."
)


def sections(results: Results) -> Iterator[PageSection]:
    groups = [checks for _, checks in results.validation.groupby("quantity", sort=False) if _is_worth_drawing(checks)]
    if figures := [_figure(results, checks) for checks in groups[:MOST_FIGURES]]:
        text = f"{console.validation_line(results.summary)} The answer was fixed before these runs were made."
        note = TRUNCATED_SCATTER if is_truncated(results) else ""
        yield PageSection("Validation", text, figures=figures, note=note, columns=3 if len(figures) == 3 else 2)


def is_truncated(results: Results) -> bool:
    """Whether the bounds cut off enough of the scatter to change the predictions for the validation runs."""
    checks = results.validation[results.validation.quantity.isin(results.best.columns)]
    stated = [results.best[name].iloc[row] for name, row in zip(checks.quantity, checks.design, strict=True)]
    return bool(((checks.expected - stated).abs() > 0.2 * checks.sd + 1e-9 * checks.expected.abs()).any())


def _is_worth_drawing(checks: pd.DataFrame) -> bool:
    """A quantity needs no figure if its prediction had no spread and every run agreed with it."""
    return (checks.sd > 1e-5 * checks.expected.abs()).any() or not checks.inside.all()


def _figure(results: Results, checks: pd.DataFrame) -> Figure:
    name, bands = checks.quantity.iloc[0], checks.drop_duplicates("design")
    places = checks.design.rank(method="dense")
    by_design = checks.groupby("design")
    sideways = places + 0.1 + 0.25 * by_design.cumcount() / by_design.value.transform("size")
    errors = bars(2 * bands.sd, tint(ANSWER, 0.3), 5)
    marker = {"color": CHECK, "size": 7, "symbol": ["diamond-open" if inside else "x" for inside in checks.inside]}
    labels = words.run_labels(results.study, results.ledger.runs_of(checks.case), [name])
    band = points(places[bands.index], bands.expected, "predicted ± 2 sd", {"color": ANSWER, "size": 8}, "y")
    traces = [band | {"error_y": errors}, points(sideways, checks.value, "runs", marker, labels)]
    ticks = {"tickvals": places[bands.index].tolist(), "ticktext": [str(row + 1) for row in bands.design]}
    x_axis = {"title": "design", "range": [0.5, len(bands) + 0.7], "showgrid": False, **ticks}
    outside = (~checks.inside).sum()
    verdict = f"{outside} outside the band, marked ×" if outside else "all inside the band"
    return figure(traces, x_axis, name, f"{name}: {verdict}", 320)
