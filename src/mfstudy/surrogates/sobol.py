"""Sobol indices of a function that is quick to evaluate, by sampling (Saltelli et al. 2010)."""

import numpy as np

from mfstudy.arrays import Array, Function

EVALUATIONS = 50_000
"""The budget of evaluations for 10 to 100 variables. The indices are then good to about 0.02."""


def indices(function: Function, dimensions: int) -> tuple[Array, Array] | None:
    """Return the main and total indices, each (dimensions,), for independent inputs that are uniform from 0 to 1.

    All are 0 for a constant function. The result is None if any value is not finite.
    """
    from scipy.stats import qmc, sobol_indices

    count = 2 ** int(np.clip(np.log2(EVALUATIONS / (dimensions + 2)), 8, 12))
    a, b = np.hsplit(qmc.Sobol(2 * dimensions, bits=52, rng=0).random(count), 2)

    def values(points: Array) -> Array:
        return np.concatenate([function(piece) for piece in np.split(points, count // 256)])  # these stay in cache

    mixed = (values(np.where(np.arange(dimensions) == i, b, a)) for i in range(dimensions))
    outputs = np.array([values(a), values(b), *mixed], dtype=float)
    if not np.isfinite(outputs).all():
        return None
    if np.ptp(outputs) <= 1e-12 * np.abs(outputs).max():
        return np.zeros(dimensions), np.zeros(dimensions)
    if dimensions == 1:
        return np.ones(1), np.ones(1)
    outputs = (outputs - outputs.mean()) / np.ptp(outputs)
    result = sobol_indices(func={"f_A": outputs[:1], "f_B": outputs[1:2], "f_AB": outputs[2:, None]}, n=count)
    total = result.total_order.clip(0, 1)
    return result.first_order.clip(0, total), total
