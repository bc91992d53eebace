"""The kernel: the covariance of one level's process, without the levels below."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mfstudy.arrays import Array
from mfstudy.surrogates.gp.rbf import RBF, exponent_between, floored_exp
from mfstudy.surrogates.scatter import Scatter

SHAPES = {
    "squared_exponential": ([1.0], [1.0]),
    "matern_5/2": (
        [0.5334703, 1.363305, 4.272409, 20.67523, 233.7746],
        [0.2966383, 0.5531764, 0.14367, 0.006488302, 2.690496e-05],
    ),
    "matern_3/2": (
        [0.5245024, 1.79625, 8.154811, 57.05475, 756.0651],
        [0.3606015, 0.5024807, 0.1262321, 0.01038057, 0.0003051819],
    ),
    "powered_exponential_1.9": (
        [0.8988872, 3.422142, 42.31553, 572.8935, 9110.445],
        [0.9322085, 0.0638021, 0.003665964, 0.0002967742, 2.66734e-05],
    ),
    "powered_exponential_1.5": (
        [0.4783643, 2.000185, 16.11276, 154.7662, 1542.283, 20773.43],
        [0.6251939, 0.310174, 0.05339856, 0.009243213, 0.001647938, 0.0003423104],
    ),
}
"""Each correlation as Σ weight · exp(-½ rate · r²): its rates and weights, smoothest of a family first.

They are least-squares fits of the relative error in 1 - correlation, which they keep to 0.5% for r above 0.03.
"""


@dataclass(frozen=True, eq=False)
class Kernel:
    """amplitude(a) · amplitude(b) · a correlation that falls with r = |(a - b) / lengthscales|.

    Matérn and powered-exponential correlations are mixtures of squared exponentials of all widths. Here a few
    widths stand for the mixture, so every kernel has the squared exponential's averages under scatter.

    The amplitude is exp(amplitude_slopes · (x - ½)), so the process may vary more at one end of a variable.
    """

    lengthscales: Array
    amplitude_slopes: Array
    shape: str = "squared_exponential"
    _self_averages: dict[Scatter, float] = field(default_factory=dict, init=False)

    @cached_property
    def rbfs(self) -> list[tuple[float, RBF]]:
        mixture = zip(*SHAPES[self.shape], strict=True)
        return [(weight, RBF(self.lengthscales / rate**0.5, self.amplitude_slopes)) for rate, weight in mixture]

    def __call__(self, a: Array, b: Array, scatter: Scatter | None = None) -> Array:
        """Return the covariances, (m, n), of `a` (m, d) with `b` (n, d), averaged over any scatter about `a`."""
        total = np.zeros((len(a), len(b)))
        if scatter:
            for weight, rbf in self.rbfs:
                total += weight * rbf.average(a, b, scatter)
        else:
            exponent = exponent_between(a / self.lengthscales, b / self.lengthscales)
            for rate, weight in zip(*SHAPES[self.shape], strict=True):
                total += weight * floored_exp(rate * exponent)
        if self.amplitude_slopes.any():
            total *= self._amplitude(a)[:, None]
            total *= self._amplitude(b)
        return total

    def variance(self, points: Array, scatter: Scatter | None) -> Array:
        """The prior variance at each point or, with scatter, of the average about it, (m,)."""
        if scatter and scatter not in self._self_averages:
            self._self_averages[scatter] = sum(weight * rbf.self_average(scatter) for weight, rbf in self.rbfs)
        return self._amplitude(points) ** 2 * (self._self_averages[scatter] if scatter else sum(SHAPES[self.shape][1]))

    def with_decay(self, x: Array, variance: float) -> tuple[Array, Array]:
        """Return the covariance of `x`, (n, d), times `variance`, and minus its derivative by r²/2. Both are (n, n)."""
        exponent = exponent_between(x / self.lengthscales, x / self.lengthscales)
        amplitude = variance**0.5 * self._amplitude(x)
        if len(self.rbfs) == 1:
            covariance = floored_exp(exponent) * amplitude * amplitude[:, None]
            return covariance, covariance
        rates, weights = map(np.array, SHAPES[self.shape])
        both = (np.array([weights, weights * rates]) @ floored_exp(np.outer(rates, exponent))).reshape(2, len(x), -1)
        both *= np.outer(amplitude, amplitude)
        return both[0], both[1]

    def _amplitude(self, points: Array) -> Array:
        return np.exp((points - 0.5) @ self.amplitude_slopes)
