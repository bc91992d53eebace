"""`reliability` as a user meets it."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import in_memory, observations, snakemake, write_study

import mfstudy

MODELS = """
from math import sin, exp

def column(case):
    strength = 8.668 * 25 * case["Y"]
    g = 1 - 4 * case["M"] / (25 * strength) - (case["P"] / strength) ** 2
    by_moment, by_load = -4 / (25 * strength), -2 * case["P"] / strength**2
    return {"g": g, "gP": by_load, "gM": by_moment, "gY": -(by_moment * case["M"] + by_load * case["P"]) / case["Y"]}

def multimodal(case):
    x, y = case["x"] + 1.5, case["y"] + 2.5
    return {"g": 2 + sin(2.5 * x) - (x**2 + 4) * (y - 1) / 20}

def rough(case):
    return {"g": 0.9 * multimodal(case)["g"] + 0.1 * case["x"] - 0.2}

def plane(case):
    return {"g": 2.5 - 0.6 * case["x"] - 0.8 * case["y"]}

def rounded(case):
    return {"g": round(plane(case)["g"] + 0.05 * case["x"] ** 2, 3)}

def cubic(case):
    return {"g": (10 + 5 * case["x"]) ** 3 + (9.9 + 5 * case["y"]) ** 3 - 18}

def clipped(case):
    return {"g": max(plane(case)["g"] - 2, 0)}

def flat(case):
    return {"g": 1.0}

def bowl(case):
    return {"g": 1 + (case["x"] - 1) ** 2 + case["y"] ** 2}

def stalls(case):
    if case["x"] < -1.5:
        raise RuntimeError("stalled")
    return plane(case)
