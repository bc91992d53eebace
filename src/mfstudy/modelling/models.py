"""One model for each quantity, from the observations."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from mfstudy.arrays import Array
from mfstudy.errors import StudyError, suggest
from mfstudy.modelling.model import Model
from mfstudy.runs import observations
from mfstudy.study.schema import Study
from mfstudy.study.space import Space
from mfstudy.surrogates import transforms
from mfstudy.surrogates.gp import averaged, fitting, robust, selection, stored, treed
from mfstudy.surrogates.gp.priors import Choices
from mfstudy.surrogates.transforms import IDENTITY, Transform

DEGREES_OF_FREEDOM = 5.0
"""Of a Student-t prior: the least whole number at which its kurtosis is finite."""
REFIT_GROWTH = 0.1
"""While runs are going, hyperparameters are chosen again once a fidelity's runs have grown by this share."""

Fitted = dict[str, dict[str, stored.StoredLevel]]
"""Hyperparameters by quantity and fidelity. With the observations they make the models, and JSON can hold them.

A level may also have a `transform`, the cases that are its `outliers`, and all those that are `left_out`.
"""


def fit(study: Study, runs: pd.DataFrame, names: Iterable[str], known: Mapping[str, Any] = {}) -> Fitted:
    """Quantities that the top fidelity has not given yet are left out.

    A run that is an outlier in one quantity, of these or of those `known`, is trusted for none.
    """
    fitted: Fitted = {}
    distrusted = {case for own in known.values() for case in _outliers(own)}
    for name in names:
        if study.top in (tables := _tables(study, runs, name, distrusted)):
            fitted[name] = _fit(study, runs, name, tables)
            distrusted |= set(_outliers(fitted[name]))
    for name, by_fidelity in fitted.items():
        everything, kept = _tables(study, runs, name), _tables(study, runs, name, distrusted)
        for fidelity, level in by_fidelity.items():
            if left_out := sorted(set(everything[fidelity].case) - set(kept[fidelity].case)):
                level["left_out"] = left_out
    return fitted


def build(study: Study, runs: pd.DataFrame, fitted: Mapping[str, Any]) -> dict[str, Model]:
    models = {}
    for name, by_fidelity in fitted.items():
        tables, levels = _tables(study, runs, name), []
        transform = _transform(by_fidelity)
        for fidelity, level in by_fidelity.items():
            own = tables[fidelity]
            kept = ~own.case.isin([*level.get("outliers", []), *level.get("left_out", [])]).to_numpy()
            levels.append(robust.transformed(_runs(study, own, name), transform, kept))
        models[name] = Model(stored.load(list(by_fidelity.values()), levels), transform, _outliers(by_fidelity))
    return models


def learn(study: Study, runs: pd.DataFrame, names: Iterable[str]) -> dict[str, Model]:
    """Models whose hyperparameters need not be kept."""
    return build(study, runs, fit(study, runs, names))


def is_outgrown(fitted: Mapping[str, Any], old: pd.DataFrame, new: pd.DataFrame) -> bool:
    """Whether `new` runs may overturn a fit to the `old`: they are far outside its range, or it has outliers."""
    for name, by_fidelity in fitted.items():
        transform, outliers = _transform(by_fidelity), _outliers(by_fidelity)
        if outliers or _far(transform, old[name].dropna().to_numpy(), new[name].to_numpy()):
            return True
    return False


def still_serves(study: Study, fitted: Mapping[str, Any], old: pd.DataFrame, new: pd.DataFrame) -> bool:
    """Whether hyperparameters that were fitted to the `old` runs may be kept when the `new` ones join them."""
    both = pd.concat([old, new])
    if fitted.keys() != set(study.modelled):
        return False
    for name, by_fidelity in fitted.items():
        before, now = _tables(study, old, name), _tables(study, both, name)
        if not before.keys() == now.keys() == by_fidelity.keys():
            return False
        transform, outliers = _transform(by_fidelity), _outliers(by_fidelity)
        for fidelity, own in before.items():
            known, added = own[name][~own.case.isin(outliers)].to_numpy(), now[fidelity][name].to_numpy()[len(own) :]
            has_grown = len(added) > REFIT_GROWTH * len(own)
            if has_grown or not transform.covers(added).all() or _far(transform, known, added):
                return False
    return True


