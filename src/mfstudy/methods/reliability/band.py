"""The band about the model's limit state in which it is unsure of failure, and the runs that narrow it."""

import numpy as np

from mfstudy.algorithms.reliability.feasibility import density, expected_feasibility
from mfstudy.arrays import Array
from mfstudy.methods.reliability.model import LimitStateModel
from mfstudy.modelling.success import FAILURE_AVERSION
from mfstudy.planning.batch import Batch, Reduction

WITNESSES = 400
"""Points on the limit state, at which the error of the probability is estimated."""


class UncertainBand:
    """Points that may lie on either side of the limit state. `cov` is the coefficient of variation that they cause."""

    def __init__(self, margin: LimitStateModel, size: int) -> None:
        sample, threshold = margin.where_it_may_fail(size)
        self._margin, self._threshold, model, rng = margin, threshold, margin.model.latent, margin.rng
        points = margin.uncertainty.at(sample.scores)
        (mean, sd), usable = margin.latent_margin(points, threshold), ~margin.runs_fail(points)
        stakes = usable * sample.weights * density((mean / sd).clip(-37, 37)) + 1e-320
        self.at_stake = float(stakes.sum())
        """About how much probability may be on the wrong side."""
        rows = rng.choice(len(stakes), WITNESSES, p=stakes / stakes.sum())
        self._witnesses, posterior = points[rows], model.posterior(points[rows])
        self._variance = posterior.variance
        # An error in the margin moves each point across by density × error / sd. Those errors are correlated, and
        # what is not linear in them goes by the square of that correlation.
        correlation = model.covariance(posterior, posterior) / np.sqrt(np.outer(self._variance, self._variance))
        correlation = correlation.clip(-1, 1)[~np.eye(WITNESSES, dtype=bool)]
        self.probability = float(sample.weights[mean <= 0].sum())
        error = self.at_stake * np.sqrt(max(correlation.mean(), 0) + (correlation**2).mean() / 2)
        self.cov = float(error / max(self.probability, self.at_stake, 1e-13))
        self._scores, self._points = sample.scores[np.unique(rows)], points[np.unique(rows)]

    def next_site(self, batch: Batch) -> tuple[Array, Reduction] | None:
        """The witness of highest expected feasibility, weighed by how likely it is and by its chance of running."""
        margin, predictor = self._margin, batch.predictor
        feasibility = expected_feasibility(*margin.latent_margin(self._points, self._threshold, predictor))
        merit = np.log(feasibility + 1e-300)
        merit += FAILURE_AVERSION * margin.success.log(self._points) - (self._scores**2).sum(axis=1) / 2
        new = batch.is_new(margin.study.top, self._points)
        site = self._points[np.where(new, merit, -np.inf).argmax()]

        def reduction(fidelity: str) -> float:
            informed = predictor.fantasise(fidelity, site[None])
            before, after = (own.latent_error(margin.name, self._witnesses) ** 2 for own in (predictor, informed))
            return float(((before - after) / self._variance).sum())

        return (site, reduction) if new.any() else None
