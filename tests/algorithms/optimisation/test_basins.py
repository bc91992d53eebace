import numpy as np
import pytest

from mfstudy.algorithms.optimisation.basins import side_basins

POINTS = np.random.default_rng(0).random((300, 2))


def test_each_well_but_the_deepest_is_found_once_and_in_order():
    centres = np.array([[0.2, 0.2], [0.8, 0.3], [0.4, 0.8]])

    def wells(x):
        return (10 * ((x[:, None] - centres) ** 2).sum(axis=2) + [0.2, 0, 0.1]).min(axis=1)

    basins = list(side_basins(wells, POINTS, tolerance=0.01))
    assert np.array([basin.bottom for basin in basins]) == pytest.approx(centres[[2, 0]], abs=0.06)
    assert all(0.1 < basin.reach < np.abs(basin.bottom - centres[1]).max() for basin in basins)


def test_a_long_narrow_valley_is_one_basin():
    assert not list(side_basins(lambda x: 100 * (x @ [1, -1]) ** 2 + x[:, 0], POINTS, tolerance=1e-9))
