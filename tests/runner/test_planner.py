"""Ask and tell."""

import numpy as np
import pandas as pd
import pytest
from searches import TWO, square
from studies import write_study

import mfstudy
from mfstudy.study.code import usercode

RIG = {"rig": {"manual": True, "outputs": ["f"]}}


def load(folder, **keys):
    return mfstudy.load_study(write_study(folder, **keys))


def measured(folder, asked):
    solve = {
        name: usercode.function(folder, f"models.py:{'cheap' if name == 'cheap' else 'dear'}")
        for name in asked.fidelity
    }
    return asked.assign(f=[solve[run["fidelity"]](run)["f"] for run in asked.to_dict("records")])


@pytest.mark.parametrize(
    "keys",
    [
        {"method": {"name": "bayesian", "batch": 3}, "fidelities": TWO, "baseline": {"x": 0.5, "y": 0.5}},
        {"variables": square({"normal": 0.02}), "validate": {"designs": 1, "runs": 2}},
        {"method": "trust_region"},
    ],
    ids=["bayesian", "sample", "trust_region"],
)
def test_told_in_order_it_makes_the_runs_of_run_in_memory(tmp_path, keys):
    study = load(tmp_path, budget=9, **keys)
    planner, expected = mfstudy.Planner(study), mfstudy.run_in_memory(study)
    while len(asked := planner.ask(4)):
        planner.tell(measured(tmp_path, asked)[::-1])
    found = planner.results()
    pd.testing.assert_frame_equal(
        *(own.observations.drop(columns="seconds") for own in (found, expected)), check_exact=True
    )
    assert found.summary == expected.summary


def test_runs_that_are_out_are_paid_for_and_never_proposed_again(tmp_path):
    planner, rng = (
        mfstudy.Planner(load(tmp_path, fidelities=RIG, method="bayesian", budget=20)),
        np.random.default_rng(0),
    )
    out, most = {}, 0
    while len(asked := planner.ask(max(4 - len(out), 1))):
        out |= {run["case"]: run for run in asked.to_dict("records")}
        most = max(most, len(out))
        planner.tell(measured(tmp_path, pd.DataFrame([out.pop(rng.choice(list(out)))])))
    results = planner.results()
    assert most == 4
    assert len(results.observations.drop_duplicates(["x", "y"])) == results.summary["spent"] == 20
    assert results.best.f[0] < 0.004 + min(
        measured(tmp_path, pd.DataFrame({"fidelity": "rig", "x": np.linspace(0, 1, 999), "y": 0.6})).f
    )


def test_a_bad_row_changes_nothing_and_nan_is_a_failed_run(tmp_path):
    planner = mfstudy.Planner(load(tmp_path, fidelities=RIG))
    asked = planner.ask(3).assign(f=[1.0, np.nan, 3.0])
    faults = {
        "Row 2: case other was never asked for": asked.assign(case=[*asked.case[:2], "other"]),
        "Row 2: x is 250, far outside 0 to 1": asked.assign(x=[*asked.x[:2], 250]),
        "Row 0: f is '1,5', which is not a number": asked.assign(f=["1,5", 2, 3]),
        "no column of results. Add f": asked.drop(columns="f"),
    }
    for message, table in faults.items():
        with pytest.raises(ValueError, match=message):
            planner.tell(table)
    assert planner.results().observations.empty
    planner.tell(asked.assign(y=[0.5, *asked.y[1:]]))
    results = planner.results()
    assert (results.observations.status.tolist(), results.observations.y[0]) == (["ok", "failed", "ok"], 0.5)
    assert results.summary["stopped"] is None
    with pytest.raises(ValueError, match="told already"):
        planner.tell(asked)


def test_a_baseline_that_comes_back_with_other_settings_is_not_asked_for_again(tmp_path):
    planner = mfstudy.Planner(load(tmp_path, fidelities=RIG, baseline={"x": 0.5, "y": 0.5}, budget=8))
    while len(asked := planner.ask(8)):
        planner.tell(measured(tmp_path, asked.assign(x=0.99 * asked.x)))
    assert (planner.results().observations.y == 0.5).sum() == 1


def test_a_top_fidelity_with_no_solver_gives_the_true_reason(tmp_path):
    (tmp_path / "runs.csv").write_text("fidelity,x,y,f\nrig,0,0,1\nrig,1,1,2\n")
    keys = {"fidelities": {"cheap": TWO["cheap"], "rig": {"cost": 20}}, "data": "runs.csv", "method": "bayesian"}
    assert "rig has no solver (with manual: true" in mfstudy.run_in_memory(load(tmp_path, **keys)).summary["stopped"]


def test_it_stops_as_the_workflow_does_if_all_first_runs_fail_and_then_gives_them_again(tmp_path):
    planner = mfstudy.Planner(load(tmp_path, method={"name": "bayesian", "initial": {"dear": 4}}, budget=20))
    planner.tell((first := planner.ask(20)).assign(f=np.nan))
    with pytest.raises(ValueError, match="All 4 first runs of dear failed"):
        planner.ask()
    pd.testing.assert_frame_equal(planner.ask(20), first)
