"""From finished cases to the observations in a results folder."""

import shutil
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, NoReturn

import pandas as pd

from mfstudy.cases import housekeeping
from mfstudy.cases.extract import Extractor, Stored
from mfstudy.cases.reader import Reader, reading, reads_as_recorded
from mfstudy.errors import StudyError
from mfstudy.runs import observations, rows
from mfstudy.runs.joining import runs_of
from mfstudy.runs.outcome import Outcome
from mfstudy.runs.proposals import proposed
from mfstudy.store import manifest, tables
from mfstudy.store.files import is_whole, read_json_if_whole, write_json
from mfstudy.store.layout import Folder, Round
from mfstudy.store.records import CaseList, obstacle_in
from mfstudy.study.schema import Study


def collect(study: Study, folder: Folder, index: int) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Store a round's cases. Gives them, all cases so far, and the runs. Raises StudyError if a solver is broken."""
    round, read = folder.round(index), _Read(study, folder, index, {})
    earlier = tables.read_table(folder.all_cases)
    cases = observations.merge(study, pd.concat([earlier[earlier["round"] < index], read.finished]))
    runs = store(study, folder, cases)
    if (obstacle := obstacle_in(round)) or read.pending:
        _stop(study, round, cases, [], obstacle or "Some cases did not finish. Run again.")
    if broken := rows.broken_fidelities(study, cases):
        _stop(study, round, cases, list(broken), _story(folder, broken))
    read.close()
    return read.finished, cases, runs


