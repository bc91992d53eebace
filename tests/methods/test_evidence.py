import itertools
import json

import numpy as np
import pytest
from scipy.stats import norm
from studies import in_memory, write_study

import mfstudy
from mfstudy.methods.evidence import report as report

X = [(0.0, 0.5, 0.2), (0.25, 1.0, 0.5), (0.4, 0.4, 0.3)]
Y = [(0.0, 0.25, 0.6), (0.5, 1.0, 0.4)]
MODELS = """
from math import sin

def dear(case):
    return {"f": (case["x"] - 0.3) ** 2 + sin(2 * case["y"]), "sum": case["x"] + case["y"]}

def cheap(case):
    return {"f": 0.8 * dear(case)["f"] + 0.1 * case["x"]}

def fragile(case):
    if case["x"] > 0.8:
        raise RuntimeError("diverged")
    return dear(case)
"""


def intervals(rows):
    return {"intervals": [{"bounds": [low, high], "mass": mass} for low, high, mass in rows]}


def run(folder, method=None, **keys):
    keys = {"variables": {"x": intervals(X), "y": intervals(Y)}, "objectives": None, "budget": 60} | keys
    return in_memory(folder, MODELS, method={"name": "evidence", **(method or {})}, **keys)


def assert_agrees_with_a_grid(bounds):
    cells = []
    for (*x, a), (*y, b) in itertools.product(X, Y):
        values = (np.linspace(*x, 301)[:, None] - 0.3) ** 2 + np.sin(2 * np.linspace(*y, 301))
        cells.append((values.min(), values.max(), a * b))
    least, most, mass = np.transpose(cells)
    levels = np.arange(0.005, 1, 0.01)
    for kind, ends in (("plausibility", least), ("belief", most)):
        expected = np.sort(ends)[np.searchsorted(mass[ends.argsort()].cumsum(), levels)]
        assert np.array(bounds["values"])[np.searchsorted(bounds[kind], levels)] == pytest.approx(expected, abs=3e-3)
    assert bounds["mean"] == pytest.approx([mass @ least, mass @ most], abs=3e-3)


def test_the_curves_of_all_outputs_agree_with_a_grid_and_the_study_stops_early(tmp_path):
    results = run(tmp_path)
    result = json.loads(json.dumps(results.summary["result"], allow_nan=False))
    assert list(result) == ["f", "sum"]
    assert_agrees_with_a_grid(result["f"])
    assert results.summary["stopped"] == "the answer has settled"
    assert results.summary["spent"] < 35
    assert not results.summary["warnings"]
    assert results.best[["x", "y"]][:2].to_numpy().ravel() == pytest.approx([0.3, 0, 1, np.pi / 4], abs=0.02)
    assert not results.observations.y.between(0.25, 0.5, inclusive="neither").any()
    assert "f lies between" in report.headline(result)
    assert len(next(report.sections(results)).figures) == 2


def test_a_threshold_that_equals_a_bound_counts_as_met(tmp_path):
    result = run(tmp_path, {"thresholds": {"sum": [0.75, -1, 2]}}).summary["result"]
    assert list(result) == ["sum"]
    tied, never, always = result["sum"]["thresholds"]
    assert tied["at_most"] == pytest.approx({"belief": 0.3, "plausibility": 0.88})
    assert tied["above"] == pytest.approx({"belief": 0.12, "plausibility": 0.7})
    assert (never["at_most"]["plausibility"], always["at_most"]["belief"]) == (0, 1)


def test_a_cheap_solver_makes_a_small_budget_do(tmp_path):
    fidelities = {"cheap": {"python": "models.py:cheap", "cost": 1}, "dear": {"python": "models.py:dear", "cost": 50}}
    results = run(tmp_path, {"outputs": ["f"]}, fidelities=fidelities, budget=9)
    assert_agrees_with_a_grid(results.summary["result"]["f"])


@pytest.mark.parametrize("budget", [1, 2, 5.5])
def test_too_small_a_budget_is_kept_and_the_doubt_is_told(tmp_path, budget):
    summary = run(tmp_path, {"outputs": ["f"]}, budget=budget).summary
    assert summary["spent"] == int(budget)
    assert any("bounds of f are uncertain" in warning for warning in summary["warnings"])


def test_failed_runs_are_told_and_not_chased(tmp_path):
    results = run(tmp_path, {"outputs": ["f"]}, fidelities={"dear": {"python": "models.py:fragile"}})
    assert "in cells that hold 50% of the mass" in results.summary["warnings"][0]
    assert results.summary["failed"]["dear"] < 10
    assert results.summary["result"]["f"]["min"] == pytest.approx(0, abs=3e-3)


def test_a_distribution_gives_curves_that_enclose_the_true_ones_within_a_slice(tmp_path):
    variables = {"x": {"distribution": "normal", "mean": 1, "sd": 0.5}, "y": {"bounds": [0, 0.2]}}
    bounds = run(tmp_path, {"outputs": ["sum"]}, variables=variables).summary["result"]["sum"]
    values = np.array(bounds["values"])
    for gap in (bounds["plausibility"] - norm.cdf(values, 1, 0.5), norm.cdf(values, 1.2, 0.5) - bounds["belief"]):
        assert -0.002 < gap.min() < gap.max() < 0.0101


def test_correlated_distributions_keep_their_correlation(tmp_path):
    variables = {name: {"distribution": "normal", "mean": 0, "sd": 1} for name in "xy"}
    keys = {"variables": variables, "correlations": {"x": {"y": 0.8}}, "derived": {"total": "x + y"}}
    (bounds,) = run(tmp_path, {"thresholds": {"total": 2}}, **keys).summary["result"]["total"]["thresholds"]
    belief, plausibility = bounds["at_most"].values()
    assert belief < norm.cdf(2, scale=3.6**0.5) < plausibility < belief + 0.03


def test_a_design_is_held_and_its_scatter_is_the_uncertainty(tmp_path):
    variables = {
        "x": {"bounds": [0, 1], "scatter": {"uniform": 0.1}},
        "y": {"bounds": [0, 1], "scatter": {"normal": 0.01}},
        "z": {"bounds": [0, 1]},
    }
    results = run(tmp_path, {"outputs": ["sum"], "design": {"x": 0.3, "y": 0.5, "z": 0.7}}, variables=variables)
    bounds = results.summary["result"]["sum"]
    assert (bounds["min"], bounds["max"]) == pytest.approx((0.67, 0.93), abs=1e-3)
    assert results.observations.z.to_numpy() == pytest.approx(0.7)


def test_intervals_that_are_all_points_take_one_run_for_each_cell(tmp_path):
    variables = {name: intervals([(0, 0, 0.5), (1, 1, 0.5)]) for name in "xy"}
    results = run(tmp_path, {"outputs": ["sum"]}, variables=variables)
    assert results.summary["result"]["sum"]["belief"] == [0.25, 0.75, 1]
    assert results.summary["spent"] == 4


@pytest.mark.parametrize(
    ("variable", "count", "message"),
    [(intervals(X), 8, "6,561 cells"), ({"distribution": "normal", "mean": 0, "sd": 1}, 7, "4 slices of each")],
)
def test_too_many_cells_are_refused(tmp_path, variable, count, message):
    study = write_study(tmp_path, variables={f"x{i}": dict(variable) for i in range(count)}, method="evidence")
    with pytest.raises(ValueError, match=message):
        mfstudy.load_study(study)
