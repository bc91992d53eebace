"""Rounds that overlap, and what the user sees of a running study."""

import json
import os
import pty
import random
import signal
import subprocess
from contextlib import suppress

import pandas as pd
import pytest
from calls import Turns, carry_on
from clusters import ON_SLURM, slurm_to_itself
from searches import TWO, square
from solver import solver_study
from studies import BIN, in_background, in_memory, observations, run, snakemake, wait_until, write_study

import mfstudy
from benchmarks import workers
from mfstudy.report import console
from mfstudy.runner.progress import Progress
from mfstudy.runner.proposing import propose
from mfstudy.runs.ledger import Ledger
from mfstudy.store.tables import read_state, read_table
from mfstudy.workflow import live
from mfstudy.workflow.steps import FolderLoop

HOLD = 'while [ -e "$LEDGER.hold" ]; do sleep 0.05; done'
STARTS = '"$(grep -c start "$LEDGER")"'


def as_seen(turns, index):
    """The study as it stood when a round was proposed, from the record of what that saw."""
    folder, loop = turns.folder, FolderLoop(turns.snapshot, index)
    seen, cases = read_state(folder.round(index).proposals)["saw"], loop.ledger.cases
    is_pending = cases.case.isin([case for names in seen["pending"].values() for case in names])
    finished, pending = cases[(cases["round"] < index) & ~is_pending], cases[is_pending].assign(status="pending")
    ledger = Ledger(turns.study, finished.reset_index(drop=True), pending.to_dict("records"))
    return Progress(ledger, json.loads(folder.round(seen["fit"]).fit.read_text())["fitted"], loop.state, seen["slots"])


def test_each_end_brings_one_proposal_which_can_be_made_again_from_its_record(tmp_path, ledger):
    turns, order = Turns(solver_study(tmp_path, method="bayesian", workers=3, budget=12)), random.Random(0)
    folder, going = turns.folder, []
    while turns.jobs:
        going.append(len(turns.jobs))
        turns.end(order.randrange(min(len(turns.jobs), 3)))
    assert going == [4, *[3] * 8, 2, 1, 1]  # the first design, a run for each that ends, and the check alone
    assert ledger.count().tolist() == [1] * 12
    fits = []
    for index in range(folder.last_round()):
        again = propose(as_seen(turns, index))
        pd.testing.assert_frame_equal(again.cases, read_table(folder.round(index).proposals), check_exact=True)
        fits.append(read_state(folder.round(index).proposals)["saw"]["fit"])
    assert len(fits) == 9


@pytest.mark.parametrize(
    "keys",
    [
        {"fidelities": TWO, "variables": square({"normal": 0.03}), "validate": {"designs": 1, "runs": 2}},
        {
            "conditions": {"a": {"z": 1}, "b": {"z": 2}},
            "objectives": {"f_a": "minimise", "x": "maximise"},
            "constraints": {"f_b": {"max": 0.3}},
        },
        {"method": "evolutionary"},
    ],
    ids=["fidelities and scatter", "conditions and a front", "another method"],
)
@pytest.mark.slow
def test_workers_serve_any_study_within_its_budget(tmp_path, keys):
    study = write_study(tmp_path, **{"method": "bayesian", "workers": 4, "budget": 14} | keys)
    results = mfstudy.open_results(Turns(study).finish(random.Random(1).randrange).folder.root)
    assert 13 <= results.summary["spent"] <= 14
    assert len(results.best)
    assert set(results.observations.status) == {"ok"}


def test_a_folder_changes_between_workers_and_rounds_with_runs_still_out(tmp_path, ledger):
    def study(**keys):
        return solver_study(tmp_path, method="bayesian", budget=10, **keys)

    carry_on(study(), rounds=1)
    Turns(study(workers=3)).end(1)
    turns = Turns(study())
    assert (turns.dispatches, len(turns.jobs)) == (True, 3)
    turns.finish()
    assert ledger.count().tolist() == [1] * 10
    assert set(observations(study()).case) == set(ledger.count().index)


def test_a_broken_solver_gets_no_more_cases_and_its_runs_are_made_again_after_the_fix(tmp_path, ledger, monkeypatch):
    study = solver_study(
        tmp_path, '[ -n "$BROKEN" ] && exit 3', method={"name": "bayesian", "initial": {"dear": 3}}, workers=2, budget=4
    )
    monkeypatch.setenv("BROKEN", "yes")
    with pytest.raises(ValueError, match="All 3 first runs of dear failed"):
        Turns(study).finish()
    monkeypatch.delenv("BROKEN")
    Turns(study).finish()
    assert observations(study).status.tolist() == ["ok"] * 4