def _far(transform: Transform, known: Array, new: Array) -> bool:
    latent = transform(known)
    return bool((np.abs(transform(new) - latent.mean()) > 2 * np.ptp(latent)).any())


def depths(study: Study, runs: pd.DataFrame, name: str) -> dict[str, int]:
    """The fidelities in a quantity's model, and how many levels below the top each is."""
    return {fidelity: depth for depth, fidelity in enumerate(reversed(_tables(study, runs, name)))}


def _transform(by_fidelity: Mapping[str, stored.StoredLevel]) -> Transform:
    return Transform(**next(iter(by_fidelity.values())).get("transform", {}))


def _outliers(by_fidelity: Mapping[str, stored.StoredLevel]) -> list[str]:
    return [case for level in by_fidelity.values() for case in level.get("outliers", [])]


def _fit(study: Study, runs: pd.DataFrame, name: str, tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    learnt, is_robust = observations.for_learning(runs), study.model.outliers == "auto"
    samples = [
        robust.FidelityRuns(_runs(study, own, name), _choices(study, learnt, fidelity), is_robust)
        for fidelity, own in tables.items()
    ]
    limits = [own.bound for own in study.limits if own.name == name and own.kind != "sd"]
    purpose = selection.Purpose(
        study.signs.get(name, 0), limits + study.method.critical_values(name), study.is_analysis
    )
    levels = selection.select(samples, _given_transform(study, name, samples), purpose)
    if study.model.process == "treed":
        dumped = stored.dump_treed(treed.fit([level.runs for level in levels], samples[-1].choices))
    else:
        dumped = stored.dump_forms(*averaged.forms(levels[-1].fit))
    for own, level, table in zip(dumped, levels, tables.values(), strict=True):
        own |= {"transform": asdict(level.transform)} if level.transform else {}
        own |= {"outliers": table.case[level.left_out].tolist()} if level.left_out.any() else {}
    return dict(zip(tables, dumped, strict=True))


def _given_transform(study: Study, name: str, samples: list[robust.FidelityRuns]) -> Transform | None:
    given = study.model.transform_of(name)
    if given != "log":
        return IDENTITY if given == "none" else None
    transform = transforms.logarithm(samples[-1].y)
    for sample in samples:
        if not (covered := transform.covers(sample.y) | sample.off_scale).all():
            raise StudyError(
                f"{study.source}: model.transform.{name}: log needs values of one sign, and the runs give "
                f"{sample.y[~covered][0]:.6g} as well as {np.median(samples[-1].y):.6g}. Use auto instead."
            )
    return transform


def _choices(study: Study, runs: pd.DataFrame, fidelity: str) -> Choices:
    """A fidelity's `data` and first round are taken to fill the space, and its later rounds to be a search."""
    own, model = observations.good(runs, fidelity), study.model
    asked = own["round"][own.role != "data"]
    searched = (asked > asked.min()).sum()
    degrees_of_freedom = DEGREES_OF_FREEDOM if model.process == "student_t" else None
    return Choices(
        model.kernel, model.trend, model.noise, degrees_of_freedom, space_filling=bool(searched <= 0.2 * len(own))
    )


def _tables(study: Study, runs: pd.DataFrame, name: str, distrusted: Collection[str] = ()) -> dict[str, pd.DataFrame]:
    """The runs of each fidelity that gives this quantity. A lone low-fidelity run has no shape to pass on.

    Those `distrusted` go, unless that would leave a fidelity with too few.
    """
    if name not in runs:
        return {}
    runs, tables = observations.for_learning(runs).dropna(subset=name), {}
    _check_derivatives(study, runs, name)
    for fidelity in study.levels:
        own = runs[runs.status.isin(["ok", "partial"]) & (runs.fidelity == fidelity)]
        if len(own) > (fidelity != study.top):
            trusted = own[~own.case.isin(distrusted)] if distrusted else own
            tables[fidelity] = trusted if len(trusted) > 1 else own
    return tables


def _runs(study: Study, runs: pd.DataFrame, name: str) -> fitting.Runs:
    space, derivatives = Space(study), study.model.gradients.get(name)
    x, y = space.to_unit(runs), runs[name].to_numpy(float)
    if not derivatives:
        return x, y
    absent = np.full(len(runs), np.nan)
    columns = [runs.get(derivatives.get(variable), absent) for variable in space.owners]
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
