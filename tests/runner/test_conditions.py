"""Operating points and parameters, and the changes that a study can take in without repeating a case."""

import pandas as pd
import pytest
from calls import carry_on
from solver import F, solver_study
from studies import in_memory, observations, write_study

import mfstudy

WING = """
def dear(case):
    if case["speed"] > 2 and case["x"] > 0.75:
        raise ValueError("it stalls")
    return {"dp": case["speed"] * (case["x"] - 0.1 * case["speed"]) ** 2 + case["y"] + 1 / case.get("cells", 1e99)}
"""
POINTS = {
    "conditions": {"cruise": {"speed": 1}, "takeoff": {"speed": 3}},
    "derived": {"power": "dp * speed", "loss": "0.5 * dp_cruise + 0.5 * power_takeoff"},
    "objectives": {"loss": "minimise"},
}


def test_each_design_runs_at_each_condition_and_the_budget_counts_cases(tmp_path):
    results = in_memory(tmp_path, WING, method={"name": "bayesian", "batch": 2}, budget=33, **POINTS)
    runs = results.observations
    assert (len(runs), results.summary["spent"]) == (16, 32)
    assert not set(runs.case_cruise) & set(runs.case_takeoff)
    good = runs.query("status == 'ok'")
    assert good.loss.tolist() == pytest.approx((0.5 * good.dp_cruise + 1.5 * good.dp_takeoff).tolist())
    assert results.best[["x", "y"]].iloc[0].tolist() == pytest.approx([0.28, 0], abs=0.02)


def test_a_failed_point_fails_only_what_rests_on_it(tmp_path):
    results = in_memory(tmp_path, WING, budget=24, **POINTS)
    stalled = results.observations.query("x > 0.75")
    assert set(stalled.status) == {"partial"}
    assert stalled.message.str.startswith("at takeoff, ValueError: it stalls").all()
    assert stalled.loss.isna().all()
    assert results.predict(stalled).dp_cruise.tolist() == pytest.approx(stalled.dp_cruise.tolist(), abs=1e-3)
    assert len(results.predictor.models["dp_cruise"].values) == 12
    spared = in_memory(tmp_path, WING, budget=24, **POINTS | {"objectives": {"dp_cruise": "maximise"}})
    assert set(spared.observations.status) == {"ok"}
    assert spared.best.x[0] > 0.75


def test_a_condition_at_which_nothing_works_stops_the_study(tmp_path):
    with pytest.raises(ValueError, match="All 3 first runs of dear at takeoff failed"):
        in_memory(tmp_path, WING.replace("> 0.75", "> -1"), **POINTS)


def test_data_has_a_column_for_each_condition(tmp_path):
    (tmp_path / "runs.csv").write_text("x,y,dp_cruise,power_takeoff\n0.1,0,2,4\n0.5,1,4,8\n")
    assert in_memory(tmp_path, WING, data="runs.csv", budget=0, **POINTS).observations.loss.tolist() == [3, 6]


def test_a_fidelity_has_its_own_parameters_and_a_fixed_variable_is_their_default(tmp_path):
    solver = {"python": "models.py:dear"}
    fidelities = {"coarse": solver | {"cost": 1, "parameters": {"cells": 2}}, "fine": solver | {"cost": 4}}
    variables = {"x": {"value": 0.1}, "y": {"bounds": [0, 1]}, "speed": {"value": 1}, "cells": {"value": 10}}
    runs = in_memory(tmp_path, WING, variables=variables, fidelities=fidelities, objectives=None).observations
    assert (runs.dp - runs.y).groupby(runs.fidelity).mean().to_dict() == pytest.approx({"coarse": 0.5, "fine": 0.1})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"objectives": {"power": "minimise"}}, "power: has a value for each condition.*power_cruise"),
        ({"derived": {"loss": "dp_cruise * speed"}}, "has both dp_cruise and speed"),
        ({"conditions": {"cruise": {"speed": 1}, "takeoff": {}}}, "conditions.takeoff: has no speed"),
        ({"conditions": {"cruise": {"x": 1}}}, "x: is more than one of"),
        ({"conditions": {f"c{i}": {"speed": i} for i in range(201)}}, "limit is 200"),
        ({"budget": 1}, "at each condition"),
    ],
)
def test_conditions_that_cannot_work_are_refused(tmp_path, keys, message):
    with pytest.raises(ValueError, match=message):
        mfstudy.load_study(write_study(tmp_path, **POINTS | keys))


def shifted(folder, y, **keys):
    """The test solver, with x free and y as given."""
    variables = {"x": {"bounds": [0, 1]}} | ({"y": y} if y else {})
    return solver_study(folder, fidelity=keys.pop("fidelity", {}) | {"cases_per_job": 9}, variables=variables, **keys)


def test_a_fixed_value_becomes_a_condition_and_more_are_added_with_no_case_repeated(tmp_path, ledger):
    carry_on(shifted(tmp_path, {"value": 0.6}, budget=3))
    before = observations(tmp_path / "study.yaml")
    conditions = {"high": {"y": 1}, "mid": {"y": 0.6}}
    for more, budget in (({}, 6), ({"low": {"y": 0}}, 9)):
        conditions |= more
        keys = {
            "derived": {"total": " + ".join(f"f_{name}" for name in conditions)},
            "objectives": {"total": "minimise"},
        }
        carry_on(study := shifted(tmp_path, None, conditions=conditions, budget=budget, **keys))
        assert ledger.count().tolist() == [1] * budget
    runs = observations(study)
    assert runs.case_mid.tolist() == before.case.tolist()
    assert runs.total.tolist() == pytest.approx((3 * before.f + 0.16 + 0.36).tolist())
    with pytest.raises(ValueError, match="the condition low has changed"):
        carry_on(shifted(tmp_path, None, conditions=conditions | {"low": {"y": 0.1}}, budget=9, **keys))


def test_a_freed_variable_keeps_the_earlier_runs(tmp_path, ledger):
    method = {"name": "bayesian", "batch": 3}
    carry_on(shifted(tmp_path, {"value": 0.2}, method=method, budget=3))
    before = observations(tmp_path / "study.yaml")
    for keys in ({}, {"fidelity": {"outputs": {"f": F, "again": F}}}):  # the second reads the old rounds once more
        carry_on(study := shifted(tmp_path, {"bounds": [0, 1]}, method=method, budget=7, **keys))
    runs = observations(study)
    pd.testing.assert_frame_equal(runs[:3][list(before)], before)
    assert runs.y[3:].nunique() > 1
    assert ledger.count().tolist() == [1] * 7


def test_a_template_may_change_to_parameters_that_give_the_same_cases_and_to_no_others(tmp_path, ledger):
    carry_on(
        shifted(tmp_path, None, files={"case/input.j2": "{{ x }} {{ 1 if fidelity == 'dear' else 2 }}\n"}, budget=2)
    )
    with pytest.raises(ValueError, match=r"input.j2, the parameter y have changed"):
        carry_on(shifted(tmp_path, None, fidelity={"parameters": {"y": 2}}, budget=3))
    carry_on(shifted(tmp_path, None, fidelity={"parameters": {"y": 1}}, budget=3))
    assert ledger.count().tolist() == [1] * 3
