import re

import numpy as np
import pandas as pd
import pytest
from pages import FIXTURE, Page, front_study, save, trace
from studies import in_memory

import mfstudy
from mfstudy import methods
from mfstudy.modelling import models
from mfstudy.report import console

FRAGILE = """
def dear(case):
    if case["y"] > 0.7:
        raise ValueError(f"<i>diverged</i> & stopped at {case['x']}")
    return {"f": case["x"] + case["y"] if case["x"] > 0.05 else float("nan")}
"""


@pytest.fixture
def robust():
    """One objective under scatter, from two fidelities, with a failure and validation."""
    return mfstudy.open_results(FIXTURE)


def test_it_opens_with_the_design_its_performance_its_uncertainty_and_its_cost(robust):
    robust.observations["seconds"] = 720.0
    best, page = robust.best.iloc[0], Page.of(robust)
    assert f"What to build x {best.x:.3f} y {best.y:.3f} Not itself run" in page.opening
    assert f"How good it is f {best.f:.4g}" in page.opening
    assert "validation runs agree {inside} of {ok}".format(**robust.summary["validation"]) in page.opening
    assert "budget, in runs of dear 6 of 6 solver time 3 h" in page.opening
    assert {"Validation", "Which variables matter", "Slices of the model", "Failures"} <= page.sections.keys()


def test_a_design_that_was_not_run_points_to_the_nearest_run(robust):
    runs = robust.observations.query("fidelity == 'dear' and status == 'ok'")
    nearest = runs.case.iloc[np.hypot(runs.x - robust.best.x[0], runs.y - robust.best.y[0]).argmin()]
    (label,) = trace(Page.of(robust).figures["The answer"][1], "answer")["hovertext"]
    assert "Not itself run" in label
    assert f"cases/dear/{nearest}" in label
    assert (FIXTURE / "cases/dear" / nearest).is_dir()


def test_nominal_and_robust_fronts_share_their_axes():
    results = front_study()
    nominal, averaged = Page.of(results).figures["The trade-off"]
    best = results.best
    assert trace(nominal, "answer")["y"] == pytest.approx(best.x**2 + best.y**2, abs=1e-4)
    assert trace(averaged, "answer")["y"] == pytest.approx(best.f)
    for axis in ("xaxis", "yaxis"):
        assert nominal["layout"][axis]["range"] == averaged["layout"][axis]["range"]


def test_further_columns_are_shown_and_a_robust_one_places_the_front():
    results = front_study()
    asked = {"objectives": {"f": {"goal": "minimise", "deviations": 3}, "g": "minimise"}, "method": {"name": "sample"}}
    asked["constraints"] = {"g": {"max": 9, "probability": 0.999999}, "f": {"max_sd": 2}}
    results.study = type(results.study).model_validate(results.study.dump() | asked)
    results.best = results.best.assign(f_robust=results.best.f + 5, g_probability=0.9999987, f_robust_se=0.25)
    page = Page.of(results)
    assert "minimise f + 3 sd and g, with g ≤ 9 (probability 0.999999) and the sd of f ≤ 2" in page.opening
    assert "g holds with probability 0.9999987" in page.opening
    assert set(trace(page.figures["The trade-off"][1], "answer")["error_y"]["array"]) == {0.5}
    assert trace(page.figures["The trade-off"][1], "answer")["y"] == pytest.approx(results.best.f + 5)
    assert "f_robust g_probability" in page.sections["The designs"]
    assert "0.9999987" in page.sections["The designs"]
    assert f"f_robust {results.best.f_robust.min():.4g} to" in console.headline(results.study, results.best, {})


def test_slices_follow_the_model_and_uncertain_variables_keep_their_units(tmp_path):
    variables = {"x": {"bounds": [2, 4]}, "y": {"distribution": "normal", "mean": 10, "sd": 0.5}}
    source = "def dear(case): return {'f': 3 * case['x'] + case['y']}"
    page = Page.of(in_memory(tmp_path, source, variables=variables, objectives=None, budget=8))
    along_x, along_y = (trace(figure, "nominal") for figure in page.figures["Slices of the model"])
    assert along_x["y"] == pytest.approx(3 * np.array(along_x["x"]) + 10, abs=0.01)
    assert (along_y["x"][0], along_y["x"][-1]) == (8.5, 11.5)
    assert page.figures["Which variables matter"][0]["data"][1]["x"] == pytest.approx([3 / 3.25, 0.25 / 3.25], abs=0.01)
    assert "What to build" not in page.opening


