import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import in_memory, snakemake, write_study

import mfstudy
from mfstudy.errors import StudyError
from mfstudy.methods.chaos import report as report
from mfstudy.runner.conclusion import conclude
from mfstudy.runner.progress import Progress
from mfstudy.runner.proposing import propose
from mfstudy.runs.ledger import Ledger

NORMAL, CIRCLE = {"distribution": "normal", "mean": 0, "sd": 1}, {"bounds": [-np.pi, np.pi]}
ISHIGAMI = "sin(x) * (1 + 0.1 * z**4) + 7 * sin(y) ** 2"
GRIDS = ["tensor_grid", "sparse_grid", "collocation"]


def keys(formulas, variables, budget, method=None, **others):
    """`formulas` give f: that of the dear solver alone, or one for each fidelity, each ten times the one before."""
    formulas = {"dear": formulas} if isinstance(formulas, str) else formulas
    models = "from math import *\n" + "".join(
        f"def {name}(case): return {{'f': (lambda {', '.join(variables)}: {text})(**case)}}\n"
        for name, text in formulas.items()
    )
    fidelities = {name: {"cost": 10**i, "python": f"models.py:{name}"} for i, name in enumerate(formulas)}
    study = {"variables": variables, "fidelities": fidelities, "objectives": None, "budget": budget}
    return models, study | {"method": {"name": "chaos", **(method or {})}} | others


def run(folder, *arguments, **others):
    """Every study must keep to its budget, give plain JSON and make a report."""
    models, study = keys(*arguments, **others)
    results = in_memory(folder, models, **study)
    assert results.summary["spent"] <= study["budget"]
    assert json.loads(json.dumps(results.summary["result"], allow_nan=False)) == results.summary["result"]
    json.dumps([section.figures for section in report.sections(results)], allow_nan=False)
    return results, results.summary["result"]["f"], " ".join(results.summary["warnings"])


@pytest.mark.parametrize(("seed", "method"), [(0, {}), (1, {}), (0, {"algorithm": "collocation"})])
def test_ishigamis_indices(tmp_path, seed, method):
    results, f, warnings = run(tmp_path, ISHIGAMI, dict.fromkeys("xyz", CIRCLE), 150, method, seed=seed)
    assert f["main"] == pytest.approx({"x": 0.31391, "y": 0.44241, "z": 0}, abs=1e-3)
    assert f["total"] == pytest.approx({"x": 0.55759, "y": 0.44241, "z": 0.24368}, abs=1e-3)
    assert results.observations["round"].max() <= 2
    assert not warnings
    assert "x matters most, with a total index of 0.56" in report.headline(results.summary["result"])


def test_a_lognormal_outputs_moments_and_quantiles(tmp_path):
    variables = {name: {"distribution": "lognormal", "mean": 2, "sd": sd} for name, sd in (("x", 0.4), ("y", 0.2))}
    results, f, _ = run(tmp_path, "x * y", variables, 500, derived={"g": "log(f)", "exact": "2 * x"})
    variance = np.log(1.04 * 1.01)
    law = stats.lognorm(variance**0.5, scale=4 * np.exp(-variance / 2))
    assert [f["mean"], f["sd"]] == pytest.approx([law.mean(), law.std()], rel=1e-9)
    assert [f["skewness"], f["kurtosis"]] == pytest.approx(law.stats("sk"), rel=0.03)
    assert f["quantiles"] == pytest.approx({str(p): law.ppf(p) for p in (0.01, 0.05, 0.5, 0.95, 0.99)}, rel=2e-3)
    assert list(results.summary["result"]) == ["f", "g"]
    assert results.summary["result"]["g"]["main"]["x"] == pytest.approx(np.log(1.04) / variance, abs=1e-9)
    assert (results.summary["spent"], results.summary["stopped"]) == (31, "the expansions have converged")
    assert results.samples.f.to_numpy() == pytest.approx(results.samples.x * results.samples.y)
    assert results.best.empty and list(results.best) == ["x", "y"]


