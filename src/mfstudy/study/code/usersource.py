"""What the user's Python files define, and whether that has changed, found without running them."""

import ast
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from mfstudy.errors import StudyError
from mfstudy.study.code.usercode import locate
from mfstudy.text import decode, digest


def may_define(path: Path, name: str) -> bool:
    """Whether a file defines or imports a name. A star import may provide any name."""
    return any({name, "*"} & _bound(statement) for statement in _parse(path).body)


def fingerprint(path: Path, names: Iterable[str]) -> str:
    """A hash of the statements that define these names and all that they use. Comments and layout don't count."""
    used, needed = _closure(_parse(path).body, names, _bound)
    return digest([_essence(statement, needed) for statement in used])


def setup_fingerprint(path: Path, names: Iterable[str]) -> str:
    """A hash of the statements that change those objects in place, such as `settings.update(re=3e6)`. Empty if none."""
    statements, names = _parse(path).body, list(names)
    defining, _ = _closure(statements, names, _bound)
    effects = _Effects(statements)
    used, needed = _closure(statements, names, lambda statement: _bound(statement) | effects.of(statement))
    further = [_essence(statement, needed) for statement in used if statement not in defining]
    return digest(further) if further else ""


def whole_fingerprint(path: Path, names: Sequence[str]) -> str:
    """Both hashes. Without in-place changes it equals `fingerprint`, so stored case names stay valid."""
    return fingerprint(path, names) + setup_fingerprint(path, names)


def function_fingerprint(folder: Path, reference: str) -> str:
    """The `whole_fingerprint` of the function in a reference such as `models.py:estimate`."""
    path, name = locate(folder, reference)
    return whole_fingerprint(path, [name])


def names_in_strings(path: Path, names: Iterable[str]) -> list[str]:
    """The names that occur in a file as strings, or that one of its f-strings could produce."""
    patterns = []
    for node in ast.walk(_parse(path)):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            patterns.append(re.escape(node.value))
        elif isinstance(node, ast.JoinedStr) and any(isinstance(part, ast.Constant) for part in node.values):
            parts = (re.escape(str(part.value)) if isinstance(part, ast.Constant) else r"\w+" for part in node.values)
            patterns.append("".join(parts))
    return [name for name in names if any(re.fullmatch(pattern, name) for pattern in patterns)]


def _parse(path: Path) -> ast.Module:
    try:
        return ast.parse(decode(path.read_bytes()))
    except SyntaxError as error:
        raise StudyError(f"{path}, line {error.lineno}, is not valid Python: {error.msg}.") from None


def _closure(
    statements: list[ast.stmt], names: Iterable[str], sets: Callable[[ast.stmt], set[str]]
) -> tuple[list[ast.stmt], set[str]]:
    """The statements that these names depend on, directly or not, and every name that those statements use."""
    needed, used, targets = set(names), set[int](), list(map(sets, statements))
    while new := [i for i, assigned in enumerate(targets) if i not in used and assigned & needed]:
        used.update(new)
        needed |= {name for i in new for name in _mentioned(statements[i])}
    return [statements[i] for i in sorted(used)], needed


def _mentioned(node: ast.AST) -> set[str]:
    return {inner.id for inner in ast.walk(node) if isinstance(inner, ast.Name)}


class _Effects:
    """The objects that a module's statements may change in place when it is imported."""

    def __init__(self, statements: list[ast.stmt]) -> None:
        self.functions = {s.name: s for s in statements if isinstance(s, ast.FunctionDef)}
        self.aliases: dict[str, set[str]] = {}
        for statement in statements:
            match statement:
                case ast.Assign(value=ast.Name() | ast.Attribute() | ast.Subscript() as source) | ast.For(iter=source):
                    targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
                    names = [target.id for target in targets if isinstance(target, ast.Name)]
                    self.aliases |= dict.fromkeys(names, _mentioned(source))

    def of(self, statement: ast.stmt) -> set[str]:
        changed = self._changed(statement, frozenset())
        return changed.union(*(self.aliases.get(name, set()) for name in changed))

    def _changed(self, node: ast.AST, calling: frozenset[str]) -> set[str]:
        changed, inner = set[str](), list(ast.iter_child_nodes(node))
        match node:
            case ast.If(test=test) if "__name__" in _mentioned(test):
                return changed
            case ast.FunctionDef(decorator_list=decorators):  # its body runs only when it is called
                inner = [ast.Call(decorator, [], []) for decorator in decorators]
            case ast.Attribute(ctx=ast.Store() | ast.Del()) | ast.Subscript(ctx=ast.Store() | ast.Del()):
                changed = _root(node)
            case ast.Global(names=names):
                changed = set(names)
            case ast.Expr(value=ast.Call(func=ast.Attribute() as method)):
                changed = _root(method)
            case ast.Expr(value=ast.Call(func=ast.Name(id=name), args=arguments)) if name != "print":
                changed = set().union(*map(_root, arguments))
            case ast.Call(func=ast.Name(id=name)) if name in self.functions.keys() - calling:
                function = self.functions[name]
                local = {part.arg for part in ast.walk(function.args) if isinstance(part, ast.arg)}
                changed = set().union(*(self._changed(line, calling | {name}) for line in function.body)) - local
        return changed.union(*(self._changed(child, calling) for child in inner))


def _root(node: ast.AST) -> set[str]:
    """The name with which a chain such as `settings.flow["re"]` begins, if it is one."""
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    return {node.id} if isinstance(node, ast.Name) else set()


def _bound(statement: ast.AST) -> set[str]:
    """The module-level names that a statement sets or changes."""
    match statement:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name) | ast.Name(id=name, ctx=ast.Store()):
            return {name}
        case ast.alias(name=name, asname=alias):
            return {alias or name.partition(".")[0]}
        case ast.Subscript(value=ast.Name(id=name), ctx=ast.Store()):
            return {name}
    return set().union(*map(_bound, ast.iter_child_nodes(statement)))


def _essence(statement: ast.stmt, needed: set[str]) -> str:
    """A statement's text without its docstrings and without imported names that are not needed."""
    if isinstance(statement, ast.Import | ast.ImportFrom):
        statement.names = [alias for alias in statement.names if _bound(alias) & needed]
    for node in ast.walk(statement):
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and ast.get_docstring(node) is not None:
            node.body = node.body[1:]
    return ast.unparse(statement)
