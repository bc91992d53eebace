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
from mfstudy.runs.ledger import Ledger
from mfstudy.runs.state import Role, Status
from mfstudy.study.schema import Study
from mfstudy.study.space import Space
from mfstudy.surrogates import transforms
from mfstudy.surrogates.gp import averaged, fitting, robust, selection, stored, treed
from mfstudy.surrogates.gp.priors import Choices
from mfstudy.surrogates.transforms import IDENTITY, Transform

DEGREES_OF_FREEDOM = 5.0
"""The Student-t prior's degrees of freedom: the smallest integer that gives a finite kurtosis."""
REFIT_GROWTH = 0.1
"""While runs are pending, hyperparameters are refitted once a fidelity's runs have grown by this share."""

Fitted = dict[str, dict[str, stored.StoredLevel]]
"""Hyperparameters by quantity and fidelity, as JSON can hold them. With the runs, they define the models.

A level may also have a `transform`, its `outliers`, and the cases that are `left_out` as outliers in other quantities.
"""


def fit(ledger: Ledger, names: Iterable[str], known: Mapping[str, Any] = {}) -> Fitted:
    """Return the `known` fits, and a new fit for each of `names` that has high-fidelity values.

    A run that is an outlier in one quantity is left out of all. So a fit is repeated if a later one finds outliers.
    """
    fitted = dict(known)
    names = [name for name in dict.fromkeys([*known, *names]) if ledger.study.top in _tables(ledger, name)]
    for name in [*(name for name in names if name not in known), *names, *names]:
        elsewhere = {other: cases for other, cases in outliers(fitted).items() if other != name}
        distrusted = ledger.distrusting(elsewhere).outlying_cases
        if name not in fitted or _is_outdated(ledger, name, fitted[name], distrusted):
            fitted[name] = _fit(ledger, name, distrusted)
    return fitted


def build(ledger: Ledger, fitted: Mapping[str, Any]) -> dict[str, Model]:
    models = {}
    for name, by_fidelity in fitted.items():
        tables, levels = _tables(ledger, name), []
        transform = _transform(by_fidelity)
        for fidelity, level in by_fidelity.items():
            kept = ~tables[fidelity].case.isin([*level.get("outliers", []), *level.get("left_out", [])]).to_numpy()
            levels.append(robust.transformed(_runs(ledger.study, tables[fidelity], name), transform, kept))
        models[name] = Model(stored.load(list(by_fidelity.values()), levels), transform, _listed(by_fidelity))
    return models


def learn(ledger: Ledger, names: Iterable[str]) -> dict[str, Model]:
    """Fit and build, for models whose hyperparameters need not be stored."""
    return build(ledger, fit(ledger, names))


def outliers(fitted: Mapping[str, Any]) -> dict[str, list[str]]:
    return {name: _listed(by_fidelity) for name, by_fidelity in fitted.items()}


def is_outgrown(fitted: Mapping[str, Any], old: pd.DataFrame, new: pd.DataFrame) -> bool:
    """Whether a fit to the `old` runs must be repeated: it has outliers, or a `new` run is far outside their range."""
    for name, by_fidelity in fitted.items():
        if _listed(by_fidelity) or _far(_transform(by_fidelity), old[name].dropna().to_numpy(), new[name].to_numpy()):
            return True
    return False


def can_keep_fit(ledger: Ledger, fitted: Mapping[str, Any], cases: Collection[str]) -> bool:
    """Whether hyperparameters that were fitted to these cases can be reused for all of the ledger's runs."""
    if fitted.keys() != set(ledger.study.modelled):
        return False
    earlier = ledger.with_runs(ledger.runs[ledger.runs.case.isin(cases)])
    for name, by_fidelity in fitted.items():
        before, now, transform = _tables(earlier, name), _tables(ledger, name), _transform(by_fidelity)
        if not before.keys() == now.keys() == by_fidelity.keys():
            return False
        for fidelity, old in before.items():
            known = old[name][~old.case.isin(_listed(by_fidelity))].to_numpy()
            added = now[fidelity][name].drop(old.index, errors="ignore").to_numpy()
            has_grown = len(added) > REFIT_GROWTH * len(old)
            if has_grown or not transform.covers(added).all() or _far(transform, known, added):
                return False
    return True


def _far(transform: Transform, known: Array, new: Array) -> bool:
    latent = transform(known)
    return bool((np.abs(transform(new) - latent.mean()) > 2 * np.ptp(latent)).any())


