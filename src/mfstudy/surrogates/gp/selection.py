"""Choosing an output's transform and its outliers by evidence, in the output's own units."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from mfstudy.arrays import Array
from mfstudy.surrogates import transforms
from mfstudy.surrogates.gp import fitting, outliers
from mfstudy.surrogates.gp.data import evenly_and_latest
from mfstudy.surrogates.gp.fitting import Fit, Runs
from mfstudy.surrogates.gp.priors import Choices
from mfstudy.surrogates.gp.screening import Screen
from mfstudy.surrogates.transforms import IDENTITY, Transform

TRANSFORM_COST = 4.0
"""The log evidence that a transform must gain, as it is the best of several."""


class Sample:
    """One fidelity's runs. Evidence comes from the `judged` ones, which are all unless there are very many."""

    def __init__(self, runs: Runs, choices: Choices, robust: bool = True) -> None:
        self.runs, self.choices, self.robust, (self.x, self.y) = runs, choices, robust, runs[:2]
        self.bulk = outliers.Bulk.of(self.x, self.y)
        self.off_scale = self.bulk.off_scale() & robust
        self.log_density = self.bulk.log_density()
        self.judged = np.isin(np.arange(len(self.y)), evenly_and_latest(len(self.y), fitting.MAX_OBSERVATIONS_TO_FIT))
        self.spread = self.judged.copy()
        """Those that are not beside an earlier one. Runs that gather would reward any transform that is steep there."""
        self.spread[KDTree(self.x).query_pairs(2 * outliers.BESIDE, output_type="ndarray")[:, 1]] = False
        self._screens: dict[bytes, Screen] = {}

    def screen(self, transform: Transform, rows: Array, lower: Array | None = None) -> tuple[float, Array]:
        """The quick log evidence of these rows and the suspects, with or without the runs that are off the scale."""
        uncovered = ~transform.covers(self.y)
        starts = {start.tobytes(): start for start in (uncovered, uncovered | self.off_scale)}
        found = [self._screen(transform, rows, lower, start) for start in starts.values()]
        return max(found, key=lambda own: own[0])

    def fit(self, transform: Transform, below: Fit | None) -> "Level":
        """The likeliest of the model of all runs, and that without the suspects which no neighbour bears out."""
        uncovered = ~transform.covers(self.y)
        everything = Level(self, transform, below, uncovered)
        if not self.robust or len(self.y) < outliers.FEWEST:
            return everything
        suspects = self.screen(transform, self.judged, below.model.mean(self.x) if below else None)[1]
        while (suspects & ~uncovered).any():
            level = Level(self, transform, below, suspects)
            errors = level.errors()
            if (errors[suspects & ~uncovered] != 0).all():
                real = outliers.borne_out(self.x, np.where(self.off_scale, 0, errors))
                if (real == (suspects & ~uncovered)).all():
                    break
                level = Level(self, transform, below, suspects & ~real) if real.any() else level
                return max(everything, level, key=lambda own: own.log_evidence)
            suspects = uncovered | (errors != 0)
        return everything

    def _screen(self, transform: Transform, rows: Array, lower: Array | None, start: Array) -> tuple[float, Array]:
        kept, suspects = rows & ~start, start.copy()
        if kept.sum() < 3:
            return (-np.inf if start.any() else 0.0), suspects
        if lower is not None:
            screen = Screen(self.x[kept], lower[kept])
        elif not (screen := self._screens.get(kept.tobytes())):  # type: ignore[assignment]
            screen = self._screens[kept.tobytes()] = Screen(self.x[kept])
        latent = transform(self.y[kept])
        jacobian = -np.log(transform.slope(latent))
        evidence, suspects[kept] = screen(latent, self.log_density[kept] - jacobian if self.robust else latent - np.inf)
        return evidence + jacobian.sum() - jacobian.mean() + self.cost_of(start, rows), suspects

    def cost_of(self, left_out: Array, rows: Array) -> float:
        """What the outliers among these rows add to their log evidence."""
        own = left_out & rows
        return float(self.log_density[own].sum() + outliers.log_prior(own.sum(), rows.sum()))


