"""Warnings about a study and its runs that need no model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mfstudy.cases import outage
from mfstudy.errors import listed
from mfstudy.runs import observations
from mfstudy.runs.joining import OTHER_DESIGN
from mfstudy.runs.ledger import Ledger
from mfstudy.runs.state import Status
from mfstudy.study.code import unused
from mfstudy.study.schema import Study
from mfstudy.text import count


def of_runs(ledger: Ledger) -> list[str]:
    study, runs = ledger.study, ledger.runs
    of_values = [*noted(runs), *_constants(study, runs), *_unvaried(study, runs)]
    return [*of_study(study), *of_values, *_outages(runs), *_unmatched(ledger), *_unusable(ledger)]


def of_study(study: Study) -> Iterator[str]:
    """The warnings that can be given before any run."""
    yield from unused.warnings(study)
    for name, (low, high) in study.bounds.items():
        if 0 < 1e3 * low < high and study.variables[name].scale == "linear":
            yield (
                f"{name} spans {np.log10(high / low):.0f} decades on a linear scale, so nearly all its runs lie in the "
                "highest. If the lower ones matter, give it scale: log."
            )


def noted(runs: pd.DataFrame) -> Iterator[str]:
    """The warnings from reading the good runs, once for each kind."""
    for remark in observations.by_cause(runs[(runs.status == Status.OK) & (runs.message != "")]):
        example = ", such as this" * (remark["count"] > 1)
        yield f"In {count(remark['count'], 'run')} of {remark['fidelity']}{example}: {remark['message']}."


def _constants(study: Study, runs: pd.DataFrame) -> Iterator[str]:
    """Warn if three or more designs all give the same value. The solver then probably never saw the variables."""
    for fidelity in study.levels:
        good = observations.good(runs, fidelity).drop_duplicates(study.inputs)
        names = [name for name in study.modelled or observations.results(study, runs) if name in good]
        same = [name for name in names if good[name].count() >= 3 and good[name].nunique() == 1]
        if same:
            values = listed((f"{name} = {good[name].dropna().iloc[0]:.6g}" for name in same), 5)
            yield (
                f"All {len(good)} runs of {fidelity} give the same value: {values}. Check that the solver sees the "
                "variables, and that its template holds no logs or results of an earlier run."
            )


def _unvaried(study: Study, runs: pd.DataFrame) -> Iterator[str]:
    """Warn of a variable that has one value in all runs, as in a sweep of other variables."""
    good = runs[runs.status == Status.OK]
    names = [name for name in study.chosen if name not in study.method.fixed_design() and good[name].nunique() == 1]
    if names and len(good) >= 3:
        yield f"No run has varied {listed(names, 5)}, so the models and their predictions know nothing of the effect."


def _outages(runs: pd.DataFrame) -> Iterator[str]:
    """Warn of failures that look like an outage, where no control run confirmed one."""
    failed = observations.failed_runs(runs)
    if suspects := [message for message in failed.message if outage.suggests_outage(message)]:
        yield (
            f"{count(len(suspects), 'run')} failed for what may be a fault of the machine and not of the design "
            f"({suspects[0].removesuffix('.')}). If so, make them again with --config retry=true."
        )


def _unusable(ledger: Ledger) -> Iterator[str]:
    """Warn of runs that have a result which no model can use."""
    if len(unplaced := ledger.unplaced):
        yield (
            f"{count(len(unplaced), 'run')} cannot be placed on the variables' present scales, as with 0 on a log "
            f"scale. They are kept, and left out of the models and the answer: {listed(unplaced.case, 5)}."
        )
    if len(unlike := ledger.runs[ledger.runs.message.str.contains(OTHER_DESIGN, regex=False)]):
        yield (
            f"The tests of {count(len(unlike), 'design')} were set differently from one condition to the next, so they "
            f"are not joined ({unlike.message.iloc[0]}). Correct them with `mfstudy tell --replace`."
        )


def _unmatched(ledger: Ledger) -> Iterator[str]:
    study, runs = ledger.study, ledger.runs
    given = {*runs, *(part[0] for part in map(study.split, runs) if part)}
    if unknown := sorted(set(study.exclude or []) - set(ledger.cases.case)):
        yield f"exclude names no run of this study with {listed(unknown, 5)}, so that leaves nothing out."
    if unknown := [name for name in study.valid or {} if name not in given]:
        yield f"No run has given {listed(unknown)}, so valid checks nothing there."
    if unknown := [name for name in study.model.transform if name not in runs]:
        yield f"No run has given {listed(unknown)}, so model.transform changes nothing there."
