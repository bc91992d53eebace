"""Choose a round's runs greedily by value for cost, as if each pending run had given its posterior mean."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from mfstudy.arrays import Array
from mfstudy.modelling.predictor import Predictor
from mfstudy.modelling.success import FAILURE_AVERSION
from mfstudy.planning.protocol import Context

PRICE_POWER = 1.5
"""A run's price is its relative cost to this power, which favours the low fidelities.

The reason: a low-fidelity model's error at a high-fidelity run is absorbed into the discrepancy, and stays there.
"""
LEAST_PRICE = 0.005
"""The lowest price of a run. Even a very cheap run takes up a place in a round."""
LOW_RUNS = 10
"""The most low-fidelity runs that a round adds, unless the method allows more."""

Reduction = Callable[[str], float]
"""Gives the variance that a run at a fidelity would remove, weighted as the method chooses."""


class Batch:
    """Up to `size` high-fidelity runs, and any low-fidelity runs that are better value.

    The budget for `reserved_runs` more high-fidelity runs is left. `predictor` fantasises the chosen and pending runs.
    """

    def __init__(
        self, context: Context, predictor: Predictor, size: int, most_low: int = LOW_RUNS, reserved_runs: int = 0
    ) -> None:
        self.context, self.study, self.predictor = context, context.study, predictor
        for fidelity in context.ledger.pending_designs.fidelity.unique():
            self.predictor = self.predictor.fantasise(fidelity, context.pending(fidelity))
        self.size, self.most_low, self.reserved_runs = size, most_low, reserved_runs
        self.tried = {name: context.tried(name) for name in self.study.levels}
        self.chosen = {name: points[:0] for name, points in self.tried.items()}
        self.low_cost = 0.0

    @property
    def high_runs(self) -> int:
        return len(self.chosen[self.study.top])

    def is_new(self, fidelity: str, sites: Array, spacing: Array | float = 1e-6) -> Array:
        """Which sites, (m, d), lie farther than `spacing` from all the fidelity's runs, pending ones too."""
        return cdist(sites / spacing, self.tried[fidelity] / spacing).min(axis=1, initial=2) > 1

    def low_fidelities(self) -> list[str]:
        """Return the low fidelities for which the round and the budget have room for another run."""
        has_room = sum(map(len, self.chosen.values())) - self.high_runs < self.most_low
        reserved = self.size + self.reserved_runs + self.low_cost
        return [name for name in self.study.low_fidelities if has_room and self.context.affordable(name, reserved)]

    def best_value(self, site: Array, low: list[str], reduction: Reduction) -> str:
        """Return the fidelity, top or one of `low`, whose run at this site removes most variance for its price."""

        def worth(fidelity: str) -> float:
            chance = np.exp(FAILURE_AVERSION * self.predictor.success(fidelity).log(site[None])[0])
            return chance * reduction(fidelity) / max(self.study.cost(fidelity) ** PRICE_POWER, LEAST_PRICE)

        return max([self.study.top, *low], key=worth) if low else self.study.top

    def add(self, fidelity: str, site: Array) -> None:
        for points in (self.tried, self.chosen):
            points[fidelity] = np.vstack([points[fidelity], site])
        self.low_cost += self.study.cost(fidelity) * (fidelity != self.study.top)
        self.predictor = self.predictor.fantasise(fidelity, site[None])

    def fill(self, choose: Callable[["Batch"], tuple[Array, Reduction] | None]) -> dict[str, Array]:
        """Return the round's points by fidelity. `choose` gives the next site, or None if no more are worth a run."""
        while self.high_runs < self.size and (chosen := choose(self)):
            site, reduction = chosen
            low = [name for name in self.low_fidelities() if self.is_new(name, site[None])[0]]
            self.add(self.best_value(site, low, reduction), site)
        return self.chosen
