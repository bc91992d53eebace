"""Increasing maps of an output, under which a stationary Gaussian process may suit it (Snelson et al. 2004)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mfstudy.arrays import Array

_LARGEST = 230.0
"""The largest exponent, so that a wild extrapolation and its square stay finite."""
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)


@dataclass(frozen=True)
class Transform:
    """With u = (y - centre) / scale: y itself, log(u), or the signed logarithm asinh(u).

    A `log` with a negative scale serves values below its centre, and is negated so that it still increases.
    """

    kind: Literal["none", "log", "signed_log"] = "none"
    centre: float = 0.0
    scale: float = 1.0

    def __bool__(self) -> bool:
        return self.kind != "none"

    def __call__(self, values: Any) -> Any:
        """Return the latent values. Values that a `log` does not cover are taken to lie very near its centre."""
        if self.kind == "log":
            return np.sign(self.scale) * np.log(np.maximum((values - self.centre) / self.scale, 1e-100))
        return np.arcsinh((values - self.centre) / self.scale) if self else values

    def inverse(self, latent: Any) -> Any:
        if not self:
            return latent
        latent = np.clip(latent, -_LARGEST, _LARGEST)
        u = np.exp(np.sign(self.scale) * latent) if self.kind == "log" else np.sinh(latent)
        return self.centre + self.scale * u

    def slope(self, latent: Any) -> Any:
        """The derivative of the inverse: what a small change of the latent value is in the output's units."""
        if not self:
            return np.ones_like(latent)
        latent = np.clip(latent, -_LARGEST, _LARGEST)
        return abs(self.scale) * (np.exp(np.sign(self.scale) * latent) if self.kind == "log" else np.cosh(latent))

    def covers(self, values: Array) -> Array:
        return (values - self.centre) / self.scale > 0 if self.kind == "log" else np.ones(len(values), dtype=bool)

    def error(self, mean: Array, variance: Array) -> Array:
        """The root mean square error of inverse(mean), in the output's units, if the latent value is normal."""
        if not self:
            return np.sqrt(variance)
        draws = self.inverse(mean[:, None] + np.sqrt(variance)[:, None] * _NODES) - self.inverse(mean)[:, None]
        return np.sqrt(draws**2 @ _WEIGHTS / _WEIGHTS.sum())


IDENTITY = Transform()


def logarithm(values: Array) -> Transform:
    """The plain logarithm, for the sign that most values have."""
    return Transform("log", 0.0, 1.0 if np.median(values) > 0 else -1.0)


def candidates(values: Array, shares: Array, limits: Sequence[float] = ()) -> Iterator[Transform]:
    """Yield the transforms to try for `values`, (n,). `shares`, (n,), is the part of the space that each stands for.

    They are centred a little beyond either end of the values and, for a constraint, on each limit, which keeps
    the boundary where it is (Eriksson and Poloczek 2021).
    """

    def reaches(centre: float) -> list[float]:
        """Return widths for the transform's linear part. Runs that cluster at an optimum must not shrink them to 0."""
        distances = np.abs(values - centre)
        if not (apart := distances > 1e-6 * abs(centre)).any():
            return []
        quantiles = np.quantile(distances[apart], [0.15, 0.4, 0.7], weights=shares[apart], method="inverted_cdf")
        return [float(reach) for reach in np.unique(quantiles) if 10 * reach < distances.max()]

    for sign, end in (1, values.min()), (-1, values.max()):
        yield from (Transform("log", float(end - sign * reach), sign) for reach in reaches(end))
    for centre in limits or ([0.0] if values.min() < 0 < values.max() else []):
        yield from (Transform("signed_log", centre, reach) for reach in reaches(centre))
