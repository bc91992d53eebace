"""Exact constraints that no random design would meet."""

import numpy as np
import pytest
from studies import in_memory, write_study

import mfstudy
from mfstudy.modelling.predictor import Predictor

BLEND = """
def dear(case):
    return {"f": sum((value - SHARE * (i + 1)) ** 2 for i, value in enumerate(case.values()))}
"""


def mixture(count, limit, kind=None):
    names = [f"w{i}" for i in range(count)]
    variables = {name: kind or {"bounds": [0, 1]} for name in names}
    return names, {"variables": variables, "derived": {"total": " + ".join(names)}, "constraints": {"total": limit}}


def test_thirty_fractions_are_spread_as_on_the_simplex(tmp_path):
    region = Predictor(mfstudy.load_study(write_study(tmp_path, **mixture(30, {"equals": 1})[1]))).box.region
    points = region.sample(60, np.random.default_rng(0))
    uniform = np.random.default_rng(0).dirichlet(np.ones(30), 2000)
    assert points.sum(axis=1) == pytest.approx(np.ones(60), abs=1e-12)
    assert points.min() > 0
    assert np.quantile(points, [0.5, 0.9]) == pytest.approx(np.quantile(uniform, [0.5, 0.9]), rel=0.4)


def test_a_curved_equality_and_a_limit_hold_together(tmp_path):
    keys = {"derived": {"r": "hypot(x, y)", "gap": "x - y"}, "constraints": {"r": {"equals": 0.8}, "gap": {"min": 0}}}
    runs = in_memory(tmp_path, objectives=None, budget=12, **keys).observations
    assert runs.r.tolist() == pytest.approx([0.8] * 12, abs=1e-9)
    assert 0 <= runs.gap.min() < 0.15 < 0.65 < runs.gap.max()


@pytest.mark.parametrize(
    ("method", "budget", "error"),
    [({"name": "bayesian", "batch": 4}, 24, 0.005), ("sample", 20, 0.01), ("evolutionary", 40, 0.05)],
    ids=["bayesian", "sample", "evolutionary"],
)
def test_every_run_of_a_search_meets_an_equality(tmp_path, method, budget, error):
    names, keys = mixture(4, {"equals": 1})
    results = in_memory(tmp_path, BLEND.replace("SHARE", "0.1"), method=method, budget=budget, **keys)
    assert set(results.observations.status) == {"ok"}
    assert (results.observations.total - 1).abs().max() < 1e-9
    assert results.best[names].iloc[0].tolist() == pytest.approx([0.1, 0.2, 0.3, 0.4], abs=error)


def test_a_search_that_only_projects_its_steps_says_that_it_may_stop_short(tmp_path):
    results = in_memory(
        tmp_path, BLEND.replace("SHARE", "0.1"), method="trust_region", budget=8, **mixture(4, {"equals": 1})[1]
    )
    assert results.observations.total.tolist() == pytest.approx([1] * 8)
    assert "trust_region may stop short" in results.summary["warnings"][-1]


def test_whole_numbers_that_add_up_to_a_total_are_found(tmp_path):
    _, keys = mixture(8, {"equals": 12}, {"bounds": [0, 20], "type": "integer"})
    runs = in_memory(tmp_path, BLEND.replace("SHARE", "0.3"), objectives=None, budget=10, **keys).observations
    assert runs.total.tolist() == [12] * 10
    assert runs.case.is_unique


@pytest.mark.slow
def test_ten_fractions_with_a_sum_of_at_most_one_are_optimised(tmp_path):
    names, keys = mixture(10, {"max": 1})
    results = in_memory(tmp_path, BLEND.replace("SHARE", "0.01"), method="bayesian", budget=50, **keys)
    assert set(results.observations.status) == {"ok"}
    assert results.best[names].iloc[0].tolist() == pytest.approx(np.arange(1, 11) / 100, abs=0.02)
