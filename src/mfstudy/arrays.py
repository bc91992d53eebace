"""Aliases for array types, and evenly spaced row indices."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Function = Callable[[Array], Array]
"""Takes points as rows, (m, d), and gives one value or one row for each."""


def even_rows(length: int, most: int) -> Array:
    """Return at most `most` indices, evenly spaced from 0 to `length` - 1."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(int)
