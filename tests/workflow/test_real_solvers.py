import json
import os
import re
import tempfile
from contextlib import nullcontext
from pathlib import Path

import pytest
import yaml
from clusters import ON_SLURM, slurm_to_itself
from studies import BIN, examples, observations, run, snakemake, write_study

import mfstudy
from mfstudy import cli

pytestmark = pytest.mark.slow

AS_USER = "chmod -R a+rwX . && HOME=. setpriv --reuid nobody --regid nogroup --clear-groups" * (os.geteuid() == 0)
"""mpirun refuses root, so under root the solver runs as `nobody`, in a folder that it can reach."""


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


@pytest.mark.needs("simpleFoam", "decomposePar", "mpirun", "setpriv")
@pytest.mark.parametrize(
    ("starter", "resources"),
    [
        pytest.param(f"{AS_USER} mpirun --oversubscribe -np $MFSTUDY_TASKS", None, id="workstation"),
        pytest.param(f"{AS_USER} mpirun", {"tasks": 2}, id="slurm-mpirun"),  # which counts the ranks itself
        pytest.param("srun --mpi=pmix", {"nodes": 2, "tasks_per_node": 1, "slurm_partition": "both"}, id="slurm-srun"),
    ],
)
def test_a_case_on_two_ranks_gives_the_forces_of_a_case_on_one(starter, resources):
    parallel = f"""
    export WM_PROJECT_DIR=${{WM_PROJECT_DIR:-/usr/share/openfoam}}
    export OMPI_MCA_oob_tcp_if_include=lo OMPI_MCA_btl_tcp_if_include=lo OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,tcp
    export OMPI_MCA_mpi_yield_when_idle=1
    echo "lastIteration 150; convection upwind;" > system/stage
    mfstudy-mesh aerofoil.dat --alpha 4 && simpleFoam > log.serial && mv postProcessing serial && rm -r 150
    echo "FoamFile {{ version 2.0; format ascii; class dictionary; object decomposeParDict; }}
          numberOfSubdomains $MFSTUDY_TASKS; method simple;
          coeffs {{ n ($MFSTUDY_TASKS 1 1); }}" > system/decomposeParDict
    decomposePar > log.decomposePar && {starter} simpleFoam -parallel"""
    outputs = {
        "ranks": {"file": "stdout", "regex": r"nProcs : (\d+)"},
        "cl": {"file": "postProcessing/forces/*/coefficient*.dat", "column": "Cl"},
        "serial_cl": {"file": "serial/forces/*/coefficient*.dat", "column": "Cl"},
    }
    rans = {"template": "openfoam", "command": parallel, "resources": resources or {"tasks": 2}, "outputs": outputs}
    with tempfile.TemporaryDirectory() as scratch, slurm_to_itself() if resources else nullcontext():
        cli.init(Path(scratch), "aerofoil")
        study = Path(scratch, "study.yaml")
        kept = {key: yaml.safe_load(study.read_text())[key] for key in ("variables", "helpers")}
        write_study(Path(scratch), **kept, fidelities={"rans": rans}, objectives=None, budget=1)
        snakemake(study, *(ON_SLURM if resources else ()))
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
