"""The answer of `reliability`: the probability, what drives it, and where the failures lie."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mfstudy.answer.results import Results
from mfstudy.drawing import charts, words
from mfstudy.drawing.parts import ANSWER, FAINT, RUNS, Card, Figure, PageSection, Table, figure, points
from mfstudy.methods.reliability.failure import parse_failure
from mfstudy.runs import observations

MOST_VARIABLES, MOST_POINTS = 12, 2000
ALGORITHMS = {
    "egra": "sampling a model that was refined along the limit state (EGRA)",
    "mean_value": "one gradient at the means, as if the response were linear and normal",
    "form": "a plane through the likeliest failure (FORM), which has no error bar and misses any other region",
    "sorm": "a curved surface through the likeliest failure (SORM), which has no error bar and misses any other region",
    "monte_carlo": "Monte Carlo runs",
    "importance": "adaptive importance sampling of the solver",
    "subset": "subset simulation of the solver",
}


def headline(result: Mapping[str, Any]) -> str:
    if ends := result.get("threshold_interval"):
        span = f" The threshold is from {_number(ends[0], 5)} to {_number(ends[1], 5)}, with 95% confidence."
    elif ends := result.get("interval"):
        span = f" It is from {ends[0]:.3g} to {ends[1]:.3g}, with 95% confidence."
    return f"The probability that {_event(result)} is {result['probability']:.3g}." + (span if ends else "")


def cards(result: Mapping[str, Any]) -> list[Card]:
    values = [(_event(result), words.number(result["probability"], 3))]
    if (index := result["reliability_index"]) is not None:
        values.append(("reliability index", words.number(index, 3)))
    cov = [] if result["cov"] is None else [("standard error, as a share of it", f"{result['cov']:.1%}")]
    return [
        Card("How likely it is to fail", values),
        Card("How sure we are", cov, f"The answer comes from {ALGORITHMS[result['algorithm']]}."),
    ]


def sections(results: Results) -> Iterator[PageSection]:
    result = results.summary["result"]
    if figures := _curve(result):
        yield PageSection("Probability of failure", figures=figures)
    importance, likeliest = result["importance"], result["design_point"] or {}
    ranked = sorted(importance, key=lambda name: -abs(importance[name]))[:MOST_VARIABLES]
    if ranked:
        rows = [[name, importance[name], likeliest.get(name)] for name in ranked]
        table = Table(["variable", "importance", "at the likeliest failure"], rows)
        figures = [
            charts.shares("Importance", importance, height=380),
            _runs(results, [name for name in ranked if name in results.study.inputs]),
        ]
        note = "The importances of all the variables add up to 1."
        if results.study.correlations and result["algorithm"] != "mean_value":
            note += " Of correlated variables, the first in the study file is credited with what they share."
        yield PageSection("What drives it", tables=[table], figures=figures, note=note)


def _curve(result: Mapping[str, Any]) -> list[Figure]:
    if len((curve := result.get("curve", {})).get("threshold", [])) < 2:
        return []
    traces = [points(curve["threshold"], curve["probability"], "other thresholds", mode="lines", line={"color": RUNS})]
    if (probability := result["probability"]) and result["threshold"] is not None:
        low, high = result["interval"]
        bars = {"array": [high - probability], "arrayminus": [probability - low], "color": ANSWER}
        style = {"marker": {"color": ANSWER, "size": 9}, "error_y": bars}
        traces.append(points([result["threshold"]], [probability], "the answer: 95% confidence", **style))
    drawn = figure(traces, f"threshold of {result['response']}", "probability of failure")
    drawn["layout"]["yaxis"] |= {"type": "log", "exponentformat": "power", "dtick": 1}
    return [drawn]


def _runs(results: Results, ranked: list[str]) -> Figure:
    """The runs over the two variables that matter most, or the response over the only one."""
    study, result = results.study, results.summary["result"]
    event, runs = parse_failure(study.dump()["method"]["failure"]), results.observations
    top = observations.good(runs, study.top)
    top = top.iloc[:: len(top) // MOST_POINTS + 1]
    margins = event.margins(top)
    top = top.assign(**{event.response: event.response_at(margins)})
    fails = margins <= event.margin_of(np.asarray(result["threshold"] or 0.0))
    x, y = [*ranked, event.response][:2]
    lost = runs[(runs.status != "ok") & (runs.fidelity == study.top)].head(MOST_POINTS).reindex(columns=top.columns)
    groups = {
        "safe runs": (top[~fails], {"color": RUNS, "opacity": 0.45}),
        "failing runs": (top[fails], {"color": ANSWER, "opacity": 0.7}),
        "no result": (lost, {"color": FAINT, "symbol": "x-thin-open"}),
    }
    traces = [points(own[x], own[y], name, marker=marker) for name, (own, marker) in groups.items() if len(own)]
    if likeliest := result["design_point"]:
        marker = {"color": "#1e293b", "symbol": "star", "size": 13}
        place = [likeliest[x]], [likeliest.get(y, result["threshold"])]
        traces.append(points(*place, "likeliest failure", marker=marker))
    return figure(traces, x, y)


def _event(result: Mapping[str, Any]) -> str:
    return f"{result['response']} {result['comparison']} {_number(result['threshold'], 5)}"


def _number(value: float | None, digits: int) -> str:
    return "an unknown value" if value is None else f"{value:.{digits}g}"
