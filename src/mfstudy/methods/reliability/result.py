"""The result of any reliability algorithm, and its conversion to the user's answer."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtri

from mfstudy.algorithms.reliability.estimate import Estimate
from mfstudy.arrays import Array
from mfstudy.methods.reliability.settings import Reliability
from mfstudy.planning.protocol import Answer
from mfstudy.runs import observations
from mfstudy.study.schema import Study
from mfstudy.study.uncertainty import Uncertainty
from mfstudy.text import count

ROUGH = 0.5
"""Warn if the coefficient of variation exceeds this."""


@dataclass(eq=False)
class ReliabilityResult:
    """`threshold` is a margin: 0 except in the inverse problem. `point` is the design point, as normal scores."""

    probability: float
    threshold: float = 0.0
    cov: float = np.nan
    point: Array | None = None
    importance: dict[str, float] = field(default_factory=dict)
    extras: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    is_modelled: bool = False

    def answer(self, study: Study, settings: Reliability, failed_runs: int) -> Answer:
        uncertainty = Uncertainty(study)
        scores = np.empty((0, len(uncertainty))) if self.point is None else self.point[None]
        columns = uncertainty.columns(uncertainty.joint.from_normal(scores)) | study.fixed
        best = observations.as_designs(study, {name: columns[name] for name in study.variables})
        result = {
            "probability": self.probability,
            "cov": self.cov,
            "reliability_index": -ndtri(self.probability),
            "algorithm": settings.chosen(study),
            "response": settings.event.response,
            "comparison": settings.event.comparison,
            "threshold": settings.event.response_at(self.threshold),
            "design_point": best[uncertainty.names].iloc[0].to_dict() if len(best) else None,
            "importance": self.importance,
            "failed_runs": failed_runs,
            **self.extras,
        }
        unused = [f"{result['algorithm']} has no use for method.{key}." for key in settings.unused(study)]
        warnings = [*self.warnings, *unused, *self._failed_run_warnings(settings, failed_runs)]
        return Answer(best, _json_safe(result), warnings)

    def _failed_run_warnings(self, settings: Reliability, failed: int) -> list[str]:
        if not failed:
            return []
        opening = f"{count(failed, 'run')} gave no result."
        if "probability_range" not in self.extras:
            return [f"{opening} The search avoided them, so the probability leaves out any region where runs fail."]
        safe, failing = self.extras["probability_range"]
        counted = "as failures" if settings.failed_runs == "fail" else "as safe"
        if self.is_modelled and settings.failed_runs == "fail":
            counted += " where they clearly form a region"
        return [
            f"{opening} The answer counts such runs {counted}. The probability is {safe:.3g} if the part is safe "
            f"wherever runs fail, and about {failing:.3g} if it fails there."
        ]


def from_sample(estimate: Estimate, settings: Reliability, names: list[str]) -> ReliabilityResult:
    sample, threshold, (low, high) = estimate.sample, estimate.threshold, estimate.interval
    result = ReliabilityResult(settings.probability or estimate.probability, threshold, estimate.cov)
    result.extras["interval"] = [low, high]
    known = np.isfinite(sample.margins)
    failing = known & (sample.margins <= threshold)
    if not known.all():
        safe = float(sample.weights[failing].sum())
        result.extras["probability_range"] = [min(safe, 1), min(safe + sample.weights[~known].sum(), 1)]
    if failing.any() and estimate.probability < 1:
        scores = sample.scores[failing]
        result.point = scores[(scores**2).sum(axis=1).argmin()] if estimate.probability < 0.5 else None
        # Importance is the excess of the failures' mean square score over 1. On a plane it gives FORM's factors.
        widening = np.average(scores**2, axis=0, weights=sample.weights[failing]) - 1
        widening = np.maximum(widening * np.sign(widening[np.abs(widening).argmax()]), 0)
        result.importance = dict(zip(names, widening / widening.sum(), strict=True))
    if settings.probability:
        ends = [settings.event.response_at(sample.quantile(min(end, 1))) for end in (low, high)]
        result.extras["threshold_interval"] = sorted(ends)
    if known.any():
        least = max(min(result.probability / 3 or 1, 0.01), sample.probability(sample.margins[known].min()))
        margins = np.unique([sample.quantile(p) for p in np.geomspace(least, 0.9, 40)])
        margins = margins[np.isfinite(margins)]
        probabilities = [sample.probability(margin) for margin in margins]
        result.extras["curve"] = {"threshold": list(settings.event.response_at(margins)), "probability": probabilities}
    if not estimate.probability:
        result.warnings.append(f"No failure was found. The probability is most likely below {high:.1g}.")
    elif settings.probability and not low <= settings.probability <= high:
        reached = estimate.probability
        result.warnings.append(f"No threshold was found with that probability. This one has {reached:.2g}.")
    elif estimate.cov > ROUGH:
        result.warnings.append(f"The estimate is rough: it may be from {low:.1g} to {high:.1g}. Raise the budget.")
    return result


def _json_safe(item: Any) -> Any:
    """Convert to what JSON can hold: a number that is not finite becomes None."""
    if isinstance(item, dict):
        return {key: _json_safe(value) for key, value in item.items()}
    if isinstance(item, list):
        return [_json_safe(value) for value in item]
    if isinstance(item, float):
        return float(item) + 0.0 if np.isfinite(item) else None
    return item
