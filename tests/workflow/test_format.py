"""tests/fixtures/format-1 was written once, and every version must open and resume it."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from studies import BIN, observations, run, snakemake

import mfstudy

FIXTURE = Path(__file__).parents[1] / "fixtures/format-1"


def test_format_1_opens():
    results = mfstudy.open_results(FIXTURE / "results/test")
    assert results.summary["runs"] == {"cheap": 8, "dear": 7}
    assert results.observations.value_counts("status").to_dict() == {"ok": 14, "failed": 1}
    assert results.best.to_numpy() == pytest.approx(pd.read_csv(FIXTURE / "results/test/best.csv").to_numpy())
    good = results.observations.query("status == 'ok' and fidelity == 'dear' and role == 'search'")
    assert results.predict(good).f.to_numpy() == pytest.approx(good.f, abs=0.01)


@pytest.mark.slow
def test_format_1_resumes_with_no_run_repeated(tmp_path, ledger):
    study = shutil.copytree(FIXTURE, tmp_path / "copy") / "study.yaml"
    before = observations(study)
    snakemake(study, "--config", "budget=8", "validate={runs: 1}", "method={initial: {dear: 7}}")
    after = observations(study)
    pd.testing.assert_frame_equal(after[: len(before)], before)
    assert ledger.total() == (after.fidelity[len(before) :] == "dear").sum() > 0


@pytest.mark.slow
def test_a_search_of_format_1_carries_on_from_its_saved_state_without_its_case_folders(tmp_path, ledger):
    study = shutil.copytree(FIXTURE, tmp_path / "copy") / "search.yaml"
    before = observations(study, "search")
    run([BIN / "mfstudy", "run", study, "--config", "budget=8"], cwd=study.parent)
    after = observations(study, "search")
    pd.testing.assert_frame_equal(after[: len(before)], before)
    assert ledger.total() == (after.fidelity[len(before) :] == "dear").sum() > 0


def test_a_later_form_of_a_model_is_refused(tmp_path):
    path = shutil.copytree(FIXTURE / "results/test", tmp_path / "copy") / "model.json"
    fitted = json.loads(path.read_text())
    fitted["f"]["dear"]["version"] = 99
    path.write_text(json.dumps(fitted))
    results = mfstudy.open_results(path.parent)
    with pytest.raises(ValueError, match="A stored model has version 99"):
        results.predict(results.best)


def test_a_later_format_is_refused(tmp_path):
    path = shutil.copytree(FIXTURE / "results/test", tmp_path / "copy") / "study.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 99}))
    with pytest.raises(ValueError, match="has format 99"):
        mfstudy.open_results(path.parent)
