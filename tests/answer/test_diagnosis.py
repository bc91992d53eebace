import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kstest
from searches import TWO
from studies import BOWL, in_memory

from mfstudy.answer import diagnosis
from mfstudy.modelling.model import Model
from mfstudy.runs.ledger import Ledger
from mfstudy.surrogates import diagnostics
from mfstudy.surrogates.gp.kernels import Kernel
from mfstudy.surrogates.gp.kriging import Hyperparameters, Kriging

SAMPLE = {"name": "sample", "initial": {"cheap": 30, "dear": 12}}


def test_draws_from_the_models_own_prior_have_uniform_p_values():
    rng, honest, narrow = np.random.default_rng(0), [], []
    for _ in range(200):
        x = rng.random((25, 2))
        y = rng.multivariate_normal(np.zeros(25), Kernel(np.full(2, 0.3), np.zeros(2))(x, x) + 1e-3 * np.eye(25))
        for found, size in ((honest, 1.0), (narrow, 0.1)):
            found.append(diagnostics.held_out(Kriging(x, y, Hyperparameters([0.3, 0.3], size, 1e-3 * size)))[1].p_value)
    assert kstest(honest, "uniform").pvalue > 0.01
    assert np.median(narrow) < 1e-4


def test_bars_that_suit_the_models_own_runs_and_not_the_validation_runs_draw_a_warning(tmp_path):
    results, rng = in_memory(tmp_path, objectives=None, budget=30), np.random.default_rng(0)
    runs, hyper = results.observations, Hyperparameters([0.3, 0.3], 1.0, 1e-2)
    model, alarms = Kriging(runs[["x", "y"]].to_numpy(), runs.f.to_numpy(), hyper), {1.0: 0, 1.7: 0}
    for excess in list(alarms) * 20:
        posterior = model.posterior(rng.random((19, 2)))
        covariance = excess**2 * (model.covariance(posterior, posterior) + hyper.noise * np.eye(19))
        x, y = posterior.points.T
        new = runs[:19].assign(
            role="validation", round=9, x=x, y=y, f=rng.multivariate_normal(posterior.mean, covariance)
        )
        found = diagnosis.summary(Ledger(results.study, pd.concat([runs, new], ignore_index=True)), {"f": Model(model)})
        alarms[excess] += any("too narrow" in warning for warning in found["warnings"])
    assert alarms[1.0] <= 1
    assert alarms[1.7] >= 15


def test_a_good_model_and_a_good_cheap_solver_draw_no_warning(tmp_path):
    results = in_memory(tmp_path, fidelities=TWO, method=SAMPLE, budget=15)
    found = json.loads(json.dumps(results.summary, allow_nan=False))["diagnostics"]["f"]
    assert results.summary["warnings"] == []
    assert found["leave_one_out"]["rmse"] < found["rmse_without_cheaper"] / 3
    assert found["correlation"]["cheap"] > 0.9


def test_validation_runs_are_the_held_out_ones(tmp_path):
    variables = {name: {"bounds": [0, 1], "scatter": {"normal": 0.1}} for name in "xy"}
    results = in_memory(tmp_path, variables=variables, budget=8, validate={"runs": 6})
    new = results.observations[results.observations.role == "validation"]
    found = results.summary["diagnostics"]["f"]["held_out"]
    assert (found["source"], found["runs"]) == ("validation", 6)
    assert found["rmse"] == pytest.approx(np.sqrt(np.mean((results.predict(new).f - new.f) ** 2)))


@pytest.mark.parametrize(
    ("override", "keys", "warning"),
    [
        ("", {"budget": 3}, "too few runs of dear to check the model of f"),
        ("def dear(c): return {'f': sin(1e5 * c['x'])}", {"budget": 20, "objectives": None}, "Do not trust the model"),
        (
            "def cheap(c): return {'f': sin(9 * c['x'] + 11 * c['y'])}",
            {"fidelities": TWO, "method": SAMPLE, "budget": 15},
            "Do not trust cheap for f",
        ),
        (
            "def dear(c): return {'f': c['x'] + c['y'] + 0.1 * (c['x'] + c['y'] < 0.1)}",
            {
                "variables": {name: {"bounds": [0, 1], "scatter": {"uniform": 0.04}} for name in "xy"},
                "budget": 10,
                "validate": {},
            },
            "The error bars of f are too narrow",
        ),
    ],
)
def test_what_should_not_be_trusted_gets_a_plain_warning(tmp_path, override, keys, warning):
    (found,) = in_memory(tmp_path, BOWL + override, **keys).summary["warnings"]
    assert warning in found