def test_failures_are_told_by_cause_and_place_and_their_words_stay_text(tmp_path):
    results = in_memory(tmp_path, FRAGILE, objectives=None, budget=40)
    page, runs = Page.of(results), results.observations
    edge = re.search(r"runs of dear with y above (\S+), 100% gave none", page.sections["Failures"])
    assert float(edge[1]) == pytest.approx(0.7, abs=0.05)
    assert "<i>diverged</i> & stopped" in page.sections["Failures"]
    (place,) = page.figures["Failures"]
    assert trace(place, "cause A")["x"] == pytest.approx(runs.y[runs.y > 0.7].tolist())
    assert max(trace(place, "cause B")["y"]) <= 0.05
    assert "&lt;i&gt;diverged&lt;/i&gt; &amp;" in trace(place, "cause A")["hovertext"][0]


def test_with_no_feasible_design_it_shows_the_nearest_and_says_not_to_build_it(tmp_path):
    keys = {"constraints": {"f": {"max": -1}}, "method": {"name": "pattern_search"}}
    results = in_memory(tmp_path, **keys)
    page = Page.of(results)
    assert f"The nearest design x {results.summary['result']['nearest']['x']:.3f}" in page.opening
    assert "No design meets the constraints" in page.opening
    assert "What to build" not in page.opening


def test_progress_is_the_best_run_against_what_had_been_spent(tmp_path):
    results = in_memory(tmp_path, method={"name": "pattern_search"}, budget=14)
    (line,) = Page.of(results).figures["Progress against cost"][0]["data"]
    assert line["y"] == pytest.approx([results.observations.f[: int(spent)].min() for spent in line["x"]])
    assert (line["x"][-1], line["y"][-1]) == pytest.approx((14, results.best.f[0]))


def test_cheap_is_plotted_against_dear(tmp_path):
    fidelities = {"cheap": {"cost": 1, "python": "models.py:cheap"}, "dear": {"cost": 10, "python": "models.py:dear"}}
    results = in_memory(tmp_path, fidelities=fidelities, objectives=None, budget=10)
    shown = trace(Page.of(results).figures["Low against high fidelity"][0], "runs")
    runs = results.observations.query("fidelity == 'dear'")
    expected = pd.DataFrame({"cheap": 0.8 * runs.f + 0.1 * runs.x, "dear": runs.f}).sort_values("dear")
    assert np.array(sorted(zip(shown["y"], shown["x"], strict=True)))[:, ::-1] == pytest.approx(expected, abs=0.01)


def test_an_analysis_has_its_own_sections_first_and_no_model_fitted_for_the_page(tmp_path, monkeypatch):
    variables = {name: {"intervals": [{"bounds": [0, 1]}]} for name in "xy"}
    results = in_memory(tmp_path, variables=variables, method={"name": "evidence"}, budget=8)
    monkeypatch.setattr(models, "fit", None)
    page, analysis = Page.of(results), methods.presentation("evidence")
    titles = [section.title for section in analysis.sections(results)]
    assert list(page.sections)[: len(titles)] == titles
    assert analysis.headline(results.summary["result"]) in page.opening
    assert not page.sections.keys() & {"The answer", "Progress against cost", "Slices of the model"}
    running = Page.of(mfstudy.open_results(save(results, tmp_path / "running", finished=False)))
    assert "There is no answer yet" in running.opening


def test_outliers_are_named_and_left_out_of_the_figures_and_decades_get_a_logarithmic_axis(tmp_path):
    source = "def dear(c): return {'f': -1e9 if c['x'] > 0.9 else 10 ** (9 * (c['x'] - 0.3) ** 2 + 3 * c['y'])}"
    results = in_memory(tmp_path, source, method={"name": "sample", "initial": {"dear": 20}}, budget=20)
    page = Page.of(results)
    assert all(case in page.sections["Outliers"] for case in results.observations.case[results.observations.f < 0])
    assert len(results.summary["outliers"]) == 2
    assert len(trace(page.figures["The answer"][0], "runs")["x"]) == 18
    assert {figure["layout"]["yaxis"]["type"] for figure in page.figures["Slices of the model"]} == {"log"}


@pytest.mark.parametrize(
    ("label", "sentence"),
    [
        ("Drag [counts]", r"Drag falls from \S+ to \S+ counts, a gain"),
        ("Drag [-]", r"Drag \[-\] falls from \S+ to \S+,"),
    ],
)
def test_the_change_from_the_baseline_has_a_direction_and_ends_in_its_unit(tmp_path, label, sentence):
    results = in_memory(tmp_path, baseline={"x": 1, "y": 0}, labels={"f": label})
    assert re.search(sentence, Page.of(results).opening)
