"""The runs that gave no result: why, and where among the variables."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from string import ascii_uppercase

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from mfstudy.answer.results import Results
from mfstudy.arrays import Array
from mfstudy.drawing import charts, words
from mfstudy.drawing.parts import ANSWER, FAINT, Figure, PageSection, Table, figure, points, styled, tint
from mfstudy.runs import observations
from mfstudy.runs.state import Role, Status
from mfstudy.study.schema import Study
from mfstudy.text import count

MOST_CAUSES, MOST_POINTS, MOST_FIGURES = 20, 300, 2
SYMBOLS = ["x", "circle-open", "triangle-up", "square-open"]
"""For a solver's commonest causes. The last is for all the rest."""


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
    failed = ledger.failures[ledger.failures.role != Role.MESH]
    runs = pd.concat([ledger.runs[~ledger.includes(ledger.runs, failed.case)], failed], ignore_index=True)
    troubled = dict.fromkeys(cause["fidelity"] for cause in causes if cause["role"] != Role.MESH)
    places = [_place(study, runs[runs.fidelity == name], letters) for name in list(troubled)[:MOST_FIGURES]]
    every = count(len(ledger.cases), "case" if study.conditions else "run")
    text = words.sentences(
        f"{len(ledger.failures):,} of {every} gave no result.",
        places
        and (words.sentences(*(sentence for sentence, _ in places)) or "No one variable clearly sets them apart."),
    )
    note = words.sentences(
        len(causes) > MOST_CAUSES and f"observations.parquet has the other {len(causes) - MOST_CAUSES} causes.",
        (failed.status == Status.INVALID).any() and "Invalid designs were never run, and cost nothing.",
    )
    table = Table(["cause", "runs", "solver", "status", "message", "first case"], rows)
    title = "Runs without a result" if study.is_analysis else "Failures"  # there, it is the part that may fail
    yield PageSection(title, text, [table], [made for _, made in places], note, columns=2)


def _keys(failed: pd.DataFrame) -> list[tuple[str, str, str]]:
    return list(zip(failed.fidelity, failed.status, observations.causes(failed), strict=True))


@dataclass(frozen=True)
class Cut:
    """The value of one variable that best parts the failures from the rest, and the likelihood-ratio statistic."""

    variable: str
    value: float | str
    """A threshold, or the one word that stands against the others."""
    strength: float


def _place(study: Study, runs: pd.DataFrame, letters: dict[tuple[str, str, str], str]) -> tuple[str, Figure]:
    """Where one solver fails: a sentence if that is clear, and its runs over the two variables that tell most."""
    failed, solver = (runs.status != Status.OK).to_numpy(), runs.fidelity.iloc[0]
    cuts = sorted((_cut(name, runs[name].to_numpy(), failed) for name in study.inputs), key=lambda c: -c.strength)
    cut, sentence = cuts[0], ""
    if failed.all():
        sentence = f"No run of {solver} has given one."
    elif chdtrc(1, cut.strength) < 0.002 / len(cuts):  # strict, as the best of many cuts is chosen
        is_word, values = isinstance(cut.value, str), runs[cut.variable].to_numpy()
        above, sides = (
            (values == cut.value, ("=", "other than")) if is_word else (values > cut.value, ("above", "below"))
        )
        side, worse = (sides[0], above) if failed[above].mean() > failed[~above].mean() else (sides[1], ~above)
        sentence = (
            f"Of the runs of {solver} with {cut.variable} {side} {words.setting(study, cut.variable, cut.value)}, "
            f"{failed[worse].mean():.0%} gave none, against {failed[~worse].mean():.0%} elsewhere."
        )
    x, y = cut.variable, cuts[1].variable if len(cuts) > 1 else "round"
    good = words.evenly(runs[~failed], 4 * MOST_POINTS)
    traces = [points(good[x], good[y], "ok", marker={"color": tint(FAINT, 0.55), "size": 5}, hoverinfo="skip")]
    named = [key for key in letters if key[0] == solver][: len(SYMBOLS) - 1]
    kinds = np.array([named.index(key) if key in named else -1 for key in _keys(runs[failed])])
    for kind in [*range(len(named)), -1]:
        if len(alike := words.evenly(runs[failed][kinds == kind], MOST_POINTS)):
            hover = {"hovertext": words.run_labels(study, alike), "hoverinfo": "text"}
            marker = {"color": ANSWER, "symbol": SYMBOLS[kind], "size": 8 if failed.sum() < 100 else 5}
            name = f"cause {letters[named[kind]]}" if kind >= 0 else "others"
            traces.append(points(alike[x], alike[y], name, marker=marker, **hover))
    made = figure(traces, x, y, **charts.scale_of(study, x))
    return sentence, styled(made, f"Where {solver} gave no result", 340, **charts.scale_of(study, y))


def _cut(name: str, values: Array, failed: Array) -> Cut:
    if values.dtype == object:
        cuts = (replace(_cut(name, (values == word).astype(float), failed), value=word) for word in np.unique(values))
        return max(cuts, key=lambda cut: (cut.strength, failed[values == cut.value].mean()))
    order = values.argsort()
    values, below = values[order], np.flatnonzero(np.diff(values[order]) > 0) + 1
    if not len(below):
        return Cut(name, values[0], 0.0)

    def likelihood(bad: Array, runs: Array | int) -> Array:
        return xlogy(bad, bad / runs) + xlogy(runs - bad, 1 - bad / runs)

    bad, total = failed[order].cumsum()[below - 1], failed.sum()
    gains = likelihood(bad, below) + likelihood(total - bad, len(values) - below) - likelihood(total, len(values))
    best = below[gains.argmax()]
    return Cut(name, (values[best - 1] + values[best]) / 2, max(2 * gains.max(), 0.0))
