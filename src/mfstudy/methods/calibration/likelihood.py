"""The misfit between a study's measurements and its emulator, as a function of the unknowns' normal scores."""

import numpy as np

from mfstudy.algorithms.mcmc.series import MeasuredSeries
from mfstudy.arrays import Array
from mfstudy.methods.calibration.measurements import Measurements
from mfstudy.modelling.predictor import Predictor
from mfstudy.study.inputs.nataf import Joint
from mfstudy.study.schema import Study
from mfstudy.study.uncertainty import Uncertainty

_STEP = 1e-3


class Unknowns:
    """The variables to calibrate, with their prior `joint`, and the `conditions` at which they were measured."""

    def __init__(self, study: Study, measured: Measurements) -> None:
        self._uncertainty = uncertainty = Uncertainty(study)
        priors = dict(zip(uncertainty.names, uncertainty.joint.marginals, strict=True))
        self.joint = Joint({n: priors[n] for n in priors if n not in measured.conditions}, study.correlations)
        table = np.transpose(list(measured.conditions.values())) if measured.conditions else np.empty((1, 0))
        distinct, self.condition_of_row = np.unique(table, axis=0, return_inverse=True)
        self.conditions = dict(zip(measured.conditions, distinct.T, strict=True))
        self._is_condition = np.isin(uncertainty.space.names, list(self.conditions))
        self._sites = self._to_unit(np.zeros((len(distinct), len(self.joint))), np.arange(len(distinct)))

    def columns(self, scores: Array, conditions: Array) -> dict[str, Array]:
        """Return every variable that is not fixed, given each row's normal scores and the index of its condition."""
        named = dict(zip(self.joint.names, self.joint.from_normal(scores[:, : len(self.joint)]).T, strict=True))
        named |= {name: values[conditions] for name, values in self.conditions.items()}
        return self._uncertainty.columns(np.column_stack([named[name] for name in self._uncertainty.names]))

    def points(self, scores: Array) -> Array:
        """Return the points in the unit cube for these scores at every condition, (m, conditions, inputs)."""
        return np.where(self._is_condition, self._sites, self._to_unit(scores, np.zeros(len(scores), int))[:, None])

    def place(self, points: Array) -> Array:
        """Move points to the nearest measured condition, and to the values of `method.design`."""
        space = self._uncertainty.space
        distances = ((points[:, None] - self._sites)[..., self._is_condition] ** 2).sum(axis=2)
        return np.where(np.isin(space.names, self.joint.names), points, self._sites[distances.argmin(axis=1)])

    def log_prior(self, scores: Array) -> Array:
        """Return the log density, up to a constant, of the variables in their units and of the errors' logarithms."""
        correlated = (scores[:, : len(self.joint)] @ self.joint.factor.T).T.clip(-5, 5)
        pairs = zip(self.joint.marginals, correlated, strict=True)
        stretches = [prior.from_normal(z + 0.01) - prior.from_normal(z - 0.01) for prior, z in pairs]
        return -(scores**2).sum(axis=1) / 2 - np.log(np.maximum(stretches, 1e-300)).sum(axis=0)

    def _to_unit(self, scores: Array, conditions: Array) -> Array:
        return self._uncertainty.space.to_unit(self.columns(scores, conditions))


class Likelihood:
    """The misfit as a function of normal scores: one for each variable, then one for each `inferred` error."""

    def __init__(self, unknowns: Unknowns, measured: Measurements, predictor: Predictor) -> None:
        self.unknowns, self.predictor = unknowns, predictor.of(list(measured.values))
        self.series: dict[str, MeasuredSeries] = {}
        for name, values in measured.values.items():
            rows, sds = np.isfinite(values), measured.sds.get(name)
            conditions = np.broadcast_to(unknowns.condition_of_row.ravel(), len(rows))
            self.series[name] = MeasuredSeries(conditions[rows], values[rows], None if sds is None else sds[rows])
        inferred = [name for name, series in self.series.items() if series.is_inferred]
        self.inferred = {name: column for column, name in enumerate(inferred, start=len(unknowns.joint))}
        self.dimensions = len(unknowns.joint) + len(inferred)
        self._overlaps = {name: self._overlap(name) for name in self.series}

    def __call__(self, scores: Array) -> Array:
        points, total = self.unknowns.points(scores), np.zeros(len(scores))
        for name, series in self.series.items():
            total += series.misfit(*self.predict(name, points), self.error_scores(name, scores))
        return np.nan_to_num(total, nan=1e100, posinf=1e100)  # a formula may have no value

    def expand(self, scores: Array) -> tuple[Array, Array, Array]:
        """Return the misfit with its gradients and approximate Hessians, for each row of `scores`."""
        (m, total_d), d = scores.shape, len(self.unknowns.joint)
        stencil = scores[:, None, :d] + _STEP * np.eye(d + 1, d, -1)
        points = self.unknowns.points(stencil.reshape(-1, d))
        points = points.reshape(m, d + 1, *points.shape[1:])
        values, gradients, hessians = np.zeros(m), np.zeros((m, total_d)), np.zeros((m, total_d, total_d))
        for name, series in self.series.items():
            (predicted, model_variance), errors = self.predict(name, points[:, 0]), self.error_scores(name, scores)
            beside = self.predictor.mean(name, points[:, 1:, series.conditions].reshape(-1, points.shape[-1]))
            slopes = (beside.reshape(m, d, -1) - predicted[:, None]) / _STEP
            values += series.misfit(predicted, model_variance, errors)
            gradient, hessian = series.by_inputs(predicted, slopes, model_variance, errors)
            gradients[:, :d] += gradient
            hessians[:, :d, :d] += hessian
            if column := self.inferred.get(name):
                gradients[:, column], hessians[:, column, column] = series.by_error(predicted, model_variance, errors)
        gradients, hessians = (np.nan_to_num(array, posinf=0, neginf=0) for array in (gradients, hessians))
        return np.nan_to_num(values, nan=1e100, posinf=1e100), gradients, hessians

    def predict(self, name: str, points: Array) -> tuple[Array, Array]:
        """Return an output at its measured conditions, and the variance that the emulator adds to each measurement."""
        sites = points[:, self.series[name].conditions]
        predicted = self.predictor.predict(name, sites.reshape(-1, sites.shape[2]))
        mean, variance, noise = np.reshape(predicted, (3, len(sites), -1))
        return mean, self._overlaps[name] * variance + noise

    def error_scores(self, name: str, scores: Array) -> Array:
        """Return the scores of an output's inferred error. If the error is given, they are ignored."""
        return scores[:, self.inferred.get(name, 0)]

    def _overlap(self, name: str) -> float:
        """Count the conditions that share an error of the emulator. Treated as independent, those would average out."""
        if name not in self.predictor.models:
            return 1.0
        model = self.predictor.models[name].latent
        anywhere, counts = np.random.default_rng(0).standard_normal((8, self.dimensions)), []
        for posterior in map(model.posterior, self.unknowns.points(anywhere)[:, self.series[name].conditions]):
            squares = model.covariance(posterior, posterior) ** 2 / np.outer(posterior.variance, posterior.variance)
            counts.append(squares.clip(0, 1).sum(axis=1).mean())
        return max(float(np.mean(counts)), 1.0)
