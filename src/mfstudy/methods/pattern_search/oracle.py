"""The oracle of `pattern_search`: expected improvement on treed Gaussian processes."""

import numpy as np
from scipy.special import log_ndtr

from mfstudy.algorithms.designs import farthest
from mfstudy.algorithms.optimisation import ranking
from mfstudy.algorithms.optimisation.acquisitions import log_improvement
from mfstudy.algorithms.optimisation.search import Box
from mfstudy.algorithms.optimisation.solver import Runs, Solver
from mfstudy.arrays import Array
from mfstudy.surrogates.gp import treed
from mfstudy.surrogates.gp.classifier import Classifier

NEGLIGIBLE = 1e-5
"""An expected gain below this share of the objective's variation is not worth a run."""
MAX_RUNS = 300
"""The most runs that the oracle learns from."""


def oracle(solver: Solver, pattern: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return scores for the pattern's points, and about d + 1 points to run, chosen by kriging believer.

    The first point is the model's optimum. The others have the highest expected improvement.
    """
    runs, d = solver.bank, pattern.shape[1]
    ranked = runs[ranking.order(runs)[np.linspace(0, runs.ok.sum() - 1, min(runs.ok.sum(), MAX_RUNS)).astype(int)]]
    others = _candidates(ranked.within().points, rng)
    points = np.vstack([pattern, others[solver.is_new(others)]])
    if len(ranked) < 2 or not len(points) or not np.ptp(ranked.outputs, axis=0).any():
        return np.zeros(len(pattern)), pattern[:0]

    model, chance = _model(ranked, 0), _log_chance(solver, ranked, points)
    scale, chosen = ranked.values.std() or 1.0, list[int]()
    best = ranked.values[0, 0] if ranked.feasible[0] else ranked.values.max() + scale
    for turn in range(max(d + 1, 3)):
        posterior = model.posterior(points)
        gains = log_improvement(best, posterior.mean, np.sqrt(posterior.variance) * (1 if turn else 0.01)) + chance
        if not turn:
            scores = gains[: len(pattern)].copy()
        gains[chosen] = -np.inf
        if gains.max() > np.log(NEGLIGIBLE * scale):
            chosen.append(pick := int(gains.argmax()))
            model = model.fantasise(points[pick, None])
            best = min(best, posterior.mean[pick]) if chance[pick] > np.log(0.5) else best
    return scores, points[chosen]


def _model(runs: Runs, column: int) -> treed.Treed:
    return treed.Treed(treed.fit([(runs.points, runs.outputs[:, column])]))


def _candidates(ranked: Array, rng: np.random.Generator) -> Array:
    """Draw points over the whole cube, around a few good designs that lie far apart, and very close to the best."""
    d, good = ranked.shape[1], ranked[: max(5, len(ranked) // 3)]
    cube = Box(np.zeros(d), np.ones(d))
    close = ranked[0] + rng.standard_normal((300, d)) * 10 ** rng.uniform(-4, -1.5, (300, 1))
    return np.vstack([cube.candidates(1500, good[farthest(good, 5)], rng), cube.clip(close)])


def _log_chance(solver: Solver, ranked: Runs, points: Array) -> Array:
    """Return the log probability that a run at each point succeeds and meets the limits."""
    runs, chance = solver.bank, np.zeros(len(points))
    if not runs.ok.all():
        chance += Classifier(runs.points, runs.ok).log_chance(points)
    for column in np.setdiff1d(range(1, runs.outputs.shape[1]), solver.exact.columns if solver.exact else []):
        posterior = _model(ranked, column).posterior(points)
        chance += log_ndtr(-posterior.mean / np.sqrt(posterior.variance))
    return chance
