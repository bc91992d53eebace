"""Choosing each level's kernel and hyperparameters by marginal likelihood, lowest fidelity first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import pdist

from mfstudy.arrays import Array
from mfstudy.surrogates.diagnostics import agreement
from mfstudy.surrogates.gp.data import TrainingData
from mfstudy.surrogates.gp.kernels import SHAPES
from mfstudy.surrogates.gp.kriging import Hyperparameters, Kriging
from mfstudy.surrogates.gp.likelihood import LevelData, NegativeLogPosterior
from mfstudy.surrogates.gp.priors import AUTO, NOISE, Choices

MAX_OBSERVATIONS = 2000
"""The most values and derivatives that one level is built on."""
MAX_OBSERVATIONS_TO_FIT = 800
"""The most observations that a level's hyperparameters are fitted to."""
FEWEST_TO_IGNORE = 4
"""With fewer observations than this, the level below is always kept."""
CLOSE_AGREEMENT = 0.9
"""The correlation above which the level below is kept, whatever the likelihood."""

Runs = tuple[Array, Array] | tuple[Array, Array, Array]
"""Inputs (n, d), outputs (n,) and perhaps gradients (n, d), which are NaN where there is none."""


@dataclass(frozen=True, eq=False)
class Fit:
    """One level's model, and what `fit_level` made it from."""

    model: Kriging
    runs: Runs
    choices: Choices
    rows: Array | slice
    data: TrainingData
    """The data that the hyperparameters were fitted to, and that `log_evidence` refers to."""
    log_evidence: float


def fit(levels: Sequence[Runs], choices: Choices = AUTO) -> Kriging:
    """Fit each level's runs, lowest fidelity first. Return the last level's model."""
    return fit_level(levels[-1], choices, fit(levels[:-1], choices) if len(levels) > 1 else None).model


def fit_level(runs: Runs, choices: Choices, below: Kriging | None, rows: Array | slice = slice(None)) -> Fit:
    """Build one level on all its runs, with hyperparameters fitted to those in `rows`."""
    data = TrainingData(*(part[rows] for part in runs)).thinned(MAX_OBSERVATIONS_TO_FIT)
    repeated = choices.noise == "none" and pdist(data.x).min(initial=1) < 1e-6  # only noise explains two values
    best = _select(data, below, replace(choices, noise="auto") if repeated else choices)
    hyper = best.hyperparameters()
    if below and not best.level.below:
        hyper = replace(hyper, rho_sd=0.0)
    return Fit(build_level(runs, hyper, below), runs, choices, rows, data, -best.marginal())


def rebuild(levels: Sequence[Runs], hypers: Sequence[Hyperparameters]) -> Kriging:
    """Return the model that `fit` gave, from each level's runs and hyperparameters, without the search."""
    model = None
    for runs, hyper in zip(levels, hypers, strict=True):
        model = build_level(runs, hyper, model)
    assert model
    return model


def build_level(runs: Runs, hyper: Hyperparameters, below: Kriging | None) -> Kriging:
    kept = TrainingData(*runs).thinned(MAX_OBSERVATIONS)
    return Kriging(kept.x, kept.y, hyper, below, kept.gradients)


def _select(data: TrainingData, below: Kriging | None, choices: Choices) -> NegativeLogPosterior:
    """Optimise a level's hyperparameters. With runs from a search, ignore the level below if that is likelier.

    A small ρ is not enough there: a discrepancy is expected to be small and smooth, so the search would creep.
    """
    with_below = _select_kernel(LevelData(data, below, choices), choices.kernel)
    may_ignore = not choices.space_filling and len(data) >= FEWEST_TO_IGNORE
    if not below or not may_ignore or abs(agreement(data.x, data.y, below)) > CLOSE_AGREEMENT:
        return with_below
    alone = _select_kernel(LevelData(data, None, choices), choices.kernel)
    return min(with_below, alone, key=NegativeLogPosterior.marginal)


def _select_kernel(level: LevelData, family: str) -> NegativeLogPosterior:
    """Fit the smoothest kernel from a smooth and from a noisy start, then rougher ones while they do better."""
    shape, *rougher = [shape for shape in SHAPES if shape.startswith(family)] or list(SHAPES)[:3]
    smooth = _moved(level, level.prior.mean, stretch=0.3, noise=-16)
    noisy = _moved(level, level.prior.mean, stretch=-1, noise=-5)
    rho = NegativeLogPosterior(level, noisy, shape, 1.0).likely_rho()
    best = min((_optimise(level, start, shape, rho) for start in (smooth, noisy)), key=lambda trial: trial.value)
    if level.below:  # ρ is in the covariance as well as the trend, so the two are brought into line
        best = _optimise(level, best.theta, shape, best.likely_rho())
    for shape in rougher:
        start = _moved(level, best.theta, stretch=0.5, noise=min(best.theta[NOISE], -12))
        trial = _optimise(level, start, shape, best.rho)
        if trial.value > best.value:
            break
        best = trial
    return best


def _moved(level: LevelData, theta: Array, stretch: float, noise: float) -> Array:
    """Return θ with `stretch` added to its log lengthscales, and with `noise` as the log of the nugget's share."""
    moved = theta.copy()
    moved[level.prior.lengthscales] += stretch
    moved[NOISE] = noise
    return moved.clip(*level.prior.bounds.T)


def _optimise(level: LevelData, start: Array, shape: str, rho: float) -> NegativeLogPosterior:
    """Minimise from θ = `start` by Levenberg-Marquardt on the information matrix, in a fifth of L-BFGS's trials."""
    low, high = level.prior.bounds.T
    here, damping = NegativeLogPosterior(level, start, shape, rho), 1.0
    for _ in range(40):
        gradient, curvature = here.gradient(), here.information() + level.prior.precision
        free = np.where(gradient > 0, here.theta > low, here.theta < high)
        curvature, step = curvature[free][:, free], np.zeros(len(start))
        for _ in range(6):
            step[free] = np.linalg.solve(curvature + damping * np.eye(len(curvature)), -gradient[free])
            trial = NegativeLogPosterior(level, (here.theta + step.clip(-4, 4)).clip(low, high), shape, rho)
            if trial.value < here.value:
                break
            damping = max(6 * damping, 0.5)
        else:
            break
        gain, here, damping = here.value - trial.value, trial, max(damping / 5, 0.02)
        if gain < 0.05:
            break
    return here
