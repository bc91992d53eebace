"""Recursive co-kriging (thesis 4.10): each fidelity is ρ times the one below, plus a discrepancy.

The prior of a level is the posterior of the level below, mean and covariance both. So the designs of the
levels need not be nested, and a lone level is ordinary kriging.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import qr

from mfstudy.arrays import Array
from mfstudy.surrogates.gp.data import TrainingData
from mfstudy.surrogates.gp.kernels import Kernel
from mfstudy.surrogates.gp.mean import Mean, Term
from mfstudy.surrogates.gp.trend import Trend
from mfstudy.surrogates.linalg import row_norms, solve, stable_cholesky
from mfstudy.surrogates.scatter import Scatter


@dataclass(frozen=True)
class Hyperparameters:
    """The fitted parameters of one level. With its runs and the level below, they define its model."""

    lengthscales: list[float]
    variance: float
    """The signal variance of this level's own process."""
    noise: float
    """The noise variance, or nugget."""
    rho: float = 0.0
    """The factor by which the standard error of the level below carries over."""
    rho_sd: float = 1.0
    """The prior standard deviation of ρ in the mean, where ρ is a coefficient of the trend and is expected to be 1.

    It is 0 if the level below is ignored.
    """
    kernel: str = "squared_exponential"
    amplitude_slopes: list[float] = field(default_factory=list)
    constant: bool = True
    """Whether the trend has a constant."""
    feature_sds: list[float] = field(default_factory=list)
    """The prior standard deviation of the coefficient of each feature that the trend has."""
    degrees_of_freedom: float | None = None
    """The degrees of freedom of a Student-t process, given its runs. A Gaussian process has none."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """The posterior at some points, or of the averages about them, with the factors of its covariance.

    covariance = prior - explained · explainedᵀ + trend · trendᵀ
    """

    points: Array
    scatter: Scatter | None
    mean: Array
    prior_variance: Array
    explained: Array
    trend: Array
    inherited: "Posterior | None"
    """The posterior of the level below at the same points."""

    @property
    def variance(self) -> Array:
        """The posterior variance, (m,), never below what rounding can resolve."""
        variance = self.prior_variance - row_norms(self.explained) + row_norms(self.trend)
        return np.maximum(variance, 1e-14 * self.prior_variance)


class Kriging:
    """One fidelity's model, from runs `x` (n, d), `y` (n,), any `gradients` (n, d), and the model `below`."""

    def __init__(
        self, x: Array, y: Array, hyper: Hyperparameters, below: "Kriging | None" = None, gradients: Array | None = None
    ) -> None:
        self.x, self.y, self.hyper, self.below = x, y, hyper, below
        self.noise, self.rho, self.kernel_name = hyper.noise, hyper.rho, hyper.kernel
        self.degrees_of_freedom = hyper.degrees_of_freedom
        amplitude_slopes = np.array(hyper.amplitude_slopes or np.zeros(x.shape[1]))
        self.kernel = Kernel(np.array(hyper.lengthscales), amplitude_slopes, hyper.kernel)
        self._data = data = TrainingData(x, y, gradients)
        self._inherited = below.posterior(data.sites) if below else None
        lower = self._inherited.mean if self._inherited else None
        self._trend = trend = Trend(data, lower, hyper.constant, hyper.rho_sd, np.array(hyper.feature_sds))
        covariance = data.observe_covariance(self._prior(data.sites, None, self._inherited))
        covariance.flat[:: len(data) + 1] += hyper.noise
        self._factor = stable_cholesky(covariance)
        self._basis, residual = solve(self._factor, trend.basis_at_runs), solve(self._factor, trend.residual)
        # Least squares by QR, as the normal equations lose the prior beside runs that are almost exact.
        stacked = np.block([[self._basis, residual[:, None]], [trend.precision, np.zeros((len(trend.precision), 1))]])
        upper = qr(stacked, mode="r", check_finite=False)[0][: len(trend.precision)]
        self._trend_factor = np.asfortranarray(upper[:, :-1].T)
        self._shift = solve(self._trend_factor, upper[:, -1], transposed=True)
        self._residual = residual - self._basis @ self._shift

    @property
    def levels(self) -> list["Kriging"]:
        """The models of all fidelities up to this one, lowest fidelity first."""
        return [*(self.below.levels if self.below else []), self]

    def posterior(self, points: Array, scatter: Scatter | None = None, inherited: Posterior | None = None) -> Posterior:
        """The posterior at points (m, d) or, with scatter, of the output's average about each.

        `inherited` is the posterior of the level below at the same points, if it is already computed.
        """
        if self.below and not inherited:
            inherited = self.below.posterior(points, scatter)
        explained = solve(self._factor, self._data.observe(self._prior(points, scatter, inherited).T)).T
        expected, basis = self._trend(points, inherited.mean if inherited else None, scatter)
        mean = expected + basis @ self._shift + explained @ self._residual
        trend = solve(self._trend_factor, (basis - explained @ self._basis).T).T
        prior_variance = self.hyper.variance * self.kernel.variance(points, scatter)
        if inherited:
            rho = self.rho
            prior_variance += rho**2 * inherited.prior_variance
            explained = np.hstack([rho * inherited.explained, explained])
            trend = np.hstack([rho * inherited.trend, trend])
        return Posterior(points, scatter, mean, prior_variance, explained, trend, inherited)

    def covariance(self, a: Posterior, b: Posterior) -> Array:
        """The posterior covariance, (len(a), len(b)). Only `a` may be averaged over scatter."""
        return self._unconditioned(a.points, b.points, a.scatter) - a.explained @ b.explained.T + a.trend @ b.trend.T

    def fantasise(self, points: Array, depth: int = 0) -> Self:
        """The kriging believer: add runs at `points`, (m, d), `depth` levels down, whose values are the mean."""
        if depth and self.below:
            return self.with_below(self.below.fantasise(points, depth - 1))
        return self.with_runs(points, self.mean(points))

    def with_runs(self, points: Array, values: Array) -> Self:
        """Return the model with more runs, `points` (m, d) and `values` (m,), and the same hyperparameters."""
        known = self._data.gradients
        gradients = None if known is None else np.vstack([known, np.full(points.shape, np.nan)])
        return type(self)(np.vstack([self.x, points]), np.r_[self.y, values], self.hyper, self.below, gradients)

    def with_below(self, below: "Kriging") -> Self:
        return type(self)(self.x, self.y, self.hyper, below, self._data.gradients)

    def variance_reduction(self, design: Array, scatter: Scatter | None, site: Array, depth: int = 0) -> float:
        """The variance that a run at `site` (1, d), `depth` levels down, removes from the average about `design`."""
        (covariance,), variance = self._run_covariances([self.posterior(design, scatter)], site, depth)
        return float(covariance[0] ** 2 / variance)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each run's mean and variance as predicted by all the others, with the same hyperparameters."""
        inverse = solve(self._factor, np.eye(len(self._data)))
        trend = solve(self._trend_factor, self._basis.T @ inverse)
        weights = inverse.T @ self._residual
        errors, variances = np.empty((2, len(self.y)))
        for run, rows in enumerate(self._data.by_run()):
            precision = inverse[:, rows].T @ inverse[:, rows] - trend[:, rows].T @ trend[:, rows]
            precision.flat[:: len(rows) + 1] = np.maximum(precision.diagonal(), 1e-30 / self.hyper.variance)
            covariance = np.linalg.pinv(precision, hermitian=True)[0]
            errors[run], variances[run] = covariance @ weights[rows], abs(covariance[0])
        return self.y - errors, variances

    def trained_on(self, rows: Array) -> "Kriging":
        """Return the model of the values in `rows` alone, without gradients, with the same hyperparameters."""
        return Kriging(self.x[rows], self.y[rows], self.hyper, self.below)

    @cached_property
    def mean(self) -> Mean:
        return self._expand(1.0, self.x[:0], np.zeros(0))

    def _run_covariances(self, posteriors: list[Posterior], site: Array, depth: int) -> tuple[list[Array], float]:
        """Return each posterior's covariance with a run `depth` levels down, and the run's posterior variance."""
        if not (depth and self.below and self._inherited):
            run = self.posterior(site)
            return [self.covariance(posterior, run)[:, 0] for posterior in posteriors], run.variance[0] + self.noise
        inherited = [self._inherited, *(posterior.inherited for posterior in posteriors if posterior.inherited)]
        (at_sites, *lower), variance = self.below._run_covariances(inherited, site, depth - 1)
        explained = solve(self._factor, self._data.observe(self.rho * at_sites))
        trend = solve(self._trend_factor, -self._basis.T @ explained)
        covariances = [
            self.rho * covariance - p.explained[:, -len(explained) :] @ explained + p.trend[:, -len(trend) :] @ trend
            for covariance, p in zip(lower, posteriors, strict=True)
        ]
        return covariances, max(variance - explained @ explained + trend @ trend, 1e-6 * variance)

    def _expand(self, share: float, points: Array, weights: Array) -> Mean:
        """Return the function share · mean(x) + covariance(x, points) · weights, as a sum of kernels."""
        shift, whitened = share * self._shift, share * self._residual
        if len(points):
            posterior = self.posterior(points)
            extra_shift = solve(self._trend_factor, posterior.trend[:, -len(shift) :].T @ weights, transposed=True)
            shift = shift + extra_shift
            whitened = whitened - posterior.explained[:, -len(whitened) :].T @ weights - self._basis @ extra_shift
        centres = np.vstack([self._data.sites, points])
        weights = np.concatenate([self._data.spread(solve(self._factor, whitened, transposed=True)), weights])
        term = Term(self.kernel, centres, self.hyper.variance * weights)
        constant, rho, coefficients = self._trend.coefficients(shift, share)
        mean = Mean(constant, coefficients, (term,))
        return self.below._expand(rho, centres, self.rho**2 * weights).plus(mean) if self.below else mean

    def _prior(self, points: Array, scatter: Scatter | None, inherited: Posterior | None) -> Array:
        """Return the covariance, (m, sites), of `points` with this level's sites, given only the lower levels' runs."""
        covariance = self.hyper.variance * self.kernel(points, self._data.sites, scatter)
        if self.below and inherited and self._inherited:
            return covariance + self.rho**2 * self.below.covariance(inherited, self._inherited)
        return covariance

    def _unconditioned(self, a: Array, b: Array, scatter: Scatter | None) -> Array:
        """The covariance before any run of any level is known."""
        covariance = self.hyper.variance * self.kernel(a, b, scatter)
        return covariance + self.rho**2 * self.below._unconditioned(a, b, scatter) if self.below else covariance
