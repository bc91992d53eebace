"""The report of `chaos`: moments, Sobol indices and the checks of the expansions."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mfstudy.answer.results import Results
from mfstudy.arrays import Array
from mfstudy.drawing import charts, words
from mfstudy.drawing.parts import FAINT, RUNS, Card, Figure, PageSection, Table, figure, numbers, points

MOST_IN_HEADLINE, MOST_DRAWN, HEIGHT = 3, 12, 260


def headline(result: Mapping[str, Any]) -> str:
    rest = len(result) - MOST_IN_HEADLINE
    sentences = [_sentence(name, stats) for name, stats in list(result.items())[:MOST_IN_HEADLINE]]
    return words.sentences(*sentences, rest > 0 and f"summary.json has {rest} more.")


def cards(result: Mapping[str, Any]) -> list[Card]:
    shown = list(result.items())[:MOST_IN_HEADLINE]
    spreads = [(name, f"{words.number(stats['mean'])} {words.error(stats['sd'])}") for name, stats in shown]
    errors = [(f"error of {name}", _error(stats)) for name, stats in shown]
    return [
        Card("How much it varies", spreads, "The mean ± the standard deviation."),
        Card("How sure we are", errors, "The expansion's typical error, as a share of the standard deviation."),
    ]


def sections(results: Results) -> Iterator[PageSection]:
    result = results.summary["result"]
    levels = [f"{100 * float(probability):g}%" for probability in next(iter(result.values()))["quantiles"]]
    moments = ["mean", "sd", "skewness", "kurtosis"]
    rows = [[name, *map(stats.get, moments), *stats["quantiles"].values()] for name, stats in result.items()]
    yield PageSection(
        "Moments and quantiles",
        tables=[Table(["output", *moments, *levels], rows)],
        note="The kurtosis is the excess over that of a normal distribution.",
    )
    varying = [(name, stats) for name, stats in result.items() if any(stats["total"].values())][:MOST_DRAWN]
    for name, stats in varying:
        indices = charts.shares("Sobol indices", stats["main"], stats["total"], HEIGHT)
        figures = [indices, _histogram(name, results.samples[name].to_numpy())]
        yield PageSection(f"The spread of {name}", figures=figures, note=charts.SOBOL * (name == varying[0][0]))
    lower = [name for name in results.study.levels if any(name in stats["factors"] for stats in result.values())]
    rows = [[name, _error(stats), stats["terms"], *map(stats["factors"].get, lower)] for name, stats in result.items()]
    yield PageSection(
        "Check of the expansions",
        f"Each run of {results.study.top} is predicted by a fit that leaves it out. The error is the root mean square "
        "error estimated from these predictions, as a share of the standard deviation.",
        [Table(["output", "error", "terms", *(f"factor of {name}" for name in lower)], rows)],
        [_check(name, stats["check"]) for name, stats in varying if stats["check"]["run"]],
        "An output is modelled as the lower fidelities times their factors, plus a discrepancy. The plots use the "
        "lower fidelities' runs. The error also includes the error of their expansions." * bool(lower),
    )


def _sentence(name: str, stats: Mapping[str, Any]) -> str:
    moments = f"{name} has the mean {stats['mean']:.5g} and the standard deviation {stats['sd']:.4g}"
    variable, index = max(stats["total"].items(), key=lambda pair: pair[1])
    return f"{moments}; {variable} matters most, with a total index of {index:.2f}." if index else f"{moments}."


def _error(stats: Mapping[str, Any]) -> str:
    error = stats["error"]
    return "not known" if error is None else "under 0.001%" if error < 1e-5 else f"{float(f'{100 * error:.2g}'):g}%"


def _histogram(name: str, draws: Array) -> Figure:
    """Draw a histogram without the most extreme draws, as a long tail would squeeze the rest into one bar."""
    counts, edges = np.histogram(draws, 40, tuple(np.quantile(draws, [0.001, 0.999])))
    x, y = numbers((edges[1:] + edges[:-1]) / 2), numbers(counts / len(draws) / np.diff(edges))
    bars = {"type": "bar", "x": x, "y": y, "name": name, "marker": {"color": FAINT}}
    return figure([bars], name, "density", "Its distribution", HEIGHT, legend=False)


def _check(name: str, check: Mapping[str, list[float]]) -> Figure:
    runs = check["run"]
    traces = [charts.diagonal([min(runs), max(runs)]), points(runs, check["predicted"], "runs", {"color": RUNS})]
    return figure(traces, "as run", "predicted", f"{name}: each run, predicted without it", 280, legend=False)
