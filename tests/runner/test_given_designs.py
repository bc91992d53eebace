"""The baseline, the user's own designs, and sweeps."""

import numpy as np
import pytest
from pages import Page, trace
from searches import TWO, Resumable, model, square
from studies import in_memory, write_study

import mfstudy

QUADRATIC = model("{'f': 1 + (x - 0.3) ** 2 + (y - 0.6) ** 2}")
BASELINE = {"x": 0.7, "y": 0.3}


@pytest.mark.parametrize("method", ["sample", "bayesian", "evolutionary", "trust_region", "pattern_search", "subset"])
def test_the_baseline_runs_first_and_the_gain_is_the_difference_of_two_runs(tmp_path, method):
    results = in_memory(tmp_path, QUADRATIC, baseline=BASELINE, designs=[{"x": 0.1}], method=method, budget=10)
    runs, found = results.observations, results.summary["baseline"]
    assert runs[["x", "y"]][:2].to_numpy().tolist() == [[0.7, 0.3], [0.1, 0.3]]
    assert results.summary["spent"] <= 10
    assert (found["values"]["f"], found["case"], found["design"]) == (pytest.approx(1.25), runs.case[0], BASELINE)
    gain = 1.25 - results.best.f[0]
    assert found["gain"]["f"] == pytest.approx({"value": gain, "se": 0, "relative": gain / 1.25})
    assert not [warning for warning in results.summary["warnings"] if "replayed" in warning]


def test_under_scatter_both_designs_are_averaged_and_the_page_opens_with_the_gain(tmp_path):
    keys = {"variables": square({"normal": 0.08}), "labels": {"f": "Loss <b>[Pa]"}, "description": "A & B"}
    results = in_memory(tmp_path, QUADRATIC, baseline=BASELINE, budget=16, **keys)
    found, page = results.summary["baseline"], Page.of(results)
    assert found["values"]["f"] == pytest.approx(1.25 + 2 * 0.08**2, abs=0.002)
    gain = found["gain"]["f"]
    assert 0 < gain["se"] < 0.01
    assert gain["value"] == pytest.approx(0.25, abs=0.002 + 3 * gain["se"])
    assert page.opening.index("A & B") < page.opening.index("Loss <b>[Pa] 19.") < page.opening.index("What to build")
    (sources,) = page.figures["How far the figures may be off"][0]["data"]
    assert sources["x"] == pytest.approx([2 * results.best.f_sd[0], 2 * results.best.f_se[0], 0])
    assert sources["text"][2] == "not assessed"


def test_a_baseline_may_break_a_constraint_and_another_design_may_not(tmp_path):
    keys = {"baseline": BASELINE, "designs": [{"x": 0.9}], "constraints": {"x": {"max": 0.5}}}
    results = in_memory(tmp_path, QUADRATIC, **keys)
    assert results.observations.status[:2].tolist() == ["ok", "invalid"]
    assert not results.summary["baseline"]["feasible"]
    assert results.summary["spent"] == 6


def test_a_baseline_that_fails_does_not_stop_the_study_or_pass_for_a_run(tmp_path):
    results = in_memory(
        tmp_path, model("{'f': x + y}", "assert x != 0.7"), baseline=BASELINE, method="trust_region", budget=9
    )
    assert results.summary["baseline"]["case"] is None
    assert any("baseline has no good run" in warning for warning in results.summary["warnings"])


@pytest.mark.parametrize("method", ["bayesian", "trust_region"])
def test_designs_that_are_added_on_the_way_run_next_and_once(tmp_path, method):
    study = Resumable(tmp_path, QUADRATIC, method=method, budget=12)
    study.run(rounds=2)
    before = len(study.runs)
    (tmp_path / "ideas.csv").write_text("note;X [mm];y\nmine;0,25;0,5\nagain;0,25;0,5\nyours;1;0\n")
    end = study.run(designs="ideas.csv")
    assert study.runs[["x", "y"]][before : before + 2].to_numpy().tolist() == [[0.25, 0.5], [1, 0]]
    assert end.summary["spent"] <= 12
    assert not [warning for warning in end.summary["warnings"] if "replayed" in warning]


def test_designs_beyond_the_budget_are_left_and_counted(tmp_path):
    results = in_memory(tmp_path, designs=[{"x": i / 10, "y": 0} for i in range(7)], budget=4)
    assert len(results.observations) == 4
    assert "The budget did not pay for 3 of your own designs. Raise it to run them." in results.summary["warnings"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"baseline": {"x": 0.5}}, "baseline: has no value for y"),
        ({"baseline": {"x": 2, "y": 0}}, "baseline.x: is 2. Give a value from 0 to 1"),
        ({"baseline": BASELINE, "designs": [{"z": 1}]}, "designs.0: 'z' is not a variable"),
        ({"designs": "ideas.csv"}, "ideas.csv: line 3.y: is 7"),
        ({"designs": "none.csv"}, "designs: there is no file"),
        ({"baseline": BASELINE, "method": "chaos"}, "baseline: chaos studies the one design"),
        ({"method": {"name": "sample", "grid": {"x": 4, "y": 2}}}, "takes 8 runs, and the budget is 6"),
        ({"method": {"name": "sample", "grid": {"x": 9999, "y": 9999}}}, "limit is 100,000"),
        ({"method": {"name": "sample", "grid": {"x": [0, 3]}}}, "method.grid.x: is 3"),
    ],
)
def test_a_design_that_cannot_be_run_is_refused_before_any_run(tmp_path, keys, message):
    with pytest.raises(ValueError, match=message):
        mfstudy.load_study(write_study(tmp_path, {"ideas.csv": "x,y\n0,0\n0,7\n"}, **keys))


def test_a_grid_runs_exactly_its_designs_and_is_drawn_as_curves(tmp_path):
    variables = square() | {"k": {"bounds": [1e-3, 1], "scale": "log"}}
    method = {"name": "sample", "grid": {"y": [0.2, 0.7], "k": 4}}
    results = in_memory(tmp_path, variables=variables, fidelities=TWO, method=method, budget=20)
    top = results.observations.query("fidelity == 'dear'")
    assert top[["x", "y", "k"]].to_numpy().tolist() == [[0.5, y, k] for y in (0.2, 0.7) for k in (0.001, 0.01, 0.1, 1)]
    assert (results.summary["runs"], results.summary["stopped"]) == ({"cheap": 8, "dear": 8}, "the grid is complete")
    (figure,) = Page.of(results).figures["The sweep"]
    assert figure["layout"]["xaxis"]["type"] == "log"
    assert trace(figure, "y = 0.7")["y"] == pytest.approx(np.array(top.f[4:]))
