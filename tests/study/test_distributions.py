"""Uncertain variables, against scipy.stats and against samples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from studies import in_memory, write_study

import mfstudy
from mfstudy.study.inputs.variables import Variable
from mfstudy.study.space import Space

SCORES = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)


def load(folder, variables, **keys):
    return mfstudy.load_study(write_study(folder, variables=variables, objectives=None, **keys))


@pytest.mark.parametrize(
    "name", ["normal", "lognormal", "gamma", "weibull", "gumbel", "uniform", "logistic", "laplace", "rayleigh"]
)
def test_a_distribution_has_the_mean_and_sd_that_it_was_given(name):
    marginal = Variable(distribution=name, mean=5, sd=1.5).marginal
    assert (marginal.uncut.mean(), marginal.uncut.std()) == pytest.approx((5, 1.5))
    values = marginal.from_normal(SCORES)
    assert (values.mean(), values.std()) == pytest.approx((5, 1.5), rel=2e-3)
    assert marginal.moments == pytest.approx((5, 1.5))


@pytest.mark.parametrize(
    ("keys", "law"),
    [
        ({"distribution": "uniform", "bounds": [2, 6]}, stats.uniform(2, 4)),
        ({"distribution": "triangular", "mode": 3, "bounds": [2, 6]}, stats.triang(0.25, 2, 4)),
        ({"distribution": "beta", "a": 2, "b": 3, "bounds": [2, 6]}, stats.beta(2, 3, 2, 4)),
        ({"distribution": "beta", "mean": 3.6, "sd": 0.8, "bounds": [2, 6]}, stats.beta(2, 3, 2, 4)),
        ({"distribution": "loguniform", "bounds": [2, 60]}, stats.loguniform(2, 60)),
        ({"distribution": "exponential", "mean": 3}, stats.expon(scale=3)),
        ({"distribution": "weibull_min", "c": 2, "scale": 3}, stats.weibull_min(2, scale=3)),
        ({"distribution": "t", "df": 5, "mean": 1, "sd": 2}, stats.t(5, 1, 2 * 0.6**0.5)),
        ({"distribution": "cauchy", "loc": 1, "scale": "2e-1"}, stats.cauchy(1, 0.2)),
        ({"distribution": "normal", "mean": 1, "sd": 2, "bounds": [0, 4]}, stats.truncnorm(-0.5, 1.5, 1, 2)),
        ({"distribution": "normal", "mean": 0, "sd": 1, "bounds": [5, 9]}, stats.truncnorm(5, 9)),
    ],
)
def test_each_form_is_the_distribution_of_scipy(keys, law):
    marginal, scores = Variable(**keys).marginal, np.linspace(-4, 4, 17)
    assert marginal.from_normal(scores) == pytest.approx(law.ppf(stats.norm.cdf(scores)), rel=1e-7, abs=1e-9)
    assert marginal.to_normal(marginal.from_normal(scores)) == pytest.approx(scores, abs=1e-6)


@given(st.sampled_from(["normal", "lognormal", "gamma", "weibull", "gumbel"]), st.floats(0.01, 1), st.floats(-8, 8))
def test_scores_survive_the_round_trip_far_into_the_tails(name, sd, score):
    marginal = Variable(distribution=name, mean=2, sd=sd).marginal
    assert marginal.to_normal(marginal.from_normal(np.array([score]))) == pytest.approx([score], abs=1e-6)


MIXED = {
    "x": {"bounds": [0, 2]},
    "a": {"distribution": "lognormal", "mean": 1, "sd": 0.6},
    "b": {"distribution": "uniform", "bounds": [0, 1]},
    "c": {"distribution": "gumbel", "mean": 3, "sd": 1},
    "d": {"distribution": "uniform", "bounds": [4, 6]},
}
CORRELATIONS = {"a": {"b": 0.6, "c": -0.3}}


def test_the_scatter_of_the_cube_gives_the_distributions_and_their_correlations(tmp_path):
    space, rng = Space(load(tmp_path, MIXED, correlations=CORRELATIONS)), np.random.default_rng(0)
    shape = (200_000, 5)
    points = 0.5 + space.sd * rng.standard_normal(shape) + space.half_width * rng.uniform(-1, 1, shape)
    values = np.array(list(space.inside(points).values()))
    assert values.mean(axis=1) == pytest.approx([1, 1, 0.5, 3, 5], abs=0.01)
    assert values.std(axis=1) == pytest.approx([0, 0.6, 12**-0.5, 1, 3**-0.5], abs=0.01)
    assert np.corrcoef(values[1:])[np.triu_indices(4, 1)] == pytest.approx([0.6, -0.3, 0, 0, 0, 0], abs=0.01)
    assert space.to_unit(space.inside(points[:50])) == pytest.approx(points[:50])


def test_gradients_carry_over_to_the_cube(tmp_path):
    space = Space(load(tmp_path, MIXED, correlations=CORRELATIONS))
    point, weights = np.array([[0.3, 0.6, 0.4, 0.7, 0.2]]), np.array([1.0, 2, 3, 4, 5])
    ahead, behind = (weights @ list(space.columns(point + step * np.eye(5)).values()) for step in (1e-6, -1e-6))
    assert space.gradients(point, weights[None])[0] == pytest.approx((ahead - behind) / 2e-6, rel=1e-6)
    missing = space.gradients(point, np.array([[1, np.nan, 3, 4, 5]]))[0]
    assert np.isnan(missing).tolist() == [False, True, False, False, False]


def test_a_sample_of_uncertain_variables_predicts(tmp_path):
    variables = {"x": {"distribution": "normal", "mean": 0.5, "sd": 0.1}, "y": MIXED["b"]}
    results = in_memory(tmp_path, variables=variables, objectives=None, budget=30)
    predicted = results.predict({"x": [0.45], "y": [0.2]})
    assert predicted.f[0] == pytest.approx(0.15**2 + 0.4**2 + 0.05 * np.sin(3.15), abs=1e-3)


@pytest.mark.parametrize(
    ("variable", "complaint"),
    [
        ({"distribution": "norml", "mean": 0, "sd": 1}, "Did you mean 'normal'"),
        ({"distribution": "poisson", "mu": 3}, "not a continuous distribution"),
        ({"distribution": "normal", "mean": 0, "std": 1}, "takes mean, sd"),
        ({"distribution": "normal"}, "has no parameters"),
        ({"distribution": "normal", "mean": 0, "sd": 0}, "has no spread"),
        ({"distribution": "uniform", "low": 0, "high": 1}, "takes bounds"),
        ({"distribution": "lognormal", "mean": -1, "sd": 1}, "only positive values"),
        ({"distribution": "gamma", "mean": 1e300, "sd": 1e-300}, "out of all proportion"),
        ({"distribution": "cauchy", "mean": 0, "sd": 1}, "too heavy"),
        ({"distribution": "gamma", "a": -1}, "out of range"),
        ({"distribution": "beta", "mean": 0.5, "sd": 2, "bounds": [0, 1]}, "not a beta distribution"),
        ({"distribution": "normal", "mean": 0, "sd": 1, "bounds": [20, 30]}, "cut off all"),
        ({"distribution": "normal", "mean": 0, "sd": 1, "scatter": {"normal": 1}}, "both distribution and scatter"),
        ({"mean": 1, "sd": 1}, "has mean but no distribution"),
        ({"intervals": [{"bounds": [0, 1], "mass": 0.4}]}, "add up to 0.4"),
        ({"intervals": [{"bounds": [0, 1]}]}, "use the method evidence"),
    ],
)
def test_a_bad_variable_is_refused_by_name(tmp_path, variable, complaint):
    with pytest.raises(ValueError, match=f"variables.x: .*{complaint}"):
        load(tmp_path, {"x": variable})


@pytest.mark.parametrize(
    ("correlations", "complaint"),
    [
        ({"a": {"x": 0.5}}, "'x' has no distribution"),
        ({"a": {"b": 0.5}, "b": {"a": 0.4}}, "each pair of two variables once"),
        ({"a": {"b": 0.99}}, "allow only"),
        ({"b": {"c": 0.9, "d": 0.9}, "c": {"d": -0.9}}, "contradict"),
        ([["a", "b", 0.5]], "Write correlations"),
        ({"a": {"b": 1.5}}, "less than 1"),
    ],
)
def test_impossible_correlations_are_refused(tmp_path, correlations, complaint):
    with pytest.raises(ValueError, match=f"correlations.*{complaint}"):
        load(tmp_path, MIXED, correlations=correlations)
