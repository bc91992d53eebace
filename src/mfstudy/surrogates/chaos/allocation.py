"""How the rounds of a regression share a budget among fidelities. Arrays go from the lowest fidelity to the highest."""

import numpy as np

from mfstudy.arrays import Array

RUNS_A_VARIABLE = 10


def round_size(wanted: float, remaining: float) -> float:
    """Return the `wanted` size of a round, or all that remains if the rest would be too small for another round."""
    return remaining if remaining < 1.5 * wanted else wanted


def share(budget: float, costs: Array, made: Array, room: Array, errors: Array) -> Array:
    """Return each fidelity's further runs. They minimise the sum of mean square `errors`, if each falls as 1 / runs."""
    spent = costs * made * (room > 0)
    weights = np.sqrt(errors * spent)
    if not 0 < weights.sum() < np.inf:
        weights = np.arange(len(costs)) == len(costs) - 1
    lacking = np.maximum((spent.sum() + budget) * weights / weights.sum() - spent, 0)
    low = np.minimum(budget * lacking / lacking.sum() / costs, room)[:-1]
    high = min(room[-1], round(budget - low @ costs[:-1]))
    return np.r_[low, high]
