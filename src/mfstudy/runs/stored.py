"""The ledger in a results folder."""

from typing import Any

from mfstudy.runs import observations
from mfstudy.runs.ledger import Ledger
from mfstudy.store.files import read_json_if_whole
from mfstudy.store.layout import Folder
from mfstudy.store.tables import read_table, write_table
from mfstudy.study.schema import Study


def read_ledger(study: Study, folder: Folder) -> Ledger:
    """The finished cases as they were last stored. Nothing is worked out again, so the user's code is not needed."""
    if not folder.observations.exists() and folder.last_round() < 0:
        return Ledger(study, none := observations.tabulate(study, []), runs=none)
    runs = read_table(folder.observations)
    return Ledger(study, read_table(folder.by_case) if folder.by_case.exists() else runs, runs=runs)


def latest_fit(folder: Folder) -> dict[str, Any]:
    """The hyperparameters that were stored last, which may not have seen the latest runs."""
    for round in map(folder.round, range(folder.last_round(), -1, -1)):
        if (fitted := read_json_if_whole(round.model)) is not None:
            return fitted
        if fit := read_json_if_whole(round.fit):
            return fit["fitted"]
    return {}


def write_ledger(ledger: Ledger, folder: Folder) -> None:
    """Write the table of runs, and the table of cases if that is another one."""
    if ledger.runs is ledger.cases:
        folder.by_case.unlink(missing_ok=True)
    else:
        write_table(folder.by_case, ledger.cases)
    write_table(folder.observations, ledger.runs)
