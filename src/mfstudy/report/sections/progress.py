"""The search's best result so far, plotted against the budget spent."""

from collections.abc import Iterator, Sequence

import numpy as np

from mfstudy.algorithms.optimisation import pareto
from mfstudy.answer.results import Results
from mfstudy.arrays import Array
from mfstudy.drawing.parts import RUNS, Figure, PageSection, figure, line
from mfstudy.drawing.words import label_of, series
from mfstudy.report.validated import reference_point
from mfstudy.runs import observations
from mfstudy.runs.state import Role

STEPS = 200
MOST_OBJECTIVES = 4
"""The hypervolume of more objectives than this is too slow to compute at every step."""
NOTE = "This uses the results of the highest-fidelity runs that meet the constraints, with no model and no averaging."


def sections(results: Results) -> Iterator[PageSection]:
    """A study of one round gets no section: it is a design of experiments, whose order means nothing."""
    if observations.last_search_round(results.observations) > 0:
        is_noisy = len(results.study.inputs) > len(results.study.chosen)
        note = NOTE + " With uncertain variables, the best run is partly luck." * is_noisy
        yield from of_studies([results], [""], [{"color": RUNS}], note)


def of_studies(
    studies: Sequence[Results], labels: Sequence[str], styles: Sequence[Figure], note: str = NOTE
) -> Iterator[PageSection]:
    """Plot each study's best run, or the hypervolume of its runs. The studies must have the same objectives."""
    signs = dict(list(studies[0].study.signs.items())[:MOST_OBJECTIVES])
    histories = [_history(results, signs) for results in studies]
    runs = np.vstack([values for _, values in histories])
    if not runs.size:
        return
    if len(signs) == 1:
        ((name, sign),) = signs.items()
        curves = [(spent, sign * np.minimum.accumulate(values[:, 0])) for spent, values in histories]
        title, caption = name, f"The best {label_of(studies[0].study, name)} so far"
    else:
        reference = reference_point(np.vstack([runs[pareto.nondominated(runs)], np.quantile(runs, 0.9, axis=0)]))
        curves = [_volumes(spent, values, reference) for spent, values in histories]
        most = max(heights.max(initial=0) for _, heights in curves)
        curves = [(spent, 100 * heights / most) for spent, heights in curves]
        title, caption = "hypervolume, % of the most", f"How much of the trade-off in {series(signs)} the runs cover"
    traces = []
    for results, label, style, (spent, heights) in zip(studies, labels, styles, curves, strict=True):
        if len(spent):
            steps = np.r_[True, np.diff(heights) != 0]
            x, y = np.r_[spent[steps], results.summary["spent"]], np.r_[heights[steps], heights[-1]]
            traces.append(line(x, y, label, {"shape": "hv", **style}, "x+y"))
    heights = np.concatenate([curve for _, curve in curves])
    scale = "log" if len(signs) == 1 and 0 < 1e3 * heights.min() < heights.max() else "linear"
    tops = " or ".join(dict.fromkeys(results.study.top for results in studies))
    x_axis, y_axis = {"title": f"spent, in runs of {tops}", "rangemode": "tozero"}, {"title": title, "type": scale}
    plot = figure(traces, x_axis, y_axis, caption, 320, legend=len(studies) > 1)
    yield PageSection("Progress against cost", figures=[plot], note=note)


def _history(results: Results, signs: dict[str, int]) -> tuple[Array, Array]:
    """Return the budget spent up to each feasible run, and the run's objectives, signed so that lower is better."""
    study, runs = results.study, results.ledger.record
    feasible = observations.feasible(study, runs[runs.role != Role.VALIDATION])
    values = feasible.reindex(columns=list(signs)).to_numpy(float) * list(signs.values())
    return np.cumsum(observations.costs(study, results.ledger.runs))[feasible.index], values


def _volumes(spent: Array, values: Array, reference: Array) -> tuple[Array, Array]:
    ends = np.unique(np.linspace(1, len(values), STEPS).astype(int)) if len(values) else np.zeros(0, int)
    front, start, volumes = values[:0], 0, []
    for end in ends:
        front, start = np.vstack([front, values[start:end]]), end
        front = front[pareto.nondominated(front)]
        volumes.append(pareto.hypervolume(front, reference))
    return spent[ends - 1], np.array(volumes)
