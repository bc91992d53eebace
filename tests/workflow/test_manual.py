"""Runs made by hand, and the commands that read a results folder."""

import json
import shutil

import openpyxl
import pandas as pd
import pytest
from calls import Turns, carry_on
from solver import solver_study
from studies import BIN, observations, run, snakemake, write_study

from mfstudy import cli
from mfstudy.commands.status import FolderStatus

RIG = {
    "fidelities": {
        "cheap": {"cost": 1, "python": "models.py:cheap", "cases_per_job": 20},
        "rig": {"cost": 10, "manual": True, "outputs": ["f"]},
    },
    "method": {"name": "sample", "initial": {"cheap": 4, "rig": 4}},
    "budget": 4.4,
}


@pytest.fixture(scope="module")
def waiting(tmp_path_factory):
    Turns(write_study(folder := tmp_path_factory.mktemp("rig"), **RIG)).finish()
    return folder


@pytest.fixture
def results(waiting, tmp_path):
    shutil.copytree(waiting, tmp_path, dirs_exist_ok=True)
    return tmp_path / "results/test"


def requested(results):
    return pd.read_csv(results / "requests.csv", dtype={"status": str}).assign(f=lambda own: own.x + own.y)


def tell(results, table, replace=False, name="filled.csv", **form):
    path = results.parents[1] / name
    (table.to_excel if name.endswith("xlsx") else table.to_csv)(path, index=False, **form)
    cli.tell(results, path, replace)


def test_results_come_back_in_parts_in_any_order_and_with_the_settings_achieved(results):
    asked, study = requested(results), results.parents[1] / "study.yaml"
    assert (len(asked), FolderStatus(Turns(study).folder).as_json()["state"]) == (4, "waiting")
    tell(results, asked[::-1].assign(f=[7.5, None, None, None], x=0.25), sep=";", decimal=",", encoding="utf-16")
    Turns(study).finish()
    assert requested(results).case.tolist() == asked.case[:3].tolist()
    assert observations(study).iloc[-1][["x", "y", "f"]].tolist() == pytest.approx([0.25, asked.y[3], 7.5])
    tell(results, asked[:3].assign(status=["", "Failed", "ok"]), name="filled.xlsx")
    Turns(study).finish()
    runs = observations(study).query("fidelity == 'rig'")
    assert (runs.case.tolist(), runs.status.tolist()) == (asked.case.tolist(), ["ok", "failed", "ok", "ok"])
    assert (results / "summary.json").exists()
    assert not (results / "requests.csv").exists()
    with pytest.raises(ValueError, match=r"line 2: case .* has another result already"):
        tell(results, asked[:1].assign(f=-1))
    tell(results, asked[:1].assign(f=-0.01), replace=True)
    Turns(study).finish()
    assert json.loads((results / "summary.json").read_text())["result"]["best"]["f"] == -0.01


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("case", "c000000000000000", "not a case that was asked for"),
        ("f", "high", "f is 'high', which is not a number"),
        ("f", "#DIV/0!", "no number for f"),
        ("x", 300, "far outside 0 to 1"),
        ("fidelity", "cheap", "fidelity is 'cheap'"),
        ("status", "hmm", "neither ok nor failed"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_taken(results, column, value, message):
    table = requested(results).astype(object)
    table.loc[2, column] = value
    with pytest.raises(ValueError, match=f"line 4: .*{message}"):
        tell(results, table)
    assert not list(results.glob("cases/rig/*/.mfstudy/run.json"))


def test_what_is_typed_into_the_requests_is_never_overwritten(results):
    (filled := requested(results)).to_csv(results / "requests.csv", index=False)
    tell(results, filled[:1])
    assert pd.read_csv(results / "set-aside/requests.csv.1").f.tolist() == pytest.approx(filled.f.tolist())


@pytest.mark.slow
def test_the_workflow_says_what_it_waits_for_and_goes_on_once_told(tmp_path):
    study, results = write_study(tmp_path, **RIG), tmp_path / "results/test"
    assert "is waiting for 4 runs of rig" in snakemake(study)
    requested(results).to_csv(tmp_path / "filled.csv", index=False)
    assert "Took 4 results" in run([BIN / "mfstudy", "tell", results, tmp_path / "filled.csv"])
    assert "test has finished" in snakemake(study)


def test_predict_and_export_give_the_folders_own_numbers(tmp_path, ledger, capsys):
    variables = {name: {"bounds": [0, 1], "scatter": {"normal": 0.01}} for name in "xy"}
    keys = {"variables": variables, "baseline": {"x": 0.9, "y": 0.1}, "description": "=1+1"}
    carry_on(solver_study(tmp_path, fidelity={"cases_per_job": 9}, **keys))
    results, runs = tmp_path / "results/test", observations(tmp_path / "study.yaml")
    (tmp_path / "designs.csv").write_text("Y [m];x\n0,1;0,9\n0,5;1,5\n")
    cli.predict(results, tmp_path / "designs.csv", tmp_path / "predicted.csv")
    assert pd.read_csv(tmp_path / "predicted.csv").f[0] == pytest.approx(0.61, abs=1e-3)
    assert "x is outside its bounds on line 3" in capsys.readouterr().err

    for _ in range(2):
        cli.export(results, None)
    exported = tmp_path / "results/test-export"
    assert pd.read_excel(exported / "test.xlsx", "runs").f.tolist() == pytest.approx(runs.f.tolist())
    description = openpyxl.load_workbook(exported / "test.xlsx")["summary"]["B2"]
    assert (description.value, description.data_type) == ("=1+1", "s")
    best = pd.read_parquet(results / "best.parquet")
    assert list(map(float, (exported / "design-1/input").read_text().split())) == pytest.approx([best.x[0], best.y[0]])
    assert (exported / "baseline/result").exists()
    assert (tmp_path / "results/test-export.1/test.xlsx").exists()
    with pytest.raises(ValueError, match="is in use"):
        cli.export(results, tmp_path / "case")


def test_a_choice_that_looks_like_a_formula_is_text_in_each_csv_and_is_read_back(tmp_path):
    variables = {"x": {"bounds": [0, 1]}, "k": {"choices": ["-2+3", "-a"]}}
    study = write_study(tmp_path, variables=variables, fidelities={"rig": RIG["fidelities"]["rig"]})
    results = Turns(study).finish().folder.root
    asked = pd.read_csv(results / "requests.csv")
    assert set(asked.k) == {"'-2+3", "'-a"}
    tell(results, asked.assign(f=asked.x + (asked.k == "'-a")))
    Turns(study).finish()
    cli.predict(results, results / "best.csv", tmp_path / "predicted.csv")
    assert [pd.read_csv(path).k[0] for path in (results / "best.csv", tmp_path / "predicted.csv")] == ["'-2+3"] * 2
    assert set(observations(study).k) == {"-2+3", "-a"}
