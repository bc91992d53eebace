"""What every experiment gives, and how it gets its repeats."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mfstudy.arrays import Array


class Claim(NamedTuple):
    experiment: str
    published: str
    ours: str
    agrees: bool


@dataclass(frozen=True)
class Repeat:
    """Runs a trial for seeds 0, 1 and so on, on all cores, but for no more than `most` seeds."""

    most: int | None = None

    def __call__(self, trial: Callable[[int], Any], seeds: int) -> Array:
        """A row for each of the trial's figures, and a column for each seed."""
        with ProcessPoolExecutor() as pool:
            return np.transpose(list(pool.map(trial, range(min(seeds, self.most or seeds)))))


def tally(hits: Array) -> str:
    return f"{np.sum(hits)} of {len(hits)} seeds"


def mostly(hits: Array) -> bool:
    return bool(np.mean(hits) > 0.5)
