"""The keys whose values differ from case to case of one design: `conditions`, and each fidelity's `parameters`."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from mfstudy.study.fields import MAX_VARIABLES, Name, Setting

MAX_CONDITIONS = 200


def _condition_name(name: str) -> str:
    if not re.fullmatch(r"[^\W_]\w{0,63}", name) or name in ("sd", "se", "robust", "probability"):
        raise ValueError("is not usable. Use letters, digits and _, and not sd, se, robust or probability.")
    return name


Values = Annotated[dict[Name, Setting], Field(max_length=MAX_VARIABLES)]
Conditions = Annotated[dict[Annotated[str, AfterValidator(_condition_name)], Values], Field(max_length=MAX_CONDITIONS)]


def with_defaults_moved(document: Any) -> Any:
    """Treat a fixed variable that some conditions or fidelities set as their default, and move it into the others."""
    try:
        variables, fidelities = document["variables"], document["fidelities"]
        fixed = {name: keys["value"] for name, keys in variables.items() if set(keys) == {"value"}}
        conditions = {name: values or {} for name, values in (document.get("conditions") or {}).items()}
        parameters = {name: keys.get("parameters") or {} for name, keys in fidelities.items()}
        by_condition, by_fidelity = (
            {name: fixed[name] for name in fixed if any(name in values for values in groups.values())}
            for groups in (conditions, parameters)
        )
        return document | {
            "variables": {name: keys for name, keys in variables.items() if name not in by_condition | by_fidelity},
            "conditions": {name: by_condition | values for name, values in conditions.items()},
            "fidelities": {n: keys | {"parameters": by_fidelity | parameters[n]} for n, keys in fidelities.items()},
        }
    except (TypeError, AttributeError, KeyError):  # the schema says what is wrong
        return document
