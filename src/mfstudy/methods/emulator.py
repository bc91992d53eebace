"""What an analysis asks in place of the highest fidelity."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mfstudy import observations
from mfstudy.arrays import Array
from mfstudy.methods import models
from mfstudy.methods.base import Context
from mfstudy.methods.failures import SuccessModel
from mfstudy.methods.predictor import Predictor
from mfstudy.surrogates.kriging import Kriging, predict

_CHUNK = 1000
"""Points at a time, so that their covariances with the runs stay in the cache."""


def outputs(context: Context) -> list[str]:
    """All that the highest fidelity has given, but for derivatives."""
    study = context.study
    derivatives = {name for own in study.model.gradients.values() for name in own.values()}
    return [name for name in observations.results(study, context.runs) if name not in derivatives]


class Emulator:
    """Some quantities at points of the unit cube, (m, d). Models that are not yet at hand are fitted here."""

    def __init__(self, context: Context, names: Sequence[str], known: "Emulator | None" = None) -> None:
        self.study, self.names, self._runs = context.study, list(names), context.runs
        built: dict[str, Kriging] = {**context.models, **(known.models if known else {})}
        missing = [name for name in names if name not in (*built, *self.study.exact)]
        built |= models.learn(self.study, self._runs, missing)
        self.models: dict[str, Kriging] = {name: built[name] for name in names if name in built}
        self._predictor = Predictor(self.study, self.models)
        self.space = self._predictor.space

    def mean(self, name: str, points: Array) -> Array:
        return np.concatenate([self._predictor.function(name)(own) for own in _chunks(points)])

    def posterior(self, name: str, points: Array) -> tuple[Array, Array]:
        """The mean, and the variance that more runs would remove."""
        if name not in self.models:
            return self.mean(name, points), np.zeros(len(points))
        return predict(self.models[name], points, _CHUNK)

    def noise(self, name: str) -> float:
        """The variance that they would not."""
        return self.models[name].hyper.noise if name in self.models else 0.0

    def runs_well(self, points: Array) -> Array:
        """False in a region where runs fail."""
        if not self._success:
            return np.ones(len(points), dtype=bool)
        return np.concatenate([self._success.margin(own) > -0.1 for own in _chunks(points)])

    @cached_property
    def _success(self) -> SuccessModel:
        return SuccessModel(self.study, self._runs)


def _chunks(points: Array) -> list[Array]:
    return [points[start : start + _CHUNK] for start in range(0, len(points), _CHUNK)]
