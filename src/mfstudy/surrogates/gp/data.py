"""The training data of one level: values and, from a solver with an adjoint, derivatives."""

import numpy as np

from mfstudy.arrays import Array

_STEP = 2e-3
_REACH = 0.1
"""A derivative is observed as the change that it makes over this distance, so that the nugget of values suits it."""


class TrainingData:
    """Runs `x` (n, d) with values `y` (n,), and perhaps `gradients` (n, d) that are NaN where none was given.

    Each observation is a linear map of the output at some `sites`: a value is the output at its run, and a
    derivative is a central difference. So gradient-enhanced kriging needs nothing of its own from kernels,
    trends, levels or scatter.
    """

    def __init__(self, x: Array, y: Array, gradients: Array | None = None) -> None:
        self.x, self.y, self.gradients = x, y, gradients
        self.sites, self.values, self._owners = x, y, np.arange(len(y))
        if gradients is not None:
            runs, variables = np.nonzero(np.isfinite(gradients))
            steps = _STEP * np.eye(x.shape[1])[variables]
            self.sites = np.vstack([x, x[runs] + steps, x[runs] - steps])
            self.values = np.r_[y, _REACH * gradients[runs, variables]]
            self._owners = np.r_[self._owners, runs]

    def __len__(self) -> int:
        return len(self.values)

    def observe(self, at_sites: Array) -> Array:
        """From a row for each site to a row for each observation."""
        if len(self) == len(self.y):
            return at_sites
        own, ahead, behind = np.split(at_sites, [len(self.y), len(self)])
        return np.concatenate([own, (ahead - behind) * (_REACH / (2 * _STEP))])

    def observe_covariance(self, covariance: Array) -> Array:
        """From a covariance of the sites to that of the observations."""
        return self.observe(self.observe(covariance).T).T

    def spread(self, at_observations: Array) -> Array:
        """The transpose of `observe`."""
        if len(self) == len(self.y):
            return at_observations
        own, slopes = np.split(at_observations, [len(self.y)])
        return np.concatenate([own, slopes * (_REACH / (2 * _STEP)), slopes * (-_REACH / (2 * _STEP))])

    def by_run(self) -> list[Array]:
        """The indices of each run's observations, its value first."""
        return [np.flatnonzero(self._owners == run) for run in range(len(self.y))]

    def extended(self, x: Array, y: Array) -> "TrainingData":
        """With more runs, which bring no derivatives."""
        gradients = None if self.gradients is None else np.vstack([self.gradients, np.full(x.shape, np.nan)])
        return TrainingData(np.vstack([self.x, x]), np.r_[self.y, y], gradients)

    def thinned(self, most: int) -> "TrainingData":
        """At most so many observations. Derivatives go first, from the earliest runs."""
        x, y, gradients = self.x, self.y, None
        if len(y) > most:
            kept = evenly_and_latest(len(y), most)
            x, y = x[kept], y[kept]
        elif self.gradients is not None:
            from_the_end = np.isfinite(self.gradients).sum(axis=1)[::-1].cumsum()[::-1]
            gradients = np.where((from_the_end <= most - len(y))[:, None], self.gradients, np.nan)
        return TrainingData(np.ascontiguousarray(x), np.ascontiguousarray(y), gradients)


def evenly_and_latest(count: int, most: int) -> Array:
    """Which of too many runs to keep: the latest, where a search has been looking, and an even spread of the rest."""
    if count <= most:
        return np.arange(count)
    recent = count - most // 2
    return np.r_[np.linspace(0, recent - 1, most - most // 2).astype(int), recent:count]
