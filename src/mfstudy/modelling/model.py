"""One quantity's model in the user's units: a surrogate of its transformed values."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from mfstudy.arrays import Array
from mfstudy.surrogates.protocol import Surrogate
from mfstudy.surrogates.scatter import Scatter
from mfstudy.surrogates.transforms import IDENTITY, Transform

_ERROR_NODES = 256


@dataclass(frozen=True, eq=False)
class Model:
    """A model of one quantity. Points and designs lie in the unit cube, (m, d).

    Under a transform the prediction is the posterior median, as the mean of a long-tailed posterior depends more on the
    uncertainty than on the runs. The variance is then the mean square error about the median.
    """

    latent: Surrogate
    transform: Transform = IDENTITY
    outliers: list[str] = field(default_factory=list)
    """The cases that the model leaves out, as their values of this quantity are outliers."""
    _latest: dict[tuple[bytes, Scatter], tuple[Array, Array]] = field(default_factory=dict, init=False, repr=False)

    @property
    def values(self) -> Array:
        """The values of the high-fidelity runs that the model is built on."""
        return self.transform.inverse(self.latent.y)

    @property
    def typical_slope(self) -> float:
        """The change in the user's units per latent unit, at the median run."""
        return float(self.transform.slope(np.median(self.latent.y)))

    def mean(self, points: Array, depth: int = 0) -> Array:
        """Predict the fidelity that is `depth` levels below the top."""
        return self.transform.inverse((self.latent.levels[-1 - depth] if depth else self.latent).mean(points))

    def predict(self, points: Array) -> tuple[Array, Array, Array]:
        """Return the prediction, the variance that more runs would remove, and the noise variance."""
        posterior, transform = self.latent.posterior(points), self.transform
        noise = self.latent.noise * transform.slope(posterior.mean) ** 2
        return transform.inverse(posterior.mean), transform.error(posterior.mean, posterior.variance) ** 2, noise

    def band(self, mean: Array, variance: Array) -> Array:
        """Convert latent moments to the interval of two standard errors around the prediction, (2, m)."""
        return self.transform.inverse(mean + np.outer([-2, 2], np.sqrt(variance)))

    def latent_average(self, designs: Array, scatter: Scatter, nodes: int) -> tuple[Array, Array]:
        """Return the transformed average over the scatter, and the standard error of the latent average."""
        mean, error = self.latent_moments(designs, scatter)
        if self.transform and scatter:
            return self.transform(scatter.sample(self.mean, designs, nodes).mean(axis=1)), error
        return mean, error

    def latent_moments(self, designs: Array, scatter: Scatter) -> tuple[Array, Array]:
        """Return the latent average and its standard error. The last call is cached, as each goal repeats it."""
        if (key := (designs.tobytes(), scatter)) not in self._latest:
            posterior = self.latent.posterior(designs, scatter)
            self._latest.clear()
            self._latest[key] = posterior.mean, np.sqrt(posterior.variance)
        return self._latest[key]

    def error_bars(self, design: Array, scatter: Scatter, nodes: int) -> tuple[float, float, float]:
        """For one design, (1, d): the average over the scatter, the spread, and the standard error of the average.

        The squares of the last two add up to the variance of one built part (thesis 4.33).
        """
        if not scatter:
            (mean,), (variance,), (noise,) = self.predict(design)
            return mean, 0.0, np.sqrt(variance + noise)
        points = design + scatter.nodes(_ERROR_NODES)
        _, variances, noise = self.predict(points)
        if self.transform:  # no closed form: the errors at the nodes add up by their latent correlation
            samples, posterior = scatter.sample(self.mean, design, nodes), self.latent.posterior(points)
            weights = np.sqrt(variances / posterior.variance) / len(points)
            mean, spread = samples.mean(), samples.var()
            variance = max(weights @ self.latent.covariance(posterior, posterior) @ weights, 0)
            variance += (mean - scatter.sample(self.mean, design, nodes // 4).mean()) ** 2  # quadrature error
        else:
            average = self.latent.posterior(design, scatter)
            mean, variance, spread = average.mean[0], average.variance[0], self.latent.mean.variance(design[0], scatter)
        # Variation too fine for the model's mean to show adds to the spread, and not to the average's error.
        unresolved = max(variances.mean() - variance, 0)
        return mean, np.sqrt(spread + unresolved + noise.mean()), np.sqrt(variance)

    def fantasise(self, points: Array, depth: int) -> Self:
        return replace(self, latent=self.latent.fantasise(points, depth))
