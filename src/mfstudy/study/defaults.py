"""Keeps the hashes of a study the same when a later version adds a key with a default."""

from typing import Any

from pydantic import BaseModel

_ALWAYS_WRITTEN = {
    "StudyFile": "name seed correlations derived objectives constraints model method",
    "Interval": "mass",
    "Fidelity": "outputs cases_per_job resources discard",
    "Resources": "threads tasks",
    "ModelSettings": "kernel trend noise process gradients",
    "Validation": "designs runs",
    "Designed": "initial",
    "Analysis": "design",
    "Bayesian": "acquisition fidelity",
    "TrustRegion": "acceptance merit",
    "PatternSearch": "oracle",
    "Evolutionary": "tolerance",
    "Reliability": "failed_runs",
    "Chaos": "algorithm quantiles tolerance",
    "Evidence": "outputs thresholds",
    "Calibration": "sd",
}
"""By class, the keys whose defaults release 0.1.0 hashed. Results folders store those hashes, so never add a key."""


def without_later_defaults(part: Any, dumped: Any) -> Any:
    """Return `dumped`, the JSON form of `part`, without the keys newer than release 0.1.0 that have their default."""
    if isinstance(part, BaseModel) and isinstance(dumped, dict):
        always = {key for cls in type(part).__mro__ for key in _ALWAYS_WRITTEN.get(cls.__name__, "").split()}
        kept = dict(dumped)
        for name, field in type(part).model_fields.items():
            key, entry = field.alias or name, getattr(part, name)
            if key not in always and entry == field.get_default(call_default_factory=True):
                kept.pop(key, None)
            elif key in kept:
                kept[key] = without_later_defaults(entry, kept[key])
        return kept
    if isinstance(part, dict) and isinstance(dumped, dict):
        return dict(zip(dumped, map(without_later_defaults, part.values(), dumped.values()), strict=True))
    if isinstance(part, list | tuple) and isinstance(dumped, list):
        return list(map(without_later_defaults, part, dumped))
    return dumped
