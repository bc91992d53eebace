import json
import os
import re
import subprocess
import tempfile
from pathlib import Path

import pandas as pd
import pytest
import yaml
from solver import between, solver_study
from studies import BIN, examples, observations, run, snakemake, snakemake_command, write_study

import mfstudy
from mfstudy import cli
from mfstudy.pipeline import ROOT

pytestmark = pytest.mark.slow

ON_SLURM = [
    *("--profile", ROOT / "workflow/profiles/slurm", "--slurm-no-account", "--slurm-status-command", "squeue"),
    *("--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"),
]


@pytest.mark.needs("xfoil", "simpleFoam")
def test_the_aerofoil_study_runs_on_xfoil_and_openfoam(tmp_path):
    cli.init(tmp_path, "aerofoil")
    smaller = ["name=test", "budget=5", "method={initial: {xfoil: 20, rans: 3}}", "validate={designs: 1, runs: 1}"]
    snakemake(tmp_path / "study.yaml", "--config", *smaller)
    results = mfstudy.open_results(tmp_path / "results/test")
    good = results.observations.query("status == 'ok'")
    assert (good.fidelity == "xfoil").sum() >= 15
    assert (good.fidelity == "rans").sum() >= 4
    assert good.cd.between(0.005, 0.1).all()
    assert len(results.best)
    solvers = json.loads((tmp_path / "results/test/study.json").read_text())["solvers"]
    assert solvers["xfoil"][0].startswith("XFOIL Version")
    assert solvers["rans"]


@pytest.mark.needs("sbatch")
def test_slurm_gives_the_observations_of_a_local_run(tmp_path, ledger):
    if (
        b"ClusterName             = tests"
        not in subprocess.run(["scontrol", "show", "config"], capture_output=True).stdout
    ):
        pytest.skip("needs the one-node Slurm of .ci/slurm")
    before = f"""
    echo $MFSTUDY_TASKS $([ -z "$SLURM_JOB_ID" ] || squeue -h -j $SLURM_JOB_ID -o "%C %m %l") > granted
    [ -n "$SLURM_JOB_ID" ] && {between(0, 0.5)} && [ ! -e restart ] &&
        touch restart && scancel $SLURM_JOB_ID && sleep 60"""
    keys = {
        "before": before,
        "fidelity": {"cases_per_job": 2, "resources": {"tasks": 2, "mem_mb": 500, "runtime": 2}},
        "method": {"name": "bayesian", "initial": {"dear": 2}, "batch": 1},
        "budget": 3,
    }
    local, cluster = solver_study(tmp_path / "local", **keys), solver_study(tmp_path / "cluster", **keys)
    snakemake(local)
    ledger.path.unlink()
    said = run(snakemake_command(cluster, *ON_SLURM))
    pd.testing.assert_frame_equal(observations(cluster), observations(local), check_exact=True)
    assert {path.read_text() for path in cluster.parent.rglob("granted")} == {"2 2 500M 4:00\n"}
    assert ledger.count("end").tolist() == [1] * 3
    assert ledger.total() > 3
    assert said.count("has been submitted") == 2 + ledger.total() - 3


@pytest.mark.needs("simpleFoam", "decomposePar", "mpirun", "setpriv")
def test_a_case_on_two_ranks_gives_the_forces_of_a_case_on_one():
    """Open MPI refuses root, so under root the solver runs as `nobody`, in a folder that it can reach."""
    as_user = "chmod -R a+rwX . && HOME=. setpriv --reuid nobody --regid nogroup --clear-groups" * (os.geteuid() == 0)
    parallel = f"""
    export WM_PROJECT_DIR=${{WM_PROJECT_DIR:-/usr/share/openfoam}}
    echo "lastIteration 150; convection upwind;" > system/stage
    mfstudy-mesh aerofoil.dat --alpha 4 && simpleFoam > log.serial && mv postProcessing serial && rm -r 150
    echo "FoamFile {{ version 2.0; format ascii; class dictionary; object decomposeParDict; }}
          numberOfSubdomains $MFSTUDY_TASKS; method simple;
          coeffs {{ n ($MFSTUDY_TASKS 1 1); }}" > system/decomposeParDict
    decomposePar > log.decomposePar && {as_user} mpirun --oversubscribe -np $MFSTUDY_TASKS simpleFoam -parallel"""
    outputs = {
        "ranks": {"file": "stdout", "regex": r"nProcs : (\d+)"},
        "cl": {"file": "postProcessing/forces/*/coefficient*.dat", "column": "Cl"},
        "serial_cl": {"file": "serial/forces/*/coefficient*.dat", "column": "Cl"},
    }
    rans = {"template": "openfoam", "command": parallel, "resources": {"tasks": 2}, "outputs": outputs}
    with tempfile.TemporaryDirectory() as scratch:
        cli.init(Path(scratch), "aerofoil")
        study = Path(scratch, "study.yaml")
        kept = {key: yaml.safe_load(study.read_text())[key] for key in ("variables", "helpers")}
        write_study(Path(scratch), **kept, fidelities={"rans": rans}, objectives=None, budget=1)
        snakemake(study)
        (made,) = observations(study).itertuples()
    assert made.ranks == 2
    assert made.cl == pytest.approx(made.serial_cl, abs=0.005)


@pytest.mark.needs("simpleFoam", "blockMesh")
def test_the_tutorial_works_as_written(tmp_path):
    script = "\n".join(examples("docs/tutorial.md", "sh"))
    if not Path(re.search(r"cp -r (\S+)", script)[1]).exists():
        pytest.skip("needs Debian's openfoam-examples")
    script = script.replace("budget: 8", "budget: 2")
    said = run(["bash", "-ec", script], cwd=tmp_path, env={"PATH": f"{BIN}:{os.environ['PATH']}"})
    assert "The best design has loss" in said
    assert set(observations(tmp_path / "study.yaml", "step").status) == {"ok"}
