"""The RBF (squared exponential), of which every kernel is a mixture, and its closed-form averages over scatter."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import erf, exprel

from mfstudy.arrays import Array
from mfstudy.surrogates.scatter import Scatter

_FEW_NODES, _MANY_NODES = leggauss(10), leggauss(32)


@dataclass(frozen=True, eq=False)
class RBF:
    """exp(-½ Σ ((a - b) / lengthscale)²), for points a (m, d) and b (n, d). Like the scatter, it factors by variable.

    Its averages weigh each error e by exp(amplitude_slopes · e), which is what the error does to a kernel's amplitude.
    """

    lengthscales: Array
    amplitude_slopes: Array

    def average(self, a: Array, b: Array, scatter: Scatter) -> Array:
        """Return the RBF, (m, n), averaged over the scatter about each row of `a`."""
        half_width = scatter.half_width
        narrow = half_width > np.minimum(self.lengthscales, 2 * self.lengthscales**2)
        widened = np.hypot(self.lengthscales, scatter.sd)
        inverse = ~narrow / widened
        result = floored_exp(exponent_between((a + self.amplitude_slopes * scatter.sd**2) * inverse, b * inverse))
        result *= np.prod(self.lengthscales / widened) * np.exp(((self.amplitude_slopes * scatter.sd) ** 2).sum() / 2)
        for i in np.flatnonzero(half_width):
            factor = _box_average if narrow[i] else _box_correction
            result *= factor(a[:, i], b[:, i], self.lengthscales[i], self.amplitude_slopes[i], half_width[i])
        return result

    def self_average(self, scatter: Scatter) -> float:
        """The average over two independent draws of the scatter about one design."""
        widened = np.sqrt(self.lengthscales**2 + 2 * scatter.sd**2)
        normal = self.lengthscales / widened * np.exp((self.amplitude_slopes * scatter.sd) ** 2)
        boxed = scatter.half_width > 0
        lengthscale, slope = self.lengthscales[boxed, None], self.amplitude_slopes[boxed, None]
        width = 2 * scatter.half_width[boxed, None]
        # Integrate over the gap between two uniform draws. Given the gap, their sum is uniform.
        nodes, weights = _MANY_NODES
        max_gap = np.minimum(width, 9 * lengthscale)
        gap = max_gap * (nodes + 1) / 2
        overlap = width - gap
        density = overlap * exprel(2 * slope * overlap) * np.exp(-slope * overlap) * max_gap / width**2
        return float(normal.prod() * ((density * np.exp(-((gap / lengthscale) ** 2) / 2)) @ weights).prod())

    def product_average(self, a: Array, other: "RBF", b: Array, design: Array, scatter: Scatter) -> Array:
        """E[self(x, a) · other(x, b)] for x scattered about one design, (len(a), len(b)), with no amplitude slope.

        The product of two RBFs is a narrower RBF between their centres.
        """
        both = np.hypot(self.lengthscales, other.lengthscales)
        between = RBF(self.lengthscales * other.lengthscales / both, np.zeros_like(both))
        from_a = (a - design) * (other.lengthscales / both) ** 2
        from_b = (b - design) * (self.lengthscales / both) ** 2
        return floored_exp(exponent_between(a / both, b / both)) * between.average(from_a, -from_b, scatter)


def exponent_between(a: Array, b: Array) -> Array:
    """-½ |a - b|² for each pair of rows."""
    middle = b.sum(axis=0) / len(b)  # centring keeps the expanded square accurate
    a, b = a - middle, b - middle
    exponent = a @ b.T
    exponent -= 0.5 * np.einsum("ij,ij->i", a, a)[:, None]
    exponent -= 0.5 * np.einsum("ij,ij->i", b, b)
    return exponent


def floored_exp(exponent: Array) -> Array:
    """Exponentiate in place, with the exponent clipped to [-200, 0] to avoid subnormal numbers, which are slow."""
    return np.exp(exponent.clip(-200, 0, out=exponent), out=exponent)


def _box_average(a: Array, b: Array, lengthscale: float, slope: float, reach: float) -> Array:
    """One variable's factor under uniform scatter. The amplitude slope moves the RBF and scales it."""
    distance, scale = a[:, None] - b - slope * lengthscale**2, 2**0.5 * lengthscale
    area = erf((distance + reach) / scale) - erf((distance - reach) / scale)
    height = np.exp((slope * lengthscale) ** 2 / 2) * np.sqrt(np.pi) * scale / (4 * reach)
    return area * np.outer(height * np.exp(-slope * a), np.exp(slope * b))


def _box_correction(a: Array, b: Array, lengthscale: float, slope: float, reach: float) -> Array:
    """`_box_average` divided by the RBF without scatter, for a lengthscale much longer than the box.

    There the difference of error functions loses digits. Gauss's rule is exact to rounding, and many times quicker.
    """
    nodes, weights = _FEW_NODES
    errors = reach * nodes
    weights = weights / 2 * np.exp(slope * errors - (errors / lengthscale) ** 2 / 2)
    return (np.exp(np.outer(-a, errors / lengthscale**2)) * weights) @ np.exp(np.outer(errors / lengthscale**2, b))
