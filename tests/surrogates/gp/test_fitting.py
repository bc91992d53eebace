import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal, multivariate_t, qmc

from mfstudy.surrogates.gp import averaged, fitting, stored
from mfstudy.surrogates.gp.data import TrainingData
from mfstudy.surrogates.gp.kernels import Kernel
from mfstudy.surrogates.gp.likelihood import LevelData, NegativeLogPosterior
from mfstudy.surrogates.gp.priors import NOISE, VARIANCE, Choices
from mfstudy.surrogates.scatter import Scatter

TEST = np.random.default_rng(99).random((400, 2))


def design(count, seed=0):
    return qmc.LatinHypercube(2, rng=seed).random(count)


def dear(x):
    return np.sin(6 * x[:, 0]) * np.cos(4 * x[:, 1]) + np.sin(3 * x[:, 0] * x[:, 1])


def slopes(x):
    return np.column_stack([(dear(x + step) - dear(x - step)) / 2e-6 for step in 1e-6 * np.eye(2)])


def cheap(x):
    return 0.7 * dear(x) + 0.3 * np.cos(2.5 * x.sum(axis=1))


def error(model, truth=dear):
    return np.sqrt(np.mean((model.mean(TEST) - truth(TEST)) ** 2)) / truth(TEST).std()


def inside(model, truth=dear):
    posterior = model.posterior(TEST)
    return np.mean((posterior.mean - truth(TEST)) ** 2 <= 4 * (posterior.variance + model.noise))


@pytest.mark.parametrize("shape", ["squared_exponential", "matern_3/2"])
@pytest.mark.parametrize("kind", ["plain", "two levels", "gradients", "student"])
def test_the_gradient_of_the_evidence_matches_differences(shape, kind):
    x = design(12)
    below = fitting.fit([(design(10, 1), cheap(design(10, 1)))]) if kind == "two levels" else None
    data = TrainingData(x, dear(x), slopes(x) if kind == "gradients" else None)
    level = LevelData(data, below, Choices(degrees_of_freedom=5 if kind == "student" else None, space_filling=True))
    theta = level.prior.mean + np.random.default_rng(0).normal(0, 0.3, 11)
    theta[NOISE] = -4
    differences = approx_fprime(theta, lambda t: NegativeLogPosterior(level, t, shape, 0.8).value, 1e-5)
    assert NegativeLogPosterior(level, theta, shape, 0.8).gradient() == pytest.approx(differences, abs=2e-3, rel=1e-3)


@pytest.mark.parametrize("degrees_of_freedom", [None, 5])
def test_the_likelihood_is_scipys(degrees_of_freedom):
    x = design(10)
    level, gaps = (
        LevelData(TrainingData(x, dear(x)), None, Choices(trend="zero", degrees_of_freedom=degrees_of_freedom)),
        [],
    )
    for variance in (-1.0, 0.5, 2.0):
        theta = level.prior.mean.copy()
        theta[[VARIANCE, NOISE]] = variance, -3
        covariance = np.exp(variance) * (Kernel(np.exp(theta[:2]), np.zeros(2))(x, x) + np.exp(-3) * np.eye(10))
        density = (
            multivariate_t(shape=covariance * 3 / 5, df=5)
            if degrees_of_freedom
            else multivariate_normal(cov=covariance)
        )
        ours = NegativeLogPosterior(level, theta, "squared_exponential", 0).value - level.prior(theta)[0]
        gaps.append(ours + density.logpdf(dear(x) / level.scale))
    assert np.ptp(gaps) < 1e-8


@pytest.mark.parametrize("kernel", ["auto", "squared_exponential", "matern", "powered_exponential"])
@pytest.mark.parametrize("trend", ["auto", "zero", "constant", "linear"])
def test_every_kernel_and_trend_interpolates_and_is_rebuilt_from_json(kernel, trend):
    x = design(30)
    model = fitting.fit([(x, dear(x))], Choices(kernel, trend, "none"))
    assert kernel == "auto" or model.hyper.kernel.startswith(kernel)
    assert model.mean(x) == pytest.approx(dear(x), abs=1e-3)
    assert error(model) < 0.25
    again = stored.load(json.loads(json.dumps(stored.dump(model))), [(x, dear(x))])
    assert (again.posterior(TEST).variance == model.posterior(TEST).variance).all()


