import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import norm
from searches import TWO, model, square
from studies import in_memory

import mfstudy
from mfstudy.pipeline import STUDIES

BAYESIAN = {"name": "bayesian", "batch": 2}


def test_twin_peaks_ends_on_the_broad_peak():
    results = mfstudy.run_in_memory(mfstudy.load_study(STUDIES / "twin-peaks/study.yaml"))
    (best,) = results.best.itertuples()
    assert results.summary["runs"] == {"cheap": 50, "dear": 23}
    assert (best.x1, best.x2) == pytest.approx((1.2062, 1.2062), abs=0.05)
    assert best.height == pytest.approx(0.8826, abs=0.02)
    built = np.random.default_rng(0).normal([best.x1, best.x2], 0.25, (100_000, 2))
    assert best.height_sd == pytest.approx(np.std(np.sin(built**2).prod(axis=1) + 0.08 * built.sum(axis=1)), rel=0.05)


def test_with_one_fidelity_and_no_scatter_it_solves_branin(tmp_path):
    branin = "{'f': (y - 5.1 / (4 * pi**2) * x**2 + 5 / pi * x - 6)**2 + 10 * (1 - 1 / (8 * pi)) * cos(x) + 10}"
    variables = {"x": {"bounds": [-5, 10]}, "y": {"bounds": [0, 15]}}
    results = in_memory(tmp_path, model(branin), variables=variables, method={"name": "bayesian"}, budget=30)
    assert results.observations.f.min() == pytest.approx(0.397887, abs=0.02)
    assert results.best.f_sd[0] == 0


def test_a_fifth_of_the_first_dear_runs_go_to_the_best_cheap_designs(tmp_path):
    method = {"name": "bayesian", "initial": {"cheap": 30, "dear": 10}}
    runs = in_memory(tmp_path, fidelities=TWO, method=method, budget=13).observations
    cheap, dear = runs[runs.fidelity == "cheap"], runs[runs.fidelity == "dear"]
    assert set(dear.x) & set(cheap.x) == set(cheap.nsmallest(2, "f").x)


@pytest.mark.parametrize("name", ["sample", "bayesian"])
@pytest.mark.parametrize("budget", [1, 2.5, 7.3])
def test_the_budget_is_used_and_never_exceeded(tmp_path, name, budget):
    results = in_memory(tmp_path, fidelities=TWO, method={"name": name}, budget=budget)
    spent = results.observations.fidelity.map({"cheap": 0.1, "dear": 1}).sum()
    assert budget - 1 < spent <= budget + 1e-9
    assert results.summary["spent"] == pytest.approx(spent)
    assert len(results.best) == 1


@pytest.mark.parametrize("derived", [False, True], ids=["modelled", "exact"])
@pytest.mark.parametrize(
    ("scatter", "probability", "margin"),
    [
        (None, None, 0),
        ({"uniform": 0.05}, None, 0.1),
        ({"normal": 0.05}, None, norm.ppf(0.95) * 0.05 * 2**0.5),
        ({"normal": 0.05}, 0.99, norm.ppf(0.99) * 0.05 * 2**0.5),
        ({"uniform": 0.1}, 0.875, 0.1),  # the sum of two uniforms is triangular
    ],
)
def test_a_constraint_holds_under_scatter_with_no_more_margin_than_it_needs(
    tmp_path, derived, scatter, probability, margin
):
    results = in_memory(
        tmp_path,
        model("{'f': x**2 + y**2}" if derived else "{'f': x**2 + y**2, 'g': x + y}"),
        variables=square(scatter),
        derived={"g": "x + y"} if derived else None,
        constraints={"g": {"min": 0.8, "probability": probability}},
        method={"name": "bayesian", "batch": 4, "initial": {"dear": 10}},
        budget=14,
    )
    assert (results.best.x[0], results.best.y[0]) == pytest.approx([0.4 + margin / 2] * 2, abs=0.005)
    assert (results.observations.g.min() >= 0.8) == derived


