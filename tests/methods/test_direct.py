"""What every direct optimiser promises."""

import numpy as np
import pandas as pd
import pytest
from searches import TWO, Resumable, model, square
from studies import in_memory, observations, snakemake, write_study

import mfstudy
from mfstudy.errors import StudyError

BUDGETS = {"subset": 240, "evolutionary": 60, "trust_region": 40, "pattern_search": 36}
KEYS = {"subset": {"samples": 75}, "evolutionary": {"population": 25}}
BOWL = "{'f': (x - 0.3)**2 + (y - 0.6)**2, 'g': x + y}"


@pytest.fixture(params=BUDGETS)
def keys(request):
    return {"method": {"name": request.param, **KEYS.get(request.param, {})}, "budget": BUDGETS[request.param]}


def place(end):
    return end.best.x[0], end.best.y[0]


@pytest.mark.parametrize("derived", [False, True], ids=["modelled", "exact"])
def test_it_finds_an_optimum_on_a_constraint(tmp_path, keys, derived):
    outputs = BOWL.replace(", 'g': x + y", "") if derived else BOWL
    keys |= {"derived": {"g": "x + y"} if derived else None, "constraints": {"g": {"min": 1.3}}}
    results = in_memory(tmp_path, model(outputs), **keys, validate={})
    assert list(results.best) == ["x", "y", "f", "f_sd", "f_se", "g", "g_sd", "g_se"]
    assert results.best.f[0] == pytest.approx(0.08, abs=0.01)
    assert results.best.g[0] >= 1.3
    assert (results.observations.status == "ok").all()
    (case,) = results.observations.case[results.observations.f == results.best.f[0]]
    assert results.summary["validation"] == {"runs": 0, "ok": 0, "inside": 0, "already_run": [case]}


@pytest.mark.parametrize("budget", [1, 3.3])
def test_a_tiny_budget_is_not_exceeded_and_gives_an_answer(tmp_path, keys, budget):
    results = in_memory(tmp_path, fidelities=TWO, **keys | {"budget": budget})
    assert results.observations.fidelity.map({"cheap": 0.1, "dear": 1}).sum() <= budget + 1e-9
    assert len(results.best) == 1


def test_a_cheap_solver_that_lacks_the_objective_does_no_harm(tmp_path, keys):
    models = model(BOWL) + model("{'other': x}", name="cheap")
    assert place(in_memory(tmp_path, models, fidelities=TWO, **keys)) == pytest.approx((0.3, 0.6), abs=0.06)


def test_it_survives_failed_runs_and_a_retry_that_mends_them(tmp_path, keys):
    switch = tmp_path / "mended"
    crash = f"import os; assert os.path.exists('{switch}') or x > 0.55, 'diverged'"
    folder = Resumable(tmp_path, model(BOWL, crash), **keys)
    assert 0.55 < folder.run().best.x[0] < 0.65
    switch.touch()
    end = folder.run(retry=True, budget=1.6 * keys["budget"])
    assert (folder.runs.status == "ok").all()
    assert place(end) == pytest.approx((0.3, 0.6), abs=0.04)


def test_it_follows_changes_to_the_study_and_only_adds_runs(tmp_path, keys):
    folder = Resumable(tmp_path, model(BOWL), **keys)
    folder.run(rounds=3)
    before = folder.runs
    folder.run(rounds=2, constraints={"g": {"max": 0.5}})
    folder.run(rounds=2, objectives={"g": "maximise"}, constraints=None)
    end = folder.run(objectives={"f": "minimise"}, variables=square(upper=0.4), budget=1.6 * keys["budget"])
    pd.testing.assert_frame_equal(folder.runs[: len(before)], before)
    assert place(end) == pytest.approx((0.3, 0.4), abs=0.03)
    assert end.best.y[0] <= 0.4
    count = len(folder.runs)
    pd.testing.assert_frame_equal(folder.run().best, end.best)
    assert len(folder.runs) == count


