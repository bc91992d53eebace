"""The runs that the models do not use: outliers, and failed runs with their causes and their place in the space."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from string import ascii_uppercase

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from mfstudy.answer.results import Results
from mfstudy.arrays import Array
from mfstudy.drawing import axes, words
from mfstudy.drawing.parts import ANSWER, FAINT, Figure, PageSection, Table, figure, points, tint
from mfstudy.runs import observations
from mfstudy.runs.state import MESH_ROLES, Status
from mfstudy.study.schema import Study
from mfstudy.text import count

MOST_CAUSES, MOST_OUTLIERS, MOST_POINTS, MOST_FIGURES = 20, 30, 300, 2
SYMBOLS = ["x", "circle-open", "triangle-up", "square-open"]
"""The markers of a solver's most common causes of failure. The last one is for all other causes."""


def outliers(results: Results) -> Iterator[PageSection]:
    if not (listing := results.summary.get("outliers")):
        return
    rows, shown = [], listing[:MOST_OUTLIERS]
    for outlier, role in zip(shown, results.ledger.runs_of(outlier["case"] for outlier in shown).role, strict=True):
        (folder,) = words.case_folders(results.study, outlier | {"role": role, "status": Status.OUTLIER})
        values = map(words.number, (outlier["value"], outlier["expected"]))
        rows.append([outlier["fidelity"], outlier["quantity"], *values, folder])
    text = (
        "These runs ended normally, but the other runs contradict their values. "
        "The models, the answer and the figures on this page leave them out."
    )
    note = f"summary.json has the other {len(listing) - MOST_OUTLIERS}." * (len(listing) > MOST_OUTLIERS)
    yield PageSection("Outliers", text, [Table(["solver", "quantity", "as run", "expected", "case"], rows)], note=note)


def sections(results: Results) -> Iterator[PageSection]:
    study, ledger = results.study, results.ledger
    if not (causes := observations.by_cause(ledger.failures)):
        return
    rows, letters = [], {}
    for letter, cause in zip(ascii_uppercase[:MOST_CAUSES], causes, strict=False):
        example = ", ".join(words.case_folders(study, cause))
        rows.append([letter, cause["count"], cause["fidelity"], cause["status"], cause["message"], example])
        letters[_keys(pd.DataFrame([cause]))[0]] = letter
    # The figures show where designs failed. A mesh that fails says nothing of the design space.
    failed = ledger.failures[~ledger.failures.role.isin(MESH_ROLES)]
    runs = pd.concat([ledger.runs[~ledger.includes(ledger.runs, failed.case)], failed], ignore_index=True)
    solvers = list(dict.fromkeys(cause["fidelity"] for cause in causes if cause["role"] not in MESH_ROLES))
    places = [_locate(study, runs[runs.fidelity == name], letters) for name in solvers[:MOST_FIGURES]]
    where = words.sentences(*(sentence for sentence, _ in places)) or "No single variable explains the failures."
    total = count(len(ledger.cases), "case" if study.conditions else "run")
    text = words.sentences(f"{len(ledger.failures):,} of {total} gave no result.", places and where)
    note = words.sentences(
        len(causes) > MOST_CAUSES and f"observations.parquet has the other {len(causes) - MOST_CAUSES} causes.",
        (failed.status == Status.INVALID).any() and "Invalid designs were never run, and cost nothing.",
    )
    table = Table(["cause", "runs", "solver", "status", "message", "first case"], rows)
    title = "Runs without a result" if study.is_analysis else "Failures"  # in an analysis, failure is the part's
    yield PageSection(title, text, [table], [plot for _, plot in places], note, columns=2)


def _keys(failed: pd.DataFrame) -> list[tuple[str, str, str]]:
    return list(zip(failed.fidelity, failed.status, observations.causes(failed), strict=True))


@dataclass(frozen=True)
class FailureSplit:
    """The value of one variable that best separates the failed runs from the others."""

    variable: str
    value: float | str
    """A threshold, or the one choice that is compared with all the others."""
    likelihood_ratio: float


def _locate(study: Study, runs: pd.DataFrame, letters: dict[tuple[str, str, str], str]) -> tuple[str, Figure]:
    """Say where one solver fails, if that is clear. Draw its runs over the two variables that best explain it."""
    failed, solver = (runs.status != Status.OK).to_numpy(), runs.fidelity.iloc[0]
    splits = [_split(name, runs[name].to_numpy(), failed) for name in study.inputs]
    best, *others = sorted(splits, key=lambda split: -split.likelihood_ratio)
    x, y, sentence = best.variable, others[0].variable if others else "round", ""
    if failed.all():
        sentence = f"No run of {solver} has given a result."
    elif chdtrc(1, best.likelihood_ratio) < 0.002 / len(splits):  # strict, as the best of many splits is chosen
        is_choice, values = isinstance(best.value, str), runs[x].to_numpy()
        above = values == best.value if is_choice else values > best.value
        sides = ("=", "other than") if is_choice else ("above", "below")
        side, worse = (sides[0], above) if failed[above].mean() > failed[~above].mean() else (sides[1], ~above)
        sentence = (
            f"Of the runs of {solver} with {x} {side} {words.setting(study, x, best.value)}, "
            f"{failed[worse].mean():.0%} gave none, against {failed[~worse].mean():.0%} elsewhere."
        )
    good = words.evenly(runs[~failed], 4 * MOST_POINTS)
    traces = [points(good[x], good[y], "ok", {"color": tint(FAINT, 0.55), "size": 5}, "skip")]
    named = [key for key in letters if key[0] == solver][: len(SYMBOLS) - 1]
    kinds = np.array([named.index(key) if key in named else -1 for key in _keys(runs[failed])])
    for kind in [*range(len(named)), -1]:
        if len(alike := words.evenly(runs[failed][kinds == kind], MOST_POINTS)):
            marker = {"color": ANSWER, "symbol": SYMBOLS[kind], "size": 8 if failed.sum() < 100 else 5}
            name = f"cause {letters[named[kind]]}" if kind >= 0 else "others"
            traces.append(points(alike[x], alike[y], name, marker, words.run_labels(study, alike)))
    caption = f"Where {solver} gave no result"
    return sentence, figure(traces, axes.of_variable(study, x), axes.of_variable(study, y), caption, 340)


def _split(name: str, values: Array, failed: Array) -> FailureSplit:
    if values.dtype == object:
        splits = [replace(_split(name, 1.0 * (values == word), failed), value=word) for word in np.unique(values)]
        return max(splits, key=lambda split: (split.likelihood_ratio, failed[values == split.value].mean()))
    order = values.argsort()
    values, below = values[order], np.flatnonzero(np.diff(values[order]) > 0) + 1
    if not len(below):
        return FailureSplit(name, values[0], 0.0)

    def likelihood(bad: Array, runs: Array | int) -> Array:
        return xlogy(bad, bad / runs) + xlogy(runs - bad, 1 - bad / runs)

    bad, total = failed[order].cumsum()[below - 1], failed.sum()
    gains = likelihood(bad, below) + likelihood(total - bad, len(values) - below) - likelihood(total, len(values))
    best = below[gains.argmax()]
    return FailureSplit(name, (values[best - 1] + values[best]) / 2, max(2 * gains.max(), 0.0))
