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
from mfstudy.runs.state import Role, Row
from mfstudy.study.given import Design
from mfstudy.study.mesh import MeshStudy
from mfstudy.study.schema import Study

Finding = dict[str, Any]
"""One quantity's entry in `mesh_study` of the summary."""
_SEE_FAILURES = "The report lists the failed cases, as does cases.parquet."
_IDENTICAL = {"convergence": "identical", "extrapolated": None, "gci": None, "error": None}


def runs(study: Study, meshes: MeshStudy, design: Design) -> list[Row]:
    """A design's run on each mesh. If a fidelity is already the highest one on that mesh, its run has no `mesh`."""
    top, rows = study.fidelities[study.top], []
    ignored = {"cost", "parameters", "resources", "timeout", "cases_per_job", "discard"}
    for value in meshes.values:
        alike = [
            name
            for name, fidelity in study.fidelities.items()
            if fidelity.parameters == top.parameters | {meshes.parameter: value}
            and fidelity.model_dump(exclude=ignored) == top.model_dump(exclude=ignored)
        ]
        rows.append({"fidelity": alike[-1] if alike else study.top, "mesh": np.nan if alike else value, **design})
    return rows


def summary(ledger: Ledger, meshes: MeshStudy, designs: Mapping[str, Design]) -> dict[str, Finding]:
    """The finding for each modelled quantity. `designs` has the `answer`, and perhaps the `baseline`."""
    study, findings = ledger.study, {}
    tables = {key: _results(ledger, meshes, design) for key, design in designs.items()}
    answer, baseline = tables["answer"], tables.get("baseline")
    if len(answer.dropna()) > 1 and len(answer.dropna().drop_duplicates()) == 1:  # the solver never saw the parameter
        return {name: _finding(study, meshes, answer[name].to_numpy()) | _IDENTICAL for name in answer}
    for name in study.modelled:
        findings[name] = finding = _finding(study, meshes, answer[name].to_numpy())
        if baseline is not None:
            finding["baseline"] = _finding(study, meshes, baseline[name].to_numpy())
        if baseline is not None and name in study.objectives:
            gains = study.signs[name] * (baseline[name] - answer[name]).to_numpy()
            survives = _survives(meshes.sizes, gains, gain := _finding(study, meshes, gains))
            is_disputed = survives and _baseline_wins(finding, study.signs[name])
            finding["gain"] = gain | {"survives": None if is_disputed else survives}
    return findings


def warnings(study: Study, meshes: MeshStudy, findings: Mapping[str, Finding]) -> Iterator[str]:
    if any(finding["convergence"] == "identical" for finding in findings.values()):
        yield (
            "In the mesh study, every mesh gives the very same results, so the mesh's error is unknown. "
            f"Check that {meshes.parameter} reaches the mesher, and that the solver prints enough digits."
        )
    causes = {
        "oscillating": "does not converge: it oscillates as the mesh is refined",
        "diverging": "does not converge: it diverges as the mesh is refined",
        "incomplete": "has a result on fewer than three meshes",
    }
    refine = "Add finer meshes, or look for a singularity, as at a sharp corner."
    if not meshes.size:
        refine += f" If a larger {meshes.parameter} is a finer mesh, set mesh_study.size to 1 / {meshes.parameter}."
    for name, finding in findings.items():
        if (kind := finding["convergence"]) in causes:
            remedy = _SEE_FAILURES if kind == "incomplete" else refine
            yield f"In the mesh study, {name} {causes[kind]}, so it is not extrapolated. {remedy}"
        elif finding.get("baseline", {}).get("convergence") == "incomplete":
            yield f"In the mesh study, the baseline's {name} {causes['incomplete']}. {_SEE_FAILURES}"
        if finding.get("gain", {}).get("survives") is False:
            yield f"The gain in {name} over the baseline does not survive mesh refinement."
        finest = finding["extrapolated"] if finding["extrapolated"] is not None else finding["finest"]
        for limit in study.limits_on(name):
            if finest is not None and limit.excess(finest) > 0:
                yield f"On finer meshes {name} is {finest:.5g}, which breaks its limit of {limit.bound:g}."


def _results(ledger: Ledger, meshes: MeshStudy, design: Design) -> pd.DataFrame:
    """A design's modelled quantities, with a row for each mesh. A row is NaN if its run has no trusted result."""
    study, cases, rows = ledger.study, ledger.at(design, ledger.cases[ledger.cases.role != Role.FORMER_MESH]), []
    values = cases.reindex(columns=["mesh"]).mesh
    for run in runs(study, meshes, design):
        is_on_mesh = values.isna() if np.isnan(run["mesh"]) else values == run["mesh"]
        its_cases = cases[is_on_mesh & (cases.fidelity == run["fidelity"])]
        joined = by_design(study, its_cases.drop(columns="mesh", errors="ignore"))
        is_trusted = len(joined) and not ledger.includes(joined, ledger.outlying_cases)[-1]
        rows.append(joined.to_dict("records")[-1] if is_trusted else {})
    return pd.DataFrame(rows, index=range(len(rows)), columns=study.modelled, dtype=float)


def _finding(study: Study, meshes: MeshStudy, values: Array) -> Finding:
    """Extrapolate one value for each mesh. `error` is the grid convergence index of the study's mesh, in its units."""
    sizes, good = meshes.sizes[np.isfinite(values)], values[np.isfinite(values)]
    trend = convergence(sizes, good) if len(good) > 2 else None
    finding = {key: value for key, value in asdict(trend or Convergence("unchanged")).items() if key != "kind"}
    size = meshes.size_at(np.array([study.fidelities[study.top].parameters[meshes.parameter]], dtype=float))[0]
    error = None
    if trend and trend.extrapolated is not None:
        nearest = np.abs(np.log(sizes / size)).argmin()
        error = float(SAFETY * abs(good[nearest] - trend.extrapolated) * (size / sizes[nearest]) ** (trend.order or 0))
    return finding | {
        "convergence": trend.kind if trend else "incomplete",
        "error": error,
        "finest": float(good[sizes.argmin()]) if len(good) else None,
        "values": [float(value) if np.isfinite(value) else None for value in values],
    }


def _survives(sizes: Array, gains: Array, finding: Finding) -> bool | None:
    """True if the gain on the finest mesh exceeds its own uncertainty, False if it is gone, and else None.

    If the gains oscillate, their uncertainty is their range. If they diverge, they must be growing.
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


def _baseline_wins(finding: Finding, sign: float) -> bool:
    """Whether the baseline is the better when each design is extrapolated by itself, at its own order."""
    answer, baseline = finding["extrapolated"], finding["baseline"]["extrapolated"]
    return None not in (answer, baseline) and sign * (baseline - answer) < 0
