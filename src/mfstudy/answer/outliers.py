"""Finding outliers without a model, and reporting all outliers."""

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
    """Mark as outliers the objective values that are far off the scale of the rest and would give a false gain.

    These are values that are too good, and a baseline that is too bad. Other bad values mislead no search.
    """
    study, wild = ledger.study, dict[str, list[str]]()
    names = [] if study.model.outliers != "auto" or study.is_analysis else study.signs.keys() & study.modelled
    baseline = given.baseline(study)
    for name in sorted(name for name in names if name in ledger.runs):
        for fidelity in study.levels:
            runs = observations.good(ledger.training, fidelity).dropna(subset=name)
            if len(runs) >= FEWEST:
                bulk = Bulk.of(Space(study).to_unit(runs), study.signs[name] * runs[name].to_numpy(float))
                is_baseline = ledger.find(pd.DataFrame([baseline]), runs)[0] if baseline else False
                is_false = bulk.off_scale() & ((bulk.y < bulk.quantiles(0.5)) | is_baseline)
                wild.setdefault(name, []).extend(runs.case[is_false])
    return ledger.distrusting(wild)


def known_so_far(ledger: Ledger, fitted: models.Fitted) -> Ledger:
    """Mark the outliers of an unfinished study: the runs that are off the scale or that its latest fit left out."""
    left_out = models.outliers(fitted) if ledger.study.model.outliers == "auto" else {}
    return screened(ledger).distrusting({name: cases for name, cases in left_out.items() if name in ledger.runs})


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
    table = pd.DataFrame(records, columns=["case", "fidelity", "quantity", "value", "expected"])
    for (fidelity, name), runs in table.groupby(["fidelity", "quantity"], sort=False):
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
