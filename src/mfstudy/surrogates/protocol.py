"""The interface of a surrogate model. Points are (m, d), and their means and variances are (m,)."""

from collections.abc import Sequence
from typing import Any, Protocol, Self

from mfstudy.arrays import Array
from mfstudy.surrogates.scatter import Scatter


class Moments(Protocol):
    @property
    def mean(self) -> Array: ...
    @property
    def variance(self) -> Array: ...


class MeanFunction(Protocol):
    def __call__(self, points: Array, scatter: Scatter | None = None) -> Array: ...
    def variance(self, design: Array, scatter: Scatter) -> float: ...


class Surrogate(Protocol):
    """A model of one quantity at one fidelity, on top of those below. `Kriging` documents the methods."""

    x: Array
    y: Array
    noise: float
    """The variance of a run that no further run would remove."""
    rho: float
    """The factor by which the standard error of the level below carries over; 0 if that level is ignored."""
    degrees_of_freedom: float | None
    kernel_name: str

    @property
    def mean(self) -> MeanFunction: ...
    @property
    def levels(self) -> Sequence["Surrogate"]: ...
    def posterior(self, points: Array, scatter: Scatter | None = None) -> Moments: ...
    def covariance(self, a: Any, b: Any) -> Array: ...
    def fantasise(self, points: Array, depth: int = 0) -> Self: ...
    def variance_reduction(self, design: Array, scatter: Scatter | None, site: Array, depth: int = 0) -> float: ...
    def leave_one_out(self) -> tuple[Array, Array]: ...
    def trained_on(self, rows: Array) -> "Surrogate": ...
