"""Predictions for a design at the top fidelity, for both exact and modelled quantities."""

from collections.abc import Collection, Mapping
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mfstudy.algorithms.optimisation.search import Box
from mfstudy.arrays import Array, Function
from mfstudy.modelling import exact, models, tails
from mfstudy.modelling.model import Model
from mfstudy.modelling.success import SuccessModel
from mfstudy.runs import observations
from mfstudy.runs.ledger import Ledger
from mfstudy.study.code.quantities import Quantities
from mfstudy.study.expressions import as_array
from mfstudy.study.goals import Limit
from mfstudy.study.schema import Study
from mfstudy.study.space import Space
from mfstudy.surrogates.protocol import Surrogate
from mfstudy.surrogates.scatter import Scatter
from mfstudy.surrogates.transforms import IDENTITY, Transform

SEARCH_NODES = 64
"""The number of scatter samples inside a search. Figures that the user sees use FINAL_NODES."""
FINAL_NODES = 4096
_PIECE = 1000
"""The number of points predicted at once, so that their covariances with the runs fit in the CPU cache."""


class Predictor:
    """Predicts at points and designs in the unit cube, (m, d). With no models, it knows only the exact quantities.

    A latent value is one on the scale of a quantity's transform. Searches use that scale, as errors are normal on it
    and designs keep their order.
    """

    def __init__(self, study: Study, models: Mapping[str, Model] = {}, ledger: Ledger | None = None) -> None:
        self.study, self.models = study, models
        self._ledger = ledger and ledger.distrusting({name: model.outliers for name, model in models.items()})
        self.space, self.quantities = Space(study), Quantities(study)
        self.scatter = Scatter(self.space.sd, self.space.half_width)
        lattice = self.space if self.space.axes else None
        self.box = Box(*self.space.design_limits, lattice, exact.region(self.space, self.quantities))
        self._success: dict[str, SuccessModel] = {}

    @property
    def ledger(self) -> Ledger:
        """The ledger that the models were built on, with their outliers."""
        assert self._ledger
        return self._ledger

    @property
    def surrogates(self) -> list[Surrogate]:
        return [model.latent for model in self.models.values()]

    def of(self, names: Collection[str]) -> "Predictor":
        """Return a predictor of only these quantities. Any missing model is fitted."""
        missing = [name for name in names if name not in (*self.models, *self.study.exact)]
        known = {**self.models, **models.learn(self.ledger, missing)}
        return Predictor(self.study, {name: known[name] for name in names if name in known}, self.ledger)

    def fantasise(self, fidelity: str, points: Array) -> Self:
        """Return the predictor as if runs at these points had given the predicted values (kriging believer)."""
        depths, informed = self.depths, copy(self)
        informed.models = {
            name: model.fantasise(points, depths[name][fidelity]) if fidelity in depths[name] else model
            for name, model in self.models.items()
        }
        return informed

    def as_drawn(self) -> Self:
        """Return the predictor for parts with no manufacturing scatter. Other uncertain inputs stay uncertain."""
        perfect, stays = copy(self), ~self.space.chosen
        perfect.scatter = Scatter(self.scatter.sd * stays, self.scatter.half_width * stays)
        return perfect

    @cached_property
    def depths(self) -> dict[str, dict[str, int]]:
        """For each model, the fidelities in it and how many levels below the top each is."""
        return {name: models.depths(self.ledger, name) for name in self.models}

    def success(self, fidelity: str | None = None) -> SuccessModel:
        """Return the model of where a fidelity's runs succeed. The default is the top fidelity."""
        if (fidelity := fidelity or self.study.top) not in self._success:
            self._success[fidelity] = SuccessModel(self.study, self.ledger.trusted, fidelity)
        return self._success[fidelity]

    def mean(self, name: str, points: Array) -> Array:
        return np.concatenate([*map(self.function(name), pieces(points))])

    def predict(self, name: str, points: Array) -> tuple[Array, Array, Array]:
        """Return the mean with no scatter, the variance that more runs would remove, and the noise variance."""
        if name not in self.models:
            return self.mean(name, points), np.zeros(len(points)), np.zeros(len(points))
        mean, variance, noise = np.hstack([self.models[name].predict(piece) for piece in pieces(points)])
        return mean, variance, noise

    def latent_reduction(
        self, name: str, design: Array, fidelity: str, site: Array, scatter: Scatter | None = None
    ) -> float:
        """Return the latent variance at `design`, (1, d), that one run at `site`, (1, d), would remove."""
        depth = self.depths[name].get(fidelity)
        return 0.0 if depth is None else self.models[name].latent.variance_reduction(design, scatter, site, depth)

    def transform(self, name: str) -> Transform:
        return self.models[name].transform if name in self.models else IDENTITY

    def typical_slope(self, name: str) -> float:
        """Return the divisor that puts a statistic such as a standard deviation on the latent scale."""
        return self.models[name].typical_slope if name in self.models else 1.0

    def function(self, name: str) -> Function:
        """Return the quantity's formula if it is exact, and otherwise its model's mean."""
        if name in self.models:
            return self.models[name].mean
        return lambda points: np.broadcast_to(self.quantities.value(name, self.space.columns(points)), len(points))

    def latent_function(self, name: str) -> Function:
        return self.models[name].latent.mean if name in self.models else self.function(name)

    def average(self, name: str, designs: Array, nodes: int = SEARCH_NODES) -> Array:
        """The average over the scatter."""
        return self.transform(name).inverse(self.latent_average(name, designs, nodes)[0])

    def latent_average(self, name: str, designs: Array, nodes: int = SEARCH_NODES) -> tuple[Array, Array]:
        """The transform of the average over the scatter, and its standard error."""
        if name in self.models:
            return self.models[name].latent_average(designs, self.scatter, nodes)
        if name in self.study.bounds and self.study.variables[name].scale != "log":
            return self.function(name)(designs), np.zeros(len(designs))
        return _moments(self.scatter.sample(self.function(name), designs, nodes))[0], np.zeros(len(designs))

    def objectives(self, designs: Array) -> tuple[Array, Array]:
        """The latent objectives, signed so that lower is better, and their errors: each (m, objectives)."""
        values, errors = zip(*(self._objective(name, designs) for name in self.study.signs), strict=True)
        return np.column_stack(values) * list(self.study.signs.values()), np.column_stack(errors)

    def _objective(self, name: str, designs: Array) -> tuple[Array, Array]:
        objective = self.study.objectives[name]
        if objective.is_average or not self.scatter:
            return self.latent_average(name, designs)
        value, error = self._robust(name, designs, precise=False)
        return value / self.typical_slope(name), error / self.typical_slope(name)

    def _robust(self, name: str, designs: Array, precise: bool) -> tuple[Array, Array]:
        """Return an objective's quantile, or its mean plus `deviations` standard deviations, and the standard error."""
        objective, nodes = self.study.objectives[name], FINAL_NODES if precise else SEARCH_NODES
        if not self.scatter:
            mean, variance, _ = self.predict(name, designs)
            return mean, np.sqrt(variance)
        if objective.quantile:
            quantile = tails.quantile if precise else tails.rough_quantile
            value = quantile(self.function(name), designs, self.scatter, objective.quantile)
        else:
            spread = objective.sign * (objective.deviations or 0) * self.spread(name, designs, nodes)
            value = self.average(name, designs, nodes) + spread
        return value, np.sqrt(self.predict(name, self.critical(name, designs))[1])

    def critical(self, name: str, designs: Array) -> Array:
        """Return the point in each design's scatter that decides a robust objective, such as a quantile."""
        objective = self.study.objectives[name]
        index = ndtri(objective.quantile) if objective.quantile else objective.sign * (objective.deviations or 0)
        return tails.critical(self.function(name), designs, self.scatter, index)[0]

    def spread(self, name: str, designs: Array, nodes: int = SEARCH_NODES) -> Array:
        """The standard deviation over the scatter."""
        return _moments(self.scatter.sample(self.function(name), designs, nodes))[1]

    def latent_error(self, name: str, points: Array) -> Array:
        return np.sqrt(self.models[name].latent.posterior(points).variance)

    def scatter_of(self, limit: Limit) -> Scatter:
        """Return the scatter for a limit's probability. If none was given, uniform design scatter is left out."""
        return self.scatter if limit.given else Scatter(self.scatter.sd, self.scatter.half_width * ~self.space.chosen)

    def scale(self, name: str) -> float:
        """How much a quantity's latent value varies over the whole design space."""
        return self._scales[name]

    def drawn(self, designs: Array) -> dict[str, Array]:
        """Return the values of the fixed variables and the design variables."""
        study = self.study
        fixed = {name: np.full(len(designs), as_array(value)) for name, value in study.fixed.items()}
        variables = self.space.inside(designs) | fixed
        return {name: variables[name] for name in study.variables if name in study.chosen or name in fixed}

    def describe(self, designs: Array) -> pd.DataFrame:
        """The variables and, for each objective and constraint, its average, spread and standard error."""
        columns = self.drawn(designs)
        for name in self.study.objectives | self.study.constraints:
            error_bars = np.array([self._error_bars(name, design[None]) for design in designs]).reshape(-1, 3)
            for column, values in zip((name, f"{name}_sd", f"{name}_se"), error_bars.T, strict=True):
                columns.setdefault(column, values)
            if name in self.study.objectives and not self.study.objectives[name].is_average:
                robust = [np.ravel(self._robust(name, design[None], precise=True)) for design in designs]
                columns[f"{name}_robust"], columns[f"{name}_robust_se"] = np.reshape(robust, (-1, 2)).T
            if name in self.study.constraints and self.study.constraints[name].chance and self.scatter:
                columns[f"{name}_probability"] = np.array([self._chance(name, design) for design in designs])
        return observations.as_designs(self.study, columns)

    def _chance(self, name: str, design: Array) -> float:
        """Return the probability that all of a constraint's limits hold."""
        function = self.function(name)

        def chance_beyond(limit: Limit) -> float:
            return tails.chance_above_zero(lambda points: limit.excess(function(points)), design, self.scatter)

        return max(1 - sum(map(chance_beyond, self.study.limits_on(name))), 0)

    def _error_bars(self, name: str, design: Array) -> tuple[float, float, float]:
        if name in self.models:
            return self.models[name].error_bars(design, self.scatter, FINAL_NODES)
        return self.average(name, design, FINAL_NODES)[0], self.spread(name, design, FINAL_NODES)[0], 0.0

    @cached_property
    def _scales(self) -> dict[str, float]:
        anywhere = self.space.at_shares(np.random.default_rng(0).random((256, len(self.space.names))))
        scales = {}
        for name in self.study.objectives | self.study.constraints:
            (mean,), (sd,) = _moments(self.latent_function(name)(anywhere)[None])
            scales[name] = float(np.nan_to_num(max(sd, 1e-9 * abs(mean)))) or 1.0
        return scales


def pieces(points: Array) -> list[Array]:
    return np.array_split(points, len(points) // _PIECE + 1)


def _moments(samples: Array) -> tuple[Array, Array]:
    """Return each row's mean and standard deviation, ignoring samples that are not finite."""
    valid = np.isfinite(samples)
    with np.errstate(invalid="ignore"):
        mean = np.where(valid, samples, 0).sum(axis=1) / valid.sum(axis=1)
        return mean, np.sqrt((np.where(valid, samples - mean[:, None], 0) ** 2).sum(axis=1) / valid.sum(axis=1))
