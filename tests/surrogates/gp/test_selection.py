"""Transforms, outliers and the average of two forms, on arrays."""

import json

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.stats import multivariate_normal, qmc

from mfstudy.surrogates.gp import averaged, fitting, stored
from mfstudy.surrogates.gp.kernels import Kernel
from mfstudy.surrogates.gp.outliers import log_prior
from mfstudy.surrogates.gp.priors import Choices
from mfstudy.surrogates.gp.robust import FidelityRuns
from mfstudy.surrogates.gp.screening import PROCESSES, Screen
from mfstudy.surrogates.gp.selection import Purpose, select
from mfstudy.surrogates.scatter import Scatter


def design(count, dimensions=2, seed=0):
    return qmc.LatinHypercube(dimensions, seed=seed).random(count)


def bowl(x):
    return 0.02 + 0.05 * (x[:, 0] - 0.3) ** 2 + 0.08 * np.sin(1.5 * (x[:, 1] - 0.6)) ** 2


def chosen(*levels):
    return select([FidelityRuns(runs, Choices(space_filling=True)) for runs in levels], None, Purpose())


def test_the_screens_greedy_updates_give_the_evidence_of_the_runs_that_are_left():
    """Against the normal density of the contrasts, integrated over the logarithm of the variance."""
    x = design(14)
    y = np.sin(5 * x[:, 0]) + x[:, 1] + 0.02 * np.random.default_rng(0).standard_normal(14)
    y[[3, 8]] += 40, -25
    evidence, left_out = Screen(x)(y, np.full(14, -6.0))
    assert np.flatnonzero(left_out).tolist() == [3, 8]

    def direct(shape, lengthscale, nugget):
        kept, logs = x[~left_out], np.linspace(-6, 14, 400)
        kernel = Kernel(np.full(2, lengthscale * 2**0.5), np.zeros(2), shape)(kept, kept) + nugget * np.eye(12)
        contrasts = null_space(np.ones((1, 12))).T
        normals = (multivariate_normal(cov=np.exp(log) * contrasts @ kernel @ contrasts.T) for log in logs)
        return np.log(np.trapezoid([normal.pdf(contrasts @ y[~left_out]) for normal in normals], logs) / 12**0.5)

    best = max(direct(*process) for process in PROCESSES if process[2] > 1e-9 or process[1] < 1)
    assert evidence == pytest.approx(best - 12 + log_prior(2, 14), abs=0.05)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_output_over_decades_gets_a_logarithm_and_a_smooth_one_none(sign):
    x = design(25)
    assert chosen((x, sign * 10 ** (150 * bowl(x))))[0].transform.kind == "log"
    assert not chosen((x, sign * bowl(x)))[0].transform


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("factors", [[1e4, -300, 0.2], [3, 0.4, 0.5], [1e80, 1e6, 30]])
def test_lone_outliers_are_found_whether_too_bad_or_too_good(seed, factors):
    x = design(30, seed=seed)
    y = bowl(x)
    y[:3] *= factors
    (level,) = chosen((x, y))
    assert np.flatnonzero(level.left_out).tolist() == [0, 1, 2]


@pytest.mark.parametrize("value", [1000, -36])
def test_a_region_that_is_off_the_scale_is_left_out_although_it_is_smooth(value):
    x = design(40)
    inside = (x[:, 0] > 0.65) & (x[:, 1] < 0.5)
    (level,) = chosen((x, np.where(inside, value * (1 + x[:, 0]), bowl(x))))
    assert inside.sum() > 4
    assert (level.left_out == inside).all()


@pytest.mark.parametrize(("dimensions", "seed"), [(2, 0), (2, 1), (4, 0), (8, 2)])
@pytest.mark.parametrize("rise", [0.05, 0.8])
def test_a_stall_is_kept(dimensions, seed, rise):
    x = design(40, dimensions, seed)
    (level,) = chosen((x, bowl(x) + rise * (x[:, 0] > 0.85)))
    assert not level.left_out.any()


def test_a_narrow_optimum_is_kept_once_a_run_beside_it_agrees():
    x = np.vstack([design(30), [[0.5, 0.5], [0.503, 0.5]]])
    y = bowl(x) - 0.1 * np.exp(-((x - 0.5) ** 2).sum(axis=1) / 0.015**2)
    assert np.flatnonzero(chosen((x[:-1], y[:-1]))[0].left_out).tolist() == [30]
    assert not chosen((x, y))[0].left_out.any()


@pytest.mark.parametrize("seed", range(4))
def test_noise_and_steep_corners_are_no_outliers(seed):
    x = design(40, 3, seed)
    noisy = bowl(x) + 0.004 * np.random.default_rng(seed).standard_normal(40)
    steep = (100 * (4 * x[:, 1:] - 2 - (4 * x[:, :-1] - 2) ** 2) ** 2).sum(axis=1)
    assert not any(chosen((x, y))[0].left_out.any() for y in (noisy, steep))


def test_each_fidelity_has_its_own_outliers_under_one_transform():
    x = design(40)
    low, high = 10 ** (140 * bowl(x)), 10 ** (150 * bowl(x[:12]))
    low[5], high[2] = low[5] * 1e5, high[2] / 1e3
    levels = chosen((x, low), (x[:12], high))
    assert [np.flatnonzero(level.left_out).tolist() for level in levels] == [[5], [2]]
    assert levels[0].transform == levels[1].transform


@pytest.fixture(scope="module")
def two_forms():
    x = design(40)
    runs = [(x, bowl(x)), (x[:14], bowl(x[:14]) + 0.03 * np.abs(x[:14, 0] - 0.5) + 0.01 * np.sin(40 * x[:14, 1]))]
    forms, weights = averaged.forms(fitting.fit_level(runs[1], Choices(), fitting.fit(runs[:1])))
    assert len(forms) == 2
    return stored.load(json.loads(json.dumps(stored.dump_forms(forms, weights))), runs), forms, weights


def test_the_average_has_the_moments_of_draws_from_its_forms(two_forms):
    (model, forms, weights), points, rng = two_forms, design(4, seed=9), np.random.default_rng(0)
    posteriors = [form.posterior(points) for form in forms]
    draws = np.vstack(
        [
            rng.multivariate_normal(posterior.mean, form.covariance(posterior, posterior), round(200_000 * weight))
            for form, posterior, weight in zip(forms, posteriors, weights, strict=True)
        ]
    )
    found = model.posterior(points)
    assert found.mean == pytest.approx(draws.mean(axis=0), abs=0.01 * draws.std(axis=0).max())
    assert model.covariance(found, found) == pytest.approx(np.cov(draws.T), abs=0.02 * found.variance.max())
    assert model.covariance(found, found).diagonal() == pytest.approx(found.variance)


def test_the_average_over_scatter_is_that_of_its_mean(two_forms):
    model, scatter = two_forms[0], Scatter(np.array([0.05, 0]), np.array([0, 0.1]))
    centre = np.array([[0.4, 0.6]])
    sampled = model.mean(centre + scatter.draw(200_000, np.random.default_rng(0)))
    assert model.posterior(centre, scatter).mean[0] == pytest.approx(sampled.mean(), abs=0.01 * sampled.std())
    assert model.mean.variance(centre[0], scatter) == pytest.approx(sampled.var(), rel=0.02)
