"""The samplers and local formulas of reliability, against closed forms and quadrature."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from mfstudy.algorithms.reliability import approximations, curvature
from mfstudy.algorithms.reliability.estimate import Goal
from mfstudy.algorithms.reliability.feasibility import expected_feasibility
from mfstudy.algorithms.reliability.importance import even_normals, importance_sampling, monte_carlo
from mfstudy.algorithms.reliability.subset import subset_simulation

MILLIONTH = stats.norm.isf(1e-6)


def normals(dimensions, seed):
    rng = np.random.default_rng(seed)
    return lambda count: rng.standard_normal((count, dimensions))


@pytest.mark.parametrize("direction", [np.full(100, 0.1), np.eye(100)[0]], ids=["all variables", "one variable"])
def test_subset_simulation_finds_a_millionth_in_100_dimensions_and_knows_its_error(direction):
    estimates = [
        subset_simulation(lambda u: MILLIONTH - u @ direction, 100, Goal(0.01), 1000, np.random.default_rng(seed))
        for seed in range(50)
    ]
    found = np.array([estimate.probability for estimate in estimates])
    assert found.mean() == pytest.approx(1e-6, rel=0.2)
    assert 1 / 1.5 < np.mean([estimate.cov for estimate in estimates]) / (found.std() / found.mean()) < 1.5


def test_importance_sampling_is_unbiased_in_many_dimensions():
    estimates = [
        importance_sampling(lambda u: MILLIONTH - u.sum(axis=1) / 10, normals(100, seed), Goal(0.01), 1000, 8000)
        for seed in range(10)
    ]
    assert np.mean([estimate.probability for estimate in estimates]) == pytest.approx(1e-6, rel=0.06)


def test_importance_sampling_keeps_every_region_of_failure():
    def margin(u):
        return 4 - np.abs(u).max(axis=1)

    truth = 1 - (1 - 2 * stats.norm.sf(4)) ** 2
    few = importance_sampling(margin, normals(2, 0), Goal(0.03), 600, 20_000)
    assert few.interval[0] < truth < few.interval[1] < 1.15 * truth
    many = importance_sampling(margin, even_normals(2, np.random.default_rng(0)), Goal(0.002), 8192, 2**17)
    assert many.probability == pytest.approx(truth, rel=0.01)


def test_the_interval_of_monte_carlo_holds_the_truth_as_often_as_it_says():
    intervals = [monte_carlo(lambda u: 2 - u[:, 0], normals(1, s), Goal(0.2), 1500).interval for s in range(300)]
    assert 0.91 < np.mean([low < stats.norm.sf(2) < high for low, high in intervals]) < 0.99


@settings(max_examples=15)
@given(st.floats(-8, -1), st.integers(1, 6))
def test_the_inverse_problem_gives_the_quantile(exponent, dimensions):
    goal = Goal(0.03, 10**exponent)
    found = importance_sampling(lambda u: 3 * u[:, 0] + 1, normals(dimensions, 0), goal, 500, 10_000)
    assert found.threshold == pytest.approx(stats.norm.ppf(10**exponent, 1, 3), abs=0.2)


@pytest.mark.parametrize(("mean", "sd"), [(0, 1), (0.7, 0.3), (-5, 2)])
def test_expected_feasibility_is_its_integral(mean, sd):
    truth = integrate.quad(lambda g: (2 * sd - abs(g)) * stats.norm.pdf(g, mean, sd), -2 * sd, 2 * sd, points=[0])[0]
    assert expected_feasibility(np.array(mean), np.array(sd)) == pytest.approx(truth)


def test_the_curvatures_of_a_turned_paraboloid_give_its_probability():
    turn, kappas = stats.ortho_group.rvs(3, random_state=0), np.array([-0.05, 0.2])

    def margins(u):
        rotated = u @ turn
        return 7 * (3 - rotated[:, 2] + rotated[:, :2] ** 2 @ kappas / 2)

    found = curvature.curvatures(margins, 3 * turn[:, 2], -7 * turn[:, 2])
    assert found == pytest.approx(kappas)
    truth = stats.norm.sf(3 + even_normals(2, np.random.default_rng(0))(2**14) ** 2 @ kappas / 2).mean()
    assert curvature.probability(3, found) == pytest.approx(truth, rel=0.01)
    assert curvature.probability(curvature.index_for(1e-3, found, 3), found) == pytest.approx(1e-3)


def probes(function, gradient, points):
    return [approximations.Probe(x, x, function(x), gradient(x)) for x in np.array(points, dtype=float)]


def test_tana_is_exact_for_a_sum_of_powers():
    two = probes(lambda x: x[0] ** 3 + 2 / x[1], lambda x: np.array([3 * x[0] ** 2, -2 / x[1] ** 2]), [[1, 2], [2, 3]])
    assert approximations.tana(two, np.full(2, 0.1))(np.array([[3.0, 1.0]])) == pytest.approx([29])


def test_quasi_newton_learns_a_quadratic_from_a_step_in_each_direction():
    hessian = np.array([[2.0, 1], [1, -3]])
    three = probes(lambda x: x @ hessian @ x / 2, lambda x: hessian @ x, [[0, 0], [1, 0], [1, 2]])
    assert approximations.quasi_newton(three, np.array([1, 2.0]))(np.array([[3.0, 1.0]])) == pytest.approx([10.5])
