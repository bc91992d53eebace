"""Finds the study's words that bash would run as code, such as the choice `a;touch x` in `solver {{ name }}`."""

import re
import shlex
from collections.abc import Iterator
from typing import Any

from jinja2 import nodes

from mfstudy.study.code.template import COMMAND, Template

_SHELL_SCRIPT = re.compile(r"#!.*\b(ba|da|k|z)?sh\b")
_CONTEXT = re.compile(
    r"""(?P<literal> (?<!\S)\#[^\n]* | <<-?\s*['"\\](?P<end>\w+)[^\n]*\n .*? (^\t*(?P=end)$|\Z) )
    | (?P<here_document> <<-?\s*(?P<mark>\w+)[^\n]*\n .*? (^\t*(?P=mark)$|\Z) )
    | (?P<bare> \\. | <<< | "[^"]*\$\([^")]*\Z | \0 )  # inside "$( a new command begins
    | (?P<single_quotes> '[^']*'? )
    | (?P<double_quotes> "(\\.|[^"\\])*"? )""",
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)
_UNSAFE = {
    "bare": r"""^(?!('[^']*'|"'")+$).*([;&|<>()$`\\"'*?[{]|(?<!\S)[#~])""",
    "single_quotes": "'",
    "double_quotes": r'[$`\\"]',
    "here_document": r"[$`\\]",
}
"""What bash interprets in each context. Spaces are allowed, since a word such as `-a -b` may be meant to split."""


def warnings(template: Template) -> Iterator[str]:
    """Name each variable or setting with a word that is unprotected in the command or in a shell script."""
    study = template.study
    words: dict[str, list[Any]] = {name: list(variable.words) for name, variable in study.variables.items()}
    for settings in (study.fixed, *study.conditions.values(), template.fidelity.parameters):
        for name, value in settings.items():
            words.setdefault(name, []).append(str(value))
    for source, text in template.sources.items():
        if source == COMMAND or source.endswith((".sh.j2", ".bash.j2")) or _SHELL_SCRIPT.match(text):
            for line, name, word in _unprotected(template.environment.parse(text), dict(words)):
                yield (
                    f'For {template.name}, bash would take the word "{word}" for code in {source}, line {line}. '
                    f"Write {{{{ {name} | quote }}}} outside any quotes, or {{{{ {name} | safe }}}} if it is code."
                )


def _unprotected(tree: nodes.Template, words: dict[str, list[str]]) -> Iterator[tuple[int, str, str]]:
    """The line, name and first unsafe word of each `{{ }}` that has one. `words` lists the values of each name."""
    script = ""
    for statement in tree.find_all((nodes.Output, nodes.Assign, nodes.For)):
        match statement:
            case (
                nodes.Assign(target=nodes.Name(name=name), node=value)
                | nodes.For(target=nodes.Name(name=name), iter=value)
            ):
                words[name] = [word for _, word in _printed(value, words)]
            case nodes.Output(nodes=parts):
                for part in parts:
                    if printed := _printed(part, words):
                        *_, context = _CONTEXT.finditer(script + "\0")  # \0 marks the place of the word
                        unsafe = _UNSAFE.get(str(context.lastgroup), "(?!)")
                        yield from [(part.lineno, name, word) for name, word in printed if re.search(unsafe, word)][:1]
                    script += part.data if isinstance(part, nodes.TemplateData) else "_"


def _printed(node: nodes.Node, words: dict[str, list[str]]) -> list[tuple[str, str]]:
    """Each name and word whose text an expression can print. What a helper returns is unknown, and is left out."""
    match node:
        case nodes.Name(name=name):
            return [(name, word) for word in words.get(name, [])]
        case nodes.Filter(name="quote", node=nodes.Node() as operand):
            return [(name, shlex.quote(word)) for name, word in _printed(operand, words)]
        case nodes.Filter(name="safe" | "length") | nodes.Compare() | nodes.Test() | nodes.Call(node=nodes.Name()):
            return []
    operands = node.iter_child_nodes(exclude=("test", "arg"))  # a condition or a key only selects the text
    return [pair for operand in operands for pair in _printed(operand, words)]
