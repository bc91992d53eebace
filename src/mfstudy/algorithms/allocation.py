"""How the rounds of a regression share a budget among fidelities. Arrays go from the lowest fidelity to the highest."""

import numpy as np

from mfstudy.arrays import Array

RUNS_A_VARIABLE, DOUBLINGS = 10, 4
TRIAL = 0.1
"""The share of the budget that the lower fidelities get before they have proved useful."""


def pilot(budget: float, costs: Array, room: Array, dimensions: int) -> Array:
    """The runs to start with. A lower fidelity repeats all the high-fidelity ones, which shows what it is worth."""
    first, low = max(RUNS_A_VARIABLE * (dimensions + 1), budget / 2**DOUBLINGS), room[:-1] > 0
    if not low.any():
        return np.r_[0 * room[:-1], min(room[-1], round_size(first, budget))].astype(int)
    high = max(3, int(min(first, 0.4 * budget)))
    counts = np.clip(TRIAL * budget / low.sum() / costs[:-1], high, 4 * first)
    return np.minimum(np.r_[counts, high], room).astype(int)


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
    return within(money, costs, np.r_[low, high])


def within(money: float, costs: Array, counts: Array) -> Array:
    """As many of these runs as the money pays for, the highest fidelity first."""
    paid = np.zeros(len(costs), int)
    for i in reversed(range(len(costs))):
        paid[i] = max(0, min(counts[i], (money - paid @ costs) / costs[i] + 1e-7))
    return paid