def depths(ledger: Ledger, name: str) -> dict[str, int]:
    """Map each fidelity in a quantity's model to its number of levels below the top."""
    return {fidelity: depth for depth, fidelity in enumerate(reversed(_tables(ledger, name)))}


def _transform(by_fidelity: Mapping[str, stored.StoredLevel]) -> Transform:
    return Transform(**next(iter(by_fidelity.values())).get("transform", {}))


def _listed(by_fidelity: Mapping[str, Any], key: str = "outliers") -> list[str]:
    return [case for level in by_fidelity.values() for case in level.get(key, [])]


def _is_outdated(ledger: Ledger, name: str, by_fidelity: Mapping[str, Any], distrusted: Collection[str]) -> bool:
    """Whether the runs that a quantity's fit left out differ from those that are distrusted now."""
    before = set(_listed(by_fidelity, "left_out"))
    now = {case for cases in _left_out(ledger, name, distrusted).values() for case in cases}
    return now - set(_listed(by_fidelity)) != before


def _left_out(ledger: Ledger, name: str, distrusted: Collection[str]) -> dict[str, list[str]]:
    """Return, by fidelity, the distrusted cases that a quantity's model leaves out."""
    if not distrusted:
        return {}
    every, kept = _tables(ledger, name), _tables(ledger, name, distrusted)
    return {fidelity: sorted({*runs.case} - {*kept[fidelity].case}) for fidelity, runs in every.items()}


def _fit(ledger: Ledger, name: str, distrusted: Collection[str]) -> dict[str, Any]:
    study, tables, left_out = ledger.study, _tables(ledger, name, distrusted), _left_out(ledger, name, distrusted)
    is_robust = study.model.outliers == "auto"
    samples = [
        robust.FidelityRuns(_runs(study, runs, name), _choices(study, ledger.training, fidelity), is_robust)
        for fidelity, runs in tables.items()
    ]
    limits = [limit.bound for limit in study.limits if limit.name == name and limit.kind != "sd"]
    critical_values = limits + study.method.critical_values(name)
    purpose = selection.Purpose(study.signs.get(name, 0), critical_values, study.is_analysis)
    levels = selection.select(samples, _given_transform(study, name, samples), purpose)
    if study.model.process == "treed":
        dumped = stored.dump_treed(treed.fit([level.runs for level in levels], samples[-1].choices))
    else:
        dumped = stored.dump_forms(*averaged.forms(levels[-1].fit))
    for record, level, (fidelity, runs) in zip(dumped, levels, tables.items(), strict=True):
        record |= {"transform": asdict(level.transform)} if level.transform else {}
        record |= {"outliers": runs.case[level.left_out].tolist()} if level.left_out.any() else {}
        record |= {"left_out": left_out[fidelity]} if left_out.get(fidelity) else {}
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
    """Return the model's options. The runs count as space-filling if at most a fifth came after the first round."""
    good, model = observations.good(runs, fidelity), study.model
    asked = good["round"][good.role != Role.DATA]
    space_filling = bool((asked > asked.min()).sum() <= 0.2 * len(good))
    degrees_of_freedom = DEGREES_OF_FREEDOM if model.process == "student_t" else None
    return Choices(model.kernel, model.trend, model.noise, degrees_of_freedom, space_filling=space_filling)


def _tables(ledger: Ledger, name: str, distrusted: Collection[str] = ()) -> dict[str, pd.DataFrame]:
    """Return, by fidelity, the runs that give this quantity. A low fidelity is used only if it has two or more.

    The `distrusted` cases are left out, unless that would leave a fidelity with too few.
    """
    if name not in ledger.training:
        return {}
    study, runs, tables = ledger.study, ledger.training.dropna(subset=name), {}
    _check_derivatives(study, runs, name)
    for fidelity in study.levels:
        usable = runs[runs.status.isin([Status.OK, Status.PARTIAL]) & (runs.fidelity == fidelity)]
        if len(usable) > (fidelity != study.top):
            trusted = usable[~ledger.includes(usable, distrusted)] if distrusted else usable
            tables[fidelity] = trusted if len(trusted) > 1 else usable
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
    """Raise StudyError for a derivative that no run gives. Any fidelity may give it, so wait for a top run."""
    for output in study.model.gradients.get(name, {}).values():
        if output not in runs and len(observations.good(runs, study.top)):
            hint = suggest(output, observations.results(study, runs))
            raise StudyError(f"{study.source}: model.gradients.{name}: no run has given '{output}'. {hint}")
