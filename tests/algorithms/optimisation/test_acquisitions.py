import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import stdtr
from scipy.stats import t

from mfstudy.algorithms.optimisation import acquisitions, pareto
from mfstudy.algorithms.optimisation.acquisitions import HypervolumeImprovement, log_chance, log_improvement


@pytest.mark.parametrize("z", [-2000, -40, -5, -1, -0.3, 0, 2, 30])
def test_log_improvement_agrees_with_quadrature(z):
    shift = min(z, 0) ** 2 / 2  # keeps the integrand from underflowing
    end = max(z, 0) + 40 / max(-z, 1)
    integral = quad(lambda t: t * np.exp(shift - (z - t) ** 2 / 2), 0, end, points=[max(z, 0)], epsabs=0)[0]
    expected = np.log(2 * integral / np.sqrt(2 * np.pi)) - shift
    assert log_improvement(1 + 2 * z, np.array([1.0]), np.array([2.0]))[0] == pytest.approx(expected, abs=1e-5)


@given(st.integers(0, 10_000), st.integers(1, 4), st.integers(0, 12))
def test_the_open_boxes_and_the_hypervolume_fill_the_cube(seed, objectives, count):
    front = np.random.default_rng(seed).integers(0, 7, (count, objectives)) / 5  # with ties, and some outside
    lower, upper = pareto.open_boxes(front, np.ones(objectives))
    left = np.prod(upper - np.maximum(lower, 0), axis=1).sum()
    assert left + pareto.hypervolume(front, np.ones(objectives)) == pytest.approx(1)


@pytest.mark.parametrize("objectives", [1, 2, 3])
def test_hypervolume_improvement_agrees_with_monte_carlo(objectives):
    rng = np.random.default_rng(objectives)
    front, reference = rng.uniform(0.2, 1, (6, objectives)), np.full(objectives, 1.2)
    mean, sd = np.full((1, objectives), 0.45), rng.uniform(0.1, 0.3, (1, objectives))
    volumes = [pareto.hypervolume(np.vstack([front, y]), reference) for y in rng.normal(mean, sd, (10_000, objectives))]
    gains = np.array(volumes) - pareto.hypervolume(front, reference)
    exact = np.exp(HypervolumeImprovement(front, reference)(mean, sd)[0])
    assert exact == pytest.approx(gains.mean(), abs=4 * gains.std() / 100)


@given(st.floats(2.5, 60), st.floats(-25, 6))
def test_students_improvement_and_chance_agree_with_quadrature(degrees_of_freedom, z):
    y = t(
        degrees_of_freedom, 1, 2 * np.sqrt((degrees_of_freedom - 2) / degrees_of_freedom)
    )  # its standard deviation is 2
    best, mean, sd = 1 + z * y.args[2], np.array([1.0]), np.array([2.0])
    expected = quad(lambda u: stdtr(degrees_of_freedom, z - u), 0, np.inf, epsabs=0, epsrel=1e-6)[0] * y.args[2]
    assert log_improvement(best, mean, sd, degrees_of_freedom)[0] == pytest.approx(np.log(expected), abs=1e-4)
    assert log_chance(best, mean, sd, degrees_of_freedom)[0] == pytest.approx(y.logcdf(best))


@pytest.mark.parametrize("degrees_of_freedom", [3, 40, 2000])
@pytest.mark.parametrize("measure", [log_improvement, log_chance])
def test_students_tail_keeps_falling(degrees_of_freedom, measure):
    values = measure(0.0, np.geomspace(1, 1e9, 200), np.ones(200), degrees_of_freedom)
    assert np.isfinite(values).all()
    assert (np.diff(values) < 0).all()


@pytest.mark.parametrize("objectives", [1, 2, 4])
def test_the_probability_of_improvement_agrees_with_monte_carlo(objectives):
    rng = np.random.default_rng(objectives)
    front, mean, sd = rng.uniform(0, 0.7, (8, objectives)), np.full((1, objectives), 0.5), np.full((1, objectives), 0.3)
    results = rng.normal(mean, sd, (100_000, objectives)) + acquisitions.LEAST_IMPROVEMENT
    undominated = (results[:, None] < front).any(axis=2).all(axis=1)
    score = acquisitions.named("probability_of_improvement", front, np.full(objectives, 9.0))(mean, sd)
    assert np.exp(score[0]) == pytest.approx(undominated.mean(), abs=0.005)


def test_the_confidence_bound_and_the_variance_rank_as_their_formulas_do():
    mean, sd = np.random.default_rng(0).random((2, 50, 1))
    for name, formula in {"confidence_bound": 2 * sd - mean, "variance": sd}.items():
        scores = acquisitions.named(name, np.zeros((1, 1)), np.ones(1))(mean, sd)
        assert (scores.argsort() == formula[:, 0].argsort()).all()
