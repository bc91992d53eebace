"""Folders that the user may read and may not write."""

import os

import pandas as pd
import pytest
from calls import Turns
from release import Released
from studies import BIN, run, snakemake, snakemake_command, write_study

AS_A_USER = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []
"""Root gives up its right to write everywhere."""
pytestmark = pytest.mark.needs(*AS_A_USER[:1])


@pytest.fixture
def protect(tmp_path):
    yield lambda folder: run(["chmod", "-R", "a-w", folder])
    run(["chmod", "-R", "u+w", tmp_path])


def mfstudy(*words, cwd, succeeds=True):
    return run([*AS_A_USER, BIN / "mfstudy", *words], cwd=cwd, succeeds=succeeds)


def test_a_read_only_working_folder_is_named(tmp_path, protect):
    study = write_study(folder := tmp_path / "wing")
    protect(folder)
    message = f"{folder} is read-only. Make it writable, or work on a copy"
    assert message in run([*AS_A_USER, *snakemake_command(study)], succeeds=False)
    assert message in mfstudy("run", study, f"--directory={folder / 'new'}", cwd=tmp_path, succeeds=False)


def test_an_unfinished_study_in_a_read_only_folder_cannot_run_but_has_a_status(tmp_path, protect):
    old = Released(tmp_path, "sample", "half")
    protect(old.results)
    assert f"{old.results} is read-only." in mfstudy("run", old.study, cwd=old.study.parent, succeeds=False)
    assert "Spent" in mfstudy("status", old.results, cwd=tmp_path)


def test_results_cannot_be_told_to_a_read_only_folder(tmp_path, protect):
    folder = Turns(write_study(tmp_path, fidelities={"rig": {"manual": True, "outputs": ["f"]}})).finish().folder
    pd.read_csv(folder.requests).assign(f=1).to_csv(tmp_path / "filled.csv", index=False)
    protect(folder.root)
    said = mfstudy("tell", folder.root, "filled.csv", cwd=tmp_path, succeeds=False)
    assert said.startswith(str(folder.root))
    assert "is read-only. Make it writable" in said


@pytest.mark.slow
def test_a_finished_study_can_be_read_in_a_read_only_folder(tmp_path, protect):
    snakemake(study := write_study(tmp_path, {"designs.csv": "x,y\n0.1,0.2\n"}, budget=3))
    protect(tmp_path / "results")
    assert "Nothing to be done" in mfstudy("run", study, cwd=tmp_path)
    assert "results/test is read-only" in mfstudy("run", study, "--config", "budget=4", cwd=tmp_path, succeeds=False)
    assert "has finished" in mfstudy("status", "results/test", cwd=tmp_path)
    for command, *words, output in (("report", "page.html"), ("export", "sent"), ("predict", "designs.csv", "out.csv")):
        mfstudy(command, "results/test", *words, "-o", output, cwd=tmp_path)
        assert (tmp_path / output).exists()
        said = mfstudy(command, "results/test", *words, "-o", f"results/{output}", cwd=tmp_path, succeeds=False)
        assert f"{tmp_path}/results" in said
        assert "with -o." in said
