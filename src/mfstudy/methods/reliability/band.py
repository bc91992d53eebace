"""The band about the model's limit state in which it is unsure of failure, and the runs that narrow it."""

import numpy as np
from scipy.spatial.distance import cdist

from mfstudy.algorithms.reliability.feasibility import density, expected_feasibility
from mfstudy.arrays import Array
from mfstudy.methods.failures import FAILURE_AVERSION
from mfstudy.methods.reliability.margin_model import LimitStateModel

WITNESSES = 400
"""Points on the limit state, at which the error of the probability is estimated."""
LEAST_PRICE = 0.02
"""However cheap a run is, it takes up a place in a round."""


class UncertainBand:
    """Points that may lie on either side of the limit state. `cov` is the coefficient of variation that they cause."""

    def __init__(self, margin: LimitStateModel, size: int) -> None:
        sample, threshold = margin.where_it_may_fail(size)
        self._margin, self._model, self._threshold, rng = margin, margin.model, threshold, margin.rng
        points, (mean, sd) = margin.uncertainty.at(sample.scores), margin.predict(sample.scores)
        usable = ~margin.runs_fail(points)
        mean = mean - threshold
        stakes = usable * sample.weights * density((mean / sd).clip(-37, 37)) + 1e-320
        self.at_stake = float(stakes.sum())
        """About how much probability may be on the wrong side."""
        rows = rng.choice(len(stakes), WITNESSES, p=stakes / stakes.sum())
        self._witnesses, posterior = points[rows], self._model.posterior(points[rows])
        self._variance = posterior.variance
        # An error in the margin moves each point across by density × error / sd. Those errors are correlated, and
        # what is not linear in them goes by the square of that correlation.
        correlation = self._model.covariance(posterior, posterior) / np.sqrt(np.outer(self._variance, self._variance))
        correlation = correlation.clip(-1, 1)[~np.eye(WITNESSES, dtype=bool)]
        self.probability = float(sample.weights[mean <= 0].sum())
        error = self.at_stake * np.sqrt(max(correlation.mean(), 0) + (correlation**2).mean() / 2)
        self.cov = float(error / max(self.probability, self.at_stake, 1e-13))
        self._scores, self._points = sample.scores[np.unique(rows)], points[np.unique(rows)]

    def next_site(self) -> Array | None:
        """The witness of highest expected feasibility, weighed by how likely it is and by its chance of running."""
        margin, posterior = self._margin, self._model.posterior(self._points)
        mean = margin.event.margin_of(posterior.mean) - self._threshold
        merit = np.log(expected_feasibility(mean, np.sqrt(posterior.variance) + 1e-300) + 1e-300)
        merit += FAILURE_AVERSION * margin.success.log(self._points) - (self._scores**2).sum(axis=1) / 2
        new = cdist(self._points, margin.tried[margin.study.top]).min(axis=1) > 1e-6
        return self._points[np.where(new, merit, -np.inf).argmax()] if new.any() else None

    def expect(self, site: Array, low: list[str]) -> str:
        """Choose the fidelity whose run here removes most variance for its cost, and go on as if it had been made."""
        margin, before = self._margin, self._model.posterior(self._witnesses).variance
        options = [margin.study.top]
        options += [
            n
            for n in low
            if n in margin.predictor.depths[margin.name] and cdist(site[None], margin.tried[n]).min() > 1e-6
        ]
        after = {
            name: self._model.fantasise(site[None], margin.predictor.depths[margin.name][name]) for name in options
        }

        def worth(name: str) -> float:
            removed = (before - after[name].posterior(self._witnesses).variance) / self._variance
            return float(removed.sum() / max(margin.study.cost(name), LEAST_PRICE))

        name = max(options, key=worth) if len(options) > 1 else options[0]
        self._model, margin.tried[name] = after[name], np.vstack([margin.tried[name], site])
        return name
