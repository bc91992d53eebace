"""The objective of hyperparameter fitting: the restricted marginal likelihood (REML) of one level, times the prior."""

from functools import cached_property

import numpy as np
from scipy.special import gammaln

from mfstudy.arrays import Array
from mfstudy.surrogates.gp.data import TrainingData
from mfstudy.surrogates.gp.kernels import Kernel
from mfstudy.surrogates.gp.kriging import Hyperparameters, Kriging
from mfstudy.surrogates.gp.priors import NOISE, VARIANCE, Choices, Prior
from mfstudy.surrogates.gp.trend import Trend
from mfstudy.surrogates.linalg import inverse, solve, stable_cholesky

_LEAST_PRECISION = 0.01
"""A weak prior precision that stands for the bounds of a part of θ with no normal prior."""


class LevelData:
    """The parts of the likelihood that no hyperparameter changes. Outputs are in units of `scale`."""

    def __init__(self, data: TrainingData, below: Kriging | None, choices: Choices) -> None:
        self.data, self.below, self.degrees_of_freedom = data, below, choices.degrees_of_freedom
        self.prior = Prior(data.x.shape[1], len(data), below.hyper if below else None, choices)
        self.constant = choices.trend != "zero"
        self.scale = _scale(data.y, below, self.constant)
        self.rho_sd, self.rounding, lower = 1.0, 0.0, None
        if below:
            posterior = below.posterior(data.sites)
            self.rho_sd = max(1.0, 2 * self.scale / _scale(below.y, below.below, self.constant))
            self.inherited = data.observe_covariance(below.covariance(posterior, posterior)) / self.scale**2
            self.rounding, lower = 1e-13 * posterior.prior_variance.max() / self.scale**2, posterior.mean
        sds = np.full(len(self.prior.feature_sds(self.prior.mean)[0]), self.scale)
        trend = Trend(data, lower, self.constant, self.rho_sd, sds)
        self.basis = trend.basis_at_runs[:, 1:] / self.scale
        self.constant_and_residual = np.column_stack([trend.basis_at_runs[:, 0], trend.residual / self.scale])


