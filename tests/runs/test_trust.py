"""Every reader of the runs trusts the same ones, and names the case that gave a value."""

import re

import numpy as np
import pandas as pd
import pytest
from calls import carry_on
from searches import model, square
from studies import in_memory, write_study

import mfstudy
from mfstudy import cli
from mfstudy.commands import report
from mfstudy.commands.status import FolderStatus

BOWL = "{'f': 1 + (x - 0.7) ** 2 + (y - 0.6) ** 2, 'g': x + y}"
SWEEP = {"name": "sample", "grid": {"x": 9, "y": [0.6]}}
POINTS = {"lo": {"load": 0}, "hi": {"load": 2}}
QUICK = {"dear": {"python": "models.py:dear", "cases_per_job": 100}}


def test_a_baseline_that_is_an_outlier_is_predicted_with_a_warning(tmp_path):
    solver = model(BOWL, "if x == 0.25: return {'f': 1e5}")
    summary = in_memory(tmp_path, solver, method=SWEEP, budget=9, baseline={"x": 0.25, "y": 0.6}).summary
    assert summary["baseline"]["gain"]["f"]["value"] == pytest.approx(0.2, abs=0.01)
    assert any("baseline's run is an outlier" in warning for warning in summary["warnings"])


def test_rows_with_a_failure_code_are_neither_the_best_run_nor_in_the_model(tmp_path):
    x, y = np.random.default_rng(3).random((2, 60))
    runs = pd.DataFrame({"x": x, "y": y, "f": 2 + 30 * (x - 0.3) ** 2 + 20 * (y - 0.4) ** 2})
    coded = runs.assign(leak=0.001 + 1e-4 * x)
    coded.loc[x + y > 1.35, ["f", "leak"]] = -1
    study = write_study(tmp_path, {"runs.csv": coded.to_csv()}, fidelities={"cfd": {}}, data="runs.csv", budget=0)
    result = mfstudy.run_in_memory(mfstudy.load_study(study)).summary["result"]
    assert result["best_run"]["f"] == pytest.approx(runs.f.min())
    assert [result["best"][name] for name in "xyf"] == pytest.approx([0.3, 0.4, 2], abs=0.02)


def test_an_average_of_neighbours_leaves_out_runs_that_diverged_and_names_them(tmp_path):
    solver = model(BOWL, "if int(1e6 * (x + y)) % 20 == 0: return {'f': -1e5}")
    results = in_memory(tmp_path, solver, variables=square({"normal": 0.04}), method="subset", budget=80)
    diverged = results.observations.query("f < 0").case
    assert len(diverged)
    assert {outlier["case"] for outlier in results.summary["outliers"]} == set(diverged)
    assert results.best.f[0] == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("seed", range(4))
def test_a_spread_from_neighbours_is_right_or_empty(tmp_path, seed):
    variables = {"x": {"bounds": [0, 1], "scatter": {"normal": 0.04}}, "y": {"bounds": [0, 1]}}
    keys = {"variables": variables, "objectives": {"f": "minimise", "g": "minimise"}, "seed": seed}
    spreads = in_memory(tmp_path, model(BOWL), method="subset", budget=60, **keys).best.g_sd
    assert spreads.dropna().tolist() == pytest.approx([0.04] * spreads.count(), abs=0.01)


def test_an_outlier_is_named_by_its_own_conditions_case_which_can_then_be_excluded(tmp_path):
    solver = model(BOWL, "if x == 0.25 and case['load']: return {'f': -1e5}")
    keys = {"conditions": POINTS, "objectives": {"f_hi": "minimise"}, "method": SWEEP, "budget": 18}
    results = in_memory(tmp_path, solver, **keys)
    (case,) = results.ledger.cases.query("f < 0").case
    assert [outlier["case"] for outlier in results.summary["outliers"]] == [case]
    assert "outliers" not in in_memory(tmp_path, solver, exclude=[case], **keys).summary


def test_a_known_outlier_is_not_the_best_so_far_of_an_unfinished_study(tmp_path):
    files = {"models.py": model(BOWL, "if x == y == 0.25: return {'f': 0.125}")}
    keys = {"designs": [{"x": 0.25, "y": 0.25}], "method": {"name": "bayesian", "initial": {"dear": 24}, "batch": 2}}
    folder = carry_on(write_study(tmp_path, files, fidelities=QUICK, budget=40, **keys), rounds=2).folder
    case, status = pd.read_parquet(folder.observations).case[0], FolderStatus(folder)
    assert status.as_json()["best_seen"]["f"] >= 1
    for shown in str(status), report.write([folder.root]).read_text():
        assert f"{case} (0.125, not about" in shown
        assert not re.search(r"(Best seen: f|best run so far[^<]*) 0\.125", shown)


def test_data_from_other_conditions_is_refused_by_name(tmp_path):
    keys = {"objectives": {"f_cruise": "minimise"}}
    in_memory(tmp_path, conditions={"cruise": {"mach": 0.3}}, **keys).observations.to_parquet(tmp_path / "old.parquet")
    assert in_memory(tmp_path, conditions={"cruise": {"mach": 0.3}}, data="old.parquet", **keys).summary["stopped"]
    with pytest.raises(ValueError, match=r"mach_cruise is 0\.3, and the study fixes it at 0\.8"):
        in_memory(tmp_path, conditions={"cruise": {"mach": 0.8}}, data="old.parquet", **keys)


