"""The report of `calibration`: the prior and posterior, correlations, the fit and the checks of the chains."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import ndtr

from mfstudy.answer.results import Results
from mfstudy.arrays import Array
from mfstudy.drawing import words
from mfstudy.drawing.parts import ANSWER, FAINT, RUNS, Card, Figure, PageSection, Table, bars, figure, line, points
from mfstudy.study.inputs.marginal import Marginal
from mfstudy.study.uncertainty import Uncertainty

MOST_IN_HEADLINE, MOST_FIGURES, MOST_PAIRS, MOST_POINTS = 6, 12, 6, 1500


def headline(result: Mapping[str, Any]) -> str:
    values = [f"{name} = {stats['mean']:.4g} {words.error(stats['sd'])}" for name, stats in result["posterior"].items()]
    more = f", and {len(values) - MOST_IN_HEADLINE} more" * (len(values) > MOST_IN_HEADLINE)
    return f"The measurements give {', '.join(values[:MOST_IN_HEADLINE])}{more} (mean ± sd)."


def cards(result: Mapping[str, Any]) -> list[Card]:
    shown = list(result["posterior"].items())[:MOST_IN_HEADLINE]
    means = [(name, words.number(stats["mean"])) for name, stats in shown]
    spreads = [(f"in {name}", words.error(stats["sd"])) for name, stats in shown]
    note = "The posterior's standard deviation. More or better measurements would reduce it."
    return [Card("What the measurements say", means, "The posterior's mean."), Card("How sure we are", spreads, note)]


def sections(results: Results) -> Iterator[PageSection]:
    result, samples, joint = results.summary["result"], results.samples, Uncertainty(results.study).joint
    posterior, priors = result["posterior"], dict(zip(joint.names, joint.marginals, strict=True))
    rows = [[name, *_row(stats), *priors[name].moments] for name, stats in posterior.items()]
    rows += [[f"error of {name}", *_row(stats), None, None] for name, stats in result["errors"].items()]
    yield PageSection(
        "Prior and posterior",
        tables=[Table(["", "mean", "sd", "MAP", "2.5%", "median", "97.5%", "R-hat", "ESS", "prior mean", "sd"], rows)],
        figures=[_marginal(name, samples[name].to_numpy(), priors[name]) for name in list(posterior)[:MOST_FIGURES]],
        note="The MAP is the most probable point. If a posterior is as wide as its prior, the data did not inform it.",
    )
    if len(posterior) > 1:
        correlations, shown = result["correlations"], samples[:: len(samples) // MOST_POINTS + 1]
        pairs = sorted(combinations(posterior, 2), key=lambda pair: -abs(correlations[pair[0]][pair[1]]))
        table = [[name, *(f"{value:.2f}" for value in row.values())] for name, row in correlations.items()]
        yield PageSection(
            "Pairs",
            "A strong correlation means that the measurements fix a combination of two variables better than either.",
            [Table(["correlation", *correlations], table)],
            [_pair(x, y, shown, posterior) for x, y in pairs[:MOST_PAIRS]],
        )
    fits = [[name, fit["count"], fit["p_value"], fit["doubt"]] for name, fit in result["fit"].items()]
    yield PageSection(
        "Fit to the measurements",
        tables=[Table(["output", "measurements", "p-value of the fit", "model error / measurement error"], fits)],
        figures=[_fit(name, fit) for name, fit in list(result["fit"].items())[:MOST_FIGURES]],
        note="Repeats are shown as their mean. The p-value needs given measurement errors, or repeats.",
    )
    chains = result["chains"]
    yield PageSection(
        "Checks of the chains",
        f"{chains['count']} chains of {chains['length']} draws accepted {chains['acceptance']:.0%} of their proposals. "
        f"The largest R-hat is {chains['r_hat']:.3f}, and should be below 1.05. The least effective sample size (ESS) "
        f"is {chains['ess']}, and should be above 400.",
    )


def _row(stats: Mapping[str, Any]) -> list[Any]:
    quantiles = [stats["quantiles"][level] for level in ("0.025", "0.5", "0.975")]
    return [stats["mean"], stats["sd"], stats["map"], *quantiles, stats["r_hat"], stats["ess"]]


def _marginal(name: str, values: Array, prior: Marginal) -> Figure:
    """Draw a variable's posterior and the nearby part of its prior, which may be far wider."""
    heights, edges = np.histogram(values, 40, density=True)
    low, high = prior.from_normal(np.array([-3.0, 3.0]))
    width = edges[-1] - edges[0]
    x = np.linspace(np.clip(low, edges[0] - width, edges[0]), np.clip(high, edges[-1], edges[-1] + width), 200)
    density = np.diff(ndtr(prior.to_normal(x))) / np.diff(x)
    curve = line((x[1:] + x[:-1]) / 2, density, "prior", {"color": RUNS})
    steps = line(np.r_[edges[0], edges], np.r_[0, heights, 0], "posterior", {"shape": "hv", "color": ANSWER})
    return figure([curve, steps | {"fill": "tozeroy"}], name, "density")


def _pair(x: str, y: str, samples: Any, posterior: Mapping[str, Any]) -> Figure:
    draws = points(samples[x], samples[y], "posterior", {"color": ANSWER, "size": 4, "opacity": 0.3})
    mode = points([posterior[x]["map"]], [posterior[y]["map"]], "MAP", {"color": RUNS, "symbol": "x", "size": 11})
    return figure([draws, mode], x, y)


def _fit(name: str, fit: Mapping[str, Any]) -> Figure:
    """Draw measurements and predictions against the condition with the most values, or side by side if none."""
    label, x = max(fit["conditions"].items(), key=lambda item: len(set(item[1])), default=("", None))
    traces = []
    for place, (kind, colour) in enumerate((("measured", RUNS), ("predicted", ANSWER))):
        errors = bars(2 * np.array(fit[f"{kind}_sd"]), colour if place else FAINT, width=3)
        marker = {"color": colour, "symbol": "diamond-open" if place else "circle"}
        traces.append(points(x or [place], fit[kind], f"{kind}: ±2 sd", marker, error_y=errors))
    return figure(traces, label if x else {"visible": False, "range": [-1, 2]}, name)
