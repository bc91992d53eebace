"""What a study can ask of `bayesian` and of its models, and what they choose by themselves."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist
from studies import BOWL, in_memory, write_study

import mfstudy
from mfstudy.errors import StudyError
from mfstudy.runs import observations

SLOPED = (
    BOWL
    + """
def adjoint(case):
    from math import cos
    return dear(case) | {"fx": 2 * (case["x"] - 0.3) + 0.35 * cos(7 * case["x"]), "fy": 2 * (case["y"] - 0.6)}
"""
)


def bayesian(**keys):
    return {"name": "bayesian", "batch": 2} | keys


def priced(**costs):
    return {name: {"cost": cost, "python": f"models.py:{name}"} for name, cost in costs.items()}


def returning(outputs):
    return f"from math import *\ndef dear(case):\n    x, y = case['x'], case['y']\n    return {outputs}\n"


def bowl(x, y):
    return (x - 0.3) ** 2 + (y - 0.6) ** 2 + 0.05 * np.sin(7 * x)


def regret(results):
    return observations.good(results.observations, "dear").f.min() - bowl(np.linspace(0, 1, 10_001), 0.6).min()


@pytest.mark.parametrize(
    ("method", "model"),
    [
        (bayesian(acquisition="probability_of_improvement"), None),
        (bayesian(acquisition="confidence_bound"), None),
        (bayesian(), {"process": "student_t", "kernel": "powered_exponential", "trend": "linear"}),
    ],
)
def test_each_acquisition_and_process_finds_the_optimum(tmp_path, method, model):
    assert regret(in_memory(tmp_path, method=method, model=model, budget=18)) < 2e-3


def test_the_variance_spreads_runs_out_where_improvement_gathers_them(tmp_path):
    spread, gathered = (
        in_memory(tmp_path, method=bayesian(acquisition=name), budget=14).observations.f.tail(6).median()
        for name in ("variance", "expected_improvement")
    )
    assert spread > gathered + 0.1


def test_outputs_a_thousand_times_larger_give_the_same_runs(tmp_path):
    larger = BOWL.replace("def dear", "def plain").replace('0.8 * dear(case)["f"]', '800 * plain(case)["f"]')
    larger = larger.replace("0.1 * case", "100 * case") + 'def dear(case): return {"f": 1000 * plain(case)["f"]}'
    keys = {"fidelities": priced(cheap=1, dear=10), "method": bayesian(), "budget": 7}
    (tmp_path / "a").mkdir()
    plain, scaled = in_memory(tmp_path, **keys).observations, in_memory(tmp_path / "a", larger, **keys).observations
    assert plain["round"].max() >= 3
    pd.testing.assert_frame_equal(plain[["fidelity", "x", "y"]], scaled[["fidelity", "x", "y"]], atol=1e-3)


def test_at_costs_of_1_to_3600_dear_runs_keep_coming_and_the_best_is_dear(tmp_path):
    flattering = BOWL.replace("+ 0.1 *", "- 5 + 0.1 *")
    results = in_memory(tmp_path, flattering, fidelities=priced(cheap=1, dear=3600), method=bayesian(), budget=9)
    runs = results.observations
    assert runs["round"][runs.fidelity == "dear"].diff().max() <= 4
    assert results.summary["runs"]["dear"] == 8
    assert set(observations.feasible(results.study, runs).fidelity) == {"dear"}
    assert results.best.f[0] == pytest.approx(bowl(results.best.x[0], results.best.y[0]), abs=0.01)


@pytest.mark.parametrize("fidelity", ["auto", "top"])
@pytest.mark.slow
def test_cheaper_levels_are_added_to_only_if_the_fidelity_is_left_to_the_search(tmp_path, fidelity):
    three = BOWL + 'def crude(case): return {"f": 2 * cheap(case)["f"] - case["y"]}'
    method = bayesian(fidelity=fidelity, initial={"crude": 6, "cheap": 5, "dear": 4})
    results = in_memory(tmp_path, three, fidelities=priced(crude=1, cheap=5, dear=100), method=method, budget=11)
    runs = results.observations
    assert set(runs.fidelity[runs["round"] > 2]) == ({"dear"} if fidelity == "top" else {"crude", "cheap", "dear"})
    assert not runs.duplicated(["fidelity", "x", "y"]).any()
    assert results.summary["spent"] <= 11


def test_a_cheap_solver_saves_dear_runs(tmp_path):
    helped = in_memory(tmp_path, fidelities=priced(cheap=1, dear=20), method=bayesian(batch=1), budget=7.5)
    alone = in_memory(tmp_path, method=bayesian(batch=1), budget=7.5)
    assert regret(helped) < min(1e-3, regret(alone) / 5)


@pytest.mark.parametrize("exact", [False, True], ids=["modelled", "exact"])
@pytest.mark.parametrize("scatter", [None, {"normal": 0.05}])
def test_an_equality_is_met_on_average(tmp_path, exact, scatter):
    results = in_memory(
        tmp_path,
        returning("{'f': x + 2 * y}" if exact else "{'f': x + 2 * y, 'g': x * y}"),
        variables={name: {"bounds": [0, 1], "scatter": scatter} for name in "xy"},
        derived={"g": "x * y"} if exact else None,
        constraints={"g": {"equals": 0.18}},
        method=bayesian(batch=4, initial={"dear": 10}),
        budget=14,
    )
    (best,) = results.best.itertuples()
    assert best.x * best.y == pytest.approx(0.18, rel=1.5e-3)
    assert (best.x, best.y) == pytest.approx((0.6, 0.3), abs=0.01)
    assert (results.observations.status == "ok").all()


def test_runs_of_a_round_lie_apart_while_each_is_unlikely_to_meet_an_equality(tmp_path):
    results = in_memory(
        tmp_path,
        returning("{'f': x + 2 * y + case['z'], 'g': sin(3 * x) * y + case['z'] ** 2 * cos(4 * y)}"),
        variables={name: {"bounds": [0, 1]} for name in "xyz"},
        constraints={"g": {"equals": 0.5, "tolerance": 0.002}},
        method=bayesian(batch=5, initial={"dear": 10}),
        budget=20,
    )
    second = results.observations.query("round == 1")
    assert len(second) == 5
    assert pdist(second[["x", "y", "z"]]).min() > 0.2


@pytest.mark.slow
def test_four_objectives_give_the_square_between_their_optima(tmp_path):
    corners = {"a": (0.2, 0.2), "b": (0.2, 0.8), "c": (0.8, 0.2), "d": (0.8, 0.8)}
    outputs = "{" + ", ".join(f"'{name}': (x - {p})**2 + (y - {q})**2" for name, (p, q) in corners.items()) + "}"
    objectives = dict.fromkeys(corners, "minimise")
    results = in_memory(tmp_path, returning(outputs), objectives=objectives, method=bayesian(batch=6), budget=20)
    predicted = results.best[results.best.only_predicted]  # the rest are runs that no design found dominates
    assert len(predicted) >= 20
    assert predicted[["x", "y"]].stack().between(0.18, 0.82).all()
    assert results.best[list(corners)].min().max() < 0.01  # of 0.6: the ends stop a little short


def test_failures_at_random_do_not_hide_the_optimum(tmp_path):
    flaky = BOWL.replace("def dear(case):", "def dear(case):\n    assert int(case['x'] * 1e7) % 4, 'node lost'")
    results = in_memory(tmp_path, flaky, method=bayesian(), budget=24)
    assert results.summary["failed"]["dear"] >= 3
    assert results.best.f[0] == pytest.approx(bowl(np.linspace(0, 1, 1001), 0.6).min(), abs=2e-3)


def test_an_adjoints_derivatives_are_used_in_the_variables_own_units(tmp_path):
    keys = {
        "variables": {"x": {"bounds": [0, 1]}, "y": {"bounds": [-2, 3]}},
        "fidelities": {"dear": {"python": "models.py:adjoint"}},
    }
    designs = pd.DataFrame({"x": np.linspace(0.1, 0.9, 20), "y": np.linspace(2, -1, 20)})
    plain, enhanced = (
        (in_memory(tmp_path, SLOPED, model=model, **keys).predict(designs).f - bowl(designs.x, designs.y)).abs().max()
        for model in (None, {"gradients": {"f": {"x": "fx", "y": "fy"}}})
    )
    assert enhanced < min(0.01, plain / 10)
    with pytest.raises(StudyError, match=r"no run has given 'fxx'\. Did you mean 'fx'"):
        in_memory(tmp_path, SLOPED, model={"gradients": {"f": {"x": "fxx"}}}, **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"constraints": {"f": {"equals": 1, "max": 2}}}, "has both equals and max"),
        ({"constraints": {"f": {"max": 2, "tolerance": 0.1}}}, "has tolerance but no equals"),
        ({"model": {"gradients": {"f": {"z": "fz"}}}}, "'z' is not a variable that varies"),
        ({"model": {"gradients": {"x": {"y": "xy"}}}}, "x is computed exactly"),
        ({"model": {"kernel": "cubic"}}, "matern"),
    ],
)
def test_a_bad_choice_is_refused_with_its_cause(tmp_path, keys, message):
    with pytest.raises(StudyError, match=message):
        mfstudy.load_study(write_study(tmp_path, **keys))
