"""The curves of belief and plausibility."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mfstudy.answer.results import Results
from mfstudy.drawing import words
from mfstudy.drawing.parts import ANSWER, FAINT, RUNS, Card, Figure, PageSection, Table, figure, points, tint

MOST_IN_HEADLINE = 3


def headline(result: Mapping[str, Any]) -> str:
    sentences = []
    for name, own in list(result.items())[:MOST_IN_HEADLINE]:
        sentences.append(f"{name} lies between {own['min']:.4g} and {own['max']:.4g}.")
        for limit in own["thresholds"][:1]:
            sentences.append(
                f"That it is at most {limit['threshold']:g} has belief {limit['at_most']['belief']:.3g} "
                f"and plausibility {limit['at_most']['plausibility']:.3g}."
            )
    return " ".join(sentences)


def cards(result: Mapping[str, Any]) -> list[Card]:
    told = list(result.items())[:MOST_IN_HEADLINE]
    ranges = [(name, f"{words.number(own['min'])} to {words.number(own['max'])}") for name, own in told]
    errors = [(f"in {name}", words.error(own["doubt"])) for name, own in told]
    return [
        Card("What the evidence allows", ranges, "From the least to the greatest, over all cells."),
        Card(
            "How sure we are", errors, "The most that a bound would move if the model were out by two standard errors."
        ),
    ]


def sections(results: Results) -> Iterator[PageSection]:
    result = results.summary["result"]
    ranges = [[name, own["min"], own["max"], *own["mean"], own["doubt"]] for name, own in result.items()]
    yield PageSection(
        "Belief and plausibility",
        "Belief is the mass of the cells in which a statement is sure to hold, and plausibility the mass of those in "
        "which it may. Any probability that agrees with the evidence lies between the two.",
        [Table(["quantity", "least", "greatest", "least mean", "greatest mean", "uncertainty"], ranges)],
        [_curves(name, own) for name, own in result.items()],
    )
    limits = [
        [name, limit["threshold"], *(limit[side][kind] for side in ("at_most", "above") for kind in limit[side])]
        for name, own in result.items()
        for limit in own["thresholds"]
    ]
    if limits:
        header = ["quantity", "threshold", "at most: belief", "plausibility", "above: belief", "plausibility"]
        yield PageSection("Thresholds", tables=[Table(header, limits)])
    labels = [f"{end} {name}" for name in result for end in ("least", "greatest")]
    rows = [[label, *row] for label, row in zip(labels, results.best.to_numpy().tolist(), strict=True)]
    yield PageSection("Where the extremes are", tables=[Table(["", *results.best], rows)])


def _curves(name: str, own: Mapping[str, Any]) -> Figure:
    margin = 0.04 * (own["max"] - own["min"] or abs(own["max"]) or 1)
    values = np.r_[own["min"] - margin, own["values"], own["max"] + margin]
    band = {"fill": "tonexty", "fillcolor": tint(FAINT, 0.2)}
    traces = [
        points(values, [0, *own[kind], 1], kind, mode="lines", line={"shape": "hv", "color": colour}, **style)
        for kind, colour, style in (("belief", RUNS, {}), ("plausibility", ANSWER, band))
    ]
    if limits := [limit["threshold"] for limit in own["thresholds"]]:
        lines = np.repeat(limits, 3), [0, 1, np.nan] * len(limits)
        traces.append(points(*lines, "threshold", mode="lines", line={"color": FAINT, "dash": "dot"}))
    return figure(traces, name, f"that {name} is at most this")
