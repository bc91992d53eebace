"""The orthonormal polynomials of one variable (Dakota theory manual 2.1)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special
from scipy.linalg import eigh_tridiagonal

from mfstudy.arrays import Array

DEGREE = 40

ASKEY: dict[str, Callable[..., tuple[Array, Array]]] = {
    "norm": special.roots_hermitenorm,
    "uniform": special.roots_sh_legendre,
    "beta": lambda count, a, b: special.roots_sh_jacobi(count, a + b - 1, a),
    "expon": special.roots_laguerre,
    "gamma": lambda count, a: special.roots_genlaguerre(count, a - 1),
}
"""Table 2.1: the Gauss rule of each standard distribution, by its name and shapes in scipy.stats."""


class Law(Protocol):
    """A distribution, as a map between its values and normal scores."""

    def from_normal(self, scores: Array) -> Array: ...

    def to_normal(self, values: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Orthonormal polynomials in the law's values x, with b[k+1] p[k+1] = (x - a[k]) p[k] - b[k] p[k-1]."""

    law: Law
    a: Array
    b: Array

    @property
    def degree(self) -> int:
        """The highest degree available."""
        return len(self.a) - 1

    def __call__(self, scores: Array, degree: int = DEGREE) -> Array:
        """Return the polynomials at `scores`, (m,), up to `degree` or the highest available: (degree + 1, m)."""
        x, degree = self.law.from_normal(scores), min(degree, self.degree)
        rows = [np.zeros(len(x)), np.ones(len(x))]
        for k in range(degree):
            rows.append(((x - self.a[k]) * rows[-1] - self.b[k] * rows[-2]) / self.b[k + 1])
        return np.array(rows[1:])

    def gauss(self, count: int) -> tuple[Array, Array]:
        """The nodes as scores, and the weights, by Golub and Welsch's method."""
        nodes, vectors = eigh_tridiagonal(self.a[:count] - self.a[0], self.b[1:count])
        nodes[np.abs(nodes) < 1e-9 * self.b[1]] = 0  # symmetric rules share their middle
        return self.law.to_normal(self.a[0] + nodes), vectors[0] ** 2


def askey(law: Law, family: str, shapes: tuple[float, ...] = (), loc: float = 0, scale: float = 1) -> Polynomials:
    """Hermite, Legendre, Jacobi or Laguerre polynomials."""
    nodes, weights = ASKEY[family](2 * DEGREE, *shapes)
    a, b, _ = _stieltjes(nodes, weights)
    return Polynomials(law, loc + scale * a, scale * b)


def generated(law: Law) -> Polynomials:
    """Any law's polynomials (2.1.2), up to the degree whose norm depends on the far tails: 0 if it has no variance."""
    scores = np.linspace(-12, 12, 2401)
    values, middle = law.from_normal(scores), law.from_normal(np.zeros(1))
    with np.errstate(all="ignore"):
        a, b, masses = _stieltjes(values - middle, np.exp(-(scores**2) / 2))
        is_sound = masses[:, np.abs(scores) > 11].sum(axis=1) < 1e-6
    count = max(1, int(np.cumprod(is_sound).sum()))
    return Polynomials(law, a[:count] + middle, b[:count])


def _stieltjes(nodes: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The recurrence of a discrete distribution, and each node's share of each polynomial's norm."""
    a, b = np.zeros(DEGREE + 1), np.zeros(DEGREE + 2)
    rows = [np.zeros(len(nodes)), np.sqrt(weights / weights.sum())]
    for k in range(DEGREE + 1):
        a[k] = nodes @ rows[-1] ** 2
        following = (nodes - a[k]) * rows[-1] - b[k] * rows[-2]
        b[k + 1] = np.linalg.norm(following)
        rows.append(following / b[k + 1])
    return a, b[:-1], np.array(rows[1:-1]) ** 2
