import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfstudy.algorithms import designs
from mfstudy.algorithms.optimisation import pareto
from mfstudy.algorithms.optimisation.search import Box, maximise

SQUARE = Box(np.zeros(2), np.ones(2))


def search(merit):
    return maximise(merit, SQUARE, SQUARE.candidates(200, np.empty((0, 2)), np.random.default_rng(0)))


@given(st.integers(0, 1000), st.integers(1, 12), st.integers(1, 4))
def test_a_latin_hypercube_has_one_point_in_each_stratum(seed, count, dimensions):
    points = designs.latin_hypercube(count, dimensions, np.random.default_rng(seed))
    assert (np.sort((points * count).astype(int), axis=0) == np.arange(count)[:, None]).all()


def test_filling_keeps_to_the_allowed_region():
    points = designs.fill(20, 3, lambda x: x.sum(axis=1) < 0.6, np.random.default_rng(0))
    assert len(np.unique(points, axis=0)) == 20
    assert points.sum(axis=1).max() < 0.6


def test_the_best_rows_are_feasible_then_undominated_then_spread():
    values = np.array([[0, 0], [1, 9], [2, 8], [9, 1], [9, 9], [0, 1.0]])
    assert pareto.best_rows(values, np.array([2, 0, 0, 0, 0, 1]), 6) == [1, 3, 2, 4, 5, 0]


def test_the_search_finds_an_optimum_on_a_curved_constraint():
    found = search(lambda x: (x @ [3, 4], 0.25 - (x**2).sum(axis=1, keepdims=True)))
    assert found.feasible
    assert found.point == pytest.approx([0.3, 0.4], abs=1e-3)


def test_the_search_gives_the_least_infeasible_point_if_none_is_feasible():
    found = search(lambda x: (-x[:, 0], x[:, :1] - 2))
    assert not found.feasible
    assert found.point[0] == pytest.approx(1, abs=0.01)
