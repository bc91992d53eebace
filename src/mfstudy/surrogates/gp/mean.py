"""A model's mean as a trend plus a weighted sum of kernels: quick to evaluate, and to average in closed form."""

from dataclasses import dataclass

import numpy as np

from mfstudy.arrays import Array
from mfstudy.surrogates.gp.kernels import Kernel
from mfstudy.surrogates.gp.trend import features
from mfstudy.surrogates.scatter import Scatter


@dataclass(frozen=True, eq=False)
class Term:
    kernel: Kernel
    centres: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Mean:
    """constant + coefficients · features(x) + Σ weight · kernel(x, centre), with one term for each fidelity."""

    constant: float
    coefficients: Array
    terms: tuple[Term, ...]

    def __call__(self, points: Array, scatter: Scatter | None = None) -> Array:
        """Return the value, (m,), at `points`, (m, d), or with scatter the average about each."""
        trend = self.constant + features(points, len(self.coefficients), scatter) @ self.coefficients
        return trend + np.sum([term.kernel(points, term.centres, scatter) @ term.weights for term in self.terms], 0)

    def plus(self, other: "Mean") -> "Mean":
        shorter, longer = sorted([self.coefficients, other.coefficients], key=len)
        coefficients = np.r_[shorter + longer[: len(shorter)], longer[len(shorter) :]]
        return Mean(self.constant + other.constant, coefficients, self.terms + other.terms)

    def variance(self, design: Array, scatter: Scatter) -> float:
        """Return the variance that scatter causes about one `design`, (d,) (thesis 4.33).

        The closed form serves the thesis's model: a constant plus squared exponentials. Quadrature serves the
        others, and takes over where huge weights of opposite sign leave nothing but rounding error.
        """
        rbfs = [(rbf, term) for term in self.terms for _, rbf in term.kernel.rbfs]
        has_amplitude = any(rbf.amplitude_slopes.any() for rbf, _ in rbfs)
        if len(rbfs) == len(self.terms) and not self.coefficients.any() and not has_amplitude:
            second_moment = sum(
                a.weights @ rbf.product_average(a.centres, other, b.centres, design, scatter) @ b.weights
                for rbf, a in rbfs
                for other, b in rbfs
            )
            variance = second_moment - (self(design[None], scatter)[0] - self.constant) ** 2
            if 1e-15 * sum(np.abs(term.weights).sum() for term in self.terms) ** 2 < 1e-2 * variance:
                return float(variance)
        return float(scatter.sample(self, design[None], 4096).var())
