"""Python functions as fidelities."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from mfstudy.errors import RunFailed
from mfstudy.study.code import usercode

Values = Mapping[str, float | str]


class Inputs(dict[str, Any]):
    """The dict that a Python fidelity gets. Derived quantities can be looked up, but are not counted or listed."""

    def __init__(self, values: Values, derived: Mapping[str, float]) -> None:
        super().__init__(values)
        self._derived = derived

    def __missing__(self, name: str) -> float:
        return self._derived[name]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self._derived

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401


def call(function: Callable[..., Any], values: Values, derived: Mapping[str, float]) -> dict[str, float | str]:
    """Call a fidelity's function. An output that is not a finite number becomes text, and fails only if needed."""
    try:
        returned = function(Inputs(values, derived))
    except (Exception, SystemExit) as error:
        raise RunFailed(usercode.describe(error)) from error
    if not isinstance(returned, Mapping) or not returned:
        raise RunFailed(f"the function returned {repr(returned)[:80]}, not a dict of outputs")
    return {str(name): number_or_text(value) for name, value in returned.items() if name not in values}


def number_or_text(value: Any) -> float | str:
    """A value from the user's code as a float, or as text if it is not a finite number."""
    try:
        result = float(value.item() if hasattr(value, "item") else value)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        result = math.nan
    return " ".join(str(value).split())[:40] if isinstance(value, str | bytes) or not math.isfinite(result) else result
