"""The arithmetic of `derived`. Python's parser builds the tree; only the nodes listed here are ever run."""

import ast
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import numpy as np

from mfstudy.arrays import Array

MAX_LENGTH = 10_000
MAX_DEPTH = 250

Functions = Mapping[str, Callable[..., Any]]

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_UNARY = (
    *("abs", "sign", "floor", "ceil", "sqrt", "cbrt", "square", "exp", "expm1", "log", "log1p", "log2", "log10"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh"),
    *("degrees", "radians", "deg2rad", "rad2deg"),
)
_ARITY = dict.fromkeys(_UNARY, 1) | dict.fromkeys(("arctan2", "hypot", "power"), 2) | {"clip": 3, "where": 3}
FUNCTIONS: Functions = {
    **{name: getattr(np, name) for name in _ARITY},
    **dict.fromkeys(("min", "minimum"), lambda *terms: reduce(np.minimum, terms)),
    **dict.fromkeys(("max", "maximum"), lambda *terms: reduce(np.maximum, terms)),
}
CONSTANTS = {"pi": np.pi, "e": np.e}


class NotArithmetic(ValueError):
    """Text that is not a valid formula. `fault` is the cause alone, for callers that give another remedy."""

    def __init__(self, fault: str, remedy: str) -> None:
        super().__init__(f"{fault}. {remedy}")
        self.fault = fault


@dataclass(frozen=True)
class Expression:
    """A checked formula, with the names that it reads and the functions that it calls."""

    tree: ast.expr
    names: frozenset[str]
    calls: frozenset[str]

    def __call__(self, values: Mapping[str, Any], helpers: Functions) -> Array:
        """Evaluate element by element. Division by zero and the like give inf or NaN, silently."""
        with np.errstate(all="ignore"):
            return _evaluate(self.tree, {**CONSTANTS, **values}, {**helpers, **FUNCTIONS})

    def is_whole(self, integers: Container[str]) -> bool:
        """Whether the formula always gives an integer, if the names in `integers` are integers."""
        return _is_whole(self.tree, integers)

    def word_faults(self, words: Mapping[str, list[str]]) -> Iterator[str]:
        """Errors in the use of words, which may only be compared or given to a helper. `words` maps names to words."""
        allowed: list[ast.AST] = []
        for node in ast.walk(self.tree):
            match node:
                case ast.Call(func=ast.Name(id=name), args=operands) if name not in FUNCTIONS:
                    allowed += operands
                case ast.Compare(left=left, ops=[ast.Eq() | ast.NotEq()], comparators=[right]):
                    sides = [_possible_words(side, words) for side in (left, right)]
                    allowed += [left, right] if all(sides) else []
                    if all(sides) and not set(sides[0]) & set(sides[1]):
                        yield f"has {ast.unparse(node)}, but those are never equal. Check the spelling."
                case ast.Name() | ast.Constant() if _possible_words(node, words) and node not in allowed:
                    yield (
                        f"has the word {ast.unparse(node)[:80]} where a number belongs. "
                        "Compare it, as in where(profile == 'round', 1, 2), or give it to a helper."
                    )


def _possible_words(node: ast.expr, words: Mapping[str, list[str]]) -> list[str]:
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return [node.value]
    return words.get(node.id, []) if isinstance(node, ast.Name) else []


def _is_whole(node: ast.expr, integers: Container[str]) -> bool:
    match node:
        case ast.Constant(value=value):
            return isinstance(value, int)
        case ast.Name(id=name):
            return name in integers
        case ast.Call(func=ast.Name(id="floor" | "ceil")):
            return True
        case ast.Call(func=ast.Name(id="abs" | "square" | "min" | "max" | "minimum" | "maximum" | "clip"), args=terms):
            pass
        case ast.Call(func=ast.Name(id="where"), args=[_, *terms]):
            pass
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub() | ast.Mult() | ast.Mod() | ast.Pow(), right=right):
            terms = [left, right]
        case ast.UnaryOp(operand=operand):
            terms = [operand]
        case _:
            return False
    return all(_is_whole(term, integers) for term in terms)


def as_array(values: Any) -> Array:
    """Numbers as floats, and words as they are."""
    array = np.asarray(values)
    is_text = array.dtype.kind in "UTO" and (not array.size or isinstance(array.flat[0], str))
    return array.astype(object) if is_text else np.asarray(values, dtype=float)


@cache
def parse(text: str) -> Expression:
    """Parse and check a formula. Raises ValueError, with the remedy, for anything but arithmetic."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"is longer than {MAX_LENGTH:,} characters. Split it, or use `helpers`.")
    try:
        tree = ast.parse(" ".join(text.split()), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise NotArithmetic(f"'{text[:80]}' is not a formula", "Write one such as cl / cd.") from None
    names, calls = set[str](), set[str]()
    _check(tree, names, calls, depth=0)
    return Expression(tree, frozenset(names), frozenset(calls))


def _check(node: ast.expr, names: set[str], calls: set[str], depth: int) -> None:
    if depth > MAX_DEPTH:
        raise ValueError(f"is nested more than {MAX_DEPTH} deep. Split it, or use `helpers`.")
    match node:
        case ast.Constant(value=int() | float() as value) if abs(value) < 1e308:
            return
        case ast.Constant(value=str()):
            return
        case ast.Name(id=name):
            names.add(name)
            return
        case ast.BinOp(op=ast.BitXor()):
            raise ValueError("uses ^. Write a power as **.")
        case ast.Call(func=ast.Name(id=name), args=[_, *_] as operands, keywords=[]):
            if len(operands) != _ARITY.get(name, len(operands)):
                raise ValueError(f"gives {name} {len(operands)} arguments, and it takes {_ARITY[name]}.")
            calls.add(name)
        case _:
            operands = _operation(node)[1]
    for operand in operands:
        _check(operand, names, calls, depth + 1)


def _operation(node: ast.expr) -> tuple[Callable[..., Any], list[ast.expr]]:
    match node:
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)], [operand]
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)], [left, right]
        case ast.Compare(left=left, ops=[test], comparators=[right]) if type(test) in _OPERATORS:
            return _OPERATORS[type(test)], [left, right]
    raise NotArithmetic(
        f"has '{ast.unparse(node)[:80]}', which is not allowed",
        "Use numbers, names, + - * / ** %, comparisons and functions such as sqrt(x).",
    )


def _evaluate(node: ast.expr, values: Mapping[str, Any], functions: Functions) -> Array:
    match node:
        case ast.Constant(value=value):
            return as_array(value)
        case ast.Name(id=name):
            return as_array(values[name])
        case ast.Call(func=ast.Name(id=name), args=operands):
            operation = functions[name]
        case _:
            operation, operands = _operation(node)
    return np.asarray(operation(*(_evaluate(term, values, functions) for term in operands)), dtype=float)
