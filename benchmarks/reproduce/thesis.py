"""The analytic experiments of Ellison (2021), at its budgets."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.stats import qmc

import mfstudy
from benchmarks import studies
from benchmarks.problems import formulas, optimisers
from benchmarks.problems.optimisers import BOTH, HALF_WIDTH, OSYCZKA_BOUNDS, OSYCZKA_LIMITS, OSYCZKA_REFERENCE
from benchmarks.reproduce.claims import Claim, Repeat, mostly, tally
from mfstudy.algorithms.optimisation.pareto import hypervolume
from mfstudy.pipeline import STUDIES

NEAR_THE_FRONT = 0.95
"""The share of the true front's hypervolume that counts as finding it."""


def schwefel(repeat: Repeat) -> Iterator[Claim]:
    """It agrees if most seeds end within 1% of the range of the optimum."""
    misses = repeat(_schwefel, 10)
    ours = f"Within 1% of the range in {tally(misses < 10)}; the median miss is {np.median(misses):.1f} in 1000"
    published = "Subset simulation finds the global minimum in 1500 runs"
    yield Claim("Schwefel (Ellison 2.3.3)", published, ours, mostly(misses < 10))


def _schwefel(seed: int) -> float:
    keys = {"variables": studies.within([(-500, 500)] * 2), "objectives": {"f": "minimise"}, "budget": 1500}
    results = studies.run(optimisers.schwefel, method={"name": "subset", "samples": 200}, seed=seed, **keys)
    return np.abs(studies.designs(results) - 420.9687).max()


def osyczka(repeat: Repeat) -> Iterator[Claim]:
    """The true front is that of a grid of a million points."""
    grid = np.meshgrid(*(np.linspace(*bounds, 1001) for bounds in OSYCZKA_BOUNDS))
    f1, f2, g1, g2 = optimisers.osyczka(dict(enumerate(grid))).values()
    best = hypervolume(np.stack([f1, f2], axis=-1)[(g1 >= 0) & (g2 >= 0)], OSYCZKA_REFERENCE)
    yield _front("Osyczka (2.4.2)", "It finds the constrained front in 5000 runs", repeat(_osyczka, 10) / best)


def _osyczka(seed: int) -> float:
    keys = {"variables": studies.within(OSYCZKA_BOUNDS), "objectives": BOTH, "constraints": OSYCZKA_LIMITS}
    results = studies.run(optimisers.osyczka, method={"name": "subset", "samples": 500}, budget=5000, seed=seed, **keys)
    return hypervolume(results.best[list(BOTH)].to_numpy(), OSYCZKA_REFERENCE)


def zdt1(repeat: Repeat) -> Iterator[Claim]:
    yield _front("ZDT1 (3.4.1)", "RSS comes close to the robust front in 5000 runs", repeat(_zdt1, 10))


def _zdt1(seed: int) -> float:
    return _robust_share(optimisers.zdt1, budget=5000, seed=seed)


def zdt2(repeat: Repeat) -> Iterator[Claim]:
    both, alone = repeat(_zdt2, 10)
    claim = _front("ZDT2 (3.4.2)", "MF-RSS does so in 5000 low- and 250 high-fidelity runs", both)
    yield claim._replace(ours=f"{claim.ours}. On 500 high-fidelity runs alone, {np.median(alone):.1%}")


def _zdt2(seed: int) -> list[float]:
    return [_robust_share(optimisers.zdt2, low, budget=500, seed=seed) for low in (optimisers.zdt2_taylor, None)]


def _robust_share(high: studies.Solver, low: studies.Solver | None = None, **keys: int) -> float:
    variables = studies.within([(0, 1)] * 5, {"uniform": HALF_WIDTH})
    results = studies.run(high, low, variables=variables, objectives=BOTH, method="subset", **keys)
    return optimisers.robust_share(high, studies.designs(results))


def _front(experiment: str, published: str, shares: np.ndarray) -> Claim:
    ours = f"{np.median(shares):.1%} of the true hypervolume; {shares.min():.1%} at worst of {len(shares)} seeds"
    return Claim(experiment, published, ours, np.median(shares) > NEAR_THE_FRONT)


