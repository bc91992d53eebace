"""How a discrete variable lies in the unit cube. Coordinates are (m, size), and values (m,)."""

from typing import Any

import numpy as np

from mfstudy.arrays import Array
from mfstudy.study.inputs.variables import Variable


class Ordered:
    """Integers or numeric choices. The one coordinate is that of a continuous variable with the same ends."""

    size = 1

    def __init__(self, variable: Variable) -> None:
        assert variable.extent
        self._steps, self._first = np.array(variable.steps, dtype=float), variable.extent[0]
        self._is_log = variable.scale == "log"
        self._low, self._high = self._scaled(np.array(variable.extent, dtype=float))
        self.count = len(self._steps) or round(variable.extent[1] - self._first) + 1

    def level(self, coordinates: Array) -> Array:
        """The index of the nearest value."""
        scaled = self._low + coordinates[:, 0].clip(0, 1) * (self._high - self._low)
        if len(self._steps):
            positions = self._scaled(self._steps)
            return np.searchsorted((positions[1:] + positions[:-1]) / 2, scaled)
        return np.rint((np.exp(scaled) if self._is_log else scaled) - self._first).astype(int)

    def level_at(self, shares: Array) -> Array:
        """The levels at shares from 0 to 1. Uniform shares favour no level or, for log-scale integers, no decade."""
        if self._is_log and not len(self._steps):
            return self.level(shares[:, None])
        return np.minimum((shares * self.count).astype(int), self.count - 1)

    def values(self, levels: Array) -> Array:
        return self._steps[levels] if len(self._steps) else self._first + levels.astype(float)

    def coordinates(self, values: Any) -> Array:
        return ((self._scaled(np.asarray(values, dtype=float)) - self._low) / (self._high - self._low)).reshape(-1, 1)

    def others(self, level: int) -> Array:
        """The levels that a search tries from this one: 1, 2, 4 and so on to either side."""
        steps = 2 ** np.arange(self.count.bit_length())
        return np.setdiff1d(np.r_[level - steps, level + steps].clip(0, self.count - 1), [level])

    def _scaled(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.log(values) if self._is_log else values


class Unordered:
    """Words, one-hot: a coordinate for each, or a single one for a pair.

    A kernel then depends on whether two words differ, with a lengthscale for each word, and the trend gives each
    word an offset and slopes of its own. A word that is no longer a choice lies equally far from all that are.
    """

    def __init__(self, variable: Variable) -> None:
        self._words, self.count = np.array(variable.words, dtype=object), len(variable.words)
        self.size = self.count if self.count > 2 else 1

    def level(self, coordinates: Array) -> Array:
        return coordinates.argmax(axis=1) if self.size > 1 else (coordinates[:, 0] > 0.5).astype(int)

    def level_at(self, shares: Array) -> Array:
        return np.minimum((shares * self.count).astype(int), self.count - 1)

    def values(self, levels: Array) -> Array:
        return self._words[levels]

    def coordinates(self, values: Any) -> Array:
        hot = (np.asarray(values, dtype=object).reshape(-1, 1) == self._words).astype(float)
        return hot if self.size > 1 else (1 + hot[:, 1:] - hot[:, :1]) / 2

    def others(self, level: int) -> Array:
        return np.setdiff1d(np.arange(self.count), [level])
