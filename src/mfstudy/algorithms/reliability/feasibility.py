"""The expected feasibility function of EGRA (Dakota theory manual 1.2.2.3)."""

import numpy as np
from scipy.special import ndtr

from mfstudy.arrays import Array

BAND = 2.0
"""The half-width ε of the band about the limit state, in standard errors."""


def expected_feasibility(mean: Array, sd: Array) -> Array:
    """Return how far inside ±ε of 0 the margin is expected to be (1.57): a second difference of E[max(x, 0)]."""
    z = -np.abs(mean) / sd
    return sd * np.maximum(_hinge(z + BAND) - 2 * _hinge(z) + _hinge(z - BAND), 0)


def density(z: Array) -> Array:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


def _hinge(z: Array) -> Array:
    return z * ndtr(z) + density(z)
