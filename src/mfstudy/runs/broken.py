"""Telling a solver that does not work at all from one that fails at some designs."""

from collections import Counter

import pandas as pd

from mfstudy.runs import observations
from mfstudy.runs.ledger import Ledger
from mfstudy.runs.state import Role, Status

FAIR_TRIAL = 3
"""A solver that ran the user's designs, or has good runs in `data`, is broken after this many failures."""


def unproven(ledger: Ledger) -> dict[str, pd.DataFrame]:
    """Map each solver that has only failed, anywhere or at a condition that the study needs, to those cases."""
    study, failures = ledger.study, dict[str, pd.DataFrame]()
    made = ledger.cases[ledger.cases.role.isin([Role.SEARCH, Role.VALIDATION])]
    for fidelity, cases in made.groupby("fidelity", sort=False):
        needed = [cases[cases.condition == name] for name in study.conditions if study.modelled_at[name]]
        for tried in [] if study.fidelities[fidelity].manual else [cases, *needed]:
            if len(tried) and not (tried.status == Status.OK).any():
                failures.setdefault(fidelity, tried)
    return failures


def on_trial(ledger: Ledger) -> set[str]:
    """The solvers that have only failed so far, and still have cases pending."""
    return unproven(ledger).keys() & {row["fidelity"] for row in ledger.pending} if ledger.pending else set()


def broken(ledger: Ledger) -> dict[str, str]:
    """Map each fidelity whose first runs all failed to an error message."""
    study, messages, awaited = ledger.study, {}, on_trial(ledger)
    for fidelity, tried in unproven(ledger).items():
        may_be_the_designs = len(observations.good(ledger.cases, fidelity)) or study.baseline or study.designs
        if fidelity not in awaited and (len(tried) >= FAIR_TRIAL or not may_be_the_designs):
            message, times = Counter(tried.message).most_common(1)[0]
            case = tried.case[tried.message == message].iloc[0]
            place = f" at {tried.condition.iloc[0]}" if study.conditions and tried.condition.nunique() == 1 else ""
            messages[fidelity] = (
                f"All {len(tried)} first runs of {fidelity}{place} failed, {times} of them like case {case}: "
                f"{message.removesuffix('.')}."
            )
    return messages
