"""Kills, damage and a full disk."""

import multiprocessing
import os
import random
import shutil
import signal
import time

import pandas as pd
import pytest
from solver import between, solver_study
from studies import (
    BIN,
    in_background,
    observations,
    processes_in,
    run,
    snakemake,
    snakemake_command,
    wait_until,
)

import mfstudy
from benchmarks import kills
from mfstudy.cases.prepare import launch
from mfstudy.cases.reader import Reader
from mfstudy.cases.render import Renderer
from mfstudy.cases.solving.execute import run_cases
from mfstudy.store.layout import Folder
from mfstudy.store.records import RunRecord

HOLD = 'while [ -e "$LEDGER.hold" ]; do sleep 0.05; done'


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_leaves_no_solver_behind_and_is_no_failure(tmp_path, ledger, number):
    study, hold = solver_study(tmp_path, HOLD, budget=3), tmp_path / "ledger.hold"
    hold.touch()
    with in_background(snakemake_command(study), tmp_path / "log") as process:
        wait_until(lambda: ledger.total() == 2)
        os.killpg(process.pid, number)
        process.wait(60)
        wait_until(lambda: not processes_in(tmp_path / "results"), seconds=20)
    hold.unlink()
    snakemake(study)
    assert observations(study).status.tolist() == ["ok"] * 3
    assert ledger.count("end").tolist() == [1] * 3


@pytest.mark.slow
def test_a_second_run_is_refused_and_a_job_that_outlives_the_first_keeps_its_case(tmp_path, ledger):
    study, hold, log = solver_study(tmp_path, HOLD, budget=2), tmp_path / "ledger.hold", tmp_path / "log"
    hold.touch()
    with in_background(snakemake_command(study), log) as first:
        wait_until(lambda: ledger.total() == 2)
        assert "Another run is already using" in snakemake(study, succeeds=False)
        status = run([BIN / "mfstudy", "status", tmp_path / "results/test"])
        assert "test is running" in status
        assert "0 of 2 cases have finished, and 2 more started" in status
        first.kill()
        with in_background(snakemake_command(study), log) as second:
            wait_until(lambda: "Waiting for an earlier job" in log.read_text())
            hold.unlink()
            assert second.wait(180) == 0, log.read_text()
    assert ledger.count().tolist() == [1, 1]


@pytest.mark.slow
def test_kills_at_random_moments_change_nothing(tmp_path, ledger):
    keys = {"before": "sleep 0.3", "method": {"name": "bayesian", "initial": {"dear": 6}, "batch": 3}, "budget": 12}
    calm, stormy = solver_study(tmp_path / "calm", **keys), solver_study(tmp_path / "stormy", **keys)
    start = time.monotonic()
    snakemake(calm)
    duration, moments = time.monotonic() - start, random.Random(1)
    ledger.path.unlink()
    starts = {}  # of each finished case, when it was first seen to be
    for number in (signal.SIGKILL, signal.SIGINT) * 2:
        with in_background(snakemake_command(stormy), tmp_path / "log") as process:
            time.sleep(duration * moments.uniform(0.15, 0.35))
            os.killpg(process.pid, number)
            process.wait(60)
        finished = {path.parents[1].name for path in stormy.parent.glob("results/*/cases/*/*/.mfstudy/run.json")}
        starts = ledger.count().reindex(list(finished)).to_dict() | starts
    snakemake(stormy)
    pd.testing.assert_frame_equal(observations(stormy), observations(calm), check_exact=True)
    assert ledger.count()[list(starts)].to_dict() == starts


def test_a_run_that_ends_just_before_its_job_is_killed_is_not_made_again(tmp_path, ledger):
    study = mfstudy.load_study(solver_study(tmp_path))
    renderer, place = Renderer(study, "dear"), Folder(tmp_path / "results").case("dear", "case")
    renderer.write(renderer.case({"x": 0.3, "y": 0.1, "role": "search"}), place)

    def job(is_killed):
        if is_killed:
            RunRecord.save = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
        run_cases([place], launch(study, "dear"), 0)

    for is_killed in (True, False):
        (process := multiprocessing.get_context("fork").Process(target=job, args=[is_killed])).start()
        process.join()
        assert place.record.exists() != is_killed
    assert ledger.total() == 1
    assert Reader(study).read("dear", place, {"x": 0.3, "y": 0.1}).values["f"] == pytest.approx(0.25)


