import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfstudy.surrogates.gp import fitting
from mfstudy.surrogates.gp.kriging import Hyperparameters, Kriging
from mfstudy.surrogates.scatter import Scatter

seeds = st.integers(0, 10_000)
SCATTERS = {
    "normal": Scatter(np.array([0.1, 0.05]), np.zeros(2)),
    "uniform": Scatter(np.zeros(2), np.array([0.15, 0.05])),
    "mixed": Scatter(np.array([0.1, 0]), np.array([0, 0.2])),
    "partial": Scatter(np.array([0, 0.1]), np.zeros(2)),
}
RICH = {"kernel": "matern_5/2", "amplitude_slopes": [1.5, -1.0], "feature_sds": [0.1] * 25}


def wavy(x, level=0):
    return (1 + level / 2) * np.sin(6 * x[:, 0]) * np.cos(4 * x[:, 1]) + level * np.cos(3 * x.sum(axis=1))


def stack(rng, counts=(30, 12, 6), **more):
    """Levels that share no point, with fixed hyperparameters."""
    model = None
    for level, count in enumerate(counts):
        x = rng.random((count, 2))
        hyper = Hyperparameters([0.2 + 0.1 * level, 0.3], 1 / (1 + level), 1e-4, rho=1.2, **more)
        model = Kriging(x, wavy(x, level), hyper, model)
    return model


def test_two_levels_equal_one_joint_gaussian_process():
    """Kennedy and O'Hagan's model, written out in full, with ρ known and wide priors on the constants."""
    rng = np.random.default_rng(0)
    low, high, new = rng.random((15, 2)), rng.random((6, 2)), rng.random((5, 2))
    below = Kriging(low, wavy(low), Hyperparameters([0.3, 0.3], 1.0, 1e-3))
    model = Kriging(high, wavy(high, 1), Hyperparameters([0.5, 0.4], 0.5, 1e-3, rho=1.0, rho_sd=1e-7), below)

    x, is_high = np.vstack([low, high, new]), np.arange(26) >= 15
    squares = (x[:, None] - x) ** 2
    joint = np.exp(-squares.sum(-1) / 0.18) + 1e6
    joint += np.outer(is_high, is_high) * (0.5 * np.exp(-squares @ [2, 3.125]) + 1e6)
    gain = np.linalg.solve(joint[:21, :21] + 1e-3 * np.eye(21), joint[:21, 21:]).T
    posterior = model.posterior(new)
    assert posterior.mean == pytest.approx(gain @ np.r_[wavy(low), wavy(high, 1)], abs=1e-4)
    assert model.covariance(posterior, posterior) == pytest.approx(joint[21:, 21:] - gain @ joint[:21, 21:], abs=1e-5)


@pytest.mark.parametrize("scatter", SCATTERS.values(), ids=SCATTERS)
@pytest.mark.parametrize(("counts", "more"), [((30,), {}), ((30, 12, 6), {}), ((15, 6), RICH)])
def test_closed_forms_agree_with_monte_carlo(scatter, counts, more):
    rng = np.random.default_rng(1)
    model, design, elsewhere = stack(rng, counts, **more), np.array([[0.45, 0.6]]), rng.random((3, 2))
    average = model.posterior(design, scatter)
    built = model.posterior(design + scatter.draw(40_000, rng))
    assert average.mean[0] == pytest.approx(built.mean.mean(), abs=4 * built.mean.std() / 200)
    assert model.mean.variance(design[0], scatter) == pytest.approx(built.mean.var(), rel=0.04)

    other = model.posterior(elsewhere)
    sampled = model.covariance(built, other)
    assert (np.abs(model.covariance(average, other)[0] - sampled.mean(axis=0)) < 4 * sampled.std(axis=0) / 200).all()

    some = model.posterior(design + scatter.nodes(1024))
    assert average.variance[0] == pytest.approx(model.covariance(some, some).mean(), rel=0.05)


