"""The keys whose values differ from case to case of one design: `conditions`, and each fidelity's `parameters`."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from mfstudy.study.fields import MAX_VARIABLES, Name, Setting

MAX_CONDITIONS = 200


def _condition_name(name: str) -> str:
    if not re.fullmatch(r"[^\W_]\w{0,63}", name) or name in ("sd", "se", "robust", "probability"):
        raise ValueError("cannot end the name of an output. Use letters, digits and _, and none of sd, se and robust.")
    return name


Values = Annotated[dict[Name, Setting], Field(max_length=MAX_VARIABLES)]
Conditions = Annotated[dict[Annotated[str, AfterValidator(_condition_name)], Values], Field(max_length=MAX_CONDITIONS)]


def with_defaults_moved(document: Any) -> Any:
    """A fixed variable that some conditions or fidelities set is their default. It moves into those that do not."""
    try:
        fixed = {name: own["value"] for name, own in document["variables"].items() if set(own) == {"value"}}
        conditions = {name: own or {} for name, own in (document.get("conditions") or {}).items()}
        parameters = {name: own.get("parameters") or {} for name, own in document["fidelities"].items()}
        by_condition, by_fidelity = (
            {name: fixed[name] for name in fixed if any(name in own for own in groups.values())}
            for groups in (conditions, parameters)
        )
        return document | {
            "variables": {n: own for n, own in document["variables"].items() if n not in by_condition | by_fidelity},
            "conditions": {name: by_condition | own for name, own in conditions.items()},
            "fidelities": {
                name: own | {"parameters": by_fidelity | parameters[name]}
                for name, own in document["fidelities"].items()
            },
        }
    except (TypeError, AttributeError, KeyError):  # the schema says what is wrong
        return document