@pytest.mark.slow
def test_a_killed_job_is_tried_again_with_its_restart_files_and_then_given_up(tmp_path, ledger):
    mischief = f"""
    {between(0, 0.25)} && kill -KILL $JOB && sleep 60
    {between(0.25, 0.5)} && [ ! -e restart ] && touch restart && kill -TERM $JOB && sleep 60"""
    study = solver_study(tmp_path, mischief, {"command": "JOB=$PPID ./solve", "cases_per_job": 4}, budget=4)
    snakemake(study)
    runs = observations(study).sort_values("x")
    assert runs.status.tolist() == ["failed", "ok", "ok", "ok"]
    assert "killed 3 times" in runs.message.iloc[0]
    assert ledger.count()[runs.case].tolist() == [3, 2, 1, 1]


@pytest.mark.slow
def test_damaged_files_are_mended_or_named(tmp_path, ledger):
    study, results = solver_study(tmp_path, budget=3), tmp_path / "results/test"
    snakemake(study)
    snakemake(study, "--config", "budget=5")
    whole = observations(study)
    snakemake(study, "--forceall", "--config", "budget=5")
    for names in (["observations.parquet", "best.parquet"], ["rounds/0000/observations.parquet"]):
        for name in names:
            os.truncate(results / name, 100)
        snakemake(study, "--config", "budget=5")
        assert all(len(pd.read_parquet(results / name)) for name in names)
    os.truncate(results / "rounds/0001/proposals.parquet", 100)
    assert "0001/proposals.parquet is missing or damaged" in snakemake(study, "--config", "budget=6", succeeds=False)
    pd.testing.assert_frame_equal(observations(study), whole)
    assert ledger.count().tolist() == [1] * 5


@pytest.mark.slow
def test_a_full_disk_is_no_failure_of_the_run(tmp_path, ledger):
    study = solver_study(
        tmp_path, f'[ -n "$FULL" ] && {between(0, 0.5)} && {{ cat input > /dev/full; exit; }}', budget=2
    )
    said = snakemake(study, succeeds=False, env={"FULL": "yes"})
    assert "No space left on device. Free some space" in said
    snakemake(study)
    assert observations(study).status.tolist() == ["ok"] * 2
    assert ledger.count("end").tolist() == [1] * 2


@pytest.mark.slow
def test_a_template_edited_during_a_run_stops_it(tmp_path, ledger):
    edit = f"echo '# edited' >> '{tmp_path}/case/solve'"
    study = solver_study(tmp_path, edit, method={"name": "bayesian", "initial": {"dear": 3}}, budget=4)
    assert "for dear, solve has changed while the study was running" in snakemake(study, succeeds=False)
    assert ledger.total() == 3


@pytest.mark.slow
def test_new_bounds_can_be_the_fix_when_nothing_has_worked(tmp_path, ledger):
    def study(bounds):
        variables = {"x": {"bounds": bounds}, "y": {"bounds": [0, 1]}}
        return solver_study(tmp_path, f"{between(1, 9)} && exit 1", variables=variables, budget=2)

    assert "All 2 first runs of dear failed" in snakemake(study([2, 3]), succeeds=False)
    snakemake(study([0, 1]))
    assert observations(study([0, 1])).status.tolist() == ["ok"] * 2


@pytest.mark.slow
def test_deleted_case_folders_cost_no_run(tmp_path, ledger):
    snakemake(solver_study(tmp_path, budget=3))
    before = observations(tmp_path / "study.yaml")
    shutil.rmtree(tmp_path / "results/test/cases")
    study = solver_study(tmp_path, derived={"h": "2 * f"}, objectives={"h": "minimise"}, budget=4)
    snakemake(study)
    assert observations(study).h[:3].tolist() == (2 * before.f).tolist()
    assert ledger.count().tolist() == [1] * 4


@pytest.mark.slow
@pytest.mark.needs("interFoam")
def test_an_openfoam_example_with_its_own_allrun_survives_twelve_stops(tmp_path):
    if not kills.EXAMPLE.is_dir():
        pytest.skip("needs OpenFOAM's examples")
    seen = kills.survive(tmp_path, restarts=False, stops=12)
    pd.testing.assert_frame_equal(seen.stormy, seen.calm, check_exact=True)
    assert set(seen.calm.status) == {"ok"}
    assert min(seen.stops, seen.afresh) >= 3
    assert "shared" not in seen.endings
