"""Sets of terms. A term is a row of degrees, one for each variable, and the constant comes first."""

from collections.abc import Sequence

import numpy as np

from mfstudy.arrays import Array


def distinct(*sets: Array) -> tuple[Array, Array]:
    """Return the distinct terms, in order of first appearance, and the index among them of each given term."""
    terms = np.ascontiguousarray(np.vstack(sets), dtype=np.int8)
    _, first, places = np.unique(terms.view(f"V{terms.shape[1]}").ravel(), return_index=True, return_inverse=True)
    return terms[np.sort(first)], first.argsort().argsort()[places]


def total_order(limits: Array, order: int, most: int) -> Array:
    """Return all terms up to total degree `order` (2.21), lowest first, in whole degrees and at most `most` terms.

    `limits` holds each variable's highest degree.
    """
    terms = shell = np.zeros((1, len(limits)), np.int8)
    for _ in range(order):
        if len(shell) * len(limits) > most * (shell.sum(axis=1).max(initial=0) + 1):
            break  # too many even to list
        shell = forward(shell, limits)
        if len(terms) + len(shell) > most:
            break
        terms = np.vstack([terms, shell])
    return terms


def forward(terms: Array, limits: Array, steps: Sequence[int] = (1,)) -> Array:
    """Return the terms that differ from a row of `terms`, (p, d), in one variable by one of `steps` (2.7.2.1)."""
    moves = np.vstack([step * np.eye(len(limits), dtype=np.int8) for step in steps])
    moved = (terms[:, None] + moves).reshape(-1, len(limits))
    return distinct(moved[((moved >= 0) & (moved <= limits)).all(axis=1)])[0]


def columns(table: Sequence[Array], terms: Array) -> Array:
    """Each term at some points (2.19), (terms, m), from each variable's polynomials there, (degrees, m)."""
    products = np.ones((len(terms), table[0].shape[1]))
    for polynomials, degrees in zip(table, terms.T, strict=True):
        rows = np.flatnonzero(degrees)
        products[rows] *= polynomials[degrees[rows]]
    return products
