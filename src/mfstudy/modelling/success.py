"""The chance that a run succeeds, which keeps a search away from regions where runs fail."""

import numpy as np
import pandas as pd

from mfstudy.arrays import Array
from mfstudy.runs.state import Status
from mfstudy.study.schema import Study
from mfstudy.study.space import Space
from mfstudy.surrogates.gp.classifier import Classifier

FAILURE_AVERSION = 3
"""A gain is weighted by the chance of success to this power, as failed runs never correct an optimistic model."""


class SuccessModel:
    """A classifier of the chance that a run of one fidelity succeeds.

    An invalid design is invalid at every fidelity, so the runs of all fidelities count as evidence of validity.
    """

    def __init__(self, study: Study, runs: pd.DataFrame, fidelity: str) -> None:
        points = Space(study).to_unit(runs)
        ok, valid = (runs.status == Status.OK).to_numpy(), (runs.status != Status.INVALID).to_numpy()
        was_run = (runs.fidelity == fidelity).to_numpy() & valid
        kinds = [(points[was_run], ok[was_run]), (points, valid)]
        self._classifiers = [Classifier(x, good) for x, good in kinds if good.any() and not good.all()]
        self.failed = points[(was_run & ~ok) | ~valid]
        chances = np.exp(self.log(points[was_run & ok])) if (was_run & ok).any() else np.ones(1)
        self._required_chance = min(max(chances.min(), 0.5), np.median(chances), 0.9)

    def log(self, points: Array) -> Array:
        return sum((classifier.log_chance(points) for classifier in self._classifiers), np.zeros(len(points)))

    def margin(self, points: Array) -> Array:
        """Return a value that is negative where success is less likely than at the runs that succeeded."""
        return np.exp(self.log(points)) - self._required_chance

    def runs_well(self, points: Array) -> Array:
        """Whether each point lies outside the regions where runs fail."""
        return self.margin(points) > -0.1

    def __bool__(self) -> bool:
        """Whether there are both failed and successful runs to learn from."""
        return bool(self._classifiers)
