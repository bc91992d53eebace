"""The band around the model's limit state in which failure is uncertain, and the runs that narrow it."""

import numpy as np

from mfstudy.algorithms.reliability.feasibility import density, expected_feasibility
from mfstudy.arrays import Array
from mfstudy.methods.reliability.model import LimitStateModel
from mfstudy.modelling.success import FAILURE_AVERSION
from mfstudy.planning.batch import Batch, Reduction

TEST_POINTS = 400
"""How many points near the limit state are used to estimate the error of the probability."""


class UncertainBand:
    """Points that may lie on either side of the limit state. `cov` is the coefficient of variation that they cause."""

    def __init__(self, limit_state: LimitStateModel, size: int) -> None:
        sample, threshold = limit_state.where_it_may_fail(size)
        self._limit_state, self._threshold, model = limit_state, threshold, limit_state.model.latent
        points = limit_state.uncertainty.at(sample.scores)
        (mean, sd), usable = limit_state.latent_margin(points, threshold), ~limit_state.runs_fail(points)
        stakes = usable * sample.weights * density((mean / sd).clip(-37, 37)) + 1e-320
        self.at_stake = float(stakes.sum())
        """An estimate of the probability mass that the model puts on the wrong side of the limit state."""
        rows = limit_state.rng.choice(len(stakes), TEST_POINTS, p=stakes / stakes.sum())
        self._test_points, posterior = points[rows], model.posterior(points[rows])
        self._variance = posterior.variance
        # An error in the margin moves a probability of density × error / sd across the limit state. The linear parts
        # of these errors add up by their correlation, and the remainders by its square.
        correlation = model.covariance(posterior, posterior) / np.sqrt(np.outer(self._variance, self._variance))
        correlation = correlation.clip(-1, 1)[~np.eye(TEST_POINTS, dtype=bool)]
        self.probability = float(sample.weights[mean <= 0].sum())
        error = self.at_stake * np.sqrt(max(correlation.mean(), 0) + (correlation**2).mean() / 2)
        self.cov = float(error / max(self.probability, self.at_stake, 1e-13))
        self._scores, self._points = sample.scores[np.unique(rows)], points[np.unique(rows)]

    def next_site(self, batch: Batch) -> tuple[Array, Reduction] | None:
        """Choose the test point of highest expected feasibility, weighted by its density and its chance of running."""
        limit_state, predictor = self._limit_state, batch.predictor
        feasibility = expected_feasibility(*limit_state.latent_margin(self._points, self._threshold, predictor))
        merit = np.log(feasibility + 1e-300)
        merit += FAILURE_AVERSION * limit_state.success.log(self._points) - (self._scores**2).sum(axis=1) / 2
        new = batch.is_new(limit_state.study.top, self._points)
        site = self._points[np.where(new, merit, -np.inf).argmax()]

        def reduction(fidelity: str) -> float:
            before = predictor.latent_error(limit_state.name, self._test_points) ** 2
            after = predictor.fantasise(fidelity, site[None]).latent_error(limit_state.name, self._test_points) ** 2
            return float(((before - after) / self._variance).sum())

        return (site, reduction) if new.any() else None
