import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.signal import lfilter

from mfstudy.algorithms.mcmc import convergence, metropolis, mixture, modes
from mfstudy.algorithms.mcmc.quadratics import Quadratics
from mfstudy.algorithms.mcmc.series import MeasuredSeries

seeds = st.integers(0, 2**32 - 1)


class Squares:
    """Half the sum of squares of some residuals."""

    def __init__(self, dimensions, residuals):
        self.dimensions, self.residuals = dimensions, lambda x: np.column_stack(residuals(*x.T))

    def __call__(self, x):
        return (self.residuals(x) ** 2).sum(axis=1) / 2

    def expand(self, x):
        steps = 1e-4 * np.eye(self.dimensions)
        slopes = np.stack([self.residuals(x + h) - self.residuals(x - h) for h in steps], axis=1) / 2e-4
        return self(x), np.einsum("mir,mr->mi", slopes, self.residuals(x)), slopes @ slopes.transpose(0, 2, 1)


BANANA = Squares(2, lambda x, y: [200**0.5 * (y - x**2), 2**0.5 * (1 - x)])


def on_a_grid(misfit):
    points = np.stack(np.meshgrid(*[np.linspace(-5, 5, 701)] * 2), axis=-1).reshape(-1, 2)
    weights = np.exp(-misfit(points) - (points**2).sum(axis=1) / 2)
    return points, weights / weights.sum()


@given(seeds, st.sampled_from([1e-9, 1.0, 300.0]))
def test_no_step_is_rejected_where_the_model_is_linear(seed, damping):
    rng = np.random.default_rng(seed)
    slopes, offsets = 10 * rng.normal(size=(2, 3)), rng.normal(size=(2, 1))
    misfit, points = Squares(3, lambda *x: list(slopes @ x + offsets)), rng.normal(size=(20, 3))
    assert (metropolis.step(misfit, points, damping, rng)[0] != points).all()


@pytest.mark.parametrize("move", ["step", "jump"])
def test_each_kind_of_move_keeps_the_posterior_though_its_hessians_vary(move):
    rng, misfit = np.random.default_rng(0), Squares(2, lambda x, y: [np.exp(x) - 1, 2 * (y - x**2 / 2)])
    grid, weights = on_a_grid(misfit)
    start = points = grid[rng.choice(len(grid), 4000, p=weights)]
    lopsided = mixture.ProposalMixture(
        Quadratics(misfit, np.array([[0.5, 0], [-1, 1]])), np.array([5, 1]), np.ones(7) / 7
    )
    for _ in range(5):
        energies = Quadratics(misfit, points).energies
        moved = metropolis.step(misfit, points, 1, rng) if move == "step" else None
        points = moved[0] if moved else metropolis.jump(misfit, points, energies, lopsided, rng)[-1]
    assert (points != start).mean() > 0.9
    assert points.mean(axis=0) == pytest.approx(weights @ grid, abs=0.03)
    assert (points**2).mean(axis=0) == pytest.approx(weights @ grid**2, rel=0.08)


def test_modes_far_apart_get_their_due_shares():
    rng, misfit = np.random.default_rng(1), Squares(2, lambda x, y: [10 * ((x - 0.4) ** 2 - 1), 3 * x * y])
    grid, weights = on_a_grid(misfit)
    chains = metropolis.sample(misfit, mixture.fit(misfit, modes.find(misfit, rng), rng, passes=10), rng)
    assert (chains.draws[..., 0] > 0.4).mean() == pytest.approx(weights[grid[:, 0] > 0.4].sum(), abs=0.02)
    assert convergence.r_hat(chains.draws).max() < 1.01


def test_the_most_probable_point_is_that_of_the_prior_that_is_given():
    starts = modes.find(BANANA, np.random.default_rng(0))
    assert modes.most_probable(BANANA, lambda x: np.zeros(len(x)), starts) == pytest.approx([1, 1], abs=0.01)


@pytest.mark.parametrize("memory", [0, 0.5, 0.9])
def test_the_effective_size_is_that_of_an_autoregression(memory):
    draws = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(8, 4000, 2)), axis=1)
    assert convergence.effective_size(np.exp(draws)) == pytest.approx(32_000 * (1 - memory) / (1 + memory), rel=0.15)
    assert convergence.r_hat(draws).max() < 1.01


def test_r_hat_shows_a_chain_apart_a_drift_a_wider_chain_and_chains_that_never_move():
    draws = np.random.default_rng(0).normal(size=(4, 500, 4))
    draws[0, :, 0] += 2
    draws[:, :, 1] += np.linspace(0, 3, 500)
    draws[0, :, 2] *= 4
    draws[:, :, 3] = draws[:, :1, 3]
    assert (convergence.r_hat(draws) > 1.1).all()


@given(seeds, st.booleans())
def test_pooled_repeats_have_the_likelihood_of_the_rows(seed, is_given):
    rng = np.random.default_rng(seed)
    conditions, values, sds = np.array([0, 3, 3, 5, 0, 3]), rng.normal(size=6), rng.uniform(0.5, 2, 6)
    series, group = MeasuredSeries(conditions, values, sds if is_given else None), np.array([0, 1, 1, 2, 0, 1])
    predicted, variance, scores = rng.normal(size=(4, 3)), rng.random((4, 3)), rng.uniform(-0.5, 1, 4)
    logs = [
        stats.multivariate_normal.logpdf(
            values,
            mean[group],
            np.diag((sds if is_given else np.full(6, sd)) ** 2) + model_variance[group] * (group[:, None] == group),
        )
        for mean, model_variance, sd in zip(predicted, variance, series.error(scores), strict=True)
    ]
    assert np.ptp(series.misfit(predicted, variance, scores) + logs) < 1e-8
    if not is_given:
        slope = (
            series.misfit(predicted, variance, scores + 1e-6) - series.misfit(predicted, variance, scores - 1e-6)
        ) / 2e-6
        assert series.by_error(predicted, variance, scores)[0] == pytest.approx(slope, rel=1e-4, abs=1e-4)
