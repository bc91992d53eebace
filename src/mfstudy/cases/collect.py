"""From finished cases to the observations in a results folder."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NoReturn

import pandas as pd

from mfstudy.cases import housekeeping, rows
from mfstudy.cases.extract import Extractor, Stored
from mfstudy.cases.outcome import Outcome, Reader, reading, reads_as_recorded
from mfstudy.errors import StudyError
from mfstudy.store import manifest, tables
from mfstudy.store.files import is_whole, read_json_if_whole, write_json
from mfstudy.store.layout import Folder, Round
from mfstudy.store.records import CaseList
from mfstudy.study import observations
from mfstudy.study.fields import RUN_COLUMNS
from mfstudy.study.schema import Study


def collect(study: Study, folder: Folder, index: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Store a round's observations, and give them and all so far. Raises StudyError if a solver is broken."""
    round, readings = folder.round(index), dict[str, Stored]()
    found = list(_outcomes(study, folder, index, readings))
    judged = [(run, outcome) for run, outcome in found if outcome and not _fell_to_outage(folder, run, outcome)]
    new = observations.tabulate(study, [rows.row(study, run, index, outcome) for run, outcome in judged])
    earlier = tables.read_table(folder.observations)
    runs = observations.merge(study, pd.concat([earlier[earlier["round"] < index], new]))
    tables.write_table(folder.observations, runs)
    obstacles = ((read_json_if_whole(job) or {}).get("obstacle") for job in sorted(round.jobs.glob("*.json")))
    if (obstacle := next(filter(None, obstacles), "")) or len(new) < len(found):
        _stop(study, round, runs, [], obstacle or "Some cases did not finish. Run again.")
    if broken := rows.broken_fidelities(runs):
        remedy = f"Look in {folder.case(next(iter(broken)), '').root}, fix the cause and run again."
        _stop(study, round, runs, list(broken), " ".join([*broken.values(), remedy]))
    write_json(round.readings, readings)
    tables.write_table(round.observations, new)
    good = new[new.status == "ok"]
    for run in good.drop_duplicates("fidelity").itertuples():
        if banner := housekeeping.version_banner(folder.case(run.fidelity, run.case)):
            manifest.note_solver(folder, run.fidelity, banner)
    for run in good.itertuples():
        housekeeping.discard(study.fidelities[run.fidelity], folder.case(run.fidelity, run.case))
    return new, runs


def refresh(study: Study, folder: Folder, rounds: int, everything: bool) -> pd.DataFrame:
    """Read damaged rounds again, or all of them. Nothing is overwritten unless each solver still has results."""
    with suppress(FileNotFoundError):  # Snakemake is about to delete it, and finished cases must keep their names
        shutil.copyfile(folder.round(rounds).cases, folder.round(rounds).earlier_cases)
    indices = [i for i in range(rounds) if everything or not is_whole(folder.round(i).observations)]
    fresh = {index: _read_again(study, folder, index) for index in indices}
    data = rows.earlier_runs(study)
    kept = [folder.round(i).observations for i in range(rounds) if i not in fresh]
    parts = pd.concat([data, *([tables.read_tables(kept)] if kept else []), *(table for table, _ in fresh.values())])
    runs = observations.merge(study, parts.sort_values("round", kind="stable"))
    for story in rows.broken_fidelities(runs).values():
        raise StudyError(f"With the outputs as the study now gives them, nothing can be read. {story}")
    for index, (table, readings) in fresh.items():
        write_json(folder.round(index).readings, readings)
        tables.write_table(folder.round(index).observations, table)
    tables.write_table(folder.data, data)
    return runs


def _fell_to_outage(folder: Folder, run: dict[str, Any], outcome: Outcome) -> bool:
    return outcome.status != "ok" and folder.case(run["fidelity"], run["case"]).outage.exists()


def _stop(study: Study, round: Round, runs: pd.DataFrame, broken: list[str], message: str) -> NoReturn:
    """Leave the round open, so that the same command prepares and solves it again."""
    proven = runs.fidelity[(runs.status == "ok") & (runs.role != "data")].unique().tolist()
    write_json(round.stopped, {"message": message, "broken": broken, "proven": proven, "reading": reading(study)})
    round.cases.replace(round.earlier_cases)
    shutil.rmtree(round.jobs, ignore_errors=True)
    raise StudyError(message)


def _outcomes(
    study: Study, folder: Folder, index: int, readings: dict[str, Stored]
) -> Iterator[tuple[dict[str, Any], Outcome | None]]:
    """Each run of a round with what it gave, or with None if nothing shows. `readings` gains what is newly read."""
    reader, round = Reader(study), folder.round(index)
    for proposal, case in zip(tables.read_rows(round.proposals), CaseList.load(round).cases, strict=True):
        run = proposal | {"case": case["case"]}
        if case.get("invalid"):
            yield run, Outcome("invalid", case["invalid"])
        else:
            design, place = {name: run[name] for name in study.inputs}, folder.case(run["fidelity"], run["case"])
            yield run, reader.read(run["fidelity"], place, design, readings.setdefault(run["case"], {}))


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
            names = run.keys() - {*RUN_COLUMNS, *before.variables, *before.derived}
            values = {name: run[name] for name in sorted(names) if pd.notna(run[name])}
            readings[case] = extractors[run["fidelity"]].as_stored(values, has_same_code)
    return readings
