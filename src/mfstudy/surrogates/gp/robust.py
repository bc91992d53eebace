"""One fidelity's model under a transform, without its outliers. Evidence is in the output's own units."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from mfstudy.arrays import Array
from mfstudy.surrogates.gp import fitting, outliers
from mfstudy.surrogates.gp.data import evenly_and_latest
from mfstudy.surrogates.gp.fitting import Fit, Runs
from mfstudy.surrogates.gp.priors import Choices
from mfstudy.surrogates.gp.screening import Screen
from mfstudy.surrogates.transforms import Transform


class FidelityRuns:
    """One fidelity's runs. Evidence comes from the `judged` ones, which are all unless there are very many."""

    def __init__(self, runs: Runs, choices: Choices, robust: bool = True) -> None:
        self.runs, self.choices, self.robust, (self.x, self.y) = runs, choices, robust, runs[:2]
        self.bulk = outliers.Bulk.of(self.x, self.y)
        self.off_scale = self.bulk.off_scale() & robust
        self.log_density = self.bulk.log_density()
        self.judged = np.isin(np.arange(len(self.y)), evenly_and_latest(len(self.y), fitting.MAX_OBSERVATIONS_TO_FIT))
        self.spaced = self.judged.copy()
        """Judged runs not beside an earlier run. A cluster of runs would reward any transform that is steep there."""
        self.spaced[KDTree(self.x).query_pairs(2 * outliers.BESIDE, output_type="ndarray")[:, 1]] = False
        self._screens: dict[bytes, Screen] = {}

    def screen(self, transform: Transform, rows: Array, lower: Array | None = None) -> tuple[float, Array]:
        """Return the quick log evidence of `rows` and the suspects, with or without off-scale runs: the likelier."""
        uncovered = ~transform.covers(self.y)
        starts = {start.tobytes(): start for start in (uncovered, uncovered | self.off_scale)}
        results = [self._screen(transform, rows, lower, start) for start in starts.values()]
        return max(results, key=lambda result: result[0])

    def fit(self, transform: Transform, below: Fit | None) -> "RobustFit":
        """Return the likelier of two models: of all runs, and without the suspects that no neighbour confirms."""
        full = RobustFit(self, transform, below, ~transform.covers(self.y))
        if not self.robust or len(self.y) < outliers.FEWEST:
            return full
        level = full.without(self.screen(transform, self.judged, below.model.mean(self.x) if below else None)[1])
        if level is not full and (real := outliers.confirmed(self.x, np.where(self.off_scale, 0, level.errors))).any():
            level = full.without(level.left_out & ~real)
        return max(full, level, key=lambda fit: fit.log_evidence)

    def _screen(self, transform: Transform, rows: Array, lower: Array | None, start: Array) -> tuple[float, Array]:
        kept, suspects = rows & ~start, start.copy()
        if kept.sum() < 3:
            return (-np.inf if start.any() else 0.0), suspects
        if kept.tobytes() not in self._screens:
            self._screens[kept.tobytes()] = Screen(self.x[kept])
        screen = self._screens[kept.tobytes()] if lower is None else Screen(self.x[kept], lower[kept])
        latent = transform(self.y[kept])
        jacobian = -np.log(transform.slope(latent))
        gains = np.where(self.robust, self.log_density[kept] - jacobian, -np.inf)
        evidence, suspects[kept] = screen(latent, gains)
        return evidence + jacobian.sum() - jacobian.mean() + self.outlier_evidence(start, rows), suspects

    def outlier_evidence(self, left_out: Array, rows: Array) -> float:
        """Return what the runs `left_out` among `rows` add to the log evidence. Both are masks, (n,)."""
        dropped = left_out & rows
        return float(self.log_density[dropped].sum() + outliers.log_prior(dropped.sum(), rows.sum()))


@dataclass(frozen=True, eq=False)
class RobustFit:
    """One fidelity's model, without the runs that are `left_out`."""

    sample: FidelityRuns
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
        observed = sum(len(rows) * slope for rows, slope in zip(data.by_run(), jacobian, strict=True))
        of_outliers = self.sample.outlier_evidence(self.left_out, self.sample.judged)
        return self.fit.log_evidence + observed - jacobian.mean() + of_outliers  # the constant absorbs one Jacobian

    def without(self, suspects: Array) -> "RobustFit":
        """Leave out the suspects that stand out. The rest go back into the model, which may then explain others."""
        while (suspects & ~self.left_out).any():
            level = replace(self, left_out=suspects)
            if level.errors[suspects & ~self.left_out].all():
                return level
            suspects = self.left_out | (level.errors != 0)
        return self

    @cached_property
    def errors(self) -> Array:
        """The latent error, (n,), of each left-out run that stands out from the model, and 0 for the rest."""
        sample, model = self.sample, self.fit.model
        posterior = model.posterior(sample.x)
        errors, sd = self.transform(sample.y) - posterior.mean, np.sqrt(posterior.variance + model.noise)
        stands_out = outliers.stand_out(sample.x, errors, posterior.mean, sd, model.x, model.y)
        return np.where(self.left_out & self.transform.covers(sample.y) & stands_out, errors, 0)

    def scores(self) -> Array:
        """Return each run's leave-one-out log density, (n,), in the output's units. NaN if it is not in the model."""
        model, scores = self.fit.model, np.full(len(self.left_out), np.nan)
        rows = np.flatnonzero(~self.left_out)[evenly_and_latest(len(self.runs[1]), fitting.MAX_OBSERVATIONS)]
        mean, variance = model.leave_one_out()
        latent = -((model.y - mean) ** 2 / variance + np.log(variance)) / 2
        scores[rows] = latent - np.log(self.transform.slope(model.y))
        return scores


def transformed(runs: Runs, transform: Transform, rows: Array) -> Runs:
    """These rows of the runs, with their values and any gradients transformed."""
    x, latent = runs[0][rows], transform(runs[1][rows])
    return (x, latent, runs[2][rows] / transform.slope(latent)[:, None]) if len(runs) == 3 else (x, latent)