def test_an_outage_costs_nothing(tmp_path, ledger, monkeypatch):
    study = solver_study(tmp_path, '[ -n "$DOWN" ] && echo "no licence" >&2 && exit 1', workers=2, budget=5)
    (turns := Turns(study)).end()
    monkeypatch.setenv("DOWN", "yes")
    with pytest.raises(ValueError, match="dear has stopped working"):
        turns.finish()
    monkeypatch.delenv("DOWN")
    Turns(study).finish()
    assert observations(study).status.tolist() == ["ok"] * 5
    assert ledger.count("end").tolist() == [1] * 5


def test_default_rounds_are_few_and_none_is_of_one_or_two_low_fidelity_runs(tmp_path):
    runs = in_memory(tmp_path, fidelities=TWO, method={"name": "bayesian", "batch": 2}, budget=14).observations
    rounds = pd.crosstab(runs["round"], runs.fidelity)
    assert len(rounds) <= 1.3 * 14 / 2
    assert ((rounds.dear > 0) | (rounds.cheap > 2)).all()


def test_idle_cores_and_wrong_costs_are_pointed_out(tmp_path):
    study = mfstudy.load_study(write_study(tmp_path, fidelities=TWO, method="bayesian", budget=60))
    assert [len(list(live.hints(study, cores, None))) for cores in (4, 32)] == [0, 1]
    runs = pd.DataFrame({"fidelity": ["cheap", "dear"] * 3, "role": "search", "status": "ok"})
    assert not list(console.cost_warnings(Ledger(study, runs.assign(seconds=[8, 100] * 3))))
    assert "worth 10 of cheap, but it takes 2 times" in next(
        console.cost_warnings(Ledger(study, runs.assign(seconds=[50, 100] * 3)))
    )


@pytest.mark.slow
def test_a_log_status_and_ctrl_c_say_what_is_happening(tmp_path, ledger):
    mischief = f'[ {STARTS} = 2 ] && echo "it diverged" >&2 && exit 1\n[ {STARTS} -gt 2 ] && {HOLD}'
    study = solver_study(tmp_path, mischief, workers=1, budget=4)
    log, results = tmp_path / "log", tmp_path / "results/test"
    (hold := tmp_path / "ledger.hold").touch()
    command = [BIN / "mfstudy", "run", study, "--directory", tmp_path, "--cores", "2"]
    with in_background(command, log) as process:
        wait_until(lambda: ledger.total() == 3 and log.read_text().count(" after ") == 2)
        status = json.loads(run([BIN / "mfstudy", "status", results, "--json"]))
        os.killpg(process.pid, signal.SIGINT)
        process.wait(60)
    assert (status["state"], len(status["running"]), len(status["queued"])) == ("running", 1, 1)
    assert log.read_text().endswith("give the same command to carry on with test.\n")
    assert "Error" not in log.read_text()
    hold.unlink()
    watchers = [[BIN / "mfstudy", name, results, "--watch"] for name in ("status", "report")]
    with in_background(watchers[0], log) as status, in_background(watchers[1], tmp_path / "pages") as report:
        shown = on_a_terminal(command)
        assert (status.wait(60), report.wait(60)) == (0, 0)
    assert " of 4 spent | " in shown
    assert "failed after" in log.read_text() + shown
    assert "test has finished" in log.read_text()
    assert 'http-equiv="refresh"' not in results.with_suffix(".html").read_text()[:500]


def on_a_terminal(command):
    ours, theirs = pty.openpty()
    process, shown = subprocess.Popen(command, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}), b""
    os.close(theirs)
    with suppress(OSError):
        while more := os.read(ours, 1 << 16):
            shown += more
    assert process.wait() == 0, shown
    return shown.decode()


@pytest.mark.slow
def test_kills_lose_no_run_and_exceed_no_budget(tmp_path):
    found = workers.survive(tmp_path, stops=4, budget=9)
    assert found["stops"] >= 3
    assert (found["runs"], found["lost"], found["over the budget"]) == (9, 0, 0)


@pytest.mark.slow
@pytest.mark.needs("sbatch")
def test_workers_run_under_slurm(tmp_path, ledger):
    """One run of the search lasts until a later one has started, which was then proposed without its result."""
    mischief = f"""[ -n "$SLURM_JOB_ID" ] || exit 1
[ {STARTS} -gt 2 ] && mkdir "$LEDGER.once" && for _ in $(seq 1500); do [ {STARTS} -gt 4 ] && break; sleep 0.1; done"""
    study = solver_study(tmp_path, mischief, method="bayesian", workers=2, budget=6)
    with slurm_to_itself():
        snakemake(study, *ON_SLURM)
    assert observations(study).status.tolist() == ["ok"] * 6
    assert any(read_state(path)["saw"]["pending"] for path in tmp_path.glob("results/test/rounds/*/proposals.parquet"))