@pytest.mark.parametrize(
    "method", [{"algorithm": "least_squares"}, *({"algorithm": a, "order": o} for a in GRIDS for o in (None, 2))]
)
def test_every_algorithm_is_exact_for_a_polynomial_that_vanishes_on_the_axes(tmp_path, method):
    variables = {"x": NORMAL, "y": {"distribution": "gumbel", "mean": 0, "sd": 2}, "z": {"bounds": [-1, 1]}}
    _, f, warnings = run(tmp_path, "5 + x * y + 3 * x * z", variables, 80, method)
    assert [f["mean"], f["sd"] ** 2] == pytest.approx([5, 7])
    assert f["total"] == pytest.approx({"x": 1, "y": 4 / 7, "z": 3 / 7})
    assert f["error"] < 1e-9 and not warnings


def test_a_grid_stops_short_of_the_farthest_tail(tmp_path):
    _, f, _ = run(tmp_path, "x**2", {"x": {"distribution": "exponential", "mean": 1}}, 50, {"algorithm": "tensor_grid"})
    assert [f["mean"], f["sd"] ** 2] == pytest.approx([2, 20])


def test_the_first_of_two_correlated_variables_takes_what_they_share(tmp_path):
    _, f, warnings = run(tmp_path, "x + y", {"x": NORMAL, "y": NORMAL}, 10, correlations={"x": {"y": 0.5}})
    assert [f["sd"] ** 2, f["main"]["x"], f["main"]["y"]] == pytest.approx([3, 1.5**2 / 3, 0.75 / 3])
    assert "x, y are correlated" in warnings


@pytest.mark.parametrize("algorithm", ["regression", "sparse_grid"])
def test_a_constant_has_no_indices(tmp_path, algorithm):
    results, f, warnings = run(tmp_path, "sin(x) ** 2 + cos(x) ** 2", {"x": NORMAL}, 200, {"algorithm": algorithm})
    assert (f["mean"], f["sd"], f["total"]) == (pytest.approx(1), 0, {"x": 0})
    assert "Every run gave the same f" in warnings and results.summary["spent"] < 50


@pytest.mark.parametrize("budget", [1, 2, 3, 5.5])
def test_a_tiny_budget_gets_an_answer_and_a_warning(tmp_path, budget):
    _, _, warnings = run(tmp_path, {"cheap": "x + y", "dear": ISHIGAMI}, dict.fromkeys("xyz", CIRCLE), budget)
    assert "poor" in warnings


@pytest.mark.parametrize("algorithm", ["regression", "tensor_grid"])
def test_failed_runs_are_counted_and_not_read(tmp_path, algorithm):
    method = {"algorithm": algorithm}
    results, f, warnings = run(tmp_path, "x + y**2 + 0 * sqrt(1 - x)", {"x": NORMAL, "y": NORMAL}, 40, method)
    assert f["main"] == pytest.approx({"x": 1 / 3, "y": 2 / 3})
    assert f"{(results.observations.x > 1).sum()} of {len(results.observations)} runs of dear gave no" in warnings


def test_data_alone_is_enough_and_what_is_off_the_design_is_left_out(tmp_path):
    x, span = np.r_[np.linspace(0, 1, 12), 0.5, 1.5], np.r_[np.full(12, 2.0), 3, 2]
    pd.DataFrame({"x": x, "span": span, "f": np.minimum(x, 1) ** span}).to_csv(tmp_path / "runs.csv", index=False)
    variables, method = {"x": {"bounds": [0, 1]}, "span": {"bounds": [1, 3]}}, {"design": {"span": 2}}
    _, f, warnings = run(tmp_path, "0", variables, 0, method, data="runs.csv", fidelities={"dear": {}})
    assert [f["mean"], f["sd"] ** 2, f["main"]] == [
        pytest.approx(1 / 3),
        pytest.approx(4 / 45),
        pytest.approx({"x": 1}),
    ]
    assert "2 of the runs lie outside" in warnings