def gather(study: Study, folder: Folder, indices: list[int]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Store what has finished in these open rounds, and close those that are complete.

    Gives all finished cases, and the pending ones. Raises StudyError if a solver is broken.
    """
    reads = [_Read(study, folder, i, read_json_if_whole(folder.round(i).readings) or {}) for i in indices]
    earlier = tables.read_table(folder.all_cases)
    parts = pd.concat([earlier[~earlier["round"].isin(indices)], *(read.finished for read in reads)])
    cases = observations.merge(study, parts.sort_values("round", kind="stable"))
    pending = [run for read in reads for run in read.pending]
    store(study, folder, cases, {run["design"] for run in pending if study.conditions})
    awaited = rows.unproven(study, cases).keys() & {run["fidelity"] for run in pending}
    broken = {name: story for name, story in rows.broken_fidelities(study, cases).items() if name not in awaited}
    for read in reads:
        if broken.keys() & set(read.finished.fidelity):
            _note_stop(study, read.round, cases, list(broken), _story(folder, broken))
        elif not read.pending and not awaited & set(read.finished.fidelity):
            read.close()
        elif len(read.finished):
            write_json(read.round.readings, {case: own for case, own in read.readings.items() if own})
    if broken:
        raise StudyError(_story(folder, broken))
    return cases, pd.DataFrame(pending)


def store(study: Study, folder: Folder, cases: pd.DataFrame, unfinished: Collection[str] = ()) -> pd.DataFrame:
    """Write the table of runs, and that of cases if it is another. Gives the former."""
    runs = runs_of(study, cases, unfinished)
    if runs is cases:
        folder.by_case.unlink(missing_ok=True)
    else:
        tables.write_table(folder.by_case, cases)
    tables.write_table(folder.observations, runs)
    return runs


def refresh(study: Study, folder: Folder, closed: list[int], everything: bool) -> pd.DataFrame:
    """The cases of these rounds. Damaged ones are read again, or all of them.

    Nothing is overwritten unless each solver still has results.
    """
    indices = [i for i in closed if everything or not is_whole(folder.round(i).observations)]
    fresh = {index: _read_again(study, folder, index) for index in indices}
    data = rows.earlier_runs(study)
    kept = [folder.round(i).observations for i in closed if i not in fresh]
    parts = pd.concat([data, *([tables.read_tables(kept)] if kept else []), *(table for table, _ in fresh.values())])
    cases = observations.merge(study, parts.sort_values("round", kind="stable"))
    for story in rows.broken_fidelities(study, cases).values():
        raise StudyError(f"With the outputs as the study now gives them, nothing can be read. {story}")
    for index, (table, readings) in fresh.items():
        write_json(folder.round(index).readings, readings)
        tables.write_table(folder.round(index).observations, table)
    tables.write_table(folder.data, data)
    return cases


class _Read:
    """An open round as it stands. `readings` has what was read from its cases before, and gains what is new."""

    def __init__(self, study: Study, folder: Folder, index: int, readings: dict[str, Stored]) -> None:
        self.study, self.folder, self.round, self.readings = study, folder, folder.round(index), readings
        finished, self.pending = [], list[dict[str, Any]]()
        for run, outcome in _outcomes(study, folder, index, readings):
            if outcome and not _fell_to_outage(folder, run, outcome):
                finished.append(rows.row(study, run, index, outcome))
            else:
                self.pending.append(run | {"round": index})
        self.finished = observations.tabulate(study, finished)

    def close(self) -> None:
        write_json(self.round.readings, self.readings)
        tables.write_table(self.round.observations, self.finished)
        good = self.finished[self.finished.status == "ok"]
        for run in good.drop_duplicates("fidelity").itertuples():
            if banner := housekeeping.version_banner(self.folder.case(run.fidelity, run.case)):
                manifest.note_solver(self.folder, run.fidelity, banner)
        for run in good.itertuples():
            housekeeping.discard(self.study.fidelities[run.fidelity], self.folder.case(run.fidelity, run.case))


def _story(folder: Folder, broken: dict[str, str]) -> str:
    remedy = f"Look in {folder.case(next(iter(broken)), '').root}, fix the cause and run again."
    return " ".join([*broken.values(), remedy])


def _fell_to_outage(folder: Folder, run: dict[str, Any], outcome: Outcome) -> bool:
    return outcome.status != "ok" and folder.case(run["fidelity"], run["case"]).outage.exists()


def _note_stop(study: Study, round: Round, cases: pd.DataFrame, broken: list[str], message: str) -> None:
    proven = cases.fidelity[(cases.status == "ok") & (cases.role != "data")].unique().tolist()
    write_json(round.stopped, {"message": message, "broken": broken, "proven": proven, "reading": reading(study)})


def _stop(study: Study, round: Round, cases: pd.DataFrame, broken: list[str], message: str) -> NoReturn:
    """Leave the round open, so that the same command prepares and solves it again."""
    _note_stop(study, round, cases, broken, message)
    round.cases.replace(round.earlier_cases)
    shutil.rmtree(round.jobs, ignore_errors=True)
    raise StudyError(message)


def _outcomes(
    study: Study, folder: Folder, index: int, readings: dict[str, Stored]
) -> Iterator[tuple[dict[str, Any], Outcome | None]]:
    """Each run of a round with what it gave, or with None if nothing shows. `readings` gains what is newly read."""
    reader, round = Reader(study), folder.round(index)
    for proposal, case in zip(proposed(study, folder, index), CaseList.load(round).cases, strict=True):
        run = proposal | {"case": case["case"]}
        if case.get("invalid"):
            yield run, Outcome("invalid", case["invalid"])
        else:
            place = folder.case(run["fidelity"], run["case"])
            yield run, reader.read(run["fidelity"], place, run, readings.setdefault(run["case"], {}))


def _read_again(study: Study, folder: Folder, index: int) -> tuple[pd.DataFrame, dict[str, Stored]]:
    """A finished round as the study reads it now, and its readings."""
    round, found = folder.round(index), []
    known = {run["case"]: run for run in tables.read_rows(round.observations)} if is_whole(round.observations) else {}
    readings = read_json_if_whole(round.readings) or _as_readings(study, folder, known)
    for run, outcome in _outcomes(study, folder, index, readings):
        if old := known.get(run["case"]):
            as_before = Outcome(old["status"], old["message"])
            is_emptied = not folder.case(run["fidelity"], run["case"]).stdout.exists()
            keeps_its_cause = is_emptied and old["status"] != "ok" and not readings.get(run["case"])
            outcome = replace(as_before if keeps_its_cause or not outcome else outcome, seconds=old["seconds"])
        lost = Outcome("failed", "its case folder and its observation are both gone")
        found.append(rows.row(study, run, index, outcome or lost))
    return observations.tabulate(study, found), readings


def _as_readings(study: Study, folder: Folder, known: dict[str, dict[str, Any]]) -> dict[str, Stored]:
    """For a round that has no readings, its observations stand in. study.json says how those were read."""
    recorded = manifest.read(folder)
    before = study.model_validate(recorded["study"] | {"source": study.source})
    try:
        has_same_code = reads_as_recorded(before, recorded)
    except OSError:
        has_same_code = False
    extractors, readings = {name: Extractor(before, name) for name in before.fidelities}, {}
    for case, run in known.items():
        if run["status"] == "ok":
            names = run.keys() - {*before.run_columns, *before.variables, *before.derived}
            values = {name: run[name] for name in sorted(names) if pd.notna(run[name])}
            readings[case] = extractors[run["fidelity"]].as_stored(values, has_same_code)
    return readings
