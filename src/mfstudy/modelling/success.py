"""Keeping away from where runs have failed."""

import numpy as np
import pandas as pd

from mfstudy.arrays import Array
from mfstudy.runs.state import Status
from mfstudy.study.schema import Study
from mfstudy.study.space import Space
from mfstudy.surrogates.gp.classifier import Classifier

FAILURE_AVERSION = 3
"""The power of the chance of success that weighs a gain. Where runs fail, no run corrects a hopeful model."""


class SuccessModel:
    """A classifier of the chance that a run of one fidelity succeeds.

    An impossible geometry is impossible at every fidelity, so all runs count as evidence of that.
    """

    def __init__(self, study: Study, runs: pd.DataFrame, fidelity: str) -> None:
        points = Space(study).to_unit(runs)
        ok, valid = (runs.status == Status.OK).to_numpy(), (runs.status != Status.INVALID).to_numpy()
        was_run = (runs.fidelity == fidelity).to_numpy() & valid
        kinds = [(points[was_run], ok[was_run]), (points, valid)]
        self._classifiers = [Classifier(x, good) for x, good in kinds if good.any() and not good.all()]
        self.failed = points[(was_run & ~ok) | ~valid]
        chances = np.exp(self.log(points[was_run & ok])) if (was_run & ok).any() else np.ones(1)
        self._enough = min(max(chances.min(), 0.5), np.median(chances), 0.9)

    def log(self, points: Array) -> Array:
        return sum((classifier.log_chance(points) for classifier in self._classifiers), np.zeros(len(points)))

    def margin(self, points: Array) -> Array:
        """Not negative where a design is as safe as those that have run well, allowing for failures at random."""
        return np.exp(self.log(points)) - self._enough

    def runs_well(self, points: Array) -> Array:
        """False in a region where runs fail."""
        return self.margin(points) > -0.1

    def __bool__(self) -> bool:
        """Whether anything has failed."""
        return bool(self._classifiers)
