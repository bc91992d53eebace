"""The answer of `chaos`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mfstudy.answer.results import Results
from mfstudy.arrays import Array
from mfstudy.drawing import charts, words
from mfstudy.drawing.parts import FAINT, RUNS, Card, Figure, PageSection, Table, figure, numbers, points, styled

MOST_TOLD, MOST_DRAWN, HEIGHT = 3, 12, 260


def headline(result: Mapping[str, Any]) -> str:
    rest = len(result) - MOST_TOLD
    sentences = [_sentence(name, own) for name, own in list(result.items())[:MOST_TOLD]]
    return " ".join(sentences + [f"The summary has {rest} more."] * (rest > 0))


def cards(result: Mapping[str, Any]) -> list[Card]:
    told = list(result.items())[:MOST_TOLD]
    spreads = [(name, f"{words.number(own['mean'])} {words.error(own['sd'])}") for name, own in told]
    errors = [(f"error of {name}", _error(own)) for name, own in told]
    return [
        Card("How much it varies", spreads, "The mean ± the standard deviation."),
        Card("How sure we are", errors, "The expansion's typical error, as a share of the standard deviation."),
    ]


def sections(results: Results) -> Iterator[PageSection]:
    result = results.summary["result"]
    shares = [f"{100 * float(probability):g}%" for probability in next(iter(result.values()))["quantiles"]]
    moments = ["mean", "sd", "skewness", "kurtosis"]
    rows = [[name, *map(own.get, moments), *own["quantiles"].values()] for name, own in result.items()]
    yield PageSection(
        "Moments and quantiles",
        tables=[Table(["output", *moments, *shares], rows)],
        note="The kurtosis is the excess over that of a normal distribution.",
    )
    varied = [(name, own) for name, own in result.items() if any(own["total"].values())][:MOST_DRAWN]
    for name, own in varied:
        yield PageSection(
            f"The spread of {name}",
            figures=[
                charts.shares("Sobol indices", own["main"], own["total"], HEIGHT),
                _histogram(name, results.samples[name].to_numpy()),
            ],
            note="The dark bar is the share of the variance that a variable causes alone: its main index. The light "
            "one adds what it causes with others: its total index." * (name == varied[0][0]),
        )
    low_fidelities = [name for name in results.study.levels if any(name in own["factors"] for own in result.values())]
    rows = [[name, _error(own), own["terms"], *map(own["factors"].get, low_fidelities)] for name, own in result.items()]
    yield PageSection(
        "Check of the expansions",
        f"Runs of {results.study.top} are predicted by fits that have not seen them. The error is the root mean square "
        "that this leads one to expect, as a share of the standard deviation.",
        [Table(["output", "error", "terms", *(f"factor of {name}" for name in low_fidelities)], rows)],
        [_check(name, own["check"]) for name, own in varied if own["check"]["run"]],
        "An output is the lower fidelities times their factors, plus a discrepancy. The plots use their runs "
        "themselves, and the error adds that of their expansions." * bool(low_fidelities),
    )


def _sentence(name: str, own: Mapping[str, Any]) -> str:
    told = f"{name} has the mean {own['mean']:.5g} and the standard deviation {own['sd']:.4g}"
    variable, index = max(own["total"].items(), key=lambda pair: pair[1])
    return f"{told}; {variable} matters most, with a total index of {index:.2f}." if index else f"{told}."


def _error(own: Mapping[str, Any]) -> str:
    error = own["error"]
    return "not known" if error is None else "under 0.001%" if error < 1e-5 else f"{float(f'{100 * error:.2g}'):g}%"


def _histogram(name: str, draws: Array) -> Figure:
    """The farthest draws are left out, as a long tail would squeeze the rest into one bar."""
    counts, edges = np.histogram(draws, 40, tuple(np.quantile(draws, [0.001, 0.999])))
    x, y = numbers((edges[1:] + edges[:-1]) / 2), numbers(counts / len(draws) / np.diff(edges))
    bars = {"type": "bar", "x": x, "y": y, "name": name, "marker": {"color": FAINT}}
    return styled(figure([bars], name, "density"), "Its distribution", HEIGHT, legend=False)


def _check(name: str, check: Mapping[str, list[float]]) -> Figure:
    dots = points(check["run"], check["predicted"], "runs", marker={"color": RUNS})
    made = figure([charts.diagonal([min(check["run"]), max(check["run"])]), dots], "as run", "predicted")
    return styled(made, f"{name}: each run, predicted without it", 280, legend=False)
