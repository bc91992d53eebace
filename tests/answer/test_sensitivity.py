import json

import numpy as np
import pytest
from studies import in_memory

from mfstudy.surrogates import sobol

LINEAR = """
def dear(case):
    return {"f": case["x"] + case["load"] + case["gap"], "level": 7.3}
"""


def test_ishigami_has_its_closed_form():
    def ishigami(shares):
        x, y, z = np.pi * (2 * shares.T - 1)
        return 1e6 + np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)

    first, second, joint = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
    main, total = np.multiply(sobol.indices(ishigami, 3), first + second + joint)
    assert main == pytest.approx([first, second, 0], abs=0.15)  # of 13.8
    assert total == pytest.approx([first + joint, second, joint], abs=0.15)
    assert np.array_equal(sobol.indices(ishigami, 3), sobol.indices(ishigami, 3))


def test_twenty_variables_are_within_the_stated_error():
    weights = 1 / np.arange(1, 21)
    parts = weights**2 / 3
    variance = np.prod(1 + parts) - 1
    main, total = sobol.indices(lambda shares: np.prod(1 + weights * (2 * shares - 1), axis=1), 20)
    assert main == pytest.approx(parts / variance, abs=0.02)
    assert total == pytest.approx(parts / (1 + parts) * (variance + 1) / variance, abs=0.02)


def test_a_constant_has_zeros_and_a_function_with_holes_has_none():
    assert not np.any(sobol.indices(lambda shares: 0.1 + shares[:, 0] - shares[:, 0], 2))
    assert sobol.indices(lambda shares: np.where(shares[:, 0] < 0.9, 1, np.nan), 2) is None


def test_design_variables_fill_their_bounds_and_uncertain_ones_follow_their_distributions(tmp_path):
    variables = {
        "x": {"bounds": [0, 6], "scatter": {"normal": 1}},
        "load": {"distribution": "normal", "mean": 5, "sd": 2},
        "gap": {"distribution": "uniform", "bounds": [0, 12**0.5]},
        "idle": {"bounds": [0, 1]},
        "held": {"value": 1},
    }
    summary = in_memory(tmp_path, LINEAR, variables=variables, objectives=None, budget=20).summary
    found = json.loads(json.dumps(summary, allow_nan=False))["sensitivity"]
    for kind in ("main", "total"):
        assert found["f"][kind] == pytest.approx({"x": 3 / 8, "load": 4 / 8, "gap": 1 / 8, "idle": 0}, abs=0.01)
        assert set(found["level"][kind].values()) == {0}


def test_an_objective_that_is_a_formula_has_indices_too(tmp_path):
    keys = {"derived": {"mass": "x + 2 * y"}, "objectives": {"mass": "minimise"}}
    found = in_memory(tmp_path, **keys).summary["sensitivity"]
    assert found.keys() == {"f", "mass"}
    assert found["mass"]["main"] == pytest.approx({"x": 0.2, "y": 0.8}, abs=0.01)
