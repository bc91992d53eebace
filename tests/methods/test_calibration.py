import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import snakemake, write_study

import mfstudy
from mfstudy.methods.calibration import report as report

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
MODELS = """
from math import sin

def rosenbrock(case):
    return {"r1": 10 * (case["y"] - case["x"] ** 2), "r2": 1 - case["x"]}

def line(case):
    return {"f": case["x"] + case["y"] * case["t"], "twice": 2 * case["y"]}

def same(case):
    return {"f": case["x"]}

def wavy(case):
    return {"f": case["x"] + 0.3 * sin(5 * case["x"])}

def rough(case):
    return {"f": 0.8 * wavy(case)["f"] + 0.1 * case["x"]}

def fragile(case):
    return {"f": case["x"] if case["x"] < 0.5 else float("nan")}
"""


def study(folder, function, table, sd=None, **keys):
    method = {"name": "calibration", "measurements": "measured.csv", "sd": sd}
    files = {"models.py": MODELS, "measured.csv": pd.DataFrame(table).to_csv(index=False)}
    usual = {"variables": {"x": NORMAL}, "fidelities": {"dear": {"python": f"models.py:{function}"}}, "budget": 30}
    return write_study(folder, files, method=method, objectives=None, **usual | keys)


def run(*arguments, **keys):
    return mfstudy.run_in_memory(mfstudy.load_study(study(*arguments, **keys)))


def assert_moments(posterior, mean, sd):
    assert posterior["mean"] == pytest.approx(mean, abs=0.06 * sd)
    assert posterior["sd"] == pytest.approx(sd, rel=0.05)


def moments(values, logs):
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    return (mean := (weights * values).sum()), np.sqrt((weights * (values - mean) ** 2).sum())


def test_rosenbrocks_posterior_agrees_with_quadrature_and_few_proposals_are_rejected(tmp_path):
    errors = {"r1": 0.5**0.5, "r2": 0.5**0.5}
    results = run(tmp_path, "rosenbrock", {"r1": [0], "r2": [0]}, errors, variables={"x": NORMAL, "y": dict(NORMAL)})
    result = json.loads(json.dumps(results.summary["result"], allow_nan=False))
    x, y = np.meshgrid(np.linspace(-2, 3, 1001), np.linspace(-1, 5, 1201))
    logs = -100 * (y - x**2) ** 2 - (1 - x) ** 2 - (x**2 + y**2) / 2
    for name, values in (("x", x), ("y", y)):
        assert_moments(result["posterior"][name], *moments(values, logs))
        assert results.best[name][0] == pytest.approx(values.flat[logs.argmax()], abs=0.01)
    assert result["chains"]["acceptance"] > 0.7
    assert result["chains"]["ess"] > 0.15 * result["chains"]["count"] * result["chains"]["length"]
    assert (results.summary["stopped"], results.summary["warnings"]) == ("the answer has settled", [])
    assert results.samples.r2.to_numpy() == pytest.approx(1 - results.samples.x, abs=1e-3)
    assert "x = 0.4" in report.headline(result)
    assert [len(section.figures) for section in report.sections(results)] == [2, 1, 2, 0]


def test_a_line_measured_at_conditions_has_its_closed_form_posterior(tmp_path):
    t, f, sds = np.array([0, 1, 1, 2, 3]), np.array([0.4, 1.1, 0.8, np.nan, 2.1]), np.array([0.2, 0.1, 0.3, 1, 0.2])
    keys = {"variables": {"x": NORMAL, "y": dict(NORMAL), "t": {"bounds": [0, 4]}}, "correlations": {"x": {"y": 0.6}}}
    results = run(tmp_path, "line", {"t": t, "f": f, "f_sd": sds, "ff": t}, **keys)
    rows, result = np.isfinite(f), results.summary["result"]
    slopes = (np.column_stack([np.ones(5), t]) / sds[:, None])[rows]
    covariance = np.linalg.inv(np.linalg.inv([[1, 0.6], [0.6, 1]]) + slopes.T @ slopes)
    means, spreads = covariance @ slopes.T @ (f / sds)[rows], np.sqrt(covariance.diagonal())
    for posterior, mean, sd in zip(result["posterior"].values(), means, spreads, strict=True):
        assert_moments(posterior, mean, sd)
        assert posterior["quantiles"]["0.95"] == pytest.approx(mean + 1.645 * sd, abs=0.1 * sd)
    assert results.best.to_numpy()[0] == pytest.approx(means, abs=1e-3)
    assert result["correlations"]["x"]["y"] == pytest.approx(covariance[0, 1] / spreads.prod(), abs=0.02)
    assert results.samples.twice.mean() == pytest.approx(2 * means[1], abs=0.02)
    assert set(results.observations.t) <= set(t)
    assert set(results.samples.t) == {0, 1, 3}
    assert "no output or variable: ff." in results.summary["warnings"][0]


