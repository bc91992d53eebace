import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import dblquad, quad
from scipy.special import gamma, kv
from scipy.stats import norm, uniform

from mfstudy.surrogates.gp.kernels import SHAPES, Kernel
from mfstudy.surrogates.gp.trend import features
from mfstudy.surrogates.scatter import Scatter


def matern(nu):
    return lambda r: 2 ** (1 - nu) / gamma(nu) * (r * (2 * nu) ** 0.5) ** nu * kv(nu, r * (2 * nu) ** 0.5)


TEXTBOOK = {
    "squared_exponential": lambda r: np.exp(-(r**2) / 2),
    "matern_5/2": matern(2.5),
    "matern_3/2": matern(1.5),
    "powered_exponential_1.9": lambda r: np.exp(-(r**1.9) / 2),
    "powered_exponential_1.5": lambda r: np.exp(-(r**1.5) / 2),
}


def one_variable(kind, size):
    """A scatter, and its distribution."""
    if kind == "normal":
        return Scatter(np.array([size]), np.zeros(1)), norm(0, size)
    return Scatter(np.zeros(1), np.array([size])), uniform(-size, 2 * size)


@pytest.mark.parametrize("shape", SHAPES)
def test_each_kernel_follows_its_textbook_formula(shape):
    r = np.geomspace(0.03, 20, 200)
    found = Kernel(np.array([0.5, 2.0]), np.zeros(2), shape)(np.zeros((1, 2)), np.outer(r, [0.3, 1.6]))[0]
    assert 1 - found == pytest.approx(1 - TEXTBOOK[shape](r), rel=0.005)


@given(
    st.sampled_from(list(SHAPES)),
    st.sampled_from(["normal", "uniform"]),
    st.sampled_from([0.05, 0.3, 2, 200]),
    st.floats(-4, 4),
    st.floats(0.01, 0.3),
)
def test_every_kernel_averages_as_quadrature_does(shape, kind, lengthscale, slope, size):
    kernel, (scatter, error) = Kernel(np.array([lengthscale]), np.array([slope]), shape), one_variable(kind, size)
    errors = np.linspace(*error.interval(1 - 1e-15), 200_001)
    expected = np.trapezoid(kernel(0.4 + errors[:, None], np.array([[0.43]]))[:, 0] * error.pdf(errors), errors)
    assert kernel(np.array([[0.4]]), np.array([[0.43]]), scatter)[0, 0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("kind", ["normal", "uniform"])
@pytest.mark.parametrize("lengthscale", [0.04, 1.0])
def test_the_variance_of_an_average_agrees_with_quadrature(kind, lengthscale):
    def integrand(a, b):
        density = np.exp(-(a**2 + b**2) / 0.02) / (0.02 * np.pi) if kind == "normal" else 25
        return np.exp(2 * (a + b + 0.4) - (a - b) ** 2 / (2 * lengthscale**2)) * density

    end = 0.7 if kind == "normal" else 0.1
    found = Kernel(np.array([lengthscale]), np.array([2.0])).variance(np.array([[0.7]]), one_variable(kind, 0.1)[0])
    assert found[0] == pytest.approx(dblquad(integrand, -end, end, -end, end)[0], rel=1e-6)


@pytest.mark.parametrize("kind", ["normal", "uniform"])
@pytest.mark.parametrize("column", [0, 1, 2, 7])
def test_the_features_of_the_trend_average_as_quadrature_does(kind, column):
    scatter, error = one_variable(kind, 0.1)
    expected = quad(lambda e: features(np.array([[0.3 + e]]), 12)[0, column] * error.pdf(e), *error.interval(1 - 1e-12))
    assert features(np.array([[0.3]]), 12, scatter)[0, column] == pytest.approx(expected[0], abs=1e-8)
