"""The report of `reliability`: the probability of failure, what drives it, and where the failures lie."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mfstudy.answer.results import Results
from mfstudy.drawing import charts, words
from mfstudy.drawing.parts import ANSWER, FAINT, RUNS, Card, Figure, PageSection, Table, figure, line, points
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
    estimate = f"The probability that {_event(result)} is {result['probability']:.3g}."
    if ends := result.get("threshold_interval"):
        return f"{estimate} The threshold is from {_threshold(ends[0])} to {_threshold(ends[1])}, with 95% confidence."
    if ends := result.get("interval"):
        return f"{estimate} It is from {ends[0]:.3g} to {ends[1]:.3g}, with 95% confidence."
    return estimate


def cards(result: Mapping[str, Any]) -> list[Card]:
    values = [(_event(result), words.number(result["probability"], 3))]
    if (index := result["reliability_index"]) is not None:
        values.append(("reliability index", words.number(index, 3)))
    cov = [] if result["cov"] is None else [("relative standard error", f"{result['cov']:.1%}")]
    return [
        Card("How likely it is to fail", values),
        Card("How sure we are", cov, f"The answer comes from {ALGORITHMS[result['algorithm']]}."),
    ]


def sections(results: Results) -> Iterator[PageSection]:
    result = results.summary["result"]
    if len(result.get("curve", {}).get("threshold", [])) > 1:
        yield PageSection("Probability of failure", figures=[_curve(result)])
    importance, likeliest = result["importance"], result["design_point"] or {}
    ranked = sorted(importance, key=lambda name: -abs(importance[name]))[:MOST_VARIABLES]
    if ranked:
        rows = [[name, importance[name], likeliest.get(name)] for name in ranked]
        table = Table(["variable", "importance", "at the likeliest failure"], rows)
        inputs = [name for name in ranked if name in results.study.inputs]
        figures = [charts.shares("Importance", importance, height=380), _runs(results, inputs)]
        note = "The importances of all the variables add up to 1."
        if results.study.correlations and result["algorithm"] != "mean_value":
            note += f" {charts.CORRELATED}"
        yield PageSection("What drives it", tables=[table], figures=figures, note=note)


def _curve(result: Mapping[str, Any]) -> Figure:
    traces = [line(result["curve"]["threshold"], result["curve"]["probability"], "other thresholds", {"color": RUNS})]
    if (probability := result["probability"]) and result["threshold"] is not None:
        low, high = result["interval"]
        bars = {"array": [high - probability], "arrayminus": [probability - low], "color": ANSWER}
        marker = {"color": ANSWER, "size": 9}
        traces.append(points([result["threshold"]], [probability], "the answer: 95% confidence", marker, error_y=bars))
    y_axis = {"title": "probability of failure", "type": "log", "dtick": 1}
    return figure(traces, f"threshold of {result['response']}", y_axis, legend=None)


def _runs(results: Results, ranked: list[str]) -> Figure:
    """Draw the runs over the two most important variables. With one variable, draw the response against it."""
    study, result = results.study, results.summary["result"]
    event, runs = parse_failure(study.dump()["method"]["failure"]), results.ledger.record
    top = observations.good(runs, study.top)
    top = top.iloc[:: len(top) // MOST_POINTS + 1]
    margins = event.margins(top)
    top = top.assign(**{event.response: event.response_at(margins)})
    fails = margins <= event.margin_of(np.asarray(result["threshold"] or 0.0))
    x, y = [*ranked, event.response][:2]
    no_result = observations.without_result(runs, study.top).head(MOST_POINTS).reindex(columns=top.columns)
    groups: dict[str, tuple[Any, Figure]] = {
        "safe runs": (top[~fails], {"color": RUNS, "opacity": 0.45}),
        "failing runs": (top[fails], {"color": ANSWER, "opacity": 0.7}),
        "no result": (no_result, {"color": FAINT, "symbol": "x-thin-open"}),
    }
    traces = [points(group[x], group[y], name, marker) for name, (group, marker) in groups.items() if len(group)]
    if likeliest := result["design_point"]:
        traces.append(points([likeliest[x]], [likeliest.get(y, result["threshold"])], "likeliest failure", charts.STAR))
    return figure(traces, x, y, legend=None)


def _event(result: Mapping[str, Any]) -> str:
    return f"{result['response']} {result['comparison']} {_threshold(result['threshold'])}"


def _threshold(value: float | None) -> str:
    return "an unknown value" if value is None else f"{value:.5g}"
