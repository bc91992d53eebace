"""Studies on outputs that span decades or diverge, and answers that a run has checked."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from searches import TWO, model, square
from studies import in_memory, write_study

import mfstudy
from mfstudy.errors import StudyError

BAYESIAN = {"name": "bayesian", "batch": 2}
DRAG = "0.02 + 0.05 * (x - 0.3)**2 + 0.08 * (y - 0.6)**2"
LEAK = "10 ** (-6 + 9 * ((x - 0.3)**2 + (y - 0.6)**2))"


def run_of(results, row=0):
    runs, design = results.observations, results.best.iloc[row]
    return runs[
        (runs.fidelity == "dear") & np.isclose(runs.x, design.x, 0, 1e-9) & np.isclose(runs.y, design.y, 0, 1e-9)
    ]


def test_an_output_over_decades_is_minimised_and_predicted_in_its_own_units(tmp_path):
    results = in_memory(tmp_path, model(f"{{'f': {LEAK}}}"), method=BAYESIAN, budget=20)
    assert results.best.f[0] == pytest.approx(1e-6, rel=0.01)
    assert results.summary["diagnostics"]["f"]["transform"] == "log"
    predicted = results.predict(pd.DataFrame({"x": [0.1, 0.9], "y": [0.5, 0.2]}))
    assert predicted.f.to_numpy() == pytest.approx(10 ** (-6 + 9 * np.array([0.05, 0.52])), rel=0.02)
    assert (predicted.f_se < 0.1 * predicted.f).all()


def test_under_a_transform_the_average_spread_and_probability_agree_with_the_lognormal(tmp_path):
    results = in_memory(
        tmp_path,
        model("{'f': exp(12 * x - 3 * y), 'g': exp(10 * (y - x))}"),
        variables=square({"normal": 0.04}),
        objectives={"f": "minimise"},
        constraints={"g": {"max": 1, "probability": 0.9}, "y": {"min": 0.5, "probability": 0.5}},
        budget=24,
    )
    (best,) = results.best.itertuples()
    variance = 0.04**2 * (12**2 + 3**2)
    mean = np.exp(12 * best.x - 3 * best.y + variance / 2)
    assert {check["transform"] for check in results.summary["diagnostics"].values()} == {"log"}
    assert (best.f, best.f_sd) == pytest.approx((mean, mean * np.expm1(variance) ** 0.5), rel=0.01)
    assert best.g_probability == pytest.approx(norm.cdf((best.x - best.y) / (0.04 * 2**0.5)), abs=0.005)
    assert (best.g_probability, best.y) == pytest.approx((0.9, 0.5), abs=0.01)


@pytest.mark.slow
def test_a_probability_of_failure_is_right_for_a_response_over_decades(tmp_path):
    results = in_memory(
        tmp_path,
        model("{'f': exp(3 * x + 2 * y)}"),
        variables={name: {"distribution": "normal", "mean": 0, "sd": 1} for name in "xy"},
        objectives=None,
        method={"name": "reliability", "algorithm": "egra", "failure": "f > 5000"},
        budget=20,
    )
    assert results.summary["result"]["probability"] == pytest.approx(norm.sf(np.log(5000) / 13**0.5), rel=0.02)


@pytest.mark.parametrize("transform", ["none", "log"])
def test_a_transform_that_the_study_gives_is_used(tmp_path, transform):
    results = in_memory(
        tmp_path,
        model(f"{{'f': {LEAK if transform == 'none' else DRAG}}}"),
        budget=12,
        model={"transform": {"f": transform}},
    )
    assert results.summary["diagnostics"]["f"]["transform"] == transform


def test_a_transform_that_cannot_apply_is_refused_or_named(tmp_path):
    with pytest.raises(StudyError, match=r"model\.transform: x is computed exactly"):
        mfstudy.load_study(write_study(tmp_path, model={"transform": {"x": "log"}}))
    with pytest.raises(StudyError, match=r"model\.transform\.f: log needs values of one sign"):
        in_memory(tmp_path, model("{'f': x - 0.3}"), model={"transform": {"f": "log"}}, budget=12)
    warnings = in_memory(tmp_path, model={"transform": {"ff": "log"}}).summary["warnings"]
    assert any("No run has given ff" in text for text in warnings)


@pytest.mark.parametrize(
    "method", [BAYESIAN, {"name": "sample"}, {"name": "evolutionary"}], ids=lambda method: method["name"]
)
@pytest.mark.parametrize("wild", ["1000 * (1 + x)", "-36 - y"], ids=["too bad", "too good"])
def test_a_region_of_diverged_runs_is_named_and_does_not_move_the_answer(tmp_path, method, wild):
    results = in_memory(
        tmp_path, model(f"{{'f': {wild} if x > 0.8 and y < 0.7 else {DRAG}}}"), method=method, budget=30, seed=1
    )
    diverged = results.observations.case[results.observations.f.abs() > 1]
    assert results.best.f[0] == pytest.approx(0.02, rel=0.01)
    assert len(diverged)
    assert {outlier["case"] for outlier in results.summary["outliers"]} == set(diverged)
    assert any(diverged.iloc[0] in text for text in results.summary["warnings"])


@pytest.mark.slow
def test_a_direct_search_passes_over_a_run_that_is_too_good_and_says_so(tmp_path):
    models = model(f"{{'f': -36 if int(1e6 * x) % 40 == 0 else {DRAG}}}")
    results = in_memory(tmp_path, models, method={"name": "subset"}, budget=200)
    assert results.observations.f.min() == -36
    assert results.best.f[0] == pytest.approx(0.02, rel=0.1)
    wild, warnings = results.observations.query("f == -36").case, " ".join(results.summary["warnings"])
    assert {outlier["case"] for outlier in results.summary["outliers"]} == set(wild)
    assert f"{wild.iloc[0]} (-36, not about" in warnings


@pytest.mark.parametrize("scatter", [None, {"normal": 0.05}])
def test_under_scatter_the_warning_says_that_averages_do_not_allow_for_outliers(tmp_path, scatter):
    results = in_memory(tmp_path, model(f"{{'f': -36 if x > 0.9 else {DRAG}}}"), variables=square(scatter), budget=20)
    (warning,) = (text for text in results.summary["warnings"] if "left out of the models" in text)
    assert ("no average, spread or standard error here allows for them" in warning) == bool(scatter)


def test_outliers_can_be_kept(tmp_path):
    results = in_memory(tmp_path, model(f"{{'f': -36 if x > 0.9 else {DRAG}}}"), model={"outliers": "keep"}, budget=20)
    assert results.best.f[0] == -36
    assert "outliers" not in results.summary


@pytest.mark.parametrize("depth", [0.05, 20], ids=["on the scale", "far off it"])
@pytest.mark.slow
def test_a_narrow_optimum_that_one_run_has_hit_is_tested_and_becomes_the_answer(tmp_path, depth):
    well = f"{DRAG} - {depth} * exp(-((x - 0.8)**2 + (y - 0.2)**2) / 0.02**2)"
    hit = f"fidelity,x,y,f\ndear,0.8,0.2,{0.0453 - depth}\n"
    files = {"models.py": model(f"{{'f': {well}}}"), "hit.csv": hit}
    results = mfstudy.run_in_memory(
        mfstudy.load_study(write_study(tmp_path, files, data="hit.csv", method=BAYESIAN, budget=24))
    )
    assert results.best.f[0] <= 0.0453 - depth + 1e-9
    assert "outliers" not in results.summary


@pytest.mark.slow
def test_a_robust_design_keeps_its_distance_from_a_stall(tmp_path):
    stall = model("{'f': 2 - x + (y - 0.4)**2 + 2 * (x > 0.7)}")
    results = in_memory(
        tmp_path, stall, variables=square({"normal": 0.04}), method={"name": "bayesian", "batch": 4}, budget=36
    )
    assert 0.5 < results.best.x[0] < 0.66
    assert "outliers" not in results.summary
    assert results.predict(pd.DataFrame({"x": [0.85], "y": [0.4]})).f[0] > 2  # with no stall it would be 1.15


@pytest.mark.parametrize("method", [BAYESIAN, {"name": "sample"}], ids=lambda method: method["name"])
def test_the_answer_is_the_best_feasible_run_and_the_models_optimum_was_tried(tmp_path, method):
    outputs = model("{'f': x**2 + y**2, 'g': x + y + 0.1 * sin(3 * x)}")
    results = in_memory(tmp_path, outputs, constraints={"g": {"min": 0.8}}, method=method, budget=16)
    (run,), runs = run_of(results).itertuples(), results.observations
    assert (results.best.f[0], results.best.g[0], results.best.only_predicted[0]) == (run.f, run.g, False)
    assert run.f == runs.f[runs.g >= 0.8].min() == pytest.approx(0.2532, abs=0.005)


def test_with_no_feasible_run_a_design_that_is_only_predicted_is_not_recommended(tmp_path):
    keys = {"constraints": {"g": {"equals": 0.8}}, "method": {"name": "sample", "initial": {"dear": 12}}, "budget": 12}
    results = in_memory(tmp_path, model("{'f': x**2 + y**2, 'g': x + y}"), **keys)
    assert results.best.empty
    assert results.summary["result"]["nearest"]["x"] == pytest.approx(0.4, abs=0.01)
    assert any("Raise the budget to try it" in text for text in results.summary["warnings"])


@pytest.mark.parametrize("name", ["bayesian", "sample", "evolutionary"])
@pytest.mark.parametrize("scatter", [None, {"normal": 0.05}], ids=["as drawn", "scatter"])
@pytest.mark.slow
def test_a_front_marks_its_predictions_and_has_a_balanced_design_that_was_run(tmp_path, name, scatter):
    outputs = model("{'f': (x - 0.2)**2 + (y - 0.5)**2, 'g': (x - 0.8)**2 + (y - 0.5)**2}")
    keys = {"variables": square(scatter), "objectives": {"f": "minimise", "g": "minimise"}, "budget": 16}
    results = in_memory(tmp_path, outputs, method={"name": name} | ({"batch": 4} if name == "bayesian" else {}), **keys)
    best = results.best
    predicted = np.array([run_of(results, row).empty for row in range(len(best))])
    assert (best.get("only_predicted", False) == predicted).all()
    assert (best.x[~predicted] - 0.5).abs().min() < 0.1


def test_a_table_gives_its_best_run_beside_the_models_optimum(tmp_path):
    x, y = np.random.default_rng(0).random((2, 15))
    table = pd.DataFrame({"fidelity": "dear", "x": x, "y": y, "f": (x - 0.3) ** 2 + (y - 0.6) ** 2})
    study = write_study(tmp_path, {"runs.csv": table.to_csv(index=False)}, data="runs.csv", budget=0)
    results = mfstudy.run_in_memory(mfstudy.load_study(study))
    assert results.best[["x", "y", "only_predicted"]].iloc[0].tolist() == pytest.approx([0.3, 0.6, True], abs=0.01)
    assert results.summary["result"]["best_run"]["f"] == pytest.approx(table.f.min())


@pytest.mark.parametrize("fidelities", [None, TWO], ids=["one", "two"])
@pytest.mark.slow
def test_with_noise_the_answer_is_the_models_and_not_the_luckiest_run(tmp_path, fidelities):
    noisy = """
    import random
    def cheap(case):
        return {"f": (case["x"] - 0.3) ** 2 + (case["y"] - 0.6) ** 2}
    def dear(case):
        return {"f": cheap(case)["f"] + random.Random(str(case)).gauss(0, 0.02)}
    """
    keys = {"fidelities": fidelities} if fidelities else {}
    results = in_memory(tmp_path, noisy, method={"name": "bayesian", "batch": 4}, budget=32, **keys)
    (best,) = results.best.itertuples()
    assert best.f > results.observations.f.min() + 0.01
    assert (best.x - 0.3) ** 2 + (best.y - 0.6) ** 2 == pytest.approx(best.f, abs=2 * best.f_se)
    assert (best.x, best.y) == pytest.approx((0.3, 0.6), abs=0.1)


def test_an_average_less_its_deviations_may_be_negative_under_a_logarithm(tmp_path):
    results = in_memory(
        tmp_path,
        model("{'f': exp(8 * x * (1 - x) + 6 * y)}"),
        variables={"x": {"bounds": [0, 1]}, "y": {"distribution": "normal", "mean": 0, "sd": 0.1}},
        objectives={"f": {"goal": "maximise", "deviations": 3}},
        model={"transform": {"f": "log"}},
        budget=14,
    )
    (best,) = results.best.itertuples()
    assert best.f_robust == pytest.approx(np.exp(0.18) * (1 - 3 * np.expm1(0.36) ** 0.5), rel=0.02)


@pytest.mark.slow
def test_a_limit_that_no_run_has_reached_is_not_ruled_out_by_a_logarithm(tmp_path):
    results = in_memory(
        tmp_path,
        model("{'f': exp(1.5 * x + y) - 0.004}"),
        variables={name: {"distribution": "normal", "mean": 0, "sd": 1} for name in "xy"},
        objectives=None,
        method={"name": "reliability", "algorithm": "egra", "failure": "f <= 0"},
        budget=30,
    )
    assert results.summary["result"]["probability"] == pytest.approx(norm.cdf(np.log(0.004) / 3.25**0.5), rel=0.05)


def test_validating_an_answer_that_is_a_run_does_not_run_it_again(tmp_path):
    drifts = "import itertools\ncalls = itertools.count()\n" + model("{'f': x + y + 1e-3 * next(calls)}")
    runs = in_memory(tmp_path, drifts, validate={}).observations
    assert (runs.f - runs.x - runs.y).tolist() == pytest.approx(1e-3 * np.arange(6))