def test_an_error_that_is_not_given_makes_the_posterior_students(tmp_path):
    values = 0.3 + 0.02 * np.random.default_rng(0).standard_normal(12)
    result = run(tmp_path, "same", {"f": values}, variables={"x": {"bounds": [0, 1]}}).summary["result"]
    assert_moments(result["posterior"]["x"], values.mean(), stats.t.std(11, scale=stats.sem(values)))
    median = values.std(ddof=1) * np.sqrt(11 / stats.chi2.median(11))
    assert result["errors"]["f"]["quantiles"]["0.5"] == pytest.approx(median, rel=0.03)


def test_the_map_is_the_mode_in_the_variables_own_units(tmp_path):
    variables = {"x": {"distribution": "lognormal", "s": 0.8, "scale": 1}}
    results = run(tmp_path, "same", {"f": [1]}, {"f": 100}, variables=variables, budget=12)
    assert results.best.x[0] == pytest.approx(np.exp(-0.64), rel=0.01)


@pytest.mark.slow
def test_the_models_error_widens_the_posterior_and_a_low_fidelity_removes_it(tmp_path):
    x = np.linspace(-1, 2, 30001)
    mean, sd = moments(x, -(((x + 0.3 * np.sin(5 * x) - 0.3) / 0.01) ** 2) / 2 - x**2 / 2)
    alone = run(tmp_path / "alone", "wavy", {"f": [0.3]}, {"f": 0.01}, budget=4).summary
    assert alone["spent"] == 4
    assert alone["result"]["posterior"]["x"]["sd"] > 3 * sd
    assert "widens the posterior" in alone["warnings"][0]
    fidelities = {name: {"python": f"models.py:{name}", "cost": cost} for name, cost in (("rough", 1), ("wavy", 100))}
    both = run(tmp_path / "both", "", {"f": [0.3]}, {"f": 0.01}, fidelities=fidelities, budget=10).summary
    assert_moments(both["result"]["posterior"]["x"], mean, sd)


@pytest.mark.parametrize(
    ("function", "table", "messages"),
    [
        ("same", {"f": [1.2], "f_sd": [0.01]}, ["cannot match the measurements of f", "push x to the very edge"]),
        ("same", {"f": [0.4, 0.5]}, ["2 measurements say little about the error"]),
        ("fragile", {"f": [0.8], "f_sd": [0.02]}, ["100% of the posterior lies where runs tend to fail"]),
    ],
)
def test_a_posterior_that_should_not_be_trusted_says_so(tmp_path, function, table, messages):
    warnings = run(tmp_path, function, table, variables={"x": {"bounds": [0, 1]}}).summary["warnings"]
    assert all(message in " ".join(warnings) for message in messages), warnings


@pytest.mark.slow
def test_new_measurements_give_a_new_answer_and_results_open_without_them(tmp_path):
    (tmp_path / "runs.csv").write_text("x,f\n" + "".join(f"{x},{x}\n" for x in range(-4, 5)))
    path = study(tmp_path, "same", {"f": [1]}, {"f": 1}, data="runs.csv", budget=0)
    for measured in (1, -3):
        (tmp_path / "measured.csv").write_text(f"f\n{measured}\n")
        snakemake(path, cores=1)
        (tmp_path / "measured.csv").unlink()
        results = mfstudy.open_results(tmp_path / "results/test")
        assert_moments(results.summary["result"]["posterior"]["x"], measured / 2, 0.5**0.5)
        assert results.samples.x.mean() == pytest.approx(measured / 2, abs=0.05)
