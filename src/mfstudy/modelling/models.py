"""One co-kriging model for each quantity, from the observations."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mfstudy.errors import StudyError, suggest
from mfstudy.study import observations
from mfstudy.study.schema import Study
from mfstudy.study.space import Space
from mfstudy.surrogates.gp import fitting, stored, treed
from mfstudy.surrogates.gp.priors import Choices
from mfstudy.surrogates.protocol import Surrogate

DEGREES_OF_FREEDOM = 5.0
"""Of a Student-t prior: the least whole number at which its kurtosis is finite."""

Fitted = dict[str, dict[str, stored.StoredLevel]]
"""Hyperparameters by quantity and fidelity. With the observations they make the models, and JSON can hold them."""


def fit(study: Study, runs: pd.DataFrame, names: Iterable[str]) -> Fitted:
    """Quantities that the top fidelity has not given yet are left out."""
    fitted: Fitted = {}
    for name in names:
        levels, model = _levels(study, runs, name), None
        if study.top in levels and study.model.process == "treed":
            leaves = treed.fit(list(levels.values()), _choices(study, observations.for_learning(runs), study.top))
            fitted[name] = dict(zip(levels, stored.dump_treed(leaves), strict=True))
            continue
        for fidelity, own in levels.items() if study.top in levels else []:
            model = fitting.fit([own], _choices(study, observations.for_learning(runs), fidelity), model)
            fitted.setdefault(name, {})[fidelity] = stored.dump(model)[-1]
    return fitted


def build(study: Study, runs: pd.DataFrame, fitted: Mapping[str, Any]) -> dict[str, Surrogate]:
    models = {}
    for name, by_fidelity in fitted.items():
        levels = _levels(study, runs, name)
        models[name] = stored.load(list(by_fidelity.values()), [levels[fidelity] for fidelity in by_fidelity])
    return models


def learn(study: Study, runs: pd.DataFrame, names: Iterable[str]) -> dict[str, Surrogate]:
    """Models whose hyperparameters need not be kept."""
    return build(study, runs, fit(study, runs, names))


def depths(study: Study, runs: pd.DataFrame, name: str) -> dict[str, int]:
    """The fidelities in a quantity's model, and how many levels below the top each is."""
    return {fidelity: depth for depth, fidelity in enumerate(reversed(_levels(study, runs, name)))}


def _choices(study: Study, runs: pd.DataFrame, fidelity: str) -> Choices:
    """A fidelity's `data` and first round are taken to fill the space, and its later rounds to be a search."""
    own, model = observations.good(runs, fidelity), study.model
    asked = own["round"][own.role != "data"]
    searched = (asked > asked.min()).sum()
    degrees_of_freedom = DEGREES_OF_FREEDOM if model.process == "student_t" else None
    return Choices(
        model.kernel, model.trend, model.noise, degrees_of_freedom, space_filling=bool(searched <= 0.2 * len(own))
    )


def _levels(study: Study, runs: pd.DataFrame, name: str) -> dict[str, fitting.Runs]:
    """The runs of each fidelity that gives this quantity. A lone low-fidelity run has no shape to pass on."""
    if name not in runs:
        return {}
    runs = observations.for_learning(runs).dropna(subset=name)
    by_fidelity = {fidelity: observations.good(runs, fidelity) for fidelity in study.levels}
    _check_derivatives(study, runs, name)
    return {
        fidelity: _runs(study, own, name) for fidelity, own in by_fidelity.items() if len(own) > (fidelity != study.top)
    }


def _runs(study: Study, runs: pd.DataFrame, name: str) -> fitting.Runs:
    space, derivatives = Space(study), study.model.gradients.get(name)
    x, y = space.to_unit(runs), runs[name].to_numpy(float)
    if not derivatives:
        return x, y
    absent = np.full(len(runs), np.nan)
    columns = [runs.get(derivatives.get(variable), absent) for variable in space.names]
    return x, y, space.gradients(x, np.column_stack(columns))


def _check_derivatives(study: Study, runs: pd.DataFrame, name: str) -> None:
    """Any one fidelity may give a derivative, so a misspelt one shows only once the top fidelity has run."""
    if len(observations.good(runs, study.top)):
        for output in study.model.gradients.get(name, {}).values():
            if output not in runs:
                raise StudyError(
                    f"{study.source}: model.gradients.{name}: no run has given '{output}'. "
                    + suggest(output, observations.results(study, runs))
                )
