"""The keys that say when a run counts: `completed`, `valid` and `exclude`."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from mfstudy.study.fields import Number, Section
from mfstudy.study.outputs import CasePath, Regex


def _case_name(name: Any) -> str:
    if not re.fullmatch("[0-9a-f]{16}", str(name)):
        raise ValueError(f"is {str(name)[:40]}. Give the 16 characters of the column `case`, in quotes.")
    return str(name)


CaseName = Annotated[str, BeforeValidator(_case_name)]


class Completed(Section):
    """What a case must show for its run to count."""

    file: CasePath
    """A path or glob in the case folder. The run must have written it."""
    regex: Regex | None = None
    """A regular expression that must match somewhere in the file, such as ^End."""


class Valid(Section):
    """The range in which a quantity is believable. A run outside it has failed."""

    min: Number | None = None
    max: Number | None = None

    def breach(self, value: float) -> str:
        """Say how a value lies outside the range, or return an empty string if it is inside."""
        if self.min is not None and value < self.min:
            return f"below its valid minimum of {self.min:g}"
        return f"above its valid maximum of {self.max:g}" if self.max is not None and value > self.max else ""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("is incomplete. Give min, max or both.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("has a min above its max. Swap them.")
        return self