def test_the_spread_survives_a_very_smooth_output():
    x = np.random.default_rng(0).random((40, 2))
    model = fitting.fit([(x, 3 * x[:, 0] + x[:, 1] ** 2)])
    scatter = Scatter(np.array([1e-3, 0]), np.array([0, 1e-3]))
    assert model.mean.variance(np.array([0.5, 0.5]), scatter) == pytest.approx(9e-6 + 1e-6 / 3, rel=0.01)


@given(seeds)
def test_the_quick_mean_is_the_posterior_mean(seed):
    rng = np.random.default_rng(seed)
    model, points = stack(rng, **RICH if seed % 2 else {}), rng.random((10, 2))
    for scatter in (None, SCATTERS["mixed"]):
        assert model.mean(points, scatter) == pytest.approx(model.posterior(points, scatter).mean, abs=1e-6)


def test_leave_one_out_equals_leaving_one_out():
    model = stack(np.random.default_rng(2), (30, 10))
    mean, variance = model.leave_one_out()
    for i in range(10):
        rest = Kriging(np.delete(model.x, i, 0), np.delete(model.y, i), model.hyper, model.below)
        posterior = rest.posterior(model.x[i : i + 1])
        assert (mean[i], variance[i]) == pytest.approx((posterior.mean[0], posterior.variance[0] + 1e-4), rel=1e-5)


@given(seeds)
def test_an_expected_run_removes_doubt_and_moves_nothing(seed):
    rng = np.random.default_rng(seed)
    model, points = stack(rng), rng.random((8, 2))
    before, after = model.posterior(points), model.fantasise(points[:1]).posterior(points)
    assert after.mean == pytest.approx(before.mean, abs=1e-6)
    assert after.variance[0] < 1e-4
    assert (after.variance <= before.variance + 1e-9).all()


@given(seeds)
def test_an_expected_cheap_run_removes_only_the_inherited_doubt(seed):
    rng = np.random.default_rng(seed)
    model, point = stack(rng, (8, 3)), rng.random((1, 2))
    now, cheap, dear = (
        m.posterior(point).variance[0] for m in (model, model.fantasise(point, 1), model.fantasise(point))
    )
    assert dear < cheap < now


@pytest.mark.parametrize("depth", [0, 1, 2])
def test_the_lesson_of_a_run_is_the_doubt_that_it_removes(depth):
    model, design, site = (
        stack(np.random.default_rng(0), (9, 6, 4), rho_sd=1e-9, **RICH),
        np.array([[0.4, 0.5]]),
        np.array([[0.45, 0.4]]),
    )
    before, after = (m.posterior(design, SCATTERS["mixed"]).variance[0] for m in (model, model.fantasise(site, depth)))
    assert model.variance_reduction(design, SCATTERS["mixed"], site, depth) == pytest.approx(before - after, rel=1e-6)


def test_cheap_runs_teach_forresters_function():
    def dear(x):
        return (6 * x[:, 0] - 2) ** 2 * np.sin(12 * x[:, 0] - 4)

    low, high, test = (
        np.linspace(0, 1, 11)[:, None],
        np.array([[0], [0.4], [0.6], [1]]),
        np.linspace(0, 1, 99)[:, None],
    )
    both = fitting.fit([(low, dear(low) / 2 + 10 * (low[:, 0] - 0.5) - 5), (high, dear(high))])
    alone = fitting.fit([(high, dear(high))])
    errors = [np.std(model.mean(test) - dear(test)) for model in (both, alone)]
    assert errors[0] < errors[1] / 4


@pytest.mark.parametrize(("seed", "factor"), [(0, 1e-6), (1, 1e3), (2, 1e9)])
def test_rescaling_the_output_rescales_the_model(seed, factor):
    rng = np.random.default_rng(seed)
    x, points = rng.random((12, 2)), rng.random((5, 2))
    plain, scaled = (fitting.fit([(x, k * (wavy(x) + 7))]).posterior(points) for k in (1, factor))
    assert scaled.mean / factor == pytest.approx(plain.mean, abs=1e-3)
    assert scaled.variance / factor**2 == pytest.approx(plain.variance, rel=1e-2)
