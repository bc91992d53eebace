"""From finished cases to the observations in a results folder."""

import shutil
from collections.abc import Iterator
from typing import Any, NoReturn

import pandas as pd

from mfstudy import observations
from mfstudy.cases import rows
from mfstudy.cases.outcome import Outcome, Reader, reading, version_banner
from mfstudy.errors import StudyError
from mfstudy.store import manifest, tables
from mfstudy.store.files import is_whole, read_json_if_whole, write_json
from mfstudy.store.layout import Folder, Round
from mfstudy.store.records import CaseList
from mfstudy.study.fields import RUN_COLUMNS
from mfstudy.study.schema import Study


def collect(study: Study, folder: Folder, index: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Store a round's observations, and give them and all so far. Raises StudyError if a solver is broken."""
    round, found = folder.round(index), list(_outcomes(study, folder, index))
    new = observations.tabulate(study, [rows.row(study, run, index, outcome) for run, outcome in found if outcome])
    earlier = tables.read_table(folder.observations)
    runs = observations.merge(study, pd.concat([earlier[earlier["round"] < index], new]))
    tables.write_table(folder.observations, runs)
    if len(new) < len(found):
        obstacles = ((read_json_if_whole(job) or {}).get("obstacle") for job in sorted(round.jobs.glob("*.json")))
        _stop(study, round, runs, [], next(filter(None, obstacles), "Some cases did not finish. Run again."))
    if broken := rows.broken_fidelities(runs):
        remedy = f"Look in {folder.case(next(iter(broken)), '').root}, fix the cause and run again."
        _stop(study, round, runs, list(broken), " ".join([*broken.values(), remedy]))
    tables.write_table(round.observations, new)
    reader, good = Reader(study), new[new.status == "ok"]
    for run in good.drop_duplicates("fidelity").itertuples():
        if banner := version_banner(folder.case(run.fidelity, run.case)):
            manifest.note_solver(folder, run.fidelity, banner)
    for run in good.itertuples():
        reader.discard(run.fidelity, folder.case(run.fidelity, run.case))
    return new, runs


def _stop(study: Study, round: Round, runs: pd.DataFrame, broken: list[str], message: str) -> NoReturn:
    """Leave the round open, so that the same command prepares and solves it again."""
    proven = runs.fidelity[(runs.status == "ok") & (runs.role != "data")].unique().tolist()
    write_json(round.stopped, {"message": message, "broken": broken, "proven": proven, "reading": reading(study)})
    round.cases.unlink()
    shutil.rmtree(round.jobs, ignore_errors=True)
    raise StudyError(message)


def _outcomes(study: Study, folder: Folder, index: int) -> Iterator[tuple[dict[str, Any], Outcome | None]]:
    """Each run of a round with what it gave, or with None if its case has no record."""
    reader, round = Reader(study), folder.round(index)
    for proposal, case in zip(tables.read_rows(round.proposals), CaseList.load(round).cases, strict=True):
        run = proposal | {"case": case["case"]}
        if case.get("invalid"):
            yield run, Outcome("invalid", case["invalid"])
        else:
            design = {name: run[name] for name in study.inputs}
            yield run, reader.read(run["fidelity"], folder.case(run["fidelity"], run["case"]), design)


def _read_again(study: Study, folder: Folder, index: int) -> pd.DataFrame:
    """A finished round as the study reads it now. A run whose case folder is gone keeps the outputs it had."""
    path, reader, found = folder.round(index).observations, Reader(study), []
    known = {run["case"]: run for run in tables.read_rows(path)} if is_whole(path) else {}
    for run, outcome in _outcomes(study, folder, index):
        old = known.get(run["case"])
        if not outcome and not old:
            outcome = Outcome("failed", "its case folder and its observation are both gone")
        elif not outcome and old:
            outcome = Outcome(old["status"], old["message"], old["seconds"])
            if outcome.status == "ok":
                names = old.keys() - {*RUN_COLUMNS, *study.variables, *study.derived}
                values = {name: old[name] for name in names if pd.notna(old[name])}
                design = {name: run[name] for name in study.inputs}
                outcome = reader.complete(run["fidelity"], Outcome("ok", "", old["seconds"], values), design)
        assert outcome
        found.append(rows.row(study, run, index, outcome))
    return observations.tabulate(study, found)


def refresh(study: Study, folder: Folder, rounds: int, everything: bool) -> pd.DataFrame:
    """Read damaged rounds again, or all of them. Nothing is overwritten unless each solver still has results."""
    indices = [i for i in range(rounds) if everything or not is_whole(folder.round(i).observations)]
    fresh = {index: _read_again(study, folder, index) for index in indices}
    data = rows.earlier_runs(study)
    kept = [folder.round(i).observations for i in range(rounds) if i not in fresh]
    parts = pd.concat([data, *([tables.read_tables(kept)] if kept else []), *fresh.values()])
    runs = observations.merge(study, parts.sort_values("round", kind="stable"))
    for story in rows.broken_fidelities(runs).values():
        raise StudyError(f"With the outputs as the study now gives them, nothing can be read. {story}")
    for index, table in fresh.items():
        tables.write_table(folder.round(index).observations, table)
    tables.write_table(folder.data, data)
    return runs
