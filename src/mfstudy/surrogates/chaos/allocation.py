"""How the rounds of a regression share a budget among fidelities. Arrays go from the lowest fidelity to the highest."""

import numpy as np

from mfstudy.arrays import Array

RUNS_A_VARIABLE = 10


def round_size(wanted: float, remaining: float) -> float:
    """A small rest is not worth a round of its own."""
    return remaining if remaining < 1.5 * wanted else wanted


def share(money: float, costs: Array, made: Array, room: Array, errors: Array) -> Array:
    """Further runs. They make the sum of the mean square `errors` least, if each falls as one over its runs."""
    spent = costs * made * (room > 0)
    worth = np.sqrt(errors * spent)
    if not 0 < worth.sum() < np.inf:
        worth = np.arange(len(costs)) == len(costs) - 1
    lacking = np.maximum((spent.sum() + money) * worth / worth.sum() - spent, 0)
    low = np.minimum(money * lacking / lacking.sum() / costs, room)[:-1]
    high = min(room[-1], round(money - low @ costs[:-1]))
    return np.r_[low, high]
