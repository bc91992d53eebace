import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import multivariate_t, qmc

from mfstudy.surrogates import diagnostics
from mfstudy.surrogates.gp import fitting, tree, treed
from mfstudy.surrogates.scatter import Scatter

X, ANYWHERE = qmc.LatinHypercube(2, rng=0).random(60), np.random.default_rng(1).random((2000, 2))


def stall(points):
    """Lift rises with incidence, the second variable, until it drops."""
    return np.where(points[:, 1] < 0.62, 2 * points[:, 1] + 0.3 * points[:, 0] ** 2, 0.7 - 0.2 * points[:, 0])


def kink(points):
    return np.abs(points[:, 1] - 0.62) + np.sin(2 * points[:, 0])


@pytest.fixture(scope="module")
def model():
    return treed.Treed(treed.fit([(X, stall(X))]))


@pytest.mark.parametrize("function", [stall, kink])
def test_it_cuts_at_a_jump_or_a_kink_and_then_beats_one_process(function):
    leaves = treed.fit([(X, function(X))])
    assert len(leaves) == 2
    assert leaves[0].cell.upper[1] == pytest.approx(0.62, abs=0.02)
    clear = ANYWHERE[np.abs(ANYWHERE[:, 1] - 0.62) > 0.02]
    both = treed.Treed(leaves), fitting.fit([(X, function(X))])
    with_cuts, plain = (np.std(model.mean(clear) - function(clear)) for model in both)
    assert with_cuts < plain / 3


@pytest.mark.parametrize("seed", range(4))
def test_a_smooth_or_a_merely_noisy_output_is_left_whole(seed):
    rng = np.random.default_rng(seed)
    y = np.sin(X @ rng.normal(0, 3, 2)) + seed % 2 * rng.normal(0, 0.05, len(X))
    assert len(treed.fit([(X, y)])) == 1


@given(st.integers(0, 10_000))
def test_the_evidence_of_each_prefix_is_the_student_t_density_of_its_differences(seed):
    rng = np.random.default_rng(seed)
    x, y, n = rng.random((8, 3)), rng.normal(size=8), rng.integers(2, 9)
    differences, squares = np.diff(np.eye(n), axis=0), ((x[:n, None] - x[:n]) ** 2).mean(axis=2)
    shapes = [np.exp(-squares / (2 * s**2)) + nugget * np.eye(n) for s in tree.LENGTHSCALES for nugget in tree.NUGGETS]
    densities = [
        multivariate_t(shape=1e-5 * differences @ shape @ differences.T, df=0.2).logpdf(np.diff(y[:n]))
        for shape in shapes
    ]
    assert tree._evidence(x, y)[n - 1] == pytest.approx(logsumexp(densities) - np.log(len(shapes)), rel=1e-6)


@pytest.mark.parametrize("scatter", [Scatter(np.full(2, 0.05), np.zeros(2)), Scatter(np.zeros(2), np.array([0, 0.1]))])
def test_averages_across_the_jump_agree_with_monte_carlo(model, scatter):
    design = np.array([0.4, 0.58])
    samples = model.mean(design + scatter.draw(100_000, np.random.default_rng(0)))
    assert model.posterior(design[None], scatter).mean[0] == pytest.approx(samples.mean(), abs=3e-3)
    assert model.mean.variance(design, scatter) == pytest.approx(samples.var(), rel=0.02)


def test_a_run_informs_only_its_own_leaf(model):
    points = np.array([[1.3, 0.6], [1.3, 0.7]])
    before, after = model.posterior(points), model.fantasise(points[:1]).posterior(points)
    assert model.covariance(before, before) == pytest.approx(np.diag(before.variance), rel=0.05)
    assert after.variance[0] < before.variance[0] / 2
    assert after.variance[1] == before.variance[1]


@pytest.mark.parametrize("fidelities", [1, 2])
def test_held_out_runs_are_predicted_with_the_cuts(fidelities):
    low = ANYWHERE[:80]
    leaves = treed.fit([(low, 0.9 * stall(low) + 0.1 * low[:, 0]), (X, stall(X))][-fidelities:])
    assert len(leaves) == 2
    errors, _ = diagnostics.held_out(treed.Treed(leaves))
    assert errors.runs == 12
    assert errors.relative_rmse < 0.01
