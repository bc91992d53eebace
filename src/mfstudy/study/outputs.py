"""The `outputs` of a fidelity: where each number is to be found in a finished case."""

import math
import re
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mfstudy.study.fields import Count, Positive, Reference, Section, Text, at_most_one, exactly_one, only_with


def _inside_case(path: str) -> str:
    parts = PurePath(path).parts
    if not parts or PurePath(path).is_absolute() or ".." in parts:
        raise ValueError(f"is '{path}', which is not inside the case folder. Give a path relative to it.")
    if any("**" in part and part != "**" for part in parts):
        raise ValueError(f"is '{path}'. ** stands for any folders, so write it between slashes.")
    return path


def _compiles(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"is not a regular expression: {error}.") from None
    return pattern


def _one_group(pattern: str) -> str:
    if (groups := re.compile(pattern).groups) != 1:
        raise ValueError(f"has {groups} groups. Put one pair of brackets round the number, as in 'CD = (\\S+)'.")
    return pattern


def _name_or_position(column: Any) -> Any:
    is_position = isinstance(column, int) and not isinstance(column, bool) and column >= 0
    if not is_position and not (isinstance(column, str) and column):
        raise ValueError(f"is {column!r}. Give the column's name, in quotes if need be, or its number.")
    return column


def _number_or_word(value: Any) -> Any:
    """Parse a value under `where`. YAML 1.1 reads 6e6 as text, and turns true, yes and on into the same boolean."""
    if isinstance(value, bool):
        raise ValueError(f"is {str(value).lower()}. Put the word in quotes, spelt as it is in the table.")
    if not isinstance(value, int | float | str) or value == "":
        raise ValueError("is neither a number nor a word. Give one of them.")
    try:
        wanted = float(value)
    except ValueError:
        if re.fullmatch(r"[+-]?\d+,\d+", str(value)):
            raise ValueError(f"is '{value}'. Give a number, with a point for decimals.") from None
        return value
    if not math.isfinite(wanted):
        raise ValueError(f"is {value}. Give a finite number.")
    return wanted


def _keys_as_text(where: Any) -> Any:
    return {str(key): value for key, value in where.items()} if isinstance(where, dict) else where


CasePath = Annotated[Text, AfterValidator(_inside_case)]
Regex = Annotated[Text, AfterValidator(_compiles)]
ColumnName = Annotated[Text | Annotated[int, Field(ge=0)], BeforeValidator(_name_or_position)]
Where = Annotated[dict[str, Annotated[float | str, BeforeValidator(_number_or_word)]], BeforeValidator(_keys_as_text)]
Component = Literal["x", "y", "z", "magnitude", "xx", "xy", "xz", "yx", "yy", "yz", "zx", "zy", "zz"]


class Output(Section):
    """Where one number is to be found in a finished case."""

    file: CasePath | None = None
    """A path or glob in the case folder. `stdout` and `stderr` hold what the command printed."""
    column: ColumnName | None = None
    """A table's column: its name, or its number from 1. The last row is read, unless a key below says otherwise."""
    component: Component | None = None
    """The part to read of a column of vectors or tensors."""
    where: Where | None = None
    """Use only the rows in which these columns have these numbers or words."""
    reduce: Literal["mean", "min", "max"] | None = None
    """Reduce the column to one number."""
    mean_of_last: Count | None = None
    """Average this many rows at the end of the column."""
    mean_over_last: Positive | None = None
    """Average over this much time at the end, weighted by time. The first column is the time."""
    settled: Positive | None = None
    """The run fails if the averaged rows vary by more than this share of their mean."""
    regex: Annotated[Regex, AfterValidator(_one_group)] | None = None
    """A regular expression with one group. The last match is read."""
    key: Text | None = None
    """A key in a JSON file, with dots between levels."""
    python: Reference | None = None
    """A function that takes the path of `file`, or else of the case folder, and returns the number."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        exactly_one(self, "column", "regex", "key", "python")
        only_with(self, "file", "column", "regex", "key")
        only_with(self, "column", "component", "where", "reduce", "mean_of_last", "mean_over_last")
        if self.column == 0 and self.file is None:
            raise ValueError("has column but no file. Add file, or remove column.")
        if not self.mean_over_last:
            only_with(self, "mean_of_last", "settled")
        at_most_one(self, "reduce", "mean_of_last", "mean_over_last")
        return self
