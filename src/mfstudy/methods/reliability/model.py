"""A model of the margin, and the probability of failure on it."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree
from scipy.special import softmax

from mfstudy.algorithms.reliability.design_point import nearest_root
from mfstudy.algorithms.reliability.estimate import Estimate, Goal, WeightedSample
from mfstudy.algorithms.reliability.feasibility import BAND
from mfstudy.algorithms.reliability.importance import even_normals, importance_sampling
from mfstudy.answer import diagnosis, outliers
from mfstudy.arrays import Array, Function
from mfstudy.errors import StudyError
from mfstudy.methods.reliability.settings import Reliability
from mfstudy.modelling import models
from mfstudy.modelling.predictor import Predictor, pieces
from mfstudy.planning.protocol import Context
from mfstudy.runs import observations
from mfstudy.runs.state import Status
from mfstudy.study.uncertainty import Uncertainty
from mfstudy.surrogates import diagnostics


class LimitStateModel:
    """The limit state, evaluated on a model of the response. Scores are independent standard normals, (m, d)."""

    def __init__(self, context: Context[Reliability]) -> None:
        self.study, self.rng, self.uncertainty = context.study, context.rng, Uncertainty(context.study)
        self.settings, self.event, runs = context.settings, context.settings.event, context.ledger.training
        self.name = name = self.event.response  # a plain quantity keeps its name, and so its gradients
        table = runs.reindex(columns=self.settings.quantities(self.study))
        response = self.event.response_at(self.event.margins(table))
        runs = runs.assign(**{name: np.where(np.isfinite(response), response, np.nan)})
        runs["status"] = runs.status.where(runs[name].notna() | (runs.fidelity != self.study.top), Status.FAILED)
        if not len(good := observations.good(runs, self.study.top)):
            raise StudyError(f"{self.study.source}: method.failure: no run of {self.study.top} gives {name} a value.")
        ledger = context.ledger.with_runs(runs)
        self.predictor = Predictor(self.study, models.learn(ledger, [name]), ledger)
        self.model, self.success = self.predictor.models[name], self.predictor.success()
        self._first_margin = self.event.margins(table.loc[good.index])[0]
        self._on_threshold = (good[name] == self.event.threshold).sum()
        self.failed_runs = len(observations.without_result(self.predictor.ledger.trusted, self.study.top))

    def latent_margin(self, points: Array, threshold: float, predictor: Predictor | None = None) -> tuple[Array, Array]:
        """Return the margin above a threshold and its standard error, both on the scale of the model's transform."""
        model = (predictor or self.predictor).models[self.name]
        posteriors = map(model.latent.posterior, pieces(points))
        mean, variance = np.hstack([[posterior.mean, posterior.variance] for posterior in posteriors])
        return self.event.sign * (mean - model.transform(self.event.response_at(threshold))), np.sqrt(variance) + 1e-300

    def runs_fail(self, points: Array) -> Array:
        return self.success.log(points) < np.log(0.5)

    def estimate(self) -> Estimate:
        """Estimate the probability. A region of failed runs counts as `failed_runs` says. Random failures form none."""
        no_result = self.runs_fail if self.settings.failed_runs == "fail" and self.success else None
        return self._integrate(Goal(0.002, self.settings.probability), 0.0, no_result)

    def probability_range(self, threshold: float) -> list[float]:
        """Return the probability if failed runs are safe, and if every point nearest to a failed run fails."""
        regions = None, lambda points: self._nearest(points)[1] | self.runs_fail(points)
        return [self._integrate(Goal(0.01), threshold, region).probability for region in regions]

    def design_point(self, start: Array, threshold: float) -> Array:
        """Refine a sampled failure into the most probable one, which can be far from it if there are many variables."""
        root = nearest_root(lambda scores: self._margins_at(scores) - threshold, start, 0 * np.diag(start))
        return min(root, start, key=np.linalg.norm)

    def scout(self, probability: float) -> Array | None:
        """Return a point to test how far runs fail, or None if that cannot change this probability by 5%."""
        scores = 1.5 * even_normals(len(self.uncertainty), self.rng)(8192)
        weights, points = softmax((scores**2).sum(axis=1) * (1 / 1.5**2 - 1) / 2), self.uncertainty.at(scores)
        distance, no_result = self._nearest(points)
        if not (no_result & (distance > 0)).any() or weights[no_result].sum() < 0.05 * probability:
            return None
        return points[np.where(no_result, np.log(distance + 1e-300) - (scores**2).sum(axis=1) / 2, -np.inf).argmax()]

    def where_it_may_fail(self, size: int) -> tuple[WeightedSample, float]:
        """Sample the region where failure is possible, given the model's error. Also return the margin's threshold."""
        threshold = 0.0
        if self.settings.probability:
            threshold = self._sample(self._margins_at, Goal(0.05, self.settings.probability), size, 12 * size).threshold
        # If most parts fail, the safe side is the rare event that the sampling must find.
        usual = np.median(self._margins_at(self.rng.standard_normal((255, len(self.uncertainty)))))
        side = 1 if usual > threshold else -1

        def widened_margins(scores: Array) -> Array:
            mean, sd = self.latent_margin(self.uncertainty.at(scores), threshold)
            return side * mean - BAND * sd

        return self._sample(widened_margins, Goal(0.02), size, 12 * size).sample, threshold

    def warnings(self) -> Iterator[str]:
        yield from outliers.warnings(self.study, outliers.listing(self.predictor))
        values = self.model.values
        if len(values) < diagnosis.FEWEST_RUNS:
            yield f"There are too few runs of {self.study.top} to check the model. Raise the budget."
        elif np.ptp(values) and self._on_threshold > max(2, len(values) / 5):
            yield (
                f"Many runs have {self.event.response} just at its threshold, and a model cannot tell the sides of "
                "such a plateau apart. Use a response that passes through the threshold, or the algorithm subset."
            )
        else:
            check = diagnostics.leave_one_out(self.model.latent)
            if check.relative_rmse > diagnosis.POOR_FIT or check.inside < diagnosis.FEW_INSIDE * check.runs:
                yield "The model predicts its own runs badly, so the stated error may be too small. Raise the budget."

    def _nearest(self, points: Array) -> tuple[Array, Array]:
        """Return the distance to the nearest high-fidelity run, and whether that run failed."""
        distance, row = KDTree(np.vstack([self.success.failed, self.model.latent.x])).query(points)
        return distance, row < len(self.success.failed)

    def _integrate(self, goal: Goal, threshold: float, no_result: Function | None) -> Estimate:
        def margins(points: Array) -> Array:
            return np.where(no_result(points) if no_result else False, -np.inf, self._margins(points) - threshold)

        def in_pieces(scores: Array) -> Array:
            return np.concatenate([*map(margins, np.array_split(self.uncertainty.at(scores), len(scores) // 2048 + 1))])

        return self._sample(in_pieces, goal, 8192, 2**18)

    def _margins_at(self, scores: Array) -> Array:
        return self._margins(self.uncertainty.at(scores))

    def _margins(self, points: Array) -> Array:
        if not np.ptp(self.model.latent.y):  # rounding must not decide whether a constant response fails
            return np.full(len(points), self._first_margin)
        return self.event.margin_of(self.model.mean(points))

    def _sample(self, margins: Function, goal: Goal, size: int, most: int) -> Estimate:
        return importance_sampling(margins, even_normals(len(self.uncertainty), self.rng), goal, size, most)
