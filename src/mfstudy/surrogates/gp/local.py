"""A Gaussian process for the few runs about one point, where a solver is almost quadratic."""

import numpy as np

from mfstudy.arrays import Array, Function
from mfstudy.surrogates.gp.kriging import Hyperparameters, Kriging

LENGTHSCALES = (0.25, 0.5, 1, 2, 4, 8)
"""The lengthscales to try, in diagonals of the unit cube."""
NUGGET = 1e-12


def interpolate(x: Array, y: Array) -> Function:
    """Return the mean of the process with the best leave-one-out predictions of runs `x` (n, d) and `y` (n,).

    It has one lengthscale and almost no noise. A full fit to so few runs would mistake their curvature for noise.
    """
    d, variance = x.shape[1], float(y.var()) or 1.0

    def loo_loss(model: Kriging) -> float:
        mean, variances = model.leave_one_out()
        return np.log(variances).mean() + np.log(((mean - y) ** 2 / variances).mean() + 1e-300)

    hypers = [Hyperparameters([lengthscale * d**0.5] * d, variance, NUGGET * variance) for lengthscale in LENGTHSCALES]
    models = [Kriging(x, y, hyper) for hyper in hypers]
    return (min(models, key=loo_loss) if len(y) > 2 else models[-1]).mean
