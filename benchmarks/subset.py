"""`subset` beside pymoo's NSGA-II, and how its time grows with the budget."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks import studies
from benchmarks.harness import run_named, timed
from benchmarks.problems import optimisers
from benchmarks.problems.optimisers import BOTH, HALF_WIDTH, OSYCZKA_BOUNDS, OSYCZKA_LIMITS, OSYCZKA_REFERENCE, zdt1
from mfstudy.algorithms.optimisation.pareto import hypervolume
from mfstudy.answer.results import Results
from mfstudy.arrays import Array

SEEDS = range(20)
SUBSET = {"method": "subset", "objectives": BOTH}


def osyczka() -> str:
    """Both end with 100 designs."""

    def outputs(x: Array) -> tuple[Array, Array]:
        f1, f2, g1, g2 = optimisers.osyczka(dict(enumerate(x.T))).values()
        return np.column_stack([f1, f2]), -np.column_stack([g1, g2])

    keys = {"variables": studies.within(OSYCZKA_BOUNDS), "constraints": OSYCZKA_LIMITS, "budget": 5000, **SUBSET}
    ours = [studies.designs(studies.run(optimisers.osyczka, seed=seed, **keys)) for seed in SEEDS]
    theirs = [_nsga2(outputs, OSYCZKA_BOUNDS, 100, 5000, seed, limits=2) for seed in SEEDS]
    volumes = [np.median([hypervolume(outputs(x)[0], OSYCZKA_REFERENCE) for x in own]) for own in (ours, theirs)]
    return f"{np.divide(*volumes):.4f} of the hypervolume of NSGA-II"


def robust_zdt1() -> str:
    """NSGA-II has 200 averages of 25 runs to spend. It is given the best of three population sizes."""

    def peer(population: int, seed: int) -> Array:
        rng = np.random.default_rng(seed)

        def outputs(x: Array) -> tuple[Array, None]:
            return optimisers.averages(zdt1, x, rng.uniform(-HALF_WIDTH, HALF_WIDTH, (len(x), 25, 5))), None

        return _nsga2(outputs, [(HALF_WIDTH, 1 - HALF_WIDTH)] * 5, population, 200, seed)

    ours = np.median([optimisers.robust_share(zdt1, studies.designs(_robust(5000, seed))) for seed in SEEDS])
    theirs = [np.median([optimisers.robust_share(zdt1, peer(size, seed)) for seed in SEEDS]) for size in (10, 20, 100)]
    return f"{ours / max(theirs):.2f} times the hypervolume of NSGA-II"


def scaling() -> str:
    found = [timed(_robust, budget, 0) for budget in (10_000, 100_000)]
    return "; ".join(f"{results.summary['spent']:.0f} runs in {seconds:.0f} CPU s" for results, seconds in found)


def _robust(budget: int, seed: int) -> Results:
    variables = studies.within([(0, 1)] * 5, {"uniform": HALF_WIDTH})
    return studies.run(zdt1, variables=variables, budget=budget, seed=seed, **SUBSET)


def _nsga2(outputs: Callable[..., Any], bounds: Any, population: int, runs: int, seed: int, limits: int = 0) -> Array:
    try:
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.core.problem import Problem
        from pymoo.optimize import minimize
    except ImportError:
        raise SystemExit('This benchmark needs pymoo: .venv/bin/pip install --editable ".[peers]"') from None

    class Wrapped(Problem):
        def _evaluate(self, x: Array, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"], out["G"] = outputs(x)

    lower, upper = np.transpose(bounds)
    problem = Wrapped(n_var=len(bounds), n_obj=2, n_ieq_constr=limits, xl=lower, xu=upper)
    return np.atleast_2d(minimize(problem, NSGA2(pop_size=population), ("n_eval", runs), seed=seed).X)


if __name__ == "__main__":
    run_named(osyczka, robust_zdt1, scaling)
