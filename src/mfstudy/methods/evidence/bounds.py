"""The cells of an `evidence` study, and the bounds of a quantity's model in each cell."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from mfstudy.algorithms.intervals import extremes
from mfstudy.algorithms.intervals.cells import Cells
from mfstudy.arrays import Array
from mfstudy.errors import StudyError
from mfstudy.methods.evidence.settings import Evidence
from mfstudy.modelling.predictor import Predictor
from mfstudy.planning.protocol import Context
from mfstudy.runs import observations
from mfstudy.study.schema import Study
from mfstudy.study.space import Space
from mfstudy.study.uncertainty import Uncertainty


def cells_of(study: Study, settings: Evidence) -> Cells:
    """Return the cells in the unit cube. Correlated variables are independent scores there, so masses multiply."""
    space, joint, all_intervals = Space(study), Uncertainty(study).joint, []
    for i, name in enumerate(space.names):
        variable, lower, width = study.variables[name], space.lower[i], space.width[i]
        if variable.intervals:
            rows = np.array([(*interval.bounds, interval.mass) for interval in variable.intervals])
        elif name in settings.sliced(study):
            edges = ndtri(np.linspace(0, 1, settings.slices(study) + 1))
            if name not in study.scored_names:
                edges = joint.marginals[joint.names.index(name)].from_normal(edges)
            if name in study.scored_names or variable.scatter:
                reach = settings.reach(study) * (variable.scatter.normal or 0 if variable.scatter else 1)
                edges = edges.clip(settings.design.get(name, 0) - reach, settings.design.get(name, 0) + reach)
            rows = np.column_stack([edges[:-1], edges[1:], np.ones(len(edges) - 1)])
        elif name in settings.design:
            half_width = variable.scatter.uniform or 0 if variable.scatter else 0
            rows = np.array([[settings.design[name] - half_width, settings.design[name] + half_width, 1]])
        else:
            rows = np.array([[lower, lower + width, 1]])
        ends = ((rows[:, :2] - lower) / width).clip(space.floor[i], space.ceiling[i])
        all_intervals.append(np.column_stack([ends, rows[:, 2]]))
    return Cells(all_intervals)


@dataclass(frozen=True, eq=False)
class Bounds:
    """Each array is (2, cells, ...): first for each cell's minimum, then for its maximum."""

    values: Array
    points: Array
    uncertainty: Array
    """How far each bound would move if the model were wrong by two standard errors."""
    most_uncertain: Array
    """The point that would set the bound in that case."""

    @property
    def extreme_points(self) -> tuple[Array, Array]:
        """The points of the least and the greatest value over all cells."""
        return self.points[0, self.values[0].argmin()], self.points[1, self.values[1].argmax()]

    @property
    def span(self) -> float:
        """The range over all cells. For a constant quantity it is kept above the rounding errors."""
        return float(max(np.ptp(self.values), 1e-6 * np.abs(self.values).max())) or 1.0


def find_bounds(context: Context, predictor: Predictor, cells: Cells, name: str, steering: bool = False) -> Bounds:
    """Bound a quantity in every cell. With `steering`, uncertainty counts only where runs tend to succeed."""

    def posterior(points: Array) -> tuple[Array, Array]:
        flat = points.reshape(-1, points.shape[-1])
        mean, variance, noise = predictor.predict(name, flat)
        error = np.sqrt(variance + noise) * (predictor.success().runs_well(flat) if steering else 1)
        return mean.reshape(points.shape[:-1]), error.reshape(points.shape[:-1])

    def side(sign: int) -> tuple[Array, ...]:
        points, values = extremes.minima(lambda x: _signed(predictor.mean(name, x), sign), cells, probes, signed[sign])
        error = posterior(points)[1]
        lowest = np.column_stack([values - 2 * error, signed[sign] - 2 * errors])
        most_uncertain = np.hstack([points[:, None], probes])[np.arange(len(cells)), lowest.argmin(axis=1)]
        # A model may smooth a kink away, so widen each cell's bounds to include the values of its runs.
        observed = _signed(runs[name].to_numpy(float), sign)
        points, widened = extremes.least_held(cells, np.vstack([points, sites]), np.r_[values, observed])
        return sign * widened, points, values - lowest.min(axis=1), most_uncertain

    runs = observations.good(predictor.ledger.trusted, context.study.top).tail(2000)
    probes, sites = extremes.probe(cells, context.rng), predictor.space.to_unit(runs)
    means, errors = posterior(probes)
    if not np.isfinite(means).any(axis=1).all():
        raise StudyError(f"{context.study.source}: derived.{name}: has no value in some cells. Narrow the intervals.")
    signed = {sign: _signed(means, sign) for sign in (1, -1)}
    return Bounds(*map(np.array, zip(side(1), side(-1), strict=True)))


def _signed(values: Array, sign: int) -> Array:
    return np.where(np.isfinite(values), sign * values, np.inf)
