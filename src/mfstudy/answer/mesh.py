"""The mesh study: its runs, and what they say of the answer and of its gain over the baseline."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from mfstudy.algorithms.richardson import SAFETY, Convergence, convergence
from mfstudy.arrays import Array
from mfstudy.runs.joining import by_design
from mfstudy.runs.ledger import Ledger
from mfstudy.runs.state import Role
from mfstudy.study.given import Design
from mfstudy.study.schema import Study

Finding = dict[str, Any]
_SEE_FAILURES = "The report lists the failed cases, as does cases.parquet."
_IDENTICAL = {"convergence": "identical", "extrapolated": None, "gci": None, "error": None}


def runs(study: Study, design: Design) -> list[dict[str, Any]]:
    """A design on each mesh. Where a fidelity is just the highest on that mesh, the run is one of its own."""
    wanted = study.mesh_study
    assert wanted
    top, rows = study.fidelities[study.top], []
    aside = {"cost", "parameters", "resources", "timeout", "cases_per_job", "discard"}
    for value in wanted.values:
        alike = [
            name
            for name, own in study.fidelities.items()
            if own.parameters == top.parameters | {wanted.parameter: value}
            and own.model_dump(exclude=aside) == top.model_dump(exclude=aside)
        ]
        rows.append({"fidelity": alike[-1] if alike else study.top, "mesh": np.nan if alike else value, **design})
    return rows


def results_on_meshes(ledger: Ledger, design: Design) -> pd.DataFrame:
    """A design's run on each mesh. A row is empty where the run gave no result."""
    study, cases, found = ledger.study, ledger.at(design, ledger.cases[ledger.cases.role != Role.FORMER_MESH]), []
    meshes = cases.reindex(columns=["mesh"]).mesh
    for run in runs(study, design):
        is_same = (meshes.isna() if np.isnan(run["mesh"]) else meshes == run["mesh"]) & (
            cases.fidelity == run["fidelity"]
        )
        joined = by_design(study, cases[is_same].drop(columns="mesh", errors="ignore"))
        is_trusted = len(joined) and not ledger.includes(joined, ledger.outlying_cases)[-1]
        found.append(joined.to_dict("records")[-1] if is_trusted else {})
    return pd.DataFrame(found, index=range(len(found)))


def summary(study: Study, found: Mapping[str, pd.DataFrame]) -> dict[str, Finding]:
    """By quantity. `found` has the `answer`, and perhaps the `baseline`, with a row for each mesh."""
    assert study.mesh_study
    sizes, findings = study.mesh_study.sizes, {}
    tables = {key: table.reindex(columns=study.modelled) for key, table in found.items()}
    results = tables["answer"].dropna()
    if len(results) > 1 and len(results.drop_duplicates()) == 1:  # the mark of a solver that never saw the parameter
        return {name: _finding(study, own.to_numpy(float)) | _IDENTICAL for name, own in tables["answer"].items()}
    for name in study.modelled:
        values = {key: own[name].to_numpy(float) for key, own in tables.items()}
        findings[name] = _finding(study, values["answer"])
        if "baseline" in values:
            findings[name]["baseline"] = _finding(study, values["baseline"])
        if "baseline" in values and name in study.objectives:
            gains = study.signs[name] * (values["baseline"] - values["answer"])
            survives = _survives(sizes, gains, own := _finding(study, gains))
            is_disputed = survives and _swap_places(findings[name], study.signs[name])
            findings[name]["gain"] = own | {"survives": None if is_disputed else survives}
    return findings


def warnings(study: Study, findings: Mapping[str, Finding]) -> Iterator[str]:
    assert study.mesh_study
    if any(own["convergence"] == "identical" for own in findings.values()):
        yield (
            "In the mesh study, every mesh gives the very same results, so the mesh's error is unknown. "
            f"Check that {study.mesh_study.parameter} reaches the mesher, and that the solver prints enough digits."
        )
    causes = {
        "oscillating": "does not converge: it oscillates as the mesh is refined",
        "diverging": "does not converge: it diverges as the mesh is refined",
        "incomplete": "has a result on fewer than three meshes",
    }
    for name, own in findings.items():
        if own["convergence"] in causes:
            remedy = "Add finer meshes, or look for a singularity, as at a sharp corner."
            if own["convergence"] == "incomplete":
                remedy = _SEE_FAILURES
            elif not study.mesh_study.size:
                parameter = study.mesh_study.parameter
                remedy += f" If a larger {parameter} is a finer mesh, set mesh_study.size to 1 / {parameter}."
            yield f"In the mesh study, {name} {causes[own['convergence']]}, so it is not extrapolated. {remedy}"
        elif own.get("baseline", {}).get("convergence") == "incomplete":
            yield f"In the mesh study, the baseline's {name} {causes['incomplete']}. {_SEE_FAILURES}"
        if own.get("gain", {}).get("survives") is False:
            yield f"The gain in {name} over the baseline does not survive mesh refinement."
        for limit in study.limits_on(name):
            finest = own["extrapolated"] if own["extrapolated"] is not None else own["finest"]
            if finest is not None and limit.excess(finest) > 0:
                yield f"On finer meshes {name} is {finest:.5g}, which breaks its limit of {limit.bound:g}."


def _finding(study: Study, values: Array) -> Finding:
    """`error` is the uncertainty of the value on the study's own mesh: its way to the limit, with the safety factor."""
    wanted = study.mesh_study
    assert wanted
    sizes, good = wanted.sizes[np.isfinite(values)], values[np.isfinite(values)]
    found = convergence(sizes, good) if len(good) > 2 else None
    finding = {key: value for key, value in asdict(found or Convergence("unchanged")).items() if key != "kind"}
    own = wanted.size_at(np.array([study.fidelities[study.top].parameters[wanted.parameter]], dtype=float))[0]
    error = None
    if found and found.extrapolated is not None:
        nearest = np.abs(np.log(sizes / own)).argmin()
        error = float(SAFETY * abs(good[nearest] - found.extrapolated) * (own / sizes[nearest]) ** (found.order or 0))
    return finding | {
        "convergence": found.kind if found else "incomplete",
        "error": error,
        "finest": float(good[sizes.argmin()]) if len(good) else None,
        "values": [float(value) if np.isfinite(value) else None for value in values],
    }


def _survives(sizes: Array, gains: Array, finding: Finding) -> bool | None:
    """True if the gain on the finest mesh exceeds its own uncertainty, False if it is gone, and else None.

    Gains that oscillate are as uncertain as their range. Those that diverge must at least be growing.
    """
    good = gains[sizes.argsort()]
    if len(good := good[np.isfinite(good)][:3]) < 3:
        return None
    limit = finding["extrapolated"]
    if good[0] <= 0 or (limit is not None and limit <= 0):
        return False
    if limit is not None:
        return True if good[0] > SAFETY * (good[0] - limit) else None
    is_sure = good[0] > good[1] if finding["convergence"] == "diverging" else good[0] > SAFETY * np.ptp(good)
    return True if is_sure else None


def _swap_places(finding: Finding, sign: float) -> bool:
    """Whether the baseline is the better when each design is extrapolated by itself, at its own order."""
    answer, baseline = finding["extrapolated"], finding["baseline"]["extrapolated"]
    return None not in (answer, baseline) and sign * (baseline - answer) < 0
