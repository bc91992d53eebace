"""What the search had found against what it had spent."""

from collections.abc import Iterator, Sequence

import numpy as np

from mfstudy.algorithms.optimisation import pareto
from mfstudy.answer.results import Results
from mfstudy.arrays import Array
from mfstudy.drawing.parts import RUNS, Figure, PageSection, figure, points, styled
from mfstudy.drawing.words import label_of, series
from mfstudy.report.validated import reference_point
from mfstudy.runs import observations

STEPS = 200
MOST_OBJECTIVES = 4
"""The hypervolume of more is too slow to follow."""
NOTE = "From the runs of the highest fidelity that meet the constraints, as they came out: no model and no averaging."


def sections(results: Results) -> Iterator[PageSection]:
    """One round is a design of experiments, whose order means nothing."""
    if observations.last_search_round(results.observations) > 0 and (made := plot([results], [""], [{"color": RUNS}])):
        luck = " With uncertain variables, the best run is partly luck." * (
            len(results.study.inputs) > len(results.study.chosen)
        )
        yield PageSection("Progress against cost", figures=[made], note=NOTE + luck)


def plot(studies: Sequence[Results], names: Sequence[str], lines: Sequence[Figure]) -> Figure | None:
    """The best run, or the hypervolume of all runs, of studies that have the same objectives."""
    signs = dict(list(studies[0].study.signs.items())[:MOST_OBJECTIVES])
    histories = [_history(results, signs) for results in studies]
    seen = np.vstack([values for _, values in histories])
    if not seen.size:
        return None
    if len(signs) == 1:
        ((name, sign),) = signs.items()
        curves = [(spent, sign * np.minimum.accumulate(values[:, 0])) for spent, values in histories]
        title, caption = name, f"The best {label_of(studies[0].study, name)} so far"
    else:
        reference = reference_point(np.vstack([seen[pareto.nondominated(seen)], np.quantile(seen, 0.9, axis=0)]))
        curves = [_volumes(spent, values, reference) for spent, values in histories]
        most = max(heights.max(initial=0) for _, heights in curves)
        curves = [(spent, 100 * heights / most) for spent, heights in curves]
        title, caption = "hypervolume, % of the most", f"How much of the trade-off in {series(signs)} the runs cover"
    traces = []
    for results, label, line, (spent, heights) in zip(studies, names, lines, curves, strict=True):
        if len(spent):
            steps = np.r_[True, np.diff(heights) != 0]
            x, y = np.r_[spent[steps], results.summary["spent"]], np.r_[heights[steps], heights[-1]]
            traces.append(points(x, y, label, mode="lines", line={"shape": "hv", **line}, hoverinfo="x+y"))
    heights = np.concatenate([own for _, own in curves])
    scale = "log" if len(signs) == 1 and 0 < 1e3 * heights.min() < heights.max() else "linear"
    tops = " or ".join(dict.fromkeys(results.study.top for results in studies))
    made = figure(traces, f"spent, in runs of {tops}", title, rangemode="tozero")
    return styled(made, caption, 320, legend=len(studies) > 1, type=scale)


def _history(results: Results, signs: dict[str, int]) -> tuple[Array, Array]:
    """What had been spent at each feasible run, and its objectives, signed so that lower is better."""
    study, runs = results.study, results.ledger.record
    runs = runs[runs.role != "validation"].reset_index(drop=True)
    feasible = observations.feasible(study, runs)
    values = feasible.reindex(columns=list(signs)).to_numpy(float) * list(signs.values())
    return np.cumsum(observations.costs(study, runs))[feasible.index], values


def _volumes(spent: Array, values: Array, reference: Array) -> tuple[Array, Array]:
    ends = np.unique(np.linspace(1, len(values), STEPS).astype(int)) if len(values) else np.zeros(0, int)
    front, start, volumes = values[:0], 0, []
    for end in ends:
        front, start = np.vstack([front, values[start:end]]), end
        front = front[pareto.nondominated(front)]
        volumes.append(pareto.hypervolume(front, reference))
    return spent[ends - 1], np.array(volumes)
