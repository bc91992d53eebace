"""A study file's YAML: read strictly and within limits, and merged with the file that it extends."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from mfstudy.errors import StudyError
from mfstudy.text import decode

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_ITEMS = 200_000
_UNREADABLE = "\N{REPLACEMENT CHARACTER}"
_SPECIAL_SPACE = "[\u00a0\u2000-\u200b\u202f\u3000]"
"""Characters in text pasted from a web page that look like spaces. YAML takes them for letters."""


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, where YAML would drop the first, and keeps keys such as `no` and `1` as text."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    problem = f"the key '{key.value}' is there twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                if not key.style and re.search(f"(^|:){_SPECIAL_SPACE}", key.value):
                    raise yaml.MarkedYAMLError(problem=f"{key.value!r} is not a key", problem_mark=key.start_mark)
                seen.add(key.value)
                key.tag = "tag:yaml.org,2002:str"
        return super().construct_mapping(node, deep)


def _number(loader: _Loader, node: Any) -> Any:
    """Parse a number, but keep 2:00:00 and 0012 as text. YAML 1.1 would read them in base 60 and base 8."""
    is_text = ":" in node.value or re.fullmatch(r"0\d+", node.value)  # only its key can tell a time's unit
    return node.value if is_text else yaml.SafeLoader.yaml_constructors[node.tag](loader, node)


_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)
_Loader.add_constructor("tag:yaml.org,2002:int", _number)
_Loader.add_constructor("tag:yaml.org,2002:float", _number)


def read_document(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise StudyError(f"{path}: there is no such file. Give the path of a study's YAML file.")
    if path.stat().st_size > MAX_BYTES:
        raise StudyError(f"{path}: is larger than {MAX_BYTES:,} bytes. Put tables of runs under `data`.")
    text = re.sub("[\udc80-\udcff]", _UNREADABLE, decode(path.read_bytes(), keep_bytes=True))
    try:
        _check_size(text)
        document = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise StudyError(f"{path}{line}: {error.problem}. {_remedy(error, text)}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise StudyError(f"{path}: {str(error).splitlines()[0]}.") from None
    if not isinstance(document, dict):
        raise StudyError(f"{path}: is not a study. It needs the keys variables, fidelities and budget.")
    if _UNREADABLE in repr(document):  # in a comment it does no harm
        raise StudyError(f"{path}: has a key or value in an unknown encoding. Save the file as UTF-8.")
    return document


def _remedy(error: yaml.MarkedYAMLError, text: str) -> str:
    for number, line in enumerate(text.splitlines(), start=1):
        if re.match(f"([^#]*[:,-])? *{_SPECIAL_SPACE}", line):
            return f"Line {number} has a no-break or other special space. Type a plain one in its place."
    if error.context:
        return "Indent with spaces, and put quotes round text that holds : { } [ ] or #."
    return "Correct it."


def _check_size(text: str) -> None:
    """Measure the document with its aliases expanded, before anything is built from it."""
    items, open_nodes, sizes = 0, list[tuple[str | None, int]](), dict[str | None, int]()
    for event in yaml.parse(text, _Loader):
        items += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append((event.anchor, items))
            sizes[event.anchor] = MAX_ITEMS  # an alias inside its own anchor has no end
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = open_nodes.pop()
            sizes[anchor] = items - start
        if len(open_nodes) > MAX_DEPTH:
            raise ValueError(f"is nested more than {MAX_DEPTH} deep. No key of a study lies that deep")
        if items > MAX_ITEMS:
            raise ValueError(f"holds more than {MAX_ITEMS:,} items once its aliases are expanded")


def read_study(path: Path, children: tuple[str, ...] = ()) -> dict[str, Any]:
    """Read a study file, merged over the file that it extends. It inherits no name, so it has separate results."""
    document = read_document(path)
    if (base := document.pop("extends", None)) is None:
        return document
    if not isinstance(base, str) or Path(base).name != base or not (path.parent / base).is_file():
        raise StudyError(f"{path}: extends: is {repr(base)[:80]}. Name a study file in the same folder.")
    if base in (path.name, *children):
        raise StudyError(f"{path}: extends: {base} leads back to this file. Break the circle.")
    inherited = read_study(path.parent / base, (path.name, *children))
    return merged(inherited | {"name": f"{path.resolve().parent.name}-{path.stem}"}, document)


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Merge `changes` into `base`, key by key. null removes a key, and a method with another name inherits nothing."""
    result = dict(base)
    for key, value in changes.items():
        old = result.get(key)
        if isinstance(old, Mapping) and isinstance(value, Mapping):
            is_other_method = key == "method" and value.get("name", old.get("name")) != old.get("name")
            value = merged({} if is_other_method else old, value)
        result[key] = value
        if value is None or (value == "null" and key in base):  # `--config` leaves a nested null as text
            del result[key]
    return result
