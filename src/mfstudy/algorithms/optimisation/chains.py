"""The Markov chains of subset simulation, in standard normal space (thesis 2.2)."""

from collections.abc import Callable

import numpy as np

from mfstudy.arrays import Array

ACCEPTANCE = 0.4
"""The acceptance rate that the spread is tuned for."""
MAX_SPREAD = 10.0


class Chains:
    """Modified Metropolis-Hastings. All chains step together, so each step is one batch of runs.

    The proposal is uniform, with a half-width of `spread` times `scales` in each variable. `spread` adapts,
    and carries over from one level to the next.
    """

    def __init__(self, rng: np.random.Generator, spread: float = 1.0) -> None:
        self.rng, self.spread = rng, spread

    def step(self, states: Array, scales: Array, in_level: Callable[[Array], Array]) -> Array:
        """Return the next `states`, (chains, d). `in_level` runs candidates and masks those in the level."""
        proposed = states + self.spread * scales * self.rng.uniform(-1, 1, states.shape)  # 2.15
        kept = 2 * self.rng.standard_exponential(states.shape) > proposed**2 - states**2  # 2.16, 2.17
        candidates = np.where(kept, proposed, states)
        accepted = in_level(candidates) & kept.any(axis=1)  # 2.18; a chain that did not move must not widen the spread
        self.spread = min(self.spread * (1 - (ACCEPTANCE - accepted.mean())), MAX_SPREAD)  # 2.43
        return np.where(accepted[:, None], candidates, states)
