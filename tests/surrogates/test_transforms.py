import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mfstudy.surrogates.transforms import Transform, candidates

KINDS = [Transform("log", 2.0, 1.0), Transform("log", 2.0, -1.0), Transform("signed_log", -3.0, 0.2)]


@settings(max_examples=50, derandomize=True)
@given(st.sampled_from(KINDS), st.floats(-8, 8))
def test_a_transform_increases_and_undoes_its_inverse_whose_slope_it_knows(transform, latent):
    assert transform(transform.inverse(latent)) == pytest.approx(latent, abs=1e-9)
    difference = (transform.inverse(latent + 1e-4) - transform.inverse(latent - 1e-4)) / 2e-4
    assert 0 < transform.slope(latent) == pytest.approx(difference, rel=1e-6)


@pytest.mark.parametrize("transform", KINDS)
def test_the_error_in_the_outputs_units_agrees_with_monte_carlo(transform):
    draws = transform.inverse(np.random.default_rng(0).normal(1.2, 0.6, 400_000))
    expected = np.sqrt(np.mean((draws - transform.inverse(1.2)) ** 2))
    assert transform.error(np.array([1.2]), np.array([0.36]))[0] == pytest.approx(expected, rel=0.01)


def test_a_wild_extrapolation_stays_finite():
    assert all(np.isfinite(transform.error(np.array([1e4]), np.array([1e6])) ** 2).all() for transform in KINDS)


def test_a_constraint_is_transformed_about_its_limit():
    transforms = candidates(np.geomspace(1, 1e6, 30), np.ones(30), [5.0])
    centres = {transform.centre for transform in transforms if transform.kind == "signed_log"}
    assert centres == {5.0}