def test_an_answer_that_was_run_has_the_runs_own_digits_and_case(tmp_path):
    variables = {"x": {"bounds": [0.013, 7.7], "scale": "log", "scatter": {"relative": 0.05}}, "y": {"value": 0}}
    sweep = {"name": "sample", "grid": {"x": [0.05, 0.1, 0.2, 0.3, 0.5, 1, 3]}}
    files = {"models.py": model("{'f': 1 + log(x / 0.3) ** 2}")}
    folder = carry_on(
        write_study(tmp_path, files, variables=variables, fidelities=QUICK, method=sweep, budget=7)
    ).folder
    assert pd.read_parquet(folder.best)[["x", "only_predicted"]].to_numpy().tolist() == [[0.3, False]]
    cli.export(folder.root, tmp_path / "export")
    assert (tmp_path / "export/design-1/outputs.json").exists()


def test_a_trust_region_whose_budget_is_too_small_blames_no_solver(tmp_path):
    variables = {"x": {"bounds": [0, 1], "scatter": {"normal": 0.04}}, "y": {"bounds": [0, 1]}}
    keys = {"variables": variables, "constraints": {"g": {"max": 1.1}}, "method": "trust_region", "budget": 12}
    summary = in_memory(tmp_path, model(BOWL), **keys).summary
    assert summary["stopped"] == "the budget is spent"
    assert summary["result"].keys() & {"best", "nearest"}


def test_failed_runs_of_a_mesh_study_are_on_the_page_with_cause_and_folder(tmp_path):
    files = {"models.py": model(BOWL, "if case['cells'] > 30: raise ValueError('too many cells')")}
    meshes = {"parameter": "cells", "values": [10, 20, 40]}
    fidelities = {"dear": QUICK["dear"] | {"parameters": {"cells": 10}}}
    call = carry_on(write_study(tmp_path, files, fidelities=fidelities, mesh_study=meshes))
    (case,) = pd.read_parquet(call.folder.by_case).query("status == 'failed'").case
    assert re.search(rf"with cells = 40, [^<]*too many cells.*cases/dear/{case}", call.report(), re.DOTALL)


def test_the_page_and_the_workbook_name_the_right_cases_and_number_designs_alike(tmp_path):
    """Every validation run fails at `hi`, as none of them is a design of the sweep."""
    files = {"models.py": model(BOWL, "if case['load'] and x % 0.125: raise ValueError('stalled')")}
    keys = {"variables": square({"normal": 0.02}), "conditions": POINTS, "objectives": {"f_hi": "minimise"}}
    keys |= {"method": SWEEP, "budget": 18, "validate": {"designs": 1, "runs": 2}}
    call = carry_on(write_study(tmp_path, files, fidelities=QUICK, **keys))
    cases, page = pd.read_parquet(call.folder.by_case), call.report()
    assert (
        re.search(r"first case.*?cases/dear/(\w+)", page, re.DOTALL)[1]
        == cases.query("status == 'failed'").case.iloc[0]
    )
    labelled = set(re.findall(r"(lo|hi): cases/dear/([0-9a-f]{16})", page))
    assert {condition for condition, _ in labelled} == {"lo", "hi"}
    assert labelled <= set(zip(cases.condition, cases.case, strict=True))
    assert "Design 1 gave no result in validation (at hi, ValueError: stalled" in page

    files = {"models.py": model(BOWL)}
    folder = carry_on(write_study(tmp_path, files, name="sound", fidelities=QUICK, **keys)).folder
    cli.export(folder.root, tmp_path / "export")
    validation = pd.read_excel(tmp_path / "export/sound.xlsx", "validation")
    assert set(validation.design) == {1}
    assert set(validation.case) == set(pd.read_parquet(folder.by_case).query("role == 'validation'").case[1::2])


def test_a_run_of_the_search_is_no_validation_of_itself(tmp_path):
    checks = in_memory(tmp_path, budget=12, validate={"designs": 1, "runs": 1}).summary["validation"]
    assert (checks["runs"], checks["inside"], len(checks["already_run"])) == (0, 0, 1)


def test_studies_whose_solvers_differ_have_no_winner(tmp_path):
    keys = {"variables": square({"normal": 0.03}), "validate": {"designs": 1, "runs": 3}}
    folders = []
    for name, cells in ("fine", 90), ("coarse", 30):
        files = {"models.py": model("{'f': (1 + x * x + y * y) * (1 - 4 / case['cells'])}")}
        fidelities = {"dear": QUICK["dear"] | {"parameters": {"cells": cells}}}
        folders.append(carry_on(write_study(tmp_path, files, name=name, fidelities=fidelities, **keys)).folder.root)
    page = report.write(folders).read_text()
    assert "highest fidelities differ in their solver" in page
    assert "does best" not in page


@pytest.mark.filterwarnings("error::pandas.errors.PerformanceWarning")
@pytest.mark.slow
def test_pandas_does_not_warn_of_a_table_of_200_variables(tmp_path):
    variables = square() | {f"v{i}": {"bounds": [0, 9], "type": "integer"} for i in range(198)}
    keys = {"conditions": POINTS, "objectives": {"f_hi": "minimise"}, "validate": {"designs": 1, "runs": 1}}
    assert len(in_memory(tmp_path, variables=variables, budget=8, **keys).best) == 1
