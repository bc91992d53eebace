"""`trust_region` beside COBYQA, and `pattern_search`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

from benchmarks import studies
from benchmarks.harness import run_named
from benchmarks.problems import optimisers
from mfstudy.arrays import Array

SEEDS = range(20)
LEAST_F = {"objectives": {"f": "minimise"}}


def trust_molar() -> str:
    return _compare(optimisers.molar, optimisers.molar_low, [(-2, 2)] * 2, [])


def trust_constrained() -> str:
    return _compare(optimisers.rosen_suzuki, optimisers.rosen_suzuki_low, [(-3, 3)] * 4, ["g1", "g2", "g3"])


def pattern_molar() -> str:
    bounds, hits = [(-2.0, 2.0)] * 2, {}
    keys = {"variables": studies.within(bounds), "budget": 63, **LEAST_F}
    for oracle in (True, False):
        methods = [{"name": "pattern_search", "oracle": oracle, "start": _start(bounds, seed)} for seed in SEEDS]
        found = [studies.run(optimisers.molar, method=methods[seed], seed=seed, **keys).best.f[0] for seed in SEEDS]
        hits[oracle] = [int((np.array(found) < -1.12687 + within).sum()) for within in (1e-3, 1e-4)]
    return f"seeds within 1e-3 and 1e-4 of the global minimum: {hits[True]}; with no oracle: {hits[False]}"


def _start(bounds: Any, seed: int) -> dict[str, float]:
    return {f"x{i}": float(x) for i, x in enumerate(np.random.default_rng(seed).uniform(*np.transpose(bounds)))}


def _compare(high: studies.Solver, low: studies.Solver, bounds: Any, limits: list[str]) -> str:
    """Each search is judged against the local optimum that it ends at. A low-fidelity run costs a twentieth."""

    def outputs(x: Array) -> Array:
        return np.array(list(high(dict(enumerate(x))).values()))

    def ours(below: studies.Solver | None, seed: int) -> list[float]:
        keys = {"variables": studies.within(bounds), "constraints": {limit: {"min": 0} for limit in limits}, **LEAST_F}
        method = {"name": "trust_region", "start": _start(bounds, seed)}
        runs = studies.run(high, below, method=method, budget=200, seed=seed, **keys).observations
        tried = runs[runs.fidelity == "high"][list(keys["variables"])].to_numpy()
        return [*_runs_needed(outputs, tried, bounds), len(runs) - len(tried)]

    def cobyqa(seed: int) -> list[float]:
        tried = []

        def objective(x: Array) -> float:
            tried.append(x.copy())
            return outputs(x)[0]

        constraints = [NonlinearConstraint(lambda x: outputs(x)[1:], 0, np.inf)] if limits else []
        minimize(objective, [*_start(bounds, seed).values()], method="COBYQA", bounds=bounds, constraints=constraints)
        return [*_runs_needed(outputs, np.array(tried), bounds), 0]

    searches = {
        "corrected": [ours(low, seed) for seed in SEEDS],
        "data_fit": [ours(None, seed) for seed in SEEDS],
        "COBYQA": [cobyqa(seed) for seed in SEEDS],
    }
    lines = ["median high-fidelity runs until value and design are within 1e-4, and until it stops; low-fidelity runs"]
    for search, rows in searches.items():
        lines.append(
            f"  {search}: {np.median(rows, axis=0)}; seeds that got there: {np.isfinite(rows).sum(axis=0)[:2]}"
        )
    return "\n".join(lines)


def _runs_needed(outputs: Callable[[Array], Array], tried: Array, bounds: Any) -> list[float]:
    """A limit counts as met to 1e-6. SLSQP, held near the best run, finds the optimum itself."""
    found = outputs(tried.T).T
    values = np.where((found[:, 1:] > -1e-6).all(axis=1), found[:, 0], np.inf)
    best = tried[values.argmin()]
    near = np.clip([best - 0.1, best + 0.1], *np.transpose(bounds)).T
    limits = [{"type": "ineq", "fun": lambda x: outputs(x)[1:]}] if found.shape[1] > 1 else []
    truth = minimize(lambda x: outputs(x)[0], best, (), "SLSQP", "3-point", bounds=near, constraints=limits, tol=1e-15)
    close = [values < truth.fun + 1e-4, np.abs(tried - truth.x).max(axis=1) < 1e-4]
    return [*(hit.argmax() + 1 if hit.any() else np.inf for hit in close), len(tried)]


if __name__ == "__main__":
    run_named(trust_molar, trust_constrained, pattern_molar)
