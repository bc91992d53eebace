"""A cheap solver that is wrong must not keep `bayesian` from the optimum."""

import pytest
from studies import in_memory

from mfstudy.runs import observations

FIDELITIES = {"cheap": {"cost": 1, "python": "models.py:cheap"}, "dear": {"cost": 20, "python": "models.py:dear"}}
WELLS = """
from math import exp
def well(case, x, y):
    return -exp(-25 * ((case["x"] - x) ** 2 + (case["y"] - y) ** 2))
def dear(case):
    return {{"f": well(case, 0.25, 0.3) + 1.3 * well(case, 0.75, 0.7)}}
def cheap(case):
    return {{"f": well(case, 0.25, 0.3) + {} * well(case, 0.75, 0.7)}}
"""


def search(tmp_path, depth, budget):
    """The solvers agree but for the deeper well, so no run in the other one shows any discrepancy."""
    keys = {"fidelities": FIDELITIES, "method": {"name": "bayesian", "batch": 1}, "budget": budget, "seed": 2}
    return in_memory(tmp_path, WELLS.format(depth), **keys).observations


@pytest.mark.slow
def test_a_basin_that_the_cheap_solver_ranks_second_is_tried_and_wins(tmp_path):
    runs = search(tmp_path, depth=0.4, budget=12)
    dear = observations.good(runs, "dear")
    assert dear.f.min() < -1.2
    assert 1 < dear["round"].diff().max() <= 7  # dear runs wait for cheap ones, but not for ever


@pytest.mark.slow
def test_a_basin_that_the_cheap_solver_lacks_is_found_by_the_first_runs_that_were_put_off(tmp_path):
    assert observations.good(search(tmp_path, depth=0, budget=20), "dear").f.min() < -1.1
