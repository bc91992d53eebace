"""Fitted hyperparameters to and from JSON. The keys are a file format: they stay when the code's names change."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mfstudy.arrays import Array
from mfstudy.errors import require_version
from mfstudy.surrogates.gp import fitting, treed
from mfstudy.surrogates.gp.averaged import Averaged
from mfstudy.surrogates.gp.kriging import Hyperparameters, Kriging
from mfstudy.surrogates.gp.tree import Cell
from mfstudy.surrogates.protocol import Surrogate

VERSION = 2
_FIELDS = {
    "lengths": "lengthscales",
    "variance": "variance",
    "noise": "noise",
    "rho": "rho",
    "rho_sd": "rho_sd",
    "kernel": "kernel",
    "tilts": "amplitude_slopes",
    "constant": "constant",
    "feature_sds": "feature_sds",
    "freedom": "degrees_of_freedom",
}
"""Each stored key, and the field of `Hyperparameters` that it holds."""

StoredLevel = dict[str, Any]
"""One fidelity's hyperparameters, or else its `forms` and their `weights`, or its `leaves` and their `cells`."""


def dump(model: Kriging) -> list[StoredLevel]:
    """Return each level's hyperparameters, lowest fidelity first."""
    hypers = [level.hyper for level in model.levels]
    return [{"version": VERSION} | {key: getattr(hyper, field) for key, field in _FIELDS.items()} for hyper in hypers]


def dump_forms(forms: Sequence[Kriging], weights: Array) -> list[StoredLevel]:
    levels = dump(forms[0])
    if len(forms) > 1:
        levels[-1] = {"weights": weights.tolist(), "forms": [dump(form)[-1] for form in forms]}
    return levels


def dump_treed(leaves: Sequence[treed.Leaf]) -> list[StoredLevel]:
    cells = [[leaf.cell.lower.tolist(), leaf.cell.upper.tolist()] for leaf in leaves]
    by_level = zip(*(dump(leaf.model) for leaf in leaves), strict=True)
    return [{"cells": cells, "leaves": list(level)} for level in by_level]


def load(stored: Sequence[StoredLevel], runs: Sequence[fitting.Runs]) -> Surrogate:
    """The model that was fitted to these runs, without the search for its hyperparameters."""
    if "forms" in stored[-1]:
        below = fitting.rebuild(runs[:-1], list(map(_hyperparameters, stored[:-1]))) if stored[:-1] else None
        members = [fitting.build_level(runs[-1], _hyperparameters(form), below) for form in stored[-1]["forms"]]
        return Averaged(members, np.array(stored[-1]["weights"]))
    if "cells" not in stored[-1]:
        return fitting.rebuild(runs, list(map(_hyperparameters, stored)))
    leaves = []
    for i, corners in enumerate(stored[-1]["cells"]):
        cell, hypers = Cell(*np.array(corners)), [_hyperparameters(level["leaves"][i]) for level in stored]
        leaves.append(treed.Leaf(cell, fitting.rebuild(treed.runs_in(runs, cell), hypers)))
    return treed.Treed(leaves) if len(leaves) > 1 else leaves[0].model


def _hyperparameters(stored: Mapping[str, Any]) -> Hyperparameters:
    require_version("A stored model", stored, VERSION)
    return Hyperparameters(**{field: stored[key] for key, field in _FIELDS.items()})
