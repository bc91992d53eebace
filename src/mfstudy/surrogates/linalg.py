"""Cholesky factors that survive ill-conditioning. LAPACK is called directly, as most matrices here are small."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri, dtrtrs

from mfstudy.arrays import Array

_JITTERS = 10.0 ** np.arange(-12, 1)


def stable_cholesky(matrix: Array) -> Array:
    """Return the lower Cholesky factor of `matrix`, (n, n), with the least jitter on the diagonal that works."""
    for jitter in (0.0, *_JITTERS):
        padded = matrix + np.diag(jitter * np.abs(matrix.diagonal())) if jitter else matrix
        factor, failed = dpotrf(padded.T, lower=True)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("the covariance is not positive definite")


def solve(factor: Array, columns: Array, transposed: bool = False) -> Array:
    """Return factor⁻¹ · columns, or factor⁻ᵀ · columns if `transposed`. `factor`, (n, n), is lower triangular."""
    return dtrtrs(factor, columns, lower=True, trans=int(transposed))[0] if columns.size else columns


def inverse(factor: Array) -> Array:
    """Return the inverse of the matrix whose lower Cholesky factor is `factor`, (n, n)."""
    half = dpotri(factor, lower=True)[0]
    half.flat[:: len(half) + 1] /= 2
    return half.T + half


def row_norms(matrix: Array) -> Array:
    """The sum of squares of each row."""
    return np.einsum("ij,ij->i", matrix, matrix)