def test_data_from_a_corner_and_tails_with_no_variance_get_warnings(tmp_path):
    x = np.linspace(0, 0.3, 25)
    pd.DataFrame({"x": x, "f": 0 * x}).to_csv(tmp_path / "runs.csv", index=False)
    _, _, warnings = run(tmp_path, "0", {"x": {"distribution": "cauchy", "scale": 1}}, 0, data="runs.csv")
    assert "under half of the distribution of x" in warnings and "tails of x are so heavy" in warnings


def test_cheaper_solvers_carry_the_detail_and_a_useless_one_is_dropped(tmp_path):
    formulas = {"useless": "sin(1e4 * x)", "cheap": ISHIGAMI, "dear": f"2 * ({ISHIGAMI}) + 3"}
    results, f, _ = run(tmp_path, formulas, dict.fromkeys("xyz", CIRCLE), 16)
    assert f["factors"] == pytest.approx({"useless": 0, "cheap": 2})
    assert [f["mean"], f["total"]["z"]] == pytest.approx([10, 0.24368], abs=1e-3)
    assert results.summary["runs"]["useless"] <= 80


@pytest.mark.slow
def test_a_useless_solver_takes_little_of_the_budget(tmp_path):
    results, f, _ = run(tmp_path, {"cheap": "sin(1e4 * x)", "dear": "exp(x + y)"}, dict.fromkeys("xy", CIRCLE), 30)
    assert results.summary["runs"]["dear"] >= 26
    assert f["mean"] == pytest.approx((np.sinh(np.pi) / np.pi) ** 2, rel=0.1)


@pytest.mark.parametrize("algorithm", ["least_squares", "collocation"])
def test_a_raised_budget_builds_on_the_runs_and_a_changed_key_needs_none(tmp_path, algorithm):
    arguments = "abs(x) + y", dict.fromkeys("xy", CIRCLE)
    small, large = (run(tmp_path, *arguments, budget, {"algorithm": algorithm})[0] for budget in (20, 40))
    more = propose(Progress(Ledger(large.study, small.observations))).cases
    assert 10 < len(more) <= 40 - len(small.observations)
    assert not len(more.round(9).merge(small.observations.round(9), on=["x", "y"]))
    study = mfstudy.load_study(
        tmp_path / "study.yaml", method={"name": "chaos", "algorithm": algorithm, "quantiles": [0.3]}
    )
    progress = Progress(Ledger(study, large.observations))
    proposal = propose(progress)
    assert proposal.cases.empty
    f = conclude(replace(progress, state=proposal.state)).summary["result"]["f"]
    assert (f["sd"], list(f["quantiles"])) == (pytest.approx(large.summary["result"]["f"]["sd"]), ["0.3"])


@pytest.mark.parametrize(
    ("method", "complaint"),
    [
        ({"algorithm": "tensor_grid", "order": 4}, "needs 125 runs"),
        ({"algorithm": "sparse_grid", "order": 1}, "needs 7 runs"),
        ({"algorithm": "collocation"}, "needs at least 7 runs"),
        ({"outputs": ["x"]}, "x is a variable"),
        ({"outputs": ["lift"]}, "no lift"),
    ],
)
def test_what_cannot_be_done_is_refused(tmp_path, method, complaint):
    with pytest.raises(StudyError, match=complaint):
        run(tmp_path, ISHIGAMI, dict.fromkeys("xyz", CIRCLE), 6, method)


@pytest.mark.slow
def test_the_workflow_gives_the_same_answer_and_a_report(tmp_path):
    arguments = "exp(x) * y", {"x": NORMAL, "y": CIRCLE}, 12
    _, f, _ = run(tmp_path, *arguments)
    models, study = keys(*arguments)
    study["fidelities"]["dear"]["cases_per_job"] = 12
    assert "f has the mean" in snakemake(write_study(tmp_path, {"models.py": models}, **study), cores=1)
    reopened = mfstudy.open_results(tmp_path / "results/test")
    assert reopened.summary["result"]["f"]["total"] == pytest.approx(f["total"])
    assert "The spread of f" in (tmp_path / "results/test/report.html").read_text()
