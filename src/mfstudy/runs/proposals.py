"""A round's stored proposals as the study sees them now. Its variables, conditions or meshes may have changed."""

import math
from collections.abc import Mapping
from typing import Any

from mfstudy.runs.state import Role
from mfstudy.store import tables
from mfstudy.store.files import read_json_if_whole
from mfstudy.store.layout import Folder
from mfstudy.study.schema import Study
from mfstudy.text import digest


def proposed(study: Study, folder: Folder, index: int) -> list[dict[str, Any]]:
    rows = tables.read_rows(path := folder.round(index).proposals)
    if rows and not {*study.inputs, *(["condition"] if study.conditions else [])} <= rows[0].keys():
        defaults = implied_values(study, folder)
        rows = [defaults | ({"design": design_id(row)} if study.conditions else {}) | row for row in rows]
    if study.conditions and any(row["condition"] not in study.conditions for row in rows):
        new_names = renamed_conditions(study, folder)
        rows = [row | {"condition": new_names.get(row["condition"], row["condition"])} for row in rows]
    parameter = study.mesh_study and study.mesh_study.parameter
    if not parameter or tables.read_state(path).get("mesh_parameter", parameter) != parameter:
        rows = [row | {"role": Role.FORMER_MESH} if _sets_mesh(row) else row for row in rows]
    return rows


def _sets_mesh(proposal: Mapping[str, Any]) -> bool:
    return proposal["role"] == Role.MESH and proposal.get("mesh") is not None and not math.isnan(proposal["mesh"])


def why_dropped(study: Study, proposal: Mapping[str, Any]) -> str:
    """Why the study no longer wants a case that it proposed, or an empty string if it still does."""
    if study.conditions and proposal["condition"] not in study.conditions:
        return "its condition has been dropped from the study"
    is_unlisted = study.mesh_study and _sets_mesh(proposal) and proposal["mesh"] not in study.mesh_study.values
    return "its mesh has been dropped from the study" if is_unlisted or proposal["role"] == Role.FORMER_MESH else ""


def design_id(proposal: Mapping[str, Any]) -> str:
    """The name that the cases of one design share, from its row in a proposal."""
    return digest({name: str(value) for name, value in proposal.items() if name != "role" and value == value})


def implied_values(study: Study, folder: Folder) -> dict[str, Any]:
    """What early proposals leave out: the value that each freed variable had, and the condition that they ran at.

    That condition is the one whose values were fixed then. study.json keeps all this under `held`.
    """
    recorded = read_json_if_whole(folder.study)
    if not recorded:
        return {}
    before = recorded["study"]
    fixed = {name: variable["value"] for name, variable in before["variables"].items() if "value" in variable}
    implied = {name: value for name, value in fixed.items() if name in study.inputs}
    if not before.get("conditions"):
        for name, values in study.conditions.items():
            if fixed.keys() & values.keys() and all(fixed.get(key, value) == value for key, value in values.items()):
                implied.setdefault("condition", name)
    return implied | recorded.get("held", {})


def renamed_conditions(study: Study, folder: Folder) -> dict[str, str]:
    """Map each condition that is gone to the new one that has its values. study.json keeps this under `renamed`.

    If a template uses `condition`, the name itself reaches the solver, so a new name is a new condition.
    """
    from mfstudy.study.code.template import Template  # most rules need no Jinja

    recorded = read_json_if_whole(folder.study) or {"study": {}}
    added = [name for name in study.conditions if name not in recorded["study"].get("conditions", {})]
    new_names = dict(recorded.get("renamed", {}))
    templates = (Template(study, name) for name in study.fidelities)
    if added and any(template.includes or "condition" in template.used_inputs for template in templates):
        added = []
    for old, values in recorded.get("conditions", {}).items():
        alike = [name for name in added if values and study.conditions[name] == values]
        if len(alike) == 1:
            new_names[old] = alike[0]
    return {old: new for old, new in new_names.items() if old not in study.conditions}
