"""The prior on a level's hyperparameters, and what the user has fixed of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from mfstudy.arrays import Array
from mfstudy.surrogates.gp import trend
from mfstudy.surrogates.gp.kriging import Hyperparameters

LEAST_NOISE = 1e-13
"""The least nugget, as a share of the variance. It keeps a covariance positive definite, however close two runs are."""


@dataclass(frozen=True)
class Choices:
    """The user's choices of a model's form. Marginal likelihood decides each one that is `auto`."""

    kernel: Literal["auto", "squared_exponential", "matern", "matern_3/2", "powered_exponential"] = "auto"
    trend: Literal["auto", "zero", "constant", "linear"] = "auto"
    noise: Literal["auto", "none", "fitted"] = "auto"
    degrees_of_freedom: float | None = None
    """The prior degrees of freedom of a Student-t process."""
    space_filling: bool = False
    """Whether the runs fill the space. Then an `auto` kernel has amplitude slopes, and the level below is kept.

    Amplitude slopes would mislead a search: they mistake a region that it has not explored for a flat one.
    """


AUTO = Choices()
VARIANCE, NOISE, SLOPES, PRODUCTS, DAMPING = range(-5, 0)
"""Indices into θ, counted from its end."""


class Prior:
    """A normal density for θ, for `d` variables, `n` observations and an output of unit variation.

    θ holds each variable's log lengthscale, amplitude slope, and log variance of its cosine features. Then come the
    logarithms of the signal variance, of the noise as a share of it, of the linear and the quadratic features'
    variances, and of the rate at which higher frequencies are damped. Equal bounds fix a part that the user rules out.
    """

    def __init__(self, d: int, n: int, below: Hyperparameters | None, choices: Choices) -> None:
        self._dimensions = d
        self.lengthscales, self.amplitude_slopes, self.cosines = (slice(i * d, (i + 1) * d) for i in range(3))
        self.mean, self.precision = np.zeros(3 * d + 5), np.zeros((3 * d + 5, 3 * d + 5))
        self.bounds = np.tile([-30.0, 14.0], (3 * d + 5, 1))
        self._linear = np.zeros(3 * d + 5)

        lengthscales, amplitude_slopes = np.zeros((2, d))
        if below:
            # A discrepancy has few runs, and overfits them if given any freedom. So its variables
            # matter much as they do below, and it has cosine features only on strong evidence.
            lengthscales = 0.7 * (np.log(below.lengthscales) - np.log(below.lengthscales).mean())
            amplitude_slopes = 0.5 * np.array(below.amplitude_slopes or amplitude_slopes)
            self._set_normal(self.lengthscales, np.log(0.6 * d**0.5) + lengthscales, 0.7, separate_sd=0.5)
        else:
            self._set_normal(self.lengthscales, np.log(0.4 * d**0.5), 0.7, separate_sd=0.9)
        self._set_normal(self.amplitude_slopes, amplitude_slopes, 0, separate_sd=1.3 * n / (n + 3 * d))
        self._set_normal(self.cosines, np.log((4e-5 if below else 4e-3) / d) - lengthscales, 4, separate_sd=1.5)
        self._set_normal(VARIANCE, np.log(0.1 if below else 1), 4.5)
        self._set_normal(SLOPES, np.log(100 if choices.trend == "linear" else 3.6 / d), 4.5)
        self._set_normal(PRODUCTS, np.log(20 / d**2), 4.5)
        self._set_normal(DAMPING, np.log(0.6), 0.5)
        if choices.noise == "fitted":
            self._set_normal(NOISE, -4, 2)
        else:  # solvers are seldom noisy
            self.mean[NOISE], self._linear[NOISE] = np.log(LEAST_NOISE), 0.1

        self.bounds[self.lengthscales], self.bounds[self.amplitude_slopes] = np.log([5e-3, 300]), (-4, 4)
        self.bounds[NOISE], self.bounds[DAMPING] = (np.log(LEAST_NOISE), 14), (-4, 1.5)
        if choices.kernel != "auto" or not choices.space_filling:
            self.bounds[self.amplitude_slopes] = 0
        if choices.noise == "none":
            self.bounds[NOISE] = self.mean[NOISE]
        if choices.trend != "auto":
            self.bounds[SLOPES] = self.mean[SLOPES]
        self._features = {"auto": None, "linear": d}.get(choices.trend, 0)

    def __call__(self, theta: Array) -> tuple[float, Array]:
        """Return the negative log density at θ, (3d + 5,), and its gradient."""
        offset = theta - self.mean
        gradient = self.precision @ offset
        return float(offset @ (gradient / 2 + self._linear)), gradient + self._linear

    def feature_sds(self, theta: Array) -> tuple[Array, Array]:
        """Return the prior sd of each trend coefficient, (features,), and the Jacobian of its log variance by θ."""
        groups, order = self._groups
        rate = np.exp(theta[DAMPING])
        derivatives = groups.copy()
        derivatives[:, DAMPING] = -2 * rate * order
        return np.exp(groups @ theta / 2 - rate * order), derivatives

    @cached_property
    def _groups(self) -> tuple[Array, Array]:
        """For each feature, a one-hot row that picks its log variance from θ, and its rank in frequency."""
        d, (products, cosines) = self._dimensions, trend.sizes(self._dimensions)
        indices = np.r_[[SLOPES] * d, [PRODUCTS] * products, np.repeat(np.arange(2 * d, 3 * d), cosines)].astype(int)
        order = np.r_[np.zeros(d + products), np.tile(np.arange(cosines), d)]
        return np.eye(len(self.mean))[indices[: self._features]], order[: self._features]

    def _set_normal(self, place: int | slice, mean: Array | float, shared_sd: float, separate_sd: float = 0.0) -> None:
        """A normal prior, equicorrelated over a slice: its covariance is shared_sd² · 11ᵀ + separate_sd² · I."""
        self.mean[place] = mean
        if isinstance(place, slice):
            d, variance = self._dimensions, separate_sd**2
            self.precision[place, place] = (np.eye(d) - shared_sd**2 / (variance + d * shared_sd**2)) / variance
        else:
            self.precision[place, place] = shared_sd**-2
