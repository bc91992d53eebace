"""From a round's case folders to its rows of the ledger."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from mfstudy.cases import housekeeping
from mfstudy.cases.extract import Stored
from mfstudy.cases.reader import Reader
from mfstudy.errors import StudyError
from mfstudy.runs import observations
from mfstudy.runs.broken import broken
from mfstudy.runs.data import earlier_runs
from mfstudy.runs.ledger import Ledger
from mfstudy.runs.outcome import Outcome, row
from mfstudy.runs.proposals import proposed
from mfstudy.runs.state import Row, Status
from mfstudy.store import manifest, tables
from mfstudy.store.files import is_whole, read_json_if_whole, write_json
from mfstudy.store.layout import Folder
from mfstudy.store.records import CaseList
from mfstudy.study.schema import Study
from mfstudy.workflow import migrations


class OpenRound:
    """A round that has no observations yet, as its case folders stand now."""

    def __init__(self, study: Study, folder: Folder, index: int) -> None:
        self.study, self.folder, self.files = study, folder, folder.round(index)
        self.readings, self.rows = read_json_if_whole(self.files.readings) or {}, list[Row]()
        for asked, outcome in _outcomes(study, folder, index, self.readings):
            place = folder.case(asked["fidelity"], asked["case"])
            is_struck = outcome and outcome.status != Status.OK and place.outage.exists()
            self.rows.append(row(study, asked, None if is_struck else outcome))
        self.finished = [case for case in self.rows if case["status"] != Status.PENDING]
        self.is_complete = len(self.finished) == len(self.rows)

    def save_readings(self) -> None:
        write_json(self.files.readings, {case: reading for case, reading in self.readings.items() if reading})

    def close(self) -> pd.DataFrame:
        """Store the round's observations and give them. Only then are the solvers' large files discarded."""
        finished = observations.tabulate(self.study, self.finished)
        write_json(self.files.readings, self.readings)
        tables.write_table(self.files.observations, finished)
        good = finished[finished.status == Status.OK]
        for run in good.drop_duplicates("fidelity").itertuples():
            if banner := housekeeping.version_banner(self.folder.case(run.fidelity, run.case)):
                manifest.note_solver(self.folder, run.fidelity, banner)
        for run in good.itertuples():
            housekeeping.discard(self.study.fidelities[run.fidelity], self.folder.case(run.fidelity, run.case))
        return finished


def refresh(study: Study, folder: Folder, closed: list[int], everything: bool) -> Ledger:
    """The ledger of the data and these rounds. Damaged rounds are read again, or all of them.

    Nothing is overwritten unless each solver still has results.
    """
    indices = [i for i in closed if everything or not is_whole(folder.round(i).observations)]
    fresh = {index: _read_again(study, folder, index) for index in indices}
    data = earlier_runs(study)
    kept = [folder.round(i).observations for i in closed if i not in fresh]
    parts = [data, *([tables.read_tables(kept)] if kept else []), *(table for table, _ in fresh.values())]
    ledger = Ledger(study, observations.merge(study, parts))
    for message in broken(ledger).values():
        raise StudyError(f"With the outputs as the study now gives them, nothing can be read. {message}")
    for index, (table, readings) in fresh.items():
        write_json(folder.round(index).readings, readings)
        tables.write_table(folder.round(index).observations, table)
    tables.write_table(folder.data, data)
    return ledger


def _outcomes(
    study: Study, folder: Folder, index: int, readings: dict[str, Stored]
) -> Iterator[tuple[Row, Outcome | None]]:
    """Each case of a round with its outcome, or None if it has none yet. `readings` gains what is newly read."""
    reader = Reader(study)
    for proposal, case in zip(proposed(study, folder, index), CaseList.load(folder.round(index)).cases, strict=True):
        asked: Row = proposal | {"case": case["case"], "round": index}
        if case.get("invalid"):
            yield asked, Outcome(Status.INVALID, case["invalid"])
        else:
            place = folder.case(asked["fidelity"], asked["case"])
            yield asked, reader.read(asked["fidelity"], place, asked, readings.setdefault(asked["case"], {}))


def _read_again(study: Study, folder: Folder, index: int) -> tuple[pd.DataFrame, dict[str, Stored]]:
    """A finished round as the study reads it now, and its readings."""
    round, rows = folder.round(index), []
    known = {run["case"]: run for run in tables.read_rows(round.observations)} if is_whole(round.observations) else {}
    readings = read_json_if_whole(round.readings) or migrations.as_readings(study, folder, known)
    for asked, outcome in _outcomes(study, folder, index, readings):
        if old := known.get(asked["case"]):
            as_before = Outcome(Status(old["status"]), old["message"])
            is_emptied = not folder.case(asked["fidelity"], asked["case"]).stdout.exists()
            keeps_its_cause = is_emptied and old["status"] != Status.OK and not readings.get(asked["case"])
            outcome = replace(as_before if keeps_its_cause or not outcome else outcome, seconds=old["seconds"])
        lost = Outcome(Status.FAILED, "its case folder and its observation are both gone")
        rows.append(row(study, asked, outcome or lost))
    return observations.tabulate(study, rows), readings
