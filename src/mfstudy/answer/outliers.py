"""Outliers: finding them where there is no model, and telling the user of them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mfstudy.errors import listed
from mfstudy.modelling import models
from mfstudy.modelling.predictor import Predictor
from mfstudy.runs import observations
from mfstudy.runs.ledger import Ledger
from mfstudy.study import given
from mfstudy.study.schema import Study
from mfstudy.study.space import Space
from mfstudy.surrogates.gp.outliers import FEWEST, Bulk


def screened(ledger: Ledger) -> Ledger:
    """The ledger, distrusting the values of objectives that are far off the scale of the rest and would make a gain.

    Those are the values that are too good, and a baseline's that is too bad. No search is misled by other bad values.
    """
    study, found = ledger.study, dict[str, list[str]]()
    names = [] if study.model.outliers != "auto" or study.is_analysis else study.signs.keys() & study.modelled
    baseline = given.baseline(study)
    for name in sorted(name for name in names if name in ledger.runs):
        for fidelity in study.levels:
            runs = observations.good(ledger.training, fidelity).dropna(subset=name)
            if len(runs) >= FEWEST:
                bulk = Bulk.of(Space(study).to_unit(runs), study.signs[name] * runs[name].to_numpy(float))
                is_baseline = ledger.find(pd.DataFrame([baseline]), runs)[0] if baseline else False
                is_false = bulk.off_scale() & ((bulk.y < bulk.quantiles(0.5)) | is_baseline)
                found.setdefault(name, []).extend(runs.case[is_false])
    return ledger.distrusting(found)


def known_so_far(ledger: Ledger, fitted: models.Fitted) -> Ledger:
    """The ledger of an unfinished study, distrusting what is off the scale and what its latest fit left out."""
    found = models.outliers(fitted) if ledger.study.model.outliers == "auto" else {}
    return screened(ledger).distrusting({name: cases for name, cases in found.items() if name in ledger.runs})


def listing(predictor: Predictor) -> list[dict[str, Any]]:
    """`outliers` of the summary. With no model of a quantity, the nearest trusted run gives the `expected` value."""
    ledger, space, records = predictor.ledger, predictor.space, []
    for name, cases in ledger.outliers.items():
        runs = ledger.trusted[ledger.includes(ledger.trusted, cases)]
        for run, point in zip(runs.to_dict("records"), space.to_unit(runs), strict=True):
            if name in predictor.models:
                expected = predictor.models[name].mean(point[None], predictor.depths[name][run["fidelity"]])[0]
            else:
                others = observations.good(ledger.trusted, run["fidelity"]).dropna(subset=name)
                expected = others[name].iloc[np.linalg.norm(space.to_unit(others) - point, axis=1).argmin()]
            place = {"case": ledger.case_behind(run, name), "fidelity": run["fidelity"], "quantity": name}
            records.append(place | {"value": run[name], "expected": float(expected)})
    return records


def warnings(study: Study, records: list[dict[str, Any]]) -> Iterator[str]:
    found = pd.DataFrame(records, columns=["case", "fidelity", "quantity", "value", "expected"])
    for (fidelity, name), runs in found.groupby(["fidelity", "quantity"], sort=False):
        cases = listed((f"{run.case} ({run.value:.4g}, not about {run.expected:.4g})" for run in runs.itertuples()), 10)
        subject = (
            f"{len(runs)} runs of {fidelity} are outliers" if len(runs) > 1 else f"1 run of {fidelity} is an outlier"
        )
        effect = ""
        if fidelity == study.top and study.is_uncertain:
            effect = " as in a stall, no average, spread or standard error here allows for them:"
        yield (
            f"{subject} in {name}, and left out of the models and the answer: {cases}. Check that the solver converged "
            f"there. If such values are real,{effect} set model.outliers to keep."
        )