def test_far_from_its_runs_a_model_falls_back_on_its_trend():
    x, far = design(25), np.array([[1e4, 0.5]])
    y = 5 + 2 * x[:, 0] + 0.1 * np.sin(9 * x.sum(axis=1))
    zero, constant, linear = (
        fitting.fit([(x, y)], Choices("squared_exponential", trend)).mean(far)[0]
        for trend in ("zero", "constant", "linear")
    )
    assert zero == pytest.approx(0, abs=1e-6)
    assert 4 < constant < 8
    assert linear == pytest.approx(2e4, rel=0.1)


def test_a_tilt_follows_an_output_that_grows_wilder():
    def growing(x):
        return np.exp(4 * x[:, 0]) * dear(x)

    x = design(40)
    plain, tilted = (fitting.fit([(x, growing(x))], Choices(space_filling=tilted)) for tilted in (False, True))
    assert tilted.hyper.amplitude_slopes[0] > 2
    assert error(tilted, growing) < 0.7 * error(plain, growing)


def test_the_evidence_tells_a_smooth_output_from_a_rough_one():
    x = design(60)
    assert fitting.fit([(x, dear(x))]).hyper.kernel == "squared_exponential"
    r = 3**0.5 * np.linalg.norm(x[:, None] - x, axis=2) / 0.8
    rough = np.linalg.cholesky((1 + r) * np.exp(-r)) @ np.random.default_rng(0).standard_normal(60)
    assert fitting.fit([(x, rough)]).hyper.kernel.startswith("matern")


@pytest.mark.parametrize("noise", ["auto", "fitted"])
def test_the_nugget_finds_a_solvers_noise(noise):
    x = design(120)
    model = fitting.fit([(x, dear(x) + np.random.default_rng(0).normal(0, 0.05, 120))], Choices(noise=noise))
    assert model.hyper.noise**0.5 == pytest.approx(0.05, rel=0.25)
    assert error(model) * dear(TEST).std() < 0.04


def test_gradients_are_matched_and_make_few_runs_go_far():
    x, given = design(12), slopes(design(12))
    given[0, 1] = np.nan
    model = fitting.fit([(x, dear(x), given)])
    found = np.column_stack([(model.mean(x + step) - model.mean(x - step)) / 2e-4 for step in 1e-4 * np.eye(2)])
    assert found[1:] == pytest.approx(given[1:], abs=5e-3)
    assert error(model) < error(fitting.fit([(x, dear(x))])) / 3
    scatter = Scatter(np.array([0.05, 0]), np.array([0, 0.1]))
    sampled = scatter.sample(model.mean, x[:1], 4096).mean()
    assert model.posterior(x[:1], scatter).mean[0] == pytest.approx(sampled, abs=1e-3)


def test_a_run_that_is_left_out_takes_its_gradient_along():
    x = design(8)
    model = fitting.fit([(x, dear(x), slopes(x))], Choices(noise="fitted"))
    posterior = fitting.rebuild([(x[1:], dear(x[1:]), slopes(x[1:]))], [model.hyper]).posterior(x[:1])
    mean, variance = model.leave_one_out()
    assert (mean[0], variance[0]) == pytest.approx(
        (posterior.mean[0], posterior.variance[0] + model.hyper.noise), rel=1e-4
    )


def test_too_many_readings_lose_the_oldest_gradients_and_then_runs():
    x = design(10)
    data = TrainingData(x, dear(x), slopes(x))
    assert np.isfinite(data.thinned(15).gradients).all(axis=1).tolist() == [False] * 8 + [True] * 2
    assert (data.thinned(6).x == x[[0, 3, 6, 7, 8, 9]]).all()


def test_two_runs_a_hair_apart_change_nothing():
    x = design(25)
    twice = np.vstack([x, x[:3] + 1e-12])
    assert error(fitting.fit([(twice, dear(twice))])) < 1.5 * error(fitting.fit([(x, dear(x))]))


@pytest.mark.parametrize("noise", ["auto", "none"])
def test_one_point_with_two_values_gets_their_middle(noise):
    x = np.vstack([design(25), design(25)[:1]])
    model = fitting.fit([(x, dear(x) + np.r_[0.02, np.zeros(24), -0.02])], Choices(noise=noise))
    assert model.mean(x[:1]) == pytest.approx(dear(x[:1]), abs=0.02)
    assert error(model) < 0.3