"""
NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
COLUMN = {
    "variables": {
        "P": {"distribution": "normal", "mean": 500, "sd": 100},
        "M": {"distribution": "normal", "mean": 2000, "sd": 400},
        "Y": {"distribution": "lognormal", "mean": 5, "sd": 0.5},
    },
    "correlations": {"P": {"M": 0.5}},
}
PLANE = stats.norm.sf(2.5)
BUDGETS = {"mean_value": 9, "form": 60, "sorm": 60, "egra": 16, "monte_carlo": 600, "importance": 600, "subset": 200}


def keys(function, algorithm, budget=None, study=None, **method):
    return {
        "variables": {"x": NORMAL, "y": NORMAL},
        "fidelities": {"dear": {"python": f"models.py:{function}"}},
        "objectives": None,
        "method": {"name": "reliability", "failure": "g <= 0", "algorithm": algorithm, **method},
        "budget": BUDGETS[algorithm] if budget is None else budget,
    } | (study or {})


def analyse(folder, *arguments, **method):
    summary = in_memory(folder, MODELS, **keys(*arguments, **method)).summary
    json.dumps(summary, allow_nan=False)
    assert summary["spent"] <= summary["budget"]
    return summary


@pytest.mark.parametrize("approximation", ["amv_plus", "tana", "quasi_newton"])
def test_form_agrees_with_dakota_on_the_short_column(tmp_path, approximation):
    summary = analyse(tmp_path, "column", "form", study=COLUMN, approximation=approximation)
    assert summary["result"]["probability"] == pytest.approx(0.006216, rel=3e-4)
    assert summary["spent"] <= 24


@pytest.mark.parametrize(("algorithm", "dakota", "runs"), [("sorm", 0.005972, 24), ("mean_value", 0.000343, 7)])
def test_so_do_sorm_and_the_mean_value_method(tmp_path, algorithm, dakota, runs):
    summary = analyse(tmp_path, "column", algorithm, study=COLUMN)
    assert summary["result"]["probability"] == pytest.approx(dakota, rel=1e-3)
    assert sum(summary["result"]["importance"].values()) == pytest.approx(1)
    assert summary["spent"] <= runs


@pytest.mark.parametrize(("given", "runs"), [("PMY", 5), ("PM", 10)])
def test_the_solvers_gradients_replace_differences(tmp_path, given, runs):
    model = {"gradients": {"g": {name: f"g{name}" for name in given}}}
    summary = analyse(tmp_path, "column", "form", study=COLUMN | {"model": model}, failure="2 * g + 1 < 1")
    assert summary["result"]["probability"] == pytest.approx(0.006216, rel=3e-4)
    assert summary["spent"] <= runs


@pytest.mark.parametrize("algorithm", ["mean_value", "form", "sorm", "egra", "importance"])
def test_the_inverse_problem_gives_the_threshold(tmp_path, algorithm):
    result = analyse(tmp_path, "plane", algorithm, probability=1e-3, failure="g >= 0")["result"]
    assert result["threshold"] == pytest.approx(2.5 + stats.norm.isf(1e-3), abs=0.1 if "import" in algorithm else 0.01)


def test_inverse_sorm_undoes_forward_sorm(tmp_path):
    result = analyse(tmp_path, "column", "sorm", study=COLUMN, probability=0.005975)["result"]
    assert result["threshold"] == pytest.approx(0, abs=2e-4)


@pytest.mark.parametrize("approximation", ["amv_plus", "tana", "quasi_newton"])
def test_form_converges_where_plain_steps_would_zigzag(tmp_path, approximation):
    x = np.linspace(-3, 0, 30_001)
    truth = np.hypot(x, (np.cbrt(18 - (10 + 5 * x) ** 3) - 9.9) / 5).min()
    summary = analyse(tmp_path, "cubic", "form", approximation=approximation)
    assert summary["result"]["reliability_index"] == pytest.approx(truth, abs=0.005)
    assert not summary["warnings"]


def test_egra_warns_of_a_plateau_at_the_threshold(tmp_path):
    assert "plateau" in analyse(tmp_path, "clipped", "egra", 10)["warnings"][-1]


def test_form_sees_past_rounded_outputs(tmp_path):
    x = np.linspace(0, 3, 3001)
    truth = np.hypot(x, (2.5 - 0.6 * x + 0.05 * x**2) / 0.8).min()
    assert analyse(tmp_path, "rounded", "form")["result"]["reliability_index"] == pytest.approx(truth, abs=0.01)


@pytest.mark.parametrize("algorithm", ["monte_carlo", "importance", "subset"])
def test_a_sampler_states_an_interval_that_holds_the_truth(tmp_path, algorithm):
    result = analyse(tmp_path, "plane", algorithm, 1500)["result"]
    assert result["interval"][0] < PLANE < result["interval"][1]
    assert 0 < result["cov"] < 0.5
    assert result["importance"]["y"] > result["importance"]["x"]


def test_egra_is_within_a_hundredth_on_the_multimodal_problem(tmp_path):
    summary = analyse(tmp_path, "multimodal", "egra", 60)
    assert summary["result"]["probability"] == pytest.approx(0.031320, rel=0.01)
    assert summary["spent"] <= 40


@pytest.mark.slow
def test_egra_leans_on_a_cheap_solver(tmp_path):
    both = {"cheap": {"cost": 1, "python": "models.py:rough"}, "dear": {"cost": 50, "python": "models.py:multimodal"}}
    summary = analyse(tmp_path, "multimodal", "egra", 11, study={"fidelities": both})
    assert summary["result"]["probability"] == pytest.approx(0.031320, rel=0.02)


@pytest.mark.parametrize("algorithm", BUDGETS)
@pytest.mark.parametrize(("function", "failure", "truth"), [("flat", "g < 1", 0), ("flat", "g <= 1", 1)])
def test_a_flat_response_never_fails_or_always_does(tmp_path, algorithm, function, failure, truth):
    assert analyse(tmp_path, function, algorithm, failure=failure)["result"]["probability"] == truth


@pytest.mark.parametrize("algorithm", list(BUDGETS)[1:])
@pytest.mark.parametrize(("failure", "truth"), [("g <= 0", 0), ("g >= 0", 1)])
def test_a_threshold_out_of_reach_gives_none_or_all(tmp_path, algorithm, failure, truth):
    summary = analyse(tmp_path, "bowl", algorithm, failure=failure)
    assert summary["result"]["probability"] == truth
    assert summary["warnings"] or truth


def test_twenty_samples_a_level_give_a_rough_answer_that_says_so(tmp_path):
    summary = analyse(tmp_path, "plane", "subset", 200, samples=20)
    assert PLANE / 30 < summary["result"]["probability"] < 30 * PLANE
    assert "rough" in summary["warnings"][0]


@pytest.mark.parametrize("algorithm", ["monte_carlo", "subset", "importance"])
def test_runs_without_a_result_count_as_failures_unless_they_are_called_safe(tmp_path, algorithm):
    counted = analyse(tmp_path, "stalls", algorithm, 1000)
    assert counted["result"]["probability"] == pytest.approx(stats.norm.cdf(-1.5) + PLANE, rel=0.25)
    assert counted["result"]["probability_range"][0] < 3 * PLANE
    assert f"{counted['failed']['dear']} runs gave no result" in counted["warnings"][-1]
    assert analyse(tmp_path, "stalls", algorithm, 1000, failed_runs="safe")["result"]["probability"] < 3 * PLANE


@pytest.mark.slow
def test_egra_maps_the_region_where_runs_fail(tmp_path):
    summary = analyse(tmp_path, "stalls", "egra", 25)
    safe, failing = summary["result"]["probability_range"]
    assert safe == pytest.approx(PLANE, rel=0.01)
    assert (summary["result"]["probability"], failing) == pytest.approx([stats.norm.cdf(-1.5) + PLANE] * 2, rel=0.4)
    assert "gave no result" in summary["warnings"][-1]


def test_a_search_that_the_budget_cuts_short_says_so(tmp_path):
    summary = analyse(tmp_path, "column", "sorm", 9, study=COLUMN)
    assert summary["result"]["probability"] == pytest.approx(0.006, rel=0.3)
    assert "did not converge" in summary["warnings"][0]


def test_the_scatter_about_a_design_is_the_uncertainty(tmp_path):
    variables = {
        "x": {"bounds": [-20, 20], "scatter": {"normal": 2}},
        "y": {"bounds": [0, 1]},
        "limit": {"distribution": "normal", "mean": -1, "sd": 0.5},
    }
    study = {"variables": variables, "objectives": {"g": "maximise"}, "constraints": {"x": {"max": 1}}, "validate": {}}
    result = analyse(tmp_path, "plane", "form", study=study, failure="limit > g", design={"x": 1, "y": 0.5})["result"]
    assert result["reliability_index"] == pytest.approx(2.5 / 1.3)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"failure": "g"}, "method.failure: .*Write a comparison"),
        ({"failure": "g == 0"}, "method.failure: .*is true when the part fails"),
        ({"failure": "g < 0 or g > 2"}, r"write min\(g1, g2\)"),
        ({"failure": "g < 1 / 0"}, "not a finite number"),
        ({"budget": 2}, "one gradient takes 3 runs"),
        ({"design": {"x": 0}}, "'x' is not a design variable"),
        ({"study": {"variables": {"x": NORMAL, "y": {"bounds": [0, 1]}}}}, "method.design: has no value for y"),
        ({"failure": "h < 0"}, "it gave no h"),
    ],
)
def test_bad_keys_are_refused(tmp_path, change, complaint):
    with pytest.raises(ValueError, match=complaint):
        analyse(tmp_path, "plane", "form", **change)


def test_a_key_of_another_algorithm_is_pointed_out(tmp_path):
    assert analyse(tmp_path, "plane", "form", batch=4)["warnings"] == ["form has no use for method.batch."]


def test_egra_answers_from_data_alone(tmp_path):
    runs = in_memory(tmp_path, MODELS, **keys("plane", "monte_carlo", 30)).observations
    runs[["x", "y", "g"]].to_csv(tmp_path / "runs.csv", index=False)
    result = analyse(tmp_path, "plane", None, 0, study={"data": "runs.csv"})["result"]
    assert result["probability"] == pytest.approx(PLANE, rel=0.01)


@pytest.mark.slow
def test_the_workflow_gives_the_same_answer_and_reuses_its_runs_for_another_threshold(tmp_path):
    few = {"fidelities": {"dear": {"python": "models.py:plane", "cases_per_job": 100}}}
    study = write_study(tmp_path, {"models.py": MODELS}, **keys("plane", "monte_carlo", 200, few, failure="g <= 1"))
    assert "The probability that g <= 1 is" in snakemake(study)
    results, made = mfstudy.open_results(tmp_path / "results" / "test"), observations(study)
    assert results.summary["result"] == mfstudy.run_in_memory(mfstudy.load_study(study)).summary["result"]
    assert "How likely it is to fail" in (tmp_path / "results" / "test" / "report.html").read_text()
    snakemake(study, "--config", "method={failure: g <= 2}")
    pd.testing.assert_frame_equal(observations(study), made)
    again = mfstudy.open_results(tmp_path / "results" / "test")
    assert again.summary["result"]["probability"] == pytest.approx((made.g <= 2).mean())
    assert again.predict({"x": [1], "y": [1]}).g[0] == pytest.approx(1.1, abs=1e-3)
