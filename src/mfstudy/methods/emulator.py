"""What an analysis asks in place of the dearest solver."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mfstudy import observations
from mfstudy.arrays import Array
from mfstudy.methods import models
from mfstudy.methods.base import Situation
from mfstudy.methods.failures import Odds
from mfstudy.methods.forecast import Forecast
from mfstudy.surrogates.kriging import Kriging, predict

_CHUNK = 1000
"""Points at a time, so that their covariances with the runs stay in the cache."""


def outputs(situation: Situation) -> list[str]:
    """All that the dearest solver has given, but for derivatives."""
    study = situation.study
    derivatives = {name for own in study.model.gradients.values() for name in own.values()}
    return [name for name in observations.results(study, situation.runs) if name not in derivatives]


class Emulator:
    """Some quantities at points of the unit cube, (m, d). Models that are not yet at hand are fitted here."""

    def __init__(self, situation: Situation, names: Sequence[str], known: "Emulator | None" = None) -> None:
        self.study, self.names, self._runs = situation.study, list(names), situation.runs
        built: dict[str, Kriging] = {**situation.models, **(known.models if known else {})}
        missing = [name for name in names if name not in (*built, *self.study.exact)]
        built |= models.learn(self.study, self._runs, missing)
        self.models: dict[str, Kriging] = {name: built[name] for name in names if name in built}
        self._forecast = Forecast(self.study, self.models)
        self.space = self._forecast.space

    def mean(self, name: str, points: Array) -> Array:
        return np.concatenate([self._forecast.function(name)(own) for own in _chunks(points)])

    def believe(self, name: str, points: Array) -> tuple[Array, Array]:
        """The mean, and the variance that more runs would remove."""
        if name not in self.models:
            return self.mean(name, points), np.zeros(len(points))
        return predict(self.models[name], points, _CHUNK)

    def noise(self, name: str) -> float:
        """The variance that they would not."""
        return self.models[name].hyper.noise if name in self.models else 0.0

    def runs_well(self, points: Array) -> Array:
        """False in a region where runs fail."""
        if not self._odds:
            return np.ones(len(points), dtype=bool)
        return np.concatenate([self._odds.margin(own) > -0.1 for own in _chunks(points)])

    @cached_property
    def _odds(self) -> Odds:
        return Odds(self.study, self._runs)


def _chunks(points: Array) -> list[Array]:
    return [points[start : start + _CHUNK] for start in range(0, len(points), _CHUNK)]
