"""The size of a sweep."""

from unittest.mock import Mock

import pytest
from studies import write_study

import mfstudy
from mfstudy.methods.sample import settings as sample


def load(folder, variable, grid, amount):
    names = [f"x{index}" for index in range(amount)]
    method = {"name": "sample", "grid": dict.fromkeys(names, grid)}
    return mfstudy.load_study(write_study(folder, variables=dict.fromkeys(names, variable), method=method, budget=100))


@pytest.mark.parametrize(
    "variable",
    [
        {"bounds": [0, 1]},
        {"bounds": [1, 9], "scale": "log"},
        {"bounds": [0, 1], "type": "integer"},
        {"choices": [1, 2]},
    ],
)
def test_a_huge_grid_is_refused_before_most_of_it_is_built(tmp_path, monkeypatch, variable):
    monkeypatch.setattr(sample, "_spaced", spaced := Mock(wraps=sample._spaced))
    with pytest.raises(ValueError, match=r"method\.grid: has too many designs\. The limit is 100,000\."):
        load(tmp_path, variable, 100_000, 1000)
    assert spaced.call_count <= 17  # 2**17 is above the limit


@pytest.mark.parametrize(
    ("variable", "grid"),
    [
        ({"bounds": [1, 3], "type": "integer"}, 1000),
        ({"choices": [1, 2, 5]}, 1000),
        ({"bounds": [1, 1 + 2e-11]}, 1000),
        ({"bounds": [0, 1]}, [0, 0.5, 1] * 300),
    ],
)
def test_values_that_repeat_count_once(tmp_path, variable, grid):
    study = load(tmp_path, variable, grid, 2)
    assert [len(values) for values in study.method.sweep(study).values()] == [3, 3]
