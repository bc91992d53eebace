"""One fidelity as a function of points, for the searches. It caches its runs, so that no point runs twice."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mfstudy.arrays import Array, Function

RunBatch = Callable[[Array], tuple[Array, int]]
"""Solves new points, (m, d). Returns their outputs, (m, outputs), and how many of them had to be paid for."""
Remember = Callable[[Callable[[np.random.Generator], Array]], Array]
"""Calls a costly step and caches its result, so that a replayed search computes each step only once."""


@dataclass(frozen=True, eq=False)
class Runs:
    """Points, (n, d), and their outputs: first the objectives, then by how much each limit is exceeded.

    A run that failed has NaN for its objectives.
    """

    points: Array
    outputs: Array
    objectives: int

    @property
    def values(self) -> Array:
        return self.outputs[:, : self.objectives]

    @property
    def excess(self) -> Array:
        return self.outputs[:, self.objectives :]

    @property
    def ok(self) -> Array:
        return np.isfinite(self.values.sum(axis=1))

    @property
    def violation(self) -> Array:
        """The sum of the excesses that are known."""
        return self.excess.sum(axis=1, where=self.excess > 0)

    @property
    def feasible(self) -> Array:
        return self.ok & (self.violation == 0)

    def within(self, lower: Array | float = 0.0, upper: Array | float = 1.0) -> Self:
        return self[((self.points >= lower - 1e-12) & (self.points <= upper + 1e-12)).all(axis=1)]

    def distinct(self) -> Array:
        """Return the index of the first row of each distinct point."""
        return np.sort(np.unique(self.points.round(12), axis=0, return_index=True)[1])

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(self.points[rows], self.outputs[rows], self.objectives)

    def __add__(self, other: Self) -> Self:
        points, outputs = np.vstack([self.points, other.points]), np.vstack([self.outputs, other.outputs])
        return type(self)(points, outputs, self.objectives)


@dataclass(frozen=True, eq=False)
class Exact:
    """The outputs that need no solver: their columns, and the function that gives those columns."""

    columns: Array
    function: Function


class OutOfBudget(Exception):
    """The budget does not pay for the runs that were asked for."""


class Solver:
    """Runs a fidelity and keeps a bank of runs. `snap` moves points to where they really run, to detect repeats."""

    def __init__(self, run: RunBatch, earlier: Runs, exact: Exact | None = None, snap: Function = np.asarray) -> None:
        self.bank, self.exact, self.spent = earlier, exact, 0
        self._run, self._snap = run, snap
        self._rows = {key: row for row, key in enumerate(self._keys(earlier.points))}

    def __call__(self, points: Array) -> Runs:
        """Run `points`, (m, d), as one round. Those in the bank, or that break an exact limit, are not run."""
        keys, runs = self._keys(self._snap(points)), self.unsolved(points)
        allowed = np.flatnonzero(runs.violation == 0).tolist()
        fresh = {keys[i]: i for i in allowed if keys[i] not in self._rows}
        if fresh:
            new = points[list(fresh.values())]
            outputs, paid = self._run(new)
            self._rows |= {key: len(self.bank) + i for i, key in enumerate(fresh)}
            self.bank, self.spent = self.bank + Runs(new, outputs, runs.objectives), self.spent + paid
        runs.outputs[allowed] = self.bank.outputs[[self._rows[keys[i]] for i in allowed]]
        return runs

    def unsolved(self, points: Array) -> Runs:
        """Return runs whose outputs are all NaN, except for the excess over the exact limits."""
        runs = Runs(points, np.full((len(points), self.bank.outputs.shape[1]), np.nan), self.bank.objectives)
        if self.exact:
            runs.outputs[:, self.exact.columns] = self.exact.function(self._snap(points))
            runs.values[:] = np.nan
        return runs

    def is_new(self, points: Array) -> Array:
        """Return a mask of the points that a call would run."""
        return np.array([key not in self._rows for key in self._keys(self._snap(points))], bool) & self.allows(points)

    def count_new(self, points: Array) -> int:
        return len(set(self._keys(self._snap(points[self.is_new(points)]))))

    def allows(self, points: Array) -> Array:
        return self.unsolved(points).violation == 0

    @staticmethod
    def _keys(points: Array) -> list[bytes]:
        rounded = np.ascontiguousarray(points.round(12) + 0.0)  # the sum turns -0 into 0
        return rounded.view(f"V{rounded.itemsize * rounded.shape[1]}").ravel().tolist()
