"""`bayesian` and `trust_region` with uncertain conditions, on problems whose optima have closed forms."""

import numpy as np
import pytest
from scipy import stats
from studies import in_memory

MODELS = """
def wobble(case):
    return {"f": (case["x"] - 1) ** 2 + case["x"] * case["z"]}

def rough_wobble(case):
    return {"f": 0.9 * wobble(case)["f"] + 0.1 * case["x"]}

def beam(case):
    return {"g": case["strength"] - case["x"] * case["stress"]}

def column(case):
    strength = case["b"] * case["h"] * case["Y"]
    return {"g": 1 - 4 * case["M"] / (strength * case["h"]) - (case["P"] / strength) ** 2}

def ramp(case):
    return {"f": case["x"] + 2 * case["y"]}
"""
WOBBLE = {"x": {"bounds": [0, 2]}, "z": {"distribution": "normal", "mean": 0, "sd": 1}}
both = pytest.mark.parametrize("method", ["bayesian", "trust_region"])


def optimise(folder, method, function, budgets, **keys):
    keys = {"fidelities": {"dear": {"python": f"models.py:{function}"}}, "method": {"name": method}} | keys
    if method == "bayesian":
        keys["method"] = {"name": method, "batch": 3}
    return in_memory(folder, MODELS, budget=budgets[method == "trust_region"], **keys)


@both
@pytest.mark.parametrize(
    ("objective", "constraints", "optimum"),
    [
        ({}, None, 1),
        ({"deviations": 1}, None, 0.5),
        ({"quantile": 0.9}, None, 1 - stats.norm.ppf(0.9) / 2),
        ({}, {"f": {"max_sd": 0.7}}, 0.7),
    ],
    ids=["mean", "deviations", "quantile", "max_sd"],
)
def test_each_statistic_has_its_own_optimum(tmp_path, method, objective, constraints, optimum):
    keys = {"variables": WOBBLE, "objectives": {"f": {"goal": "minimise", **objective}}, "constraints": constraints}
    (best,) = optimise(tmp_path, method, "wobble", (14, 60), **keys).best.to_dict("records")
    assert best["x"] == pytest.approx(optimum, abs=0.015)
    assert (best["f"], best["f_sd"]) == pytest.approx(((best["x"] - 1) ** 2, best["x"]), abs=0.01)
    assert "z" not in best
    if objective:
        assert best["f_robust"] == pytest.approx(1 - optimum**2, abs=0.01)


@both
@pytest.mark.slow
def test_a_limit_holds_all_but_once_in_a_million(tmp_path, method):
    variables = {
        "x": {"bounds": [1, 5]},
        "strength": {"distribution": "lognormal", "mean": 10, "sd": 1},
        "stress": {"distribution": "lognormal", "mean": 2, "sd": 0.3},
    }
    keys = {"objectives": {"x": "maximise"}, "constraints": {"g": {"min": 0, "probability": 0.999999}}}
    best = optimise(tmp_path, method, "beam", (23, 60), variables=variables, **keys).best.iloc[0]
    a, b = np.log1p(0.1**2), np.log1p(0.15**2)
    ratio = stats.lognorm(np.sqrt(a + b), scale=5 * np.exp((b - a) / 2))
    assert best.x == pytest.approx(ratio.ppf(1e-6), rel=0.01)
    assert 1 - best.g_probability == pytest.approx(ratio.cdf(best.x), rel=0.15)


@pytest.mark.parametrize("method", [pytest.param("bayesian", marks=pytest.mark.slow), "trust_region"])
def test_the_short_column_gets_dakotas_area_in_half_its_runs(tmp_path, method):
    variables = {
        "b": {"bounds": [5, 15]},
        "h": {"bounds": [15, 25]},
        "P": {"distribution": "normal", "mean": 500, "sd": 100},
        "M": {"distribution": "normal", "mean": 2000, "sd": 400},
        "Y": {"distribution": "lognormal", "mean": 5, "sd": 0.5},
    }
    keys = {"variables": variables, "correlations": {"P": {"M": 0.5}}, "derived": {"area": "b * h"}}
    keys |= {"objectives": {"area": "minimise"}, "constraints": {"g": {"min": 0, "reliability_index": 2.5}}}
    results = optimise(tmp_path, method, "column", (40, 81), **keys)
    assert results.best.area[0] == pytest.approx(216.7, rel=0.01)
    assert not results.summary["warnings"]


@both
def test_scatter_and_conditions_add_up(tmp_path, method):
    """All of the uniform scatter counts, and 95% of the uniform distribution."""
    variables = {
        "x": {"bounds": [0, 4], "scatter": {"uniform": 0.2}},
        "y": {"distribution": "uniform", "bounds": [0, 1]},
    }
    keys = {"variables": variables, "objectives": {"x": "maximise"}, "constraints": {"f": {"max": 4}}}
    results = optimise(tmp_path, method, "ramp", (11, 50), validate={"runs": 8}, **keys)
    assert results.best.x[0] == pytest.approx(4 - 0.2 - 2 * 0.95, abs=0.01)
    checks = results.observations[results.observations.role == "validation"]
    assert checks.y.std() > 0.1 and results.summary["validation"]["inside"] >= 6


def test_a_cheap_solver_guides_the_trust_region_under_uncertainty(tmp_path):
    two = {"cheap": {"cost": 1, "python": "models.py:rough_wobble"}, "dear": {"cost": 99, "python": "models.py:wobble"}}
    keys = {"variables": WOBBLE, "objectives": {"f": {"goal": "minimise", "deviations": 1}}, "fidelities": two}
    results = optimise(tmp_path, "trust_region", "", (0, 40), **keys)
    assert results.best.x[0] == pytest.approx(0.5, abs=0.01)
    assert results.summary["runs"]["cheap"]


def test_a_trust_region_that_the_budget_cuts_short_says_so(tmp_path):
    keys = {"variables": WOBBLE, "objectives": {"f": {"goal": "minimise", "quantile": 0.9}}}
    results = optimise(tmp_path, "trust_region", "wobble", (0, 7), **keys)
    assert results.summary["stopped"] == "the budget is spent"
    assert "Raise the budget" in results.summary["warnings"][0]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"method": "subset", "variables": WOBBLE}, "variables.z: subset cannot use its distribution"),
        ({"method": "subset", "constraints": {"f": {"max_sd": 1}}}, "constraints.f: subset cannot judge a spread"),
        ({"objectives": {"f": {"goal": "minimise", "deviations": 1, "quantile": 0.9}}}, "both deviations and quantile"),
        ({"objectives": {"f": {"quantile": 0.9}}}, "objectives.f.goal: is missing"),
        ({"constraints": {"f": {"min": 0, "probability": 0.9, "reliability_index": 2}}}, "both probability and"),
        ({"variables": {"z": WOBBLE["z"]}}, "nothing to choose"),
    ],
)
def test_bad_keys_are_refused(tmp_path, keys, complaint):
    with pytest.raises(ValueError, match=complaint):
        in_memory(tmp_path, **keys)