def test_the_pareto_set_lies_on_the_true_front_and_spans_it(tmp_path):
    results = in_memory(
        tmp_path,
        model("{'f': (1 - x)**2 + (y - 0.5)**2}"),
        variables=square({"uniform": 0.03}),
        objectives={"f": "minimise", "x": "minimise"},
        method={"name": "bayesian", "batch": 4},
        budget=14,
        validate={"designs": 3, "runs": 10},
    )
    best = results.best
    assert len(best) >= 20
    assert best.f.is_monotonic_increasing
    assert (best.x.min(), best.x.max()) == pytest.approx((0.03, 0.97), abs=0.01)
    assert best.f.to_numpy() == pytest.approx((1 - best.x) ** 2 + 2 * 0.03**2 / 3, abs=2e-3)
    assert best.x_sd.to_numpy() == pytest.approx(0.03 / 3**0.5)
    assert results.summary["spent"] == 14
    assert results.summary["validation"]["runs"] == 30
    assert results.summary["validation"]["inside"] >= 27


def test_validation_runs_do_not_shape_the_answer_or_leave_the_bounds(tmp_path):
    keys = {"models": model("{'f': x + y}"), "variables": square({"normal": 0.2}), "budget": 8}
    plain, checked = in_memory(tmp_path, **keys), in_memory(tmp_path, **keys, validate={"runs": 40})
    pd.testing.assert_frame_equal(plain.best, checked.best)
    assert checked.observations[["x", "y"]].stack().between(0, 1).all()
    assert checked.summary["validation"]["inside"] >= 35


def test_the_search_learns_to_keep_away_from_failures(tmp_path):
    crash = model("{'f': (x - 0.8)**2 + (y - 0.5)**2}", "assert x < 0.6, 'diverged'")
    results = in_memory(tmp_path, crash, method=BAYESIAN, budget=24)
    runs = results.observations
    assert runs.f[runs.status == "failed"].isna().all()
    assert "AssertionError: diverged" in runs.message[runs.status == "failed"].iloc[0]
    assert not runs.duplicated(["x", "y"]).any()
    assert 0.5 < results.best.x[0] < 0.61


@pytest.mark.parametrize("outputs", ["{'f': 3.0}", "{'f': x + y}"])
def test_it_stops_when_nothing_is_to_be_gained(tmp_path, outputs):
    results = in_memory(tmp_path, model(outputs), method={"name": "bayesian", "batch": 1}, budget=100)
    assert results.summary["stopped"] == "nothing is to be gained"
    assert results.summary["spent"] < 30


@pytest.mark.slow
def test_an_impossible_constraint_gives_no_design_and_says_so(tmp_path):
    results = in_memory(tmp_path, constraints={"f": {"max": -5}}, method=BAYESIAN, budget=8, validate={})
    assert results.best.empty
    assert results.summary["result"]["feasible"] is False


@pytest.mark.slow
def test_a_front_along_a_kinked_constraint_is_full_and_holds_under_scatter(tmp_path):
    results = in_memory(
        tmp_path,
        model("{'f': y - x}"),
        variables=square({"normal": 0.1}),
        derived={"gap": "min(y - 0.5 * x, 2 * y - 1.5 * x + 0.1)"},
        objectives={"f": "minimise", "x": "minimise"},
        constraints={"gap": {"min": 0}},
        budget=8,
    )
    built = results.best[["x", "y"]].to_numpy() + np.random.default_rng(0).normal(0, 0.1, (40_000, 1, 2))
    share_feasible = (np.minimum(built @ [-0.5, 1], built @ [-1.5, 2] + 0.1) >= 0).mean(axis=0)
    assert len(results.best) >= 25
    assert share_feasible == pytest.approx(0.95, abs=0.006)


@pytest.mark.slow
def test_under_scatter_no_run_all_but_repeats_another_when_the_best_design_is_in_a_corner(tmp_path):
    """Half of the scatter then lies beyond each bound, and only the slope at the corner says anything of it."""
    models = """
    from math import exp, sin

    def dear(case):
        return {"f": exp(case["x"] + 0.5 * case["y"]) + 0.1 * sin(5 * case["x"] * case["y"] + 3 * case["y"])}

    def cheap(case):
        return {"f": 0.9 * dear(case)["f"] + 0.1 * case["x"] ** 2}
    """
    variables = square({"normal": 0.15})
    results = in_memory(tmp_path, models, variables=variables, fidelities=TWO, method={"name": "bayesian"}, budget=10)
    assert results.best[["x", "y"]].to_numpy().max() < 0.01
    for _, runs in results.observations.groupby("fidelity"):
        assert pdist(runs[["x", "y"]]).min() > 0.1 * 0.15
