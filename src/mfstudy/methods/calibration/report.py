"""The posterior against the prior, its pairs, the fit to the measurements and the checks of the chains."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import ndtr

from mfstudy.answer.results import Results
from mfstudy.arrays import Array
from mfstudy.drawing import words
from mfstudy.drawing.parts import ANSWER, FAINT, RUNS, Card, Figure, PageSection, Table, bars, figure, points
from mfstudy.study.inputs.marginal import Marginal
from mfstudy.study.uncertainty import Uncertainty

MOST_IN_HEADLINE, MOST_FIGURES, MOST_PAIRS, MOST_POINTS = 6, 12, 6, 1500


def headline(result: Mapping[str, Any]) -> str:
    values = [f"{name} = {own['mean']:.4g} {words.error(own['sd'])}" for name, own in result["posterior"].items()]
    more = f", and {len(values) - MOST_IN_HEADLINE} more" * (len(values) > MOST_IN_HEADLINE)
    return f"The measurements give {', '.join(values[:MOST_IN_HEADLINE])}{more} (mean ± sd)."


def cards(result: Mapping[str, Any]) -> list[Card]:
    told = list(result["posterior"].items())[:MOST_IN_HEADLINE]
    values = [(name, words.number(own["mean"])) for name, own in told]
    spreads = [(f"in {name}", words.error(own["sd"])) for name, own in told]
    return [
        Card("What the measurements say", values, "The mean of the posterior."),
        Card("How sure we are", spreads, "Its standard deviation. More or better measurements would narrow it."),
    ]


def sections(results: Results) -> Iterator[PageSection]:
    result, samples, joint = results.summary["result"], results.samples, Uncertainty(results.study).joint
    posterior, priors = result["posterior"], dict(zip(joint.names, joint.marginals, strict=True))
    rows = [[name, *_row(own), *priors[name].moments] for name, own in posterior.items()]
    rows += [[f"error of {name}", *_row(own), None, None] for name, own in result["errors"].items()]
    yield PageSection(
        "Prior and posterior",
        tables=[Table(["", "mean", "sd", "MAP", "2.5%", "median", "97.5%", "R-hat", "ESS", "prior mean", "sd"], rows)],
        figures=[_marginal(name, samples[name].to_numpy(), priors[name]) for name in list(posterior)[:MOST_FIGURES]],
        note="The MAP is the most probable point. A posterior as wide as its prior has learnt nothing.",
    )
    if len(posterior) > 1:
        correlations, shown = result["correlations"], samples[:: len(samples) // MOST_POINTS + 1]
        pairs = sorted(combinations(posterior, 2), key=lambda pair: -abs(correlations[pair[0]][pair[1]]))
        table = [[name, *(f"{value:.2f}" for value in own.values())] for name, own in correlations.items()]
        yield PageSection(
            "Pairs",
            "A strong correlation means that the measurements fix a combination of two variables better than either.",
            [Table(["correlation", *correlations], table)],
            [_pair(x, y, shown, posterior) for x, y in pairs[:MOST_PAIRS]],
        )
    fits = [[name, own["count"], own["p_value"], own["doubt"]] for name, own in result["fit"].items()]
    yield PageSection(
        "Fit to the measurements",
        tables=[Table(["output", "measurements", "chance of so bad a fit", "model's error over theirs"], fits)],
        figures=[_fit(name, own) for name, own in list(result["fit"].items())[:MOST_FIGURES]],
        note="Repeats are shown as their mean. The chance needs errors that are given, or else repeats.",
    )
    chains = result["chains"]
    yield PageSection(
        "Checks of the chains",
        f"{chains['count']} chains of {chains['length']} draws accepted {chains['acceptance']:.0%} of their proposals. "
        f"The largest R-hat is {chains['r_hat']:.3f}, and should be below 1.05. The least effective sample size (ESS) "
        f"is {chains['ess']}, and should be above 400.",
    )


def _row(own: Mapping[str, Any]) -> list[Any]:
    quantiles = [own["quantiles"][level] for level in ("0.025", "0.5", "0.975")]
    return [own["mean"], own["sd"], own["map"], *quantiles, own["r_hat"], own["ess"]]


def _marginal(name: str, values: Array, prior: Marginal) -> Figure:
    """The prior is shown only near the posterior, which may be far narrower."""
    heights, edges = np.histogram(values, 40, density=True)
    low, high = prior.from_normal(np.array([-3.0, 3.0]))
    width = edges[-1] - edges[0]
    x = np.linspace(np.clip(low, edges[0] - width, edges[0]), np.clip(high, edges[-1], edges[-1] + width), 200)
    density = np.diff(ndtr(prior.to_normal(x))) / np.diff(x)
    steps = {"mode": "lines", "line": {"shape": "hv", "color": ANSWER}, "fill": "tozeroy"}
    traces = [
        points((x[1:] + x[:-1]) / 2, density, "prior", mode="lines", line={"color": RUNS}),
        points(np.r_[edges[0], edges], np.r_[0, heights, 0], "posterior", **steps),
    ]
    return figure(traces, name, "density")


def _pair(x: str, y: str, samples: Any, posterior: Mapping[str, Any]) -> Figure:
    traces = [
        points(samples[x], samples[y], "posterior", marker={"color": ANSWER, "size": 4, "opacity": 0.3}),
        points([posterior[x]["map"]], [posterior[y]["map"]], "MAP", marker={"color": RUNS, "symbol": "x", "size": 11}),
    ]
    return figure(traces, x, y)


def _fit(name: str, fit: Mapping[str, Any]) -> Figure:
    """Against the condition that takes most values or, with none, side by side."""
    label, x = max(fit["conditions"].items(), key=lambda item: len(set(item[1])), default=("", None))
    traces = []
    for place, (kind, colour) in enumerate((("measured", RUNS), ("predicted", ANSWER))):
        errors = bars(2 * np.array(fit[f"{kind}_sd"]), colour if place else FAINT, width=3)
        marker = {"color": colour, "symbol": "diamond-open" if place else "circle"}
        traces.append(points(x or [place], fit[kind], f"{kind}: ±2 sd", marker=marker, error_y=errors))
    return figure(traces, label, name, **({} if x else {"visible": False, "range": [-1, 2]}))