@dataclass(frozen=True, eq=False)
class Level:
    """One fidelity's model, without the runs that are `left_out`."""

    sample: Sample
    transform: Transform
    below: Fit | None
    left_out: Array

    @cached_property
    def runs(self) -> Runs:
        return transformed(self.sample.runs, self.transform, ~self.left_out)

    @cached_property
    def fit(self) -> Fit:
        judged = self.sample.judged[~self.left_out]
        return fitting.fit_level(self.runs, self.sample.choices, self.below.model if self.below else None, judged)

    @property
    def log_evidence(self) -> float:
        data = self.fit.data
        jacobian = -np.log(self.transform.slope(data.y))
        observed = sum(len(own) * slope for own, slope in zip(data.by_run(), jacobian, strict=True))
        return (
            self.fit.log_evidence + observed - jacobian.mean() + self.sample.cost_of(self.left_out, self.sample.judged)
        )

    def errors(self) -> Array:
        """The latent error of each run that is left out and stands out from the model of the rest, and else 0."""
        sample, model = self.sample, self.fit.model
        posterior = model.posterior(sample.x)
        errors, sd = self.transform(sample.y) - posterior.mean, np.sqrt(posterior.variance + model.noise)
        stands_out = outliers.stand_out(sample.x, errors, posterior.mean, sd, model.x, model.y)
        return np.where(self.left_out & self.transform.covers(sample.y) & stands_out, errors, 0)

    def scores(self) -> Array:
        """The log density of each run given the others, in the output's units. NaN for those not in the model."""
        model, scores = self.fit.model, np.full(len(self.left_out), np.nan)
        rows = np.flatnonzero(~self.left_out)[evenly_and_latest(len(self.runs[1]), fitting.MAX_OBSERVATIONS)]
        mean, variance = model.leave_one_out()
        scores[rows] = -((model.y - mean) ** 2 / variance + np.log(variance)) / 2 - np.log(
            self.transform.slope(model.y)
        )
        return scores


@dataclass(frozen=True)
class Purpose:
    """What an output's model is for."""

    sign: int = 0
    """Of an objective, the factor that makes it one to minimise. Its transform must also predict the better half of
    the runs better, as the evidence may come from a tail that no search cares about."""
    limits: Sequence[float] = ()
    """The values that it is compared with. A transform must cover them, or the model would rule out one side."""
    tails: bool = False
    """Whether the answer lies beyond the values of the runs, so that no transform may end just past them."""


def select(samples: Sequence[Sample], given: Transform | None = None, purpose: Purpose | None = None) -> list[Level]:
    """The model of each fidelity, lowest first, all under one transform: that `given`, or the likeliest."""
    purpose = purpose or Purpose()
    if given is not None:
        return _chain(samples, given)
    plain = _chain(samples, IDENTITY)
    if not (transform := _likeliest(samples, purpose)):
        return plain
    other = _chain(samples, transform)
    if sum(level.log_evidence for level in other) - sum(level.log_evidence for level in plain) < TRANSFORM_COST:
        return plain
    if not (sign := purpose.sign):
        return other
    gains = [
        (new.scores() - old.scores())[sign * own.y <= np.median(sign * own.y)]
        for own, old, new in zip(samples, plain, other, strict=True)
    ]
    return other if np.nansum(np.concatenate(gains)) > 0 else plain


def transformed(runs: Runs, transform: Transform, rows: Array) -> Runs:
    """These rows of the runs, with their values and any gradients transformed."""
    x, latent = runs[0][rows], transform(runs[1][rows])
    return (x, latent, runs[2][rows] / transform.slope(latent)[:, None]) if len(runs) == 3 else (x, latent)


def _chain(samples: Sequence[Sample], transform: Transform) -> list[Level]:
    levels: list[Level] = []
    for sample in samples:
        levels.append(sample.fit(transform, levels[-1].fit if levels else None))
    return levels


def _likeliest(samples: Sequence[Sample], purpose: Purpose) -> Transform:
    """By the quick evidence. Only a solver that has been seen to diverge may have runs of the wrong sign."""
    values = np.concatenate([own.y for own in samples])
    if len(np.unique(values)) <= outliers.FEWEST:
        return IDENTITY
    diverges = any(own.off_scale.any() for own in samples)

    def allowed(transform: Transform) -> bool:
        ends_early = purpose.tails and transform.kind == "log" and transform.centre != 0
        if ends_early or not transform.covers(np.array(purpose.limits)).all():
            return False
        covered = [transform.covers(own.y) for own in samples]
        return all(own.all() or (diverges and own.mean() > 0.5) for own in covered)

    usual, shares = np.hstack([[own.y[~own.off_scale], own.bulk.shares[~own.off_scale]] for own in samples])
    # The plain logarithm has nothing to fit, so the others must do better than it by a margin.
    costs = {IDENTITY: 0.0, transforms.logarithm(usual): 0.0}
    costs |= dict.fromkeys(transforms.candidates(usual, shares, purpose.limits), TRANSFORM_COST)
    evidence = {own: sum(each.screen(own, each.spread)[0] for each in samples) for own in filter(allowed, costs)}
    return max(evidence, key=lambda own: evidence[own] - costs[own])
