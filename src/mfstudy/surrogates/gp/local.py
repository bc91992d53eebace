"""A process for the few runs about one point, where a solver is all but quadratic."""

import numpy as np

from mfstudy.arrays import Array, Function
from mfstudy.surrogates.gp.kriging import Hyperparameters, Kriging

LENGTHSCALES = (0.25, 0.5, 1, 2, 4, 8)
"""In diagonals of the unit cube."""
NUGGET = 1e-12


def interpolate(x: Array, y: Array) -> Function:
    """The mean of the process that best predicts each run from the others.

    It has one lengthscale and next to no noise. A full fit to so few runs takes their curvature for noise.
    """
    d, variance = x.shape[1], float(y.var()) or 1.0

    def surprise(model: Kriging) -> float:
        mean, spread = model.leave_one_out()
        return np.log(spread).mean() + np.log(((mean - y) ** 2 / spread).mean() + 1e-300)

    models = [
        Kriging(x, y, Hyperparameters([lengthscale * d**0.5] * d, variance, NUGGET * variance))
        for lengthscale in LENGTHSCALES
    ]
    return (min(models, key=surprise) if len(y) > 2 else models[-1]).mean
