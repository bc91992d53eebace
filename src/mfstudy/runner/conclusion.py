"""A finished study's answer, with its validation, its checks and its summary."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from mfstudy.answer import baseline, cautions, diagnosis, mesh, nominal, sensitivity, validation
from mfstudy.answer.results import Results
from mfstudy.modelling import models
from mfstudy.modelling.predictor import Predictor
from mfstudy.runner.progress import CONCLUDE, Progress
from mfstudy.runs import observations
from mfstudy.runs.joining import by_design
from mfstudy.store.layout import FORMAT
from mfstudy.study.given import Design
from mfstudy.study.space import Space


@dataclass(frozen=True, eq=False)
class Conclusion:
    best: pd.DataFrame
    validation: pd.DataFrame
    summary: dict[str, Any]
    samples: pd.DataFrame


def conclude(now: Progress) -> Conclusion:
    """`now.state` is that of the proposal that ended the study."""
    study, runs, answer, best = now.study, now.runs, now.answer, now.best
    rows = now.validated["rows"] if now.validated else []
    checks = validation.compare(now.predictor if rows else Predictor(study), answer.best, rows, _validation_runs(now))
    summary = {"format": FORMAT, **observations.summary(study, runs), "stopped": now.state["stopped"]}
    summary["result"], warnings = answer.result, [*answer.warnings, *_left_out(now)]
    if study.baseline:
        summary["baseline"], cautioned = baseline.compare(now.context(CONCLUDE), best)
        warnings += cautioned
    if study.method.refits_each_round and (ignoring_scatter := nominal.compare(now.context(CONCLUDE), best)):
        summary["nominal"] = ignoring_scatter
    if rows:
        inside = checks.groupby("run").inside.all()
        summary["validation"] = {"runs": len(rows), "ok": len(inside), "inside": int(inside.sum())}
    if now.meshed:
        summary["mesh_study"] = mesh.summary(study, {key: _on_meshes(now, own) for key, own in now.meshed.items()})
        warnings += mesh.warnings(study, summary["mesh_study"])
    built = models.build(study, runs, now.fit_all()) if study.method.models_whole_space else {}
    if study.method.refits_each_round:
        summary |= diagnosis.summary(study, runs, built)
    if built:
        summary["sensitivity"] = sensitivity.summary(study, built)
    if outliers := diagnosis.outliers(Predictor(study, built or now.built, observations.for_learning(runs))):
        summary["outliers"] = outliers
    of_runs = [*cautions.of_runs(study, runs), *diagnosis.outlier_warnings(study, outliers)]
    summary["warnings"] = [*of_runs, *warnings, *summary.get("warnings", []), *now.state.get("warnings", [])]
    return Conclusion(best, checks, summary, answer.samples)


def as_results(now: Progress) -> Results:
    end = conclude(now)
    fitted = now.fit_all() if now.fitted else {}  # else the first prediction fits them
    return Results(now.study, now.runs, end.best, end.summary, fitted, end.samples, end.validation)


def _validation_runs(now: Progress) -> pd.DataFrame:
    """The run of each planned point. A test made by hand may have come back with settings a little off."""
    top = now.runs[now.runs.fidelity == now.study.top][::-1]
    if not now.validated or not now.validated["rows"]:
        return top[:0]
    space = Space(now.study)
    gaps = cdist(space.to_unit(now.validated["designs"]), space.to_unit(top))
    return top.iloc[np.where((gaps < 1e-9) | (top.role == "validation").to_numpy(), gaps, np.inf).argmin(axis=1)]


def _on_meshes(now: Progress, design: Design) -> pd.DataFrame:
    """A row for each mesh. It is empty where the run gave no result."""
    study, found = now.study, []
    cases = now.cases.reindex(columns=list(dict.fromkeys([*now.cases, "mesh"])))
    cases = observations.at_design(study, cases, design)
    for run in mesh.runs(study, design):
        is_same = cases.mesh.isna() if np.isnan(run["mesh"]) else cases.mesh == run["mesh"]
        own = by_design(study, cases[is_same & (cases.fidelity == run["fidelity"])].drop(columns="mesh"))
        found.append(own.to_dict("records")[-1] if len(own) else {})
    return pd.DataFrame(found, index=range(len(found)))


def _left_out(now: Progress) -> Iterator[str]:
    wanted, _ = now.given.outstanding(now.cases[now.cases.role != "mesh"], now.state.get("given", []))
    if count := sum(row["fidelity"] == now.study.top for row in wanted.values()):
        yield f"The budget did not pay for {count} of your own designs. Raise it to run them."
