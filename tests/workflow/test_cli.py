import subprocess
import sys

import pytest
from solver import F, solver_study
from studies import BIN, examples, observations, run, snakemake, write_study

import mfstudy
from mfstudy import cli
from mfstudy.pipeline import ROOT, STUDIES

MFSTUDY = BIN / "mfstudy"
DRIVER = """
#!/bin/sh
awk '$2 == "variables" { n = $1 } $2 == "x" { x = $1 } $2 == "y" { y = $1 }
     END { printf "%.12e sum\\n%d count\\n", x + y, n }' "$1" > "$2"
"""


def test_init_copies_a_study_that_checks_and_runs_a_trial(tmp_path):
    run([MFSTUDY, "init", "mine"], cwd=tmp_path)
    said = run([MFSTUDY, "check", "mine/study.yaml", "--run"], cwd=tmp_path, env={"PATH": "/usr/bin:/bin"})
    assert said.count("lift_to_drag = ") == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mine"]
    assert "is not an empty folder" in run([MFSTUDY, "init", "mine"], cwd=tmp_path, succeeds=False)
    assert "Did you mean 'twin-peaks'?" in run([MFSTUDY, "init", tmp_path, "--from", "twinpeaks"], succeeds=False)


def test_a_trial_shows_why_it_failed(tmp_path, ledger):
    study = solver_study(tmp_path, fidelity={"outputs": {"f": F | {"column": "lift"}}})
    assert "is a valid study" in run([MFSTUDY, "check", study])
    said = run([MFSTUDY, "check", study, "--run"], succeeds=False, env={"TMPDIR": str(tmp_path)})
    assert "no column 'lift'. Its columns are: f, g" in said
    assert ledger.total() == 1


def test_status_of_something_else_says_so(tmp_path):
    assert "is not a results folder" in run([MFSTUDY, "status", tmp_path], succeeds=False)


@pytest.mark.slow
def test_a_dakota_driver_runs_under_an_awkward_name(tmp_path):
    name, folder = "wing 'A' $(touch hacked) &amp; é", tmp_path / "mes études"
    fidelities = {"dear": {"driver": "./driver.sh", "responses": ["f", "count"]}}
    study = write_study(folder, {"driver.sh": DRIVER}, name=name, fidelities=fidelities)
    study.write_text(study.read_text(), encoding="utf-16", newline="\r\n")
    said = run([MFSTUDY, "run", "study.yaml", "--config", "budget=3", "--cores", "1"], cwd=folder)
    runs = observations(study, name)
    assert runs.f.to_numpy() == pytest.approx(runs.x + runs.y)
    assert runs["count"].tolist() == [2] * 3
    assert str(folder / "results" / name / "best.csv") in said
    assert "Select jobs" not in said
    assert not list(tmp_path.rglob("hacked"))
    assert "&amp;amp; é" in (folder / "results" / name / "report.html").read_text()
    assert "Spent 3 of 3" in run([MFSTUDY, "status", folder / "results" / name])


@pytest.mark.slow
def test_snakemakes_own_tools_work(tmp_path):
    study = write_study(tmp_path)
    assert "design" in run([MFSTUDY, "run", study, "--dry-run"], cwd=tmp_path)
    assert "digraph" in run([MFSTUDY, "run", study, "--dag"], cwd=tmp_path)
    run([MFSTUDY, "run", study, "--lint"], cwd=tmp_path)
    run([MFSTUDY, "run", study, "--config", "workers=2", "--lint"], cwd=tmp_path)
    assert not (tmp_path / "results").exists()
    run([MFSTUDY, "run", study], cwd=tmp_path)
    run([MFSTUDY, "run", study, "--report", "page.html"], cwd=tmp_path)
    assert "best.csv" in (tmp_path / "page.html").read_text()


@pytest.mark.slow
def test_another_workflow_can_use_this_one_as_a_module(tmp_path):
    (snakefile,) = examples("docs/running.md", "snakemake")
    write_study(tmp_path / "wing", {"../Snakefile": snakefile.replace("60", 'config["runs"]')}, name="wing")
    for runs in (3, 5):
        run([BIN / "snakemake", "drawing", "--cores", "2", "--config", f"runs={runs}"], cwd=tmp_path)
        assert len(mfstudy.open_results(tmp_path / "results/wing").observations) == runs
        assert (tmp_path / "drawing.csv").read_text() == (tmp_path / "results/wing/best.csv").read_text()


@pytest.mark.slow
@pytest.mark.needs("git")
def test_it_installs_from_a_wheel_and_from_git_and_runs_unactivated(tmp_path):
    def pip(*words):
        subprocess.run([tmp_path / "env/bin/pip", *words, "--quiet"], check=True, capture_output=True, cwd=tmp_path)

    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    installed, bare = tmp_path / "env/bin/mfstudy", {"cwd": tmp_path, "env": {"PATH": "/usr/bin:/bin"}}
    pip("wheel", "--no-deps", ROOT)
    pip("install", *tmp_path.glob("*.whl"), "--constraint", ROOT / "envs/constraints.txt")
    readme = examples("README.md", "sh")[1].replace("pip install .", "").replace("mfstudy ", f"{installed} ")
    assert run(["bash", "-ec", readme], **bare).count("The best design has") == 2
    results = mfstudy.open_results(tmp_path / "results/wing")
    assert results.summary["baseline"]["gain"]["drag"]["relative"] > 0.05
    assert results.summary["nominal"]["yield"]["nominal"] < 0.5 < 0.9 < results.summary["nominal"]["yield"]["best"]
    assert set(results.observations.status) == {"ok"}
    assert results.summary["validation"]["inside"] >= 12

    pip("install", "--no-deps", "--force-reinstall", f"git+{ROOT.as_uri()}")
    run([installed, "init", "other"], **bare)
    assert "has finished" in run([installed, "run", "other", "--config", "budget=2", "method={name: sample}"], **bare)


@pytest.mark.parametrize("name", sorted(path.parent.name for path in STUDIES.glob("*/study.yaml")))
def test_the_copy_of_every_shipped_study_stands_alone(tmp_path, name):
    cli.init(tmp_path / "mine", name)
    assert "../" not in (tmp_path / "mine/study.yaml").read_text()
    assert mfstudy.load_study(tmp_path / "mine/study.yaml").name == "mine"


@pytest.mark.slow
def test_a_job_that_was_queued_under_earlier_settings_makes_no_run(tmp_path, ledger):
    """Its allocation may be too small for what the cases now ask, which would be recorded as their failure."""
    snakemake(solver_study(tmp_path, budget=1))
    results, solve = tmp_path / "results/test", ROOT / "scripts/solve.py"
    next(results.glob("cases/*/*/.mfstudy/run.json")).unlink()
    code = f"import runpy, sys; main = runpy.run_path({str(solve)!r})['main']; main.__globals__['LATENCY'] = 0"
    job = [sys.executable, "-c", f"{code}; main(*sys.argv[1:])", results, "0000", "dear", "0", "1"]
    refused = subprocess.run([*job, results / ".settings/earlier.json"], capture_output=True, text=True)
    assert "submitted with earlier settings" in refused.stderr
    assert ledger.total() == 1
    run([*job, *results.glob(".settings/*.json")])
    assert ledger.total() == 2