@pytest.mark.parametrize("value", [0.0, -3.5, 1e12])
def test_a_constant_output_is_predicted_at_every_level(value):
    posterior = fitting.fit([(design(9), np.full(9, value)), (design(4, 1), np.full(4, value))]).posterior(TEST)
    assert posterior.mean == pytest.approx(value)
    assert (posterior.variance**0.5 < 1e-4 * max(abs(value), 1)).all()


def test_a_variable_that_never_changes_leaves_doubt_about_it():
    x = np.column_stack([np.linspace(0, 1, 12), np.full(12, 0.3)])
    points = np.array([[0.5, 0.3], [0.5, 0.9]])
    posterior = fitting.fit([(x, dear(x))]).posterior(points)
    assert posterior.mean[0] == pytest.approx(dear(points)[0], abs=1e-3)
    assert posterior.variance[1] > 0.05**2 > 1e3 * posterior.variance[0]


@pytest.mark.parametrize("seed", range(3))
def test_dear_runs_need_share_no_point_with_the_cheap_ones(seed):
    low, high = design(40, seed), design(10, seed + 10)
    model = fitting.fit([(low, cheap(low)), (high, dear(high))])
    assert error(model) < error(fitting.fit([(high, dear(high))])) / 3
    assert inside(model) > 0.8


@pytest.mark.parametrize("seed", range(5))
def test_two_dear_runs_leave_the_band_wide(seed):
    x = design(50, seed)
    model = fitting.fit([(x, cheap(x)), (x[:2], dear(x[:2]))])
    assert inside(model) > 0.9
    assert np.median(model.posterior(TEST).variance ** 0.5) > 0.2 * dear(TEST).std()


def test_an_unrelated_level_below_is_ignored_and_a_related_one_is_not():
    low, high = design(40), design(14, 1)
    unrelated, related = (fitting.fit([(low, y), (high, dear(high))]) for y in (np.cos(9 * low @ [1, -1]), cheap(low)))
    two_levels, alone = unrelated.posterior(TEST), fitting.fit([(high, dear(high))]).posterior(TEST)
    assert two_levels.mean == pytest.approx(alone.mean)
    assert unrelated.mean(TEST) == pytest.approx(alone.mean)
    assert two_levels.variance == pytest.approx(alone.variance)
    assert (
        unrelated.variance_reduction(TEST[:1], None, TEST[:1], depth=1)
        == 0
        < related.variance_reduction(TEST[:1], None, TEST[:1], depth=1)
    )


def test_three_levels_beat_the_top_two():
    def crude(x):
        return 1.3 * cheap(x) - x[:, 0]

    found = []
    for seed in range(7):
        levels = [(x := design(n, n + seed), f(x)) for n, f in [(40, crude), (15, cheap), (6, dear)]]
        three, two = (
            averaged.Averaged(*averaged.forms(fitting.fit_level(levels[-1], Choices(), fitting.fit(lower))))
            for lower in (levels[:-1], levels[1:-1])
        )
        found.append([error(three), error(two), inside(three)])
    three, two, coverage = np.median(found, axis=0)
    assert three < 0.8 * two
    assert coverage > 0.9


@settings(max_examples=25)
@given(st.integers(0, 10_000), st.integers(1, 30), st.integers(1, 4), st.sampled_from([1e-9, 1e-3, 1]), st.booleans())
def test_the_variance_at_a_run_is_a_small_positive_number(seed, count, dimensions, spread, linear):
    x = 0.5 + spread * np.random.default_rng(seed).uniform(-0.5, 0.5, (count, dimensions))
    y = 1e3 + (x.sum(axis=1) if linear else np.sin(5 * x).prod(axis=1))
    model = fitting.fit([(x, 2 * y), (x[: count // 3 + 1], y[: count // 3 + 1])])
    posterior = model.posterior(model.x)
    assert (posterior.variance > 0).all()
    assert (posterior.variance <= 2 * model.hyper.noise + 1e-9 * posterior.prior_variance).all()
    assert np.isfinite(model.leave_one_out()).all()
    assert (np.abs(posterior.mean - model.y) <= 5 * model.hyper.noise**0.5 + 1e-6).all()
