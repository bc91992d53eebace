"""Functions whose Sobol indices are known in closed form, or else from scipy's sampling estimator."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.problems import formulas
from mfstudy.arrays import Array, Function


@dataclass(frozen=True)
class Problem:
    """A variable is its bounds if all are uniform, and else its mean and sd. `known` is the sd, main and total."""

    function: Function
    distribution: str
    parameters: list[tuple[float, float]]
    known: tuple[float, Array, Array] | None = None

    @property
    def variables(self) -> dict[str, Any]:
        keys = [
            {"bounds": [a, b]} if self.distribution == "uniform" else {"mean": a, "sd": b} for a, b in self.parameters
        ]
        return {f"x{i}": {"distribution": self.distribution, **own} for i, own in enumerate(keys)}

    @cached_property
    def truth(self) -> tuple[float, Array, Array]:
        if self.known:
            return self.known
        laws = [
            stats.uniform(a, b - a) if self.distribution == "uniform" else stats.norm(a, b) for a, b in self.parameters
        ]
        found = stats.sobol_indices(func=lambda x: self.function(x.T), n=2**18, dists=laws, rng=0)
        draws = stats.qmc.Sobol(len(laws), rng=0).random(2**18).T
        sd = self.function(np.column_stack([law.ppf(u) for law, u in zip(laws, draws, strict=True)])).std()
        return sd, found.first_order, found.total_order


def borehole(x: Array, **constants: float) -> Array:
    return formulas.borehole(*x.T, **constants)


def _ishigami_truth() -> tuple[float, Array, Array]:
    first, second, both = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    variance = first + second + both
    return variance**0.5, np.array([first, second, 0]) / variance, np.array([first + both, second, both]) / variance


def _product_truth(variances: Array) -> tuple[float, Array, Array]:
    """Of independent factors whose means are 1."""
    variance = np.prod(1 + variances) - 1
    return variance**0.5, variances / variance, variances / (1 + variances) * (1 + variance) / variance


G, SDS, SLOPES = np.array([0, 1, 4.5, 9, 99, 99, 99, 99]), np.array([0.5, 0.4, 0.3, 0.2, 0.1]), 1 / np.arange(1, 31)

PROBLEMS = {
    "ishigami": Problem(lambda x: formulas.ishigami(*x.T), "uniform", [(-np.pi, np.pi)] * 3, _ishigami_truth()),
    "borehole": Problem(borehole, "uniform", formulas.WELL),
    "g-function": Problem(
        lambda x: np.prod((np.abs(4 * x - 2) + G) / (1 + G), axis=1),
        "uniform",
        [(0, 1)] * 8,
        _product_truth(1 / (3 * (1 + G) ** 2)),
    ),
    "lognormal": Problem(
        lambda x: np.prod(x[:, :3], axis=1) / np.prod(x[:, 3:] * (1 + SDS[3:] ** 2), axis=1),
        "lognormal",
        [(1, float(sd)) for sd in SDS],
        _product_truth(SDS**2),
    ),
    "kink": Problem(lambda x: np.maximum(x[:, 0] + x[:, 1] / 2, 0.3) + x[:, 2] / 5, "normal", [(0, 1)] * 3),
    "thirty": Problem(
        lambda x: np.prod(1 + SLOPES * x, axis=1), "uniform", [(-1, 1)] * 30, _product_truth(SLOPES**2 / 3)
    ),
}

LOW_FIDELITIES: dict[str, Function] = {
    "close": lambda x: borehole(x, factor=5, offset=1.5),
    "biased": lambda x: borehole(x) * (1 + (x[:, 6] - 1400) / 1400) + 0.2 * (x[:, 5] - 760),
    "useless": lambda x: 70 + 40 * np.sin(1e3 * x.sum(axis=1)),
}
"""Low-fidelity solvers of the borehole."""