class NegativeLogPosterior:
    """The negative log posterior density at one θ, which `Prior` lays out, for a kernel of one shape.

    `rho` is the factor by which the standard error of the level below carries over.
    """

    def __init__(self, level: LevelData, theta: Array, shape: str, rho: float) -> None:
        self.level, self.theta, self.shape, self.rho = level, theta, shape, rho
        prior, data = level.prior, level.data
        kernel = Kernel(np.exp(theta[prior.lengthscales]), theta[prior.amplitude_slopes], shape)
        self._signal, self._decay = kernel.with_decay(data.sites, np.exp(theta[VARIANCE]))
        self._sds, self._sds_by_theta = prior.feature_sds(theta)
        self._basis = level.basis * np.append(1, self._sds)
        covariance = self._basis @ self._basis.T
        covariance += data.observe_covariance(self._signal)
        if level.below:
            covariance += rho**2 * level.inherited
        self._nugget = np.exp(theta[VARIANCE] + theta[NOISE])
        self._noise = self._nugget + rho**2 * level.rounding + 2e-15 * covariance.diagonal().max()
        covariance.flat[:: len(covariance) + 1] += self._noise
        self._factor = stable_cholesky(covariance)

        # The constant has a flat prior, so it is projected out.
        ones, residual = solve(self._factor, level.constant_and_residual).T
        size = np.sqrt(ones @ ones) or 1.0
        self._ones = ones / size
        self._residual = residual - self._ones * (self._ones @ residual)
        misfit, self._t_scale = self._residual @ self._residual, 1.0
        if level.degrees_of_freedom:  # a Student-t process scales its variance by the misfit of the runs
            total = level.degrees_of_freedom + len(residual) - level.constant
            self._t_scale = (level.degrees_of_freedom - 2 + misfit) / total
            misfit = total * np.log1p(misfit / (level.degrees_of_freedom - 2))
        self._penalty, self._penalty_gradient = prior(theta)
        self.value = float(misfit / 2 + np.log(self._factor.diagonal()).sum() + np.log(size) + self._penalty)

    def gradient(self) -> Array:
        """The gradient of `value` by θ (Rasmussen and Williams, equation 5.9)."""
        prior, data, x = self.level.prior, self.level.data, self.level.data.sites - 0.5
        removed = solve(self._factor, self._ones, transposed=True)
        both = np.array([removed, self._weights / self._t_scale**0.5])
        slope = inverse(self._factor)
        slope -= both.T @ both  # now twice the derivative by each covariance
        gradient = np.einsum("ij,ij->j", slope @ self._basis, self._basis)[1:] @ self._sds_by_theta
        gradient[NOISE] = self._nugget * slope.trace()
        slope = data.spread(data.spread(slope).T).T
        by_site = np.einsum("ij,ij->i", slope, self._signal)
        gradient[VARIANCE], gradient[prior.amplitude_slopes] = by_site.sum() + gradient[NOISE], 2 * by_site @ x
        slope *= self._decay
        by_distance = slope.sum(axis=1) @ x**2 - np.einsum("ij,ij->j", slope @ x, x)  # with no n×n×d array
        gradient[prior.lengthscales] = 2 * by_distance * np.exp(-2 * self.theta[prior.lengthscales])
        return gradient / 2 + self._penalty_gradient

    def information(self) -> Array:
        """The average information matrix (Gilmour, Thompson and Cullis 1995): a cheap stand-in for the Hessian."""
        prior, data, x = self.level.prior, self.level.data, self.level.data.sites - 0.5
        weights = data.spread(self._weights)[:, None]
        powers = np.concatenate([weights, x * weights, x**2 * weights], axis=1)
        signal, decayed, d = self._signal @ powers, self._decay @ powers, x.shape[1]
        by_distance = x**2 * decayed[:, :1] - 2 * x * decayed[:, 1 : d + 1] + decayed[:, d + 1 :]
        # Each column is the derivative of the covariance by one part of θ, times the weights.
        columns = (self._basis * (self._weights @ self._basis))[:, 1:] @ self._sds_by_theta
        columns[:, prior.lengthscales] = data.observe(by_distance * np.exp(-2 * self.theta[prior.lengthscales]))
        columns[:, prior.amplitude_slopes] = data.observe(x * signal[:, :1] + signal[:, 1 : d + 1])
        columns[:, NOISE] = self._nugget * self._weights
        columns[:, VARIANCE] = data.observe(signal[:, 0]) + columns[:, NOISE]
        columns = solve(self._factor, columns * (prior.bounds[:, 0] < prior.bounds[:, 1]))
        columns -= np.outer(self._ones, self._ones @ columns)
        return columns.T @ columns / (2 * self._t_scale)

    def likely_rho(self) -> float:
        """Return the posterior root mean square of the trend's ρ."""
        if not self.level.below:
            return 0.0
        column, sd = solve(self._factor, self._basis[:, 0]), self.level.rho_sd
        variance_left = max(1 - column @ column + (column @ self._ones) ** 2, 0)
        return float(np.hypot(1 + sd * column @ self._residual, sd * variance_left**0.5))

    def marginal(self) -> float:
        """Return `value` with θ integrated out by Laplace's approximation, in the output's units.

        So models with other priors and other scales can be compared on the same runs.
        """
        level = self.level
        precision = level.prior.precision + _LEAST_PRECISION * np.eye(len(self.theta))
        log_det_ratio = np.linalg.slogdet(precision + self.information())[1] - np.linalg.slogdet(precision)[1]
        count, nu = len(level.data) - level.constant, level.degrees_of_freedom
        constant = np.log(2 * np.pi) * count / 2
        if nu:
            constant = np.log((nu - 2) * np.pi) * count / 2 + gammaln(nu / 2) - gammaln((nu + count) / 2)
        return float(self.value + log_det_ratio / 2 + constant + count * np.log(level.scale))

    def hyperparameters(self) -> Hyperparameters:
        level, theta = self.level, self.theta
        unit = level.scale**2 * self._t_scale * self._variance_inflation()
        return Hyperparameters(
            lengthscales=np.exp(theta[level.prior.lengthscales]).tolist(),
            variance=float(np.exp(theta[VARIANCE]) * unit),
            noise=float(self._noise * unit),
            rho=self.rho,
            rho_sd=level.rho_sd,
            kernel=self.shape,
            amplitude_slopes=theta[level.prior.amplitude_slopes].tolist(),
            constant=level.constant,
            feature_sds=(self._sds * unit**0.5).tolist(),
            degrees_of_freedom=level.degrees_of_freedom and level.degrees_of_freedom + len(level.data) - level.constant,
        )

    def _variance_inflation(self) -> float:
        """Return the factor by which the uncertainty of θ raises the variance of a prediction.

        A model with p parameters fitted to n runs errs by (n + p) / (n - p) times what it shows on those runs:
        Akaike's final prediction error. Here p counts the directions of θ that the runs settle and the prior does not.
        A third is added to p, as the choice of the kernel and of the best start uses up runs too.
        """
        level, information = self.level, self.information()
        curvature = information + level.prior.precision + _LEAST_PRECISION * np.eye(len(self.theta))
        runs = max(len(level.data) - level.constant - bool(level.below), 1)
        p = np.clip(1.3 * np.linalg.solve(curvature, information).trace(), 0, 0.7 * runs)
        return float((runs + p) / (runs - p))

    @cached_property
    def _weights(self) -> Array:
        return solve(self._factor, self._residual, transposed=True)


def _scale(y: Array, below: Kriging | None, centred: bool) -> float:
    """Return the size of the variation of `y`, (n,). With few runs, or constant ones, the level below counts too."""
    size = float(y.std()) if np.ptp(y) > 1e-13 * np.abs(y).max() else 0.0
    size = size if centred else float(np.sqrt(np.mean(y**2)))
    if below and (len(y) < 5 or not size):
        return max(size, _scale(below.y, below.below, centred))
    return size or (float(np.abs(y).max()) or 1.0) * (1.0 if len(y) == 1 else 1e-6)