def franke(repeat: Repeat) -> Iterator[Claim]:
    """The thesis has one design. Its error agrees if a quarter of our seeds do as well."""
    errors, largest = repeat(_franke, 40)
    ours = f"The median is {np.median(errors):.4f}, and {tally(errors <= 0.0506)} do as well"
    yield Claim("Franke (4.4)", "Kriging on 20 runs has an RMSE of 0.0506", ours, np.mean(errors <= 0.0506) >= 0.25)
    published = "All 50 test points lie within 3 standard errors"
    yield Claim("", published, f"They do in {tally(largest < 3)}", mostly(largest < 3))


def _franke(seed: int) -> tuple[float, float]:
    keys = {"variables": studies.within([(0, 1)] * 2), "method": "sample", "budget": 20, "seed": seed}
    results = studies.run(lambda case: {"f": formulas.franke(*case.values())}, **keys)
    tests = pd.DataFrame(qmc.LatinHypercube(2, rng=seed).random(50), columns=["x0", "x1"])
    predicted = results.predict(tests)
    misses = predicted.f - formulas.franke(tests.x0, tests.x1)
    return np.sqrt(np.mean(misses**2)), np.abs(misses / predicted.f_se).max()


def forrester(repeat: Repeat) -> Iterator[Claim]:
    """The runs are at the usual points, so there is nothing to repeat. A dip is found if it is within 0.02."""
    x = np.linspace(0, 1, 1001)
    truth, means = formulas.forrester(x), [_forrester(x, low) for low in (np.linspace(0, 1, 11), x[:0])]
    both, alone = (np.sqrt(np.mean((mean - truth) ** 2)) for mean in means)
    found, missed = (x[mean.argmin()] for mean in means)
    ours = (
        f"The dip is at {found:.2f} with them and at {missed:.2f} without. The RMSE is {both:.2f} against {alone:.1f}"
    )
    agrees = abs(found - x[truth.argmin()]) < 0.02 < abs(missed - x[truth.argmin()])
    published = "Four high-fidelity runs find the dip near 0.75 only with low-fidelity ones"
    yield Claim("Forrester (4.5)", published, ours, agrees)


def _forrester(x: np.ndarray, low: np.ndarray) -> np.ndarray:
    rows = [("high", own, formulas.forrester(own)) for own in (0, 0.4, 0.6, 1)]
    rows += [("low", own, formulas.forrester(own) / 2 + 10 * own) for own in low]
    files = {"runs.csv": pd.DataFrame(rows, columns=["fidelity", "x0", "f"]).to_csv(index=False)}
    keys = {"fidelities": {"low": {"cost": 1}, "high": {"cost": 20}}, "data": "runs.csv", "budget": 0}
    results = studies.run_files(files, variables=studies.within([(0, 1)]), method="sample", **keys)
    return results.predict(pd.DataFrame({"x0": x})).f.to_numpy()


def twin_peaks(repeat: Repeat) -> Iterator[Claim]:
    """The miss is the distance from the true robust optimum, as a share of the range."""
    x1, x2, height, error = repeat(_twin_peaks, 100)
    optimum = minimize_scalar(lambda x: -_average_height(x, x), bounds=(0.8, 1.6)).x
    misses = np.hypot(x1 - optimum, x2 - optimum) / 2.5
    covered = np.abs(height - np.vectorize(_average_height)(x1, x2)) < 2 * error
    ours = f"{tally(misses < 0.01)} do, and the median miss is {np.median(misses):.2%}. "
    ours += f"The true average is within 2 standard errors in {covered.sum()}"
    published = "Most repeats of MF-RGPE end within 1% of the robust optimum, from 50 low- and 23 high-fidelity runs"
    yield Claim("Twin peaks (5.4.1)", published, ours, mostly(misses < 0.01))


def _twin_peaks(seed: int) -> list[float]:
    best = mfstudy.run_in_memory(mfstudy.load_study(STUDIES / "twin-peaks/study.yaml", seed=seed)).best
    return best.loc[0, ["x1", "x2", "height", "height_se"]].tolist()


def _average_height(x1: float, x2: float) -> float:
    """By Gauss-Hermite quadrature over the scatter, one variable at a time."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    first, second = (np.average(np.sin((x + 0.25 * nodes) ** 2), weights=weights) for x in (x1, x2))
    return first * second + 2 * (x1 + x2) / 25


EXPERIMENTS = schwefel, osyczka, zdt1, zdt2, franke, forrester, twin_peaks
