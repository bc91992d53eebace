"""Parse the `failure` comparison of a reliability analysis into a margin, which is at most 0 where the part fails."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from mfstudy.arrays import Array
from mfstudy.study.expressions import FUNCTIONS, NotArithmetic, parse

_SIGNS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}


@dataclass(frozen=True)
class Failure:
    """The comparison of the formula `response` with a number. `a < b` of two quantities becomes `a - b < 0`."""

    response: str
    comparison: str
    threshold: float

    @property
    def sign(self) -> int:
        return 1 if "<" in self.comparison else -1

    def margins(self, columns: Mapping[str, Any]) -> Array:
        """Return each row's margin. A response equal to the threshold fails only under <= or >=."""
        names = parse(self.response).names
        margins = self.margin_of(parse(self.response)({name: columns[name] for name in names if name in columns}, {}))
        return margins if "=" in self.comparison else np.where(margins == 0, np.finfo(float).tiny, margins)

    def margin_of(self, response: Array) -> Array:
        return self.sign * (response - self.threshold)

    def response_at(self, margin: Any) -> Any:
        return self.threshold + self.sign * margin


@cache
def parse_failure(text: str) -> Failure:
    """Parse one comparison. Raises ValueError, with a remedy, for anything else."""
    try:
        formula = parse(text)
    except NotArithmetic as error:
        hint = "Write one comparison, such as cl <= 0.4. For two ways to fail, write min(g1, g2) <= 0."
        raise ValueError(f"{error.fault}. {hint}") from None
    if not isinstance(formula.tree, ast.Compare) or type(formula.tree.ops[0]) not in _SIGNS or not formula.names:
        raise ValueError(f"is '{text[:80]}'. Write a comparison that is true when the part fails, such as cl <= 0.4.")
    for call in sorted(formula.calls - FUNCTIONS.keys()):
        raise ValueError(f"calls {call}. Put that in `derived`, and compare its name here.")
    left, right = ast.unparse(formula.tree.left), ast.unparse(formula.tree.comparators[0])
    comparison = _SIGNS[type(formula.tree.ops[0])]
    if not parse(left).names:
        left, right, comparison = right, left, comparison.translate(str.maketrans("<>", "><"))
    if parse(right).names:
        difference = ast.BinOp(parse(left).tree, ast.Sub(), parse(right).tree)
        return Failure(ast.unparse(difference), comparison, 0.0)
    if not np.isfinite(threshold := float(parse(right)({}, {}))):
        raise ValueError(f"compares with {right[:80]}, which is not a finite number. Correct it.")
    return Failure(left, comparison, threshold)
