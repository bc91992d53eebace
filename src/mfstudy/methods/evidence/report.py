"""The report of `evidence`: the curves of belief and plausibility, and where the extremes are."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mfstudy.answer.results import Results
from mfstudy.drawing import charts, words
from mfstudy.drawing.parts import ANSWER, FAINT, RUNS, Card, Figure, PageSection, Table, figure, line, tint

MOST_IN_HEADLINE = 3


def headline(result: Mapping[str, Any]) -> str:
    sentences = []
    for name, bounds in list(result.items())[:MOST_IN_HEADLINE]:
        sentences.append(f"{name} lies between {bounds['min']:.4g} and {bounds['max']:.4g}.")
        for limit in bounds["thresholds"][:1]:
            support = "belief {belief:.3g} and plausibility {plausibility:.3g}".format(**limit["at_most"])
            sentences.append(f"The statement {name} ≤ {limit['threshold']:g} has {support}.")
    return " ".join(sentences)


def cards(result: Mapping[str, Any]) -> list[Card]:
    shown = list(result.items())[:MOST_IN_HEADLINE]
    ranges = [(name, f"{words.number(bounds['min'])} to {words.number(bounds['max'])}") for name, bounds in shown]
    errors = [(f"in {name}", words.error(bounds["doubt"])) for name, bounds in shown]
    return [
        Card("What the evidence allows", ranges, "From the least to the greatest value, over all cells."),
        Card("How sure we are", errors, "How far a bound could move if the model were off by two standard errors."),
    ]


def sections(results: Results) -> Iterator[PageSection]:
    result = results.summary["result"]
    ranges = [[name, bounds["min"], bounds["max"], *bounds["mean"], bounds["doubt"]] for name, bounds in result.items()]
    yield PageSection(
        "Belief and plausibility",
        "Belief is the mass of the cells in which a statement is sure to hold, and plausibility the mass of those in "
        "which it may. Any probability that agrees with the evidence lies between the two.",
        [Table(["quantity", "least", "greatest", "least mean", "greatest mean", "uncertainty"], ranges)],
        [_curves(name, bounds) for name, bounds in result.items()],
    )
    limits = [
        [name, limit["threshold"], *(limit[side][kind] for side in ("at_most", "above") for kind in limit[side])]
        for name, bounds in result.items()
        for limit in bounds["thresholds"]
    ]
    if limits:
        header = ["quantity", "threshold", "at most: belief", "plausibility", "above: belief", "plausibility"]
        yield PageSection("Thresholds", tables=[Table(header, limits)])
    labels = [f"{end} {name}" for name in result for end in ("least", "greatest")]
    rows = [[label, *row] for label, row in zip(labels, results.best.to_numpy().tolist(), strict=True)]
    yield PageSection("Where the extremes are", tables=[Table(["", *results.best], rows)])


def _curves(name: str, bounds: Mapping[str, Any]) -> Figure:
    margin = 0.04 * (bounds["max"] - bounds["min"] or abs(bounds["max"]) or 1)
    values = np.r_[bounds["min"] - margin, bounds["values"], bounds["max"] + margin]
    band = {"fill": "tonexty", "fillcolor": tint(FAINT, 0.2)}
    traces = [
        line(values, [0, *bounds["belief"], 1], "belief", {"shape": "hv", "color": RUNS}),
        line(values, [0, *bounds["plausibility"], 1], "plausibility", {"shape": "hv", "color": ANSWER}) | band,
    ]
    if limits := [limit["threshold"] for limit in bounds["thresholds"]]:
        traces.append(line(np.repeat(limits, 3), [0, 1, np.nan] * len(limits), "threshold", charts.DOTTED))
    return figure(traces, name, f"support for {name} ≤ this value")