@pytest.mark.slow
def test_it_takes_over_from_another_method_and_hands_back(tmp_path, keys):
    folder = Resumable(tmp_path, model(BOWL), method={"name": "sample"}, budget=8, validate={})
    folder.run()
    assert place(folder.run(**keys)) == pytest.approx((0.3, 0.6), abs=0.04)
    assert place(folder.run(method={"name": "sample"}, budget=1)) == pytest.approx((0.3, 0.6), abs=0.01)


def test_with_no_budget_the_answer_is_the_best_of_the_data(tmp_path, keys):
    (tmp_path / "runs.csv").write_text("fidelity,x,y,f\ndear,0.1,0.1,3\ndear,0.2,0.7,1\ndear,0.9,0.5,2\n")
    assert place(in_memory(tmp_path, data="runs.csv", **keys | {"budget": 0})) == (0.2, 0.7)


def test_an_impossible_exact_constraint_stops_it_before_any_run(tmp_path, keys):
    with pytest.raises(StudyError, match="no design was found within the bounds that meets g"):
        in_memory(tmp_path, derived={"g": "x + y"}, constraints={"g": {"min": 3}}, **keys)


def test_an_impossible_constraint_on_an_output_gives_the_nearest_design(tmp_path, keys):
    results = in_memory(tmp_path, model(BOWL), constraints={"g": {"min": 3}}, **keys)
    assert results.best.empty
    assert results.summary["result"]["nearest"]["g"] > 1.9


def test_a_study_with_no_objective_is_refused(tmp_path, keys):
    with pytest.raises(StudyError, match="use the method sample"):
        mfstudy.load_study(write_study(tmp_path, objectives=None, **keys))


@pytest.mark.slow
def test_the_workflow_makes_the_same_runs_as_memory_and_writes_a_report(tmp_path, keys):
    fidelities = {"dear": {"python": "models.py:dear", "cases_per_job": 50}}
    budget = {"subset": 105, "evolutionary": 33, "trust_region": 7, "pattern_search": 24}[keys["method"]["name"]]
    study = write_study(tmp_path, fidelities=fidelities, **keys | {"budget": budget})
    snakemake(study)
    expected = mfstudy.run_in_memory(mfstudy.load_study(study))
    pd.testing.assert_frame_equal(observations(study), expected.observations.drop(columns="seconds"), check_exact=True)
    results = mfstudy.open_results(tmp_path / "results/test")
    pd.testing.assert_frame_equal(results.best, expected.best, check_exact=True)
    assert np.array_equal(results.predict(results.best), expected.predict(results.best))
    assert results.summary["stopped"] in (tmp_path / "results/test/report.html").read_text()


@pytest.mark.parametrize("name", ["trust_region", "pattern_search"])
@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        ({"objectives": {"f": "minimise", "x": "maximise"}}, {}, "takes one, and there are 2.*subset or evolutionary"),
        ({}, {"start": {"z": 0}}, "method.start: 'z'"),
        ({}, {"start": {"x": 2}}, "method.start.x: is 2. Give a value from 0 to 1"),
    ],
)
def test_a_local_search_refuses_what_it_cannot_serve(tmp_path, name, changes, settings, message):
    with pytest.raises(StudyError, match=message):
        mfstudy.load_study(write_study(tmp_path, method={"name": name, **settings}, **changes))


def test_pattern_search_refuses_scatter(tmp_path):
    with pytest.raises(StudyError, match=r"variables.x: .* scatter.*bayesian, trust_region or subset"):
        mfstudy.load_study(write_study(tmp_path, method="pattern_search", variables=square({"normal": 0.1})))


@pytest.mark.parametrize("name", ["trust_region", "pattern_search"])
def test_a_local_search_starts_where_it_is_told_and_carries_on_as_if_never_stopped(tmp_path, name):
    keys = {"fidelities": TWO, "method": {"name": name, "start": {"x": 0.9}}}
    whole, steps = Resumable(tmp_path, **keys), Resumable(tmp_path, **keys)
    whole.run(budget=26)
    for budget in (2, 5.5, 22, 26):
        steps.run(budget=budget)
    assert (whole.runs.x[0], whole.runs.y[0]) == (0.9, 0.5)
    assert steps.runs.case.tolist() == whole.runs.case.tolist()
