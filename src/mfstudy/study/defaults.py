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
"""By class, the keys whose defaults release 0.1.0 put into its hashes. Results folders hold those, so never add one."""


def without_later_defaults(value: Any, dumped: Any) -> Any:
    """The JSON form of a part of a study, less each key that is newer than release 0.1.0 and has its default."""
    if isinstance(value, BaseModel) and isinstance(dumped, dict):
        always = {key for cls in type(value).__mro__ for key in _ALWAYS_WRITTEN.get(cls.__name__, "").split()}
        kept = dict(dumped)
        for name, field in type(value).model_fields.items():
            key, own = field.alias or name, getattr(value, name)
            if key not in always and own == field.get_default(call_default_factory=True):
                kept.pop(key, None)
            elif key in kept:
                kept[key] = without_later_defaults(own, kept[key])
        return kept
    if isinstance(value, dict) and isinstance(dumped, dict):
        return {key: without_later_defaults(own, dumped[key]) for key, own in zip(dumped, value.values(), strict=True)}
    if isinstance(value, list | tuple) and isinstance(dumped, list):
        return list(map(without_later_defaults, value, dumped))
    return dumped
