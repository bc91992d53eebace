"""What easing a bound or a constraint would gain, and parts that are built beyond the bounds."""

import pytest
from pages import Page
from searches import model
from studies import in_memory

from mfstudy.answer.easing import obstacles


def test_the_gains_are_the_lagrange_multipliers(tmp_path):
    """The most of 3x + 2y with y ≤ 2 and x² + y ≤ 3 is 3√(3 - y) + 2y: at y = 2, with slopes of 0.5 and 1.5."""
    keys = {"variables": {"x": {"bounds": [0, 4]}, "y": {"bounds": [0, 2]}}, "constraints": {"g": {"max": 3}}}
    solver = model("{'f': 3 * x + 2 * y, 'g': x * x + y}")
    results = in_memory(tmp_path, solver, objectives={"f": "maximise"}, budget=20, **keys)
    found = obstacles(results.predictor, results.predictor.space.designs(results.best)[0])
    assert {own.limit.name: own.gain for own in found} == pytest.approx({"y": 0.5, "g": 1.5}, rel=0.03)
    assert "y its upper bound, 2 2.1 0.05" in Page.of(results).sections["What holds the design back"]


@pytest.mark.parametrize("scatter", [{"normal": 0.1}, {"uniform": 0.1732}])
def test_with_solver_bounds_the_parts_of_a_design_on_its_bound_are_run_and_predicted(tmp_path, scatter):
    variables = {"x": {"bounds": [0, 1], "scatter": scatter, "solver_bounds": [-1, 2]}, "y": {"value": 0}}
    keys = {"variables": variables, "method": {"name": "bayesian", "batch": 3}, "validate": {"designs": 1, "runs": 16}}
    results = in_memory(tmp_path, model("{'f': (x - 1.5) ** 2}"), budget=12, **keys)
    checks = results.observations.query("role == 'validation'")
    assert (results.best.x[0], results.best.f[0]) == pytest.approx((1, 0.26), abs=0.003)
    assert ((checks.x > 1).sum(), checks.f.mean()) == (8, pytest.approx(0.26, abs=0.025))
    assert "extrapolates" not in Page.of(results).opening


@pytest.mark.parametrize(("method", "budget"), [("subset", 300), ("trust_region", 40)])
@pytest.mark.slow
def test_the_direct_searches_run_parts_beyond_the_bounds_too(tmp_path, method, budget):
    variables = {"x": {"bounds": [0, 1], "scatter": {"uniform": 0.1732}, "solver_bounds": [-1, 2]}, "y": {"value": 0}}
    results = in_memory(tmp_path, model("{'f': (x - 1.5) ** 2}"), variables=variables, method=method, budget=budget)
    assert (results.best.x[0], results.best.f[0]) == pytest.approx((1, 0.26), abs=0.01)
    assert results.observations.x.max() > 1.1


def test_evidence_takes_in_the_parts_beyond_the_bounds(tmp_path):
    variables = {"x": {"bounds": [0, 1], "scatter": {"uniform": 0.2}, "solver_bounds": [-1, 2]}, "y": {"value": 0}}
    keys = {"variables": variables, "method": {"name": "evidence", "design": {"x": 1}}, "objectives": None}
    found = in_memory(tmp_path, model("{'f': x ** 2}"), budget=12, **keys).summary["result"]["f"]
    assert (found["min"], found["max"]) == pytest.approx((0.64, 1.44), abs=0.002)
