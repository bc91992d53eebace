"""The `outputs` of a fidelity: where each number is to be found in a finished case."""

import re
from pathlib import PurePath
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from mfstudy.study.fields import Count, Number, Positive, Reference, Section, Text, exactly_one, only_with


def _inside_case(path: str) -> str:
    parts = PurePath(path).parts
    if not parts or PurePath(path).is_absolute() or ".." in parts:
        raise ValueError(f"is '{path}', which is not inside the case folder. Give a path relative to it.")
    if any("**" in part and part != "**" for part in parts):
        raise ValueError(f"is '{path}'. ** stands for any folders, so write it between slashes.")
    return path


def _one_group(pattern: str) -> str:
    try:
        groups = re.compile(pattern).groups
    except re.error as error:
        raise ValueError(f"is not a regular expression: {error}.") from None
    if groups != 1:
        raise ValueError(f"has {groups} groups. Put one pair of brackets round the number, as in 'CD = (\\S+)'.")
    return pattern


CasePath = Annotated[Text, AfterValidator(_inside_case)]


class Output(Section):
    """Where one number is to be found in a finished case."""

    file: CasePath | None = None
    """A path or glob in the case folder. `stdout` and `stderr` hold what the command printed."""
    column: Text | None = None
    """The name of a table's column. The last row is read, unless a key below says otherwise."""
    where: dict[str, Number] | None = None
    """Use only the rows in which these columns have these values."""
    reduce: Literal["mean", "min", "max"] | None = None
    """Reduce the column to one number."""
    mean_of_last: Count | None = None
    """Average this many rows at the end of the column."""
    settled: Positive | None = None
    """The run fails if those rows vary by more than this share of their mean."""
    regex: Annotated[Text, AfterValidator(_one_group)] | None = None
    """A regular expression with one group. The last match is read."""
    key: Text | None = None
    """A key in a JSON file, with dots between levels."""
    python: Reference | None = None
    """A function that takes the path of `file`, or else of the case folder, and returns the number."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        exactly_one(self, "column", "regex", "key", "python")
        only_with(self, "file", "column", "regex", "key")
        only_with(self, "column", "where", "reduce", "mean_of_last")
        only_with(self, "mean_of_last", "settled")
        if self.reduce and self.mean_of_last:
            raise ValueError("has both reduce and mean_of_last. Keep one.")
        return self
