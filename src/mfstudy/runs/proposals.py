"""A round's proposals as the study now sees them. It may since have freed a variable, or gained conditions."""

from collections.abc import Mapping
from typing import Any

from mfstudy.store import tables
from mfstudy.store.files import read_json_if_whole
from mfstudy.store.layout import Folder
from mfstudy.study.schema import Study
from mfstudy.text import digest


def proposed(study: Study, folder: Folder, index: int) -> list[dict[str, Any]]:
    rows = tables.read_rows(folder.round(index).proposals)
    needed = {*study.inputs, *(["condition"] if study.conditions else [])}
    if not rows or needed <= rows[0].keys():
        return rows
    defaults = held(study, folder)
    return [defaults | ({"design": design_id(row)} if study.conditions else {}) | row for row in rows]


def design_id(proposal: Mapping[str, Any]) -> str:
    """What the cases of one design share, from its row in a proposal."""
    return digest({name: str(value) for name, value in proposal.items() if name != "role" and value == value})


def held(study: Study, folder: Folder) -> dict[str, Any]:
    """What early proposals leave out: the value that each freed variable had, and the condition that they ran at.

    That is the one whose values were fixed then. study.json keeps these once the study has taken the change in.
    """
    recorded = read_json_if_whole(folder.study)
    if not recorded:
        return {}
    before = recorded["study"]
    fixed = {name: own["value"] for name, own in before["variables"].items() if "value" in own}
    found = {name: value for name, value in fixed.items() if name in study.inputs}
    if not before.get("conditions"):
        alike = [
            name for name, own in study.conditions.items() if all(fixed.get(key, own[key]) == own[key] for key in own)
        ]
        found |= {"condition": alike[0]} if alike and fixed.keys() & study.conditions[alike[0]].keys() else {}
    return found | recorded.get("held", {})
