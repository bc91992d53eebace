"""The six promises of docs/results.md, each through the real Snakemake."""

import json
import os
import shutil

import pandas as pd
import pytest
from solver import F, G, between, solver_study
from studies import BOWL, observations, processes_in, snakemake, write_study

import mfstudy


@pytest.mark.slow
def test_1_no_finished_run_is_lost_or_repeated(tmp_path, ledger):
    study = solver_study(tmp_path / "first place", budget=4)
    assert "Round 0: 4 dear runs" in snakemake(study)
    first = observations(study)
    assert "Nothing to be done" in snakemake(study)

    shutil.move(study.parent, tmp_path / "déménagé (2)")
    study = solver_study(
        tmp_path / "déménagé (2)",
        fidelity={"outputs": {"f": F, "g": G}},
        objectives={"g": "maximise"},
        constraints={"f": {"max": 0.2}},
    )
    for i, path in enumerate(sorted(study.parent.rglob("*"))):
        os.utime(path, (1.7e9 - i, 1.7e9 - i))
    snakemake(study, "--config", "budget=7")
    later = observations(study)
    pd.testing.assert_frame_equal(later[:4][first.columns], first)
    assert later.g.to_numpy() == pytest.approx(later.x + later.y)
    assert ledger.count().tolist() == [1] * 7
    assert "g_se" in pd.read_csv(study.parent / "results/test/best.csv")


@pytest.mark.slow
def test_2_one_core_two_cores_and_memory_give_the_same_runs_and_answer(tmp_path):
    keys = {
        "files": {"models.py": BOWL.replace("def dear(case):", "def dear(case):\n    assert case['y'] > 0.15")},
        "variables": {"x": {"bounds": [0, 1], "scatter": {"normal": 0.05}}, "y": {"bounds": [0, 1]}},
        "fidelities": {
            "cheap": {"cost": 1, "python": "models.py:cheap", "cases_per_job": 4},
            "dear": {"cost": 10, "python": "models.py:dear"},
        },
        "method": {"name": "bayesian", "initial": {"cheap": 10, "dear": 5}, "batch": 2},
        "budget": 8,
        "validate": {"runs": 2},
    }
    memory = mfstudy.run_in_memory(mfstudy.load_study(write_study(tmp_path, **keys)))
    assert set(memory.observations.status) == {"ok", "failed"}
    for cores in (1, 2):
        study = write_study(tmp_path / str(cores), **keys)
        snakemake(study, cores=cores)
        stored = mfstudy.open_results(study.parent / "results/test")
        expected = memory.observations.drop(columns="seconds")
        pd.testing.assert_frame_equal(observations(study), expected, check_exact=True)
        pd.testing.assert_frame_equal(stored.best, memory.best, check_exact=True)
        pd.testing.assert_frame_equal(stored.predict(stored.best), memory.predict(stored.best))
        assert stored.summary == memory.summary


@pytest.mark.slow
def test_3_a_failed_run_is_data_and_can_be_asked_for_again(tmp_path, ledger):
    mischief = f"""
    if [ -z "$LICENSED" ]; then
    {between(0, 0.125)} && echo 'f g' > result && echo '1 1' >> result && echo '<b>no licence</b>' >&2 && exit 3
    {between(0.125, 0.25)} && (setsid sleep 300 &) && trap '' TERM && sleep 300
    {between(0.25, 0.375)} && exit 0
    {between(0.375, 0.5)} && kill -SEGV $$
    fi"""
    study = solver_study(
        tmp_path / "study", mischief, {"timeout": 3}, budget=8, method={"name": "sample", "initial": {"dear": 8}}
    )
    snakemake(study)
    runs = observations(study).sort_values("x")
    assert runs[["status", "message"]][:4].to_numpy().tolist() == [
        ["failed", "exit code 3: <b>no licence</b>"],
        ["timeout", "it was still running after 3 s"],
        ["failed", "f: there is no file result"],
        ["failed", "killed by SIGSEGV"],
    ]
    assert runs.f.isna().tolist() == [True] * 4 + [False] * 4
    assert not processes_in(study.parent / "results")
    assert "&lt;b&gt;no licence" in (study.parent / "results/test/report.html").read_text()

    snakemake(study, "--config", "retry=true", env={"LICENSED": "yes"})
    again = observations(study).sort_values("x")
    assert again.case.tolist() == runs.case.tolist()
    assert set(again.status) == {"ok"}
    assert ledger.count()[runs.case].tolist() == [2] * 4 + [1] * 4
    assert json.loads((study.parent / "results/test/summary.json").read_text())["spent"] == 8


@pytest.mark.slow
def test_4_a_broken_solver_stops_the_study_until_it_is_fixed(tmp_path, ledger):
    def study(command="no-such-solver", column="lift"):
        fidelity = {"command": command, "outputs": {"f": F | {"column": column}}}
        return solver_study(tmp_path, '[ -n "$LICENSED" ] || { echo no licence; exit 1; }', fidelity, budget=3)

    assert "no-such-solver: command not found" in snakemake(study(), succeeds=False)
    (study("./solve").parent / "case/solve").chmod(0o644)
    assert "Permission denied" in snakemake(tmp_path / "study.yaml", succeeds=False)
    said = snakemake(study("./solve"), succeeds=False)
    assert "All 3 first runs of dear failed" in said
    assert "exit code 1: no licence" in said
    assert "Its columns are: f, g" in snakemake(study("./solve"), succeeds=False, env={"LICENSED": "yes"})
    snakemake(study("./solve", "f"))
    assert observations(study()).status.tolist() == ["ok"] * 3
    assert ledger.count("end").tolist() == [1] * 3


@pytest.mark.slow
def test_5_a_changed_solver_stops_the_study_and_a_restart_reuses_what_it_can(tmp_path, ledger):
    def study(limit=1, template="{{ x }} {{ y }}\n", **keys):
        variables = {"x": {"bounds": [0, 1]}, "y": {"bounds": [0, 1]}, "limit": {"value": limit}}
        return solver_study(tmp_path, files={"case/input.j2": template}, variables=variables, budget=4, **keys)

    snakemake(study())
    before, capped = observations(study()), "{{ [x, limit]|min }} {{ y }}\n"
    assert "the command has changed" in snakemake(study(fidelity={"command": "sh solve"}), succeeds=False)
    said = snakemake(study(0.75, capped), succeeds=False)
    assert "input.j2, the fixed value of limit have changed" in said
    assert ledger.total() == 4

    snakemake(study(0.75, capped), "--config", "restart=true")
    assert "Nothing to be done" in snakemake(study(0.75, capped), "--config", "restart=true")
    assert ledger.count().tolist() == [1] * 5  # one design of the four lies above the limit
    (aside,) = tmp_path.glob("results/test/set-aside/*/observations.parquet")
    assert pd.read_parquet(aside).case.tolist() == before.case.tolist()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"budgte": 1}, "has the unknown key 'budgte'. Did you mean 'budget'?"),
        ({"fidelity": {"template": "gone"}}, "fidelities.dear.template: there is no folder"),
    ],
)
def test_6_a_bad_study_gets_one_message_before_any_run(tmp_path, keys, message):
    said = snakemake(solver_study(tmp_path, **keys), succeeds=False)
    assert said.count(f"study.yaml: {message}") == 1
    assert not (tmp_path / "results").exists()
