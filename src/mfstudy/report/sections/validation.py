"""New runs of the final designs, against what was predicted for them."""

from collections.abc import Iterator

import pandas as pd

from mfstudy.answer.results import Results
from mfstudy.drawing import words
from mfstudy.drawing.parts import ANSWER, CHECK, Figure, PageSection, bars, figure, points, styled, tint
from mfstudy.report import console

MOST_FIGURES = 4
CUT_SCATTER = (
    "No solver runs outside the bounds, so the validation runs had the scatter cut off there. "
    "What is predicted for them differs from the answer's averages, which are over the whole scatter."
)


def sections(results: Results) -> Iterator[PageSection]:
    """A quantity that was sure to come out as it did, to rounding, has no band to draw."""
    by_quantity = [
        own
        for _, own in results.validation.groupby("quantity", sort=False)
        if (own.sd > 1e-5 * own.expected.abs()).any() or not own.inside.all()
    ]
    if by_quantity:
        text = f"{console.validation_line(results.summary)} The answer was fixed before they were made."
        figures = [_figure(results, own) for own in by_quantity[:MOST_FIGURES]]
        note = CUT_SCATTER if is_cut(results) else ""
        yield PageSection("Validation", text, figures=figures, note=note, columns=3 if len(figures) == 3 else 2)


def is_cut(results: Results) -> bool:
    """Whether the bounds have moved what is expected of the validation runs."""
    checks = results.validation[results.validation.quantity.isin(results.best.columns)]
    stated = [results.best[name].iloc[row] for name, row in zip(checks.quantity, checks.design, strict=True)]
    return bool(((checks.expected - stated).abs() > 0.2 * checks.sd + 1e-9 * checks.expected.abs()).any())


def _figure(results: Results, checks: pd.DataFrame) -> Figure:
    name, bands = checks.quantity.iloc[0], checks.drop_duplicates("design")
    places = checks.design.rank(method="dense")
    within = checks.groupby("design")
    sideways = places + 0.1 + 0.25 * within.cumcount() / within.value.transform("size")
    runs = results.ledger.runs_of(checks.case)
    marker = {"color": CHECK, "size": 7, "symbol": ["diamond-open" if own else "x" for own in checks.inside]}
    band = {
        "marker": {"color": ANSWER, "size": 8},
        "error_y": bars(2 * bands.sd, tint(ANSWER, 0.3), 5),
        "hoverinfo": "y",
    }
    labels = words.run_labels(results.study, runs, [name])
    traces = [
        points(places[bands.index], bands.expected, "predicted ± 2 sd", **band),
        points(sideways, checks.value, "runs", marker=marker, hovertext=labels, hoverinfo="text"),
    ]
    ticks = {"tickvals": places[bands.index].tolist(), "ticktext": [str(row + 1) for row in bands.design]}
    made = figure(traces, "design", name, range=[0.5, len(bands) + 0.7], showgrid=False, **ticks)
    outside = (~checks.inside).sum()
    return styled(
        made, f"{name}: " + (f"{outside} outside the band, marked ×" if outside else "all inside the band"), 320
    )
