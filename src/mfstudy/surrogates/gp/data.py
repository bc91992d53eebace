"""The training data of one level: values and, from a solver with an adjoint, derivatives."""

import numpy as np

from mfstudy.arrays import Array

_STEP = 2e-3
_REACH = 0.1
"""A derivative is observed as the change that it makes over this distance, so that the nugget of values suits it."""


class TrainingData:
    """Runs `x` (n, d) with values `y` (n,), and perhaps `gradients` (n, d) that are NaN where none was given.

    Each observation is a linear map of the output at some `sites`: a value is the output at its run, and a
    derivative is a central difference. So kernels, trends, levels and scatter need no special code for
    gradient-enhanced kriging.
    """

    def __init__(self, x: Array, y: Array, gradients: Array | None = None) -> None:
        self.x, self.y, self.gradients = x, y, gradients
        self.sites, self.values, self._run_of = x, y, np.arange(len(y))
        if gradients is not None:
            runs, variables = np.nonzero(np.isfinite(gradients))
            steps = _STEP * np.eye(x.shape[1])[variables]
            self.sites = np.vstack([x, x[runs] + steps, x[runs] - steps])
            self.values = np.r_[y, _REACH * gradients[runs, variables]]
            self._run_of = np.r_[self._run_of, runs]

    def __len__(self) -> int:
        return len(self.values)

    def observe(self, at_sites: Array) -> Array:
        """Map an array with a row for each site to one with a row for each observation."""
        if len(self) == len(self.y):
            return at_sites
        values, ahead, behind = np.split(at_sites, [len(self.y), len(self)])
        return np.concatenate([values, (ahead - behind) * (_REACH / (2 * _STEP))])

    def observe_covariance(self, covariance: Array) -> Array:
        """Map a covariance of the sites to the covariance of the observations."""
        return self.observe(self.observe(covariance).T).T

    def spread(self, at_observations: Array) -> Array:
        """Apply the transpose of `observe`: from a row for each observation to a row for each site."""
        if len(self) == len(self.y):
            return at_observations
        values, slopes = np.split(at_observations, [len(self.y)])
        return np.concatenate([values, slopes * (_REACH / (2 * _STEP)), slopes * (-_REACH / (2 * _STEP))])

    def by_run(self) -> list[Array]:
        """The indices of each run's observations, its value first."""
        return [np.flatnonzero(self._run_of == run) for run in range(len(self.y))]

    def thinned(self, most: int) -> "TrainingData":
        """Return a copy with at most `most` observations. The earliest runs' derivatives are dropped first."""
        x, y, gradients = self.x, self.y, None
        if len(y) > most:
            kept = evenly_and_latest(len(y), most)
            x, y = x[kept], y[kept]
        elif self.gradients is not None:
            from_the_end = np.isfinite(self.gradients).sum(axis=1)[::-1].cumsum()[::-1]
            gradients = np.where((from_the_end <= most - len(y))[:, None], self.gradients, np.nan)
        return TrainingData(np.ascontiguousarray(x), np.ascontiguousarray(y), gradients)


def evenly_and_latest(count: int, most: int) -> Array:
    """Choose `most` of `count` runs: half the latest, where a search has been looking, and half spread evenly."""
    if count <= most:
        return np.arange(count)
    recent = count - most // 2
    return np.r_[np.linspace(0, recent - 1, most - most // 2).astype(int), recent:count]
