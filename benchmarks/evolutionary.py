"""`evolutionary` beside the same search with no model."""

import numpy as np

from benchmarks import studies
from benchmarks.harness import run_named
from benchmarks.problems import optimisers

SEEDS = range(20)


def rastrigin() -> str:
    return _compare(optimisers.rastrigin, [(-5.12, 5.12)] * 20)


def ackley() -> str:
    return _compare(optimisers.ackley, [(-32.768, 32.768)] * 36)


def _compare(solver: studies.Solver, bounds: list[tuple[float, float]]) -> str:
    """The least value of both problems is 0, so the best value found is the regret."""
    keys = {"variables": studies.within(bounds), "objectives": {"f": "minimise"}, "budget": 500}
    gated, plain = (
        np.median([studies.run(solver, method=method, seed=seed, **keys).best.f[0] for seed in SEEDS])
        for method in ({"name": "evolutionary"}, {"name": "evolutionary", "tolerance": 0})
    )
    return f"regret {gated:.3g}, which is {gated / plain:.2f} of {plain:.3g} with no model"


if __name__ == "__main__":
    run_named(rastrigin, ackley)
