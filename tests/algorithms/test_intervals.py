import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfstudy.algorithms.intervals import extremes
from mfstudy.algorithms.intervals.cells import Cells, curves

seeds = st.integers(0, 2**32 - 1)


def random_intervals(rng, counts):
    """They overlap or leave gaps, and some are points."""
    ends = [np.sort(rng.integers(0, 9, (count, 2)) / 8) for count in counts]
    return [np.column_stack([intervals, rng.dirichlet(np.ones(len(intervals)))]) for intervals in ends]


def minima(function, cells, rng):
    probes = extremes.probe(cells, rng)
    values = function(probes.reshape(-1, probes.shape[2])).reshape(probes.shape[:2])
    return extremes.minima(function, cells, probes, values)


@given(seeds)
def test_the_curves_follow_their_definition(seed):
    rng = np.random.default_rng(seed)
    intervals = random_intervals(rng, [3, 1, 4])
    cells, values = Cells(intervals), np.arange(-1, 26) / 8
    belief, plausibility = curves(cells.lower.sum(axis=1), cells.upper.sum(axis=1), cells.mass, values)
    combined = [np.array(rows) for rows in itertools.product(*intervals)]
    for found, end in ((belief, 1), (plausibility, 0)):
        expected = [sum(rows[:, 2].prod() for rows in combined if rows[:, end].sum() <= value) for value in values]
        assert found == pytest.approx(expected)


@given(seeds)
def test_a_cell_holds_what_lies_between_its_corners(seed):
    rng = np.random.default_rng(seed)
    cells, points = Cells(random_intervals(rng, [2, 3, 4])), rng.integers(0, 17, (50, 3)) / 16
    between = ((cells.lower[:, None] <= points) & (points <= cells.upper[:, None])).all(axis=2)
    assert (cells.hold(points) == between).all()
    assert cells.hold(cells.nearest(points)).any(axis=0).all()
    assert ((cells.nearest(points) == points).all(axis=1) == between.any(axis=0)).all()


@given(seeds)
def test_the_bottom_of_a_bowl_is_found_in_every_cell(seed):
    rng = np.random.default_rng(seed)
    cells, centre, scales = Cells(random_intervals(rng, [4, 3, 3])), rng.random(3), 10 ** rng.uniform(-2, 0, 3)

    def bowl(x):
        return 1 + (x - centre) ** 2 @ scales

    points, values = minima(bowl, cells, rng)
    assert values == pytest.approx(bowl(centre.clip(cells.lower, cells.upper)), abs=1e-5)
    assert values == pytest.approx(bowl(points))
    assert cells.hold(points).diagonal().all()


def test_the_best_corner_is_found_among_thousands_of_cells_where_each_corner_is_a_local_minimum():
    rng = np.random.default_rng(0)
    cells = Cells([np.array([[0, 0.9, 1], [0.1, 1, 1], [0.2, 0.7, 1], [0.3, 0.8, 1], [0.4, 0.7, 1]])] * 5)
    _, values = minima(lambda x: -((x - 0.5) ** 2).sum(axis=1), cells, rng)
    assert values == pytest.approx(-(np.maximum(0.5 - cells.lower, cells.upper - 0.5) ** 2).sum(axis=1))
