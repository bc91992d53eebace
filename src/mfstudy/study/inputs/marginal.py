"""The distribution of one uncertain variable, as a map from the standard normal one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr, ndtri

from mfstudy.arrays import Array

FARTHEST = 12.0
"""The normal score of a value at the end of its range, or beyond it."""

NODES, WEIGHTS = hermegauss(64)
WEIGHTS = WEIGHTS / WEIGHTS.sum()

_CLOSED_FORMS: dict[str, tuple[Callable[..., Array], Callable[..., Array]]] = {
    "norm": (lambda z: z, lambda y: y),
    "lognorm": (lambda z, s: np.exp(s * z), lambda y, s: np.log(np.maximum(y, 0)) / s),
    "uniform": (ndtr, lambda y: ndtri(np.clip(y, 0, 1))),
}
"""Maps from normal scores to a family's standard form, and back. They spare most studies the import of scipy.stats."""


@dataclass(frozen=True)
class Marginal:
    """A distribution of scipy.stats, by its name and parameters there, and perhaps `cut` off at two bounds."""

    family: str
    shapes: tuple[float, ...] = ()
    loc: float = 0.0
    scale: float = 1.0
    cut: tuple[float, float] | None = None

    @cached_property
    def uncut(self) -> Any:
        from scipy import stats

        return getattr(stats, self.family)(*self.shapes, loc=self.loc, scale=self.scale)

    @cached_property
    def share(self) -> float:
        """The probability between the bounds `cut`, before truncation."""
        if not self.cut:
            return 1.0
        tail = self.uncut.sf if self.uncut.cdf(self.cut[0]) > 0.5 else self.uncut.cdf
        return float(np.ptp(tail(self.cut)))

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation. They are not finite if the tails are too heavy to have any."""
        if self.cut or self.family in _CLOSED_FORMS:
            values = self.from_normal(NODES)
            mean = float(WEIGHTS @ (values - self.loc)) + self.loc
            return mean, float(np.sqrt(WEIGHTS @ (values - mean) ** 2))
        return float(self.uncut.mean()), float(self.uncut.std())

    def from_normal(self, scores: Array) -> Array:
        """The values at the same quantiles as these standard normal scores, in the same shape."""
        scores = np.clip(scores, -FARTHEST, FARTHEST)
        if not self.cut and self.family in _CLOSED_FORMS:
            return self.loc + self.scale * _CLOSED_FORMS[self.family][0](scores, *self.shapes)
        law, (low, high) = self.uncut, self.cut or self.uncut.support()
        below, above = law.cdf(low) + self.share * ndtr(scores), law.sf(high) + self.share * ndtr(-scores)
        # Each tail is found from its own end, as 1 - p has no digits left there.
        values, lower = np.empty(np.shape(scores)), below < above
        values[lower], values[~lower] = law.ppf(below[lower]), law.isf(above[~lower])
        if (failed := ~np.isfinite(values)).any():  # some families cannot reach so far into a tail
            values[failed] = law.ppf(np.clip(below[failed], 1e-15, 1 - 1e-15))
        return np.clip(values, low, high)

    def to_normal(self, values: Array) -> Array:
        with np.errstate(divide="ignore"):
            if not self.cut and self.family in _CLOSED_FORMS:
                scores = _CLOSED_FORMS[self.family][1]((values - self.loc) / self.scale, *self.shapes)
                return np.clip(scores, -FARTHEST, FARTHEST)
        law, (low, high) = self.uncut, self.cut or self.uncut.support()
        left, right = law.cdf(values), law.sf(values)
        below = np.where(left < right, left - law.cdf(low), law.sf(low) - right).clip(0) / self.share
        above = np.where(left < right, law.cdf(high) - left, right - law.sf(high)).clip(0) / self.share
        scores = np.where(below < above, 1, -1) * ndtri(np.minimum(below, above))
        return np.clip(scores, -FARTHEST, FARTHEST)
