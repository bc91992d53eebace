"""The wing, and the default study's results from the first release."""

import runpy
import tarfile
from pathlib import Path

import pytest
from calls import carry_on

import mfstudy
from benchmarks.problems import wing
from mfstudy import cli
from mfstudy.pipeline import DEFAULT_STUDY

pytestmark = pytest.mark.slow


def test_the_default_study_carries_on_from_the_first_releases_results(tmp_path):
    cli.init(folder := tmp_path / DEFAULT_STUDY, DEFAULT_STUDY)
    with tarfile.open(Path(__file__).parents[1] / "fixtures/release-0.1.0-default.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    before = mfstudy.open_results(path := folder / "results" / DEFAULT_STUDY).observations
    carry_on(folder / "study.yaml", budget=41, validate=None)
    results = mfstudy.open_results(path)
    assert results.observations[["case", "cl", "cd"]][:-1].equals(before[["case", "cl", "cd"]])
    assert results.summary["baseline"]["case"] == results.observations.case.iloc[-1]
    assert results.summary["baseline"]["gain"]["drag"]["relative"] > 0.03


@pytest.mark.filterwarnings("ignore:The following groups have a nonlinear solver")
def test_the_wings_baseline_is_sound_and_its_optimum_is_as_stated():
    pytest.importorskip("openaerostruct")
    study = mfstudy.load_study(wing.STUDY, method="sample", budget=1, mesh_study=None)
    baseline = mfstudy.run_in_memory(study).summary["baseline"]
    assert baseline["feasible"]
    assert baseline["values"]["fuel"] == pytest.approx(103_021, abs=1)
    optimum = runpy.run_path(str(wing.STUDY.with_name("wing.py")))["adjoint_optimum"]()
    assert optimum["cruise.fuelburn"] == pytest.approx([wing.LEAST], abs=2)
