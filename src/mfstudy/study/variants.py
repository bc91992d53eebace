"""A study as changes to another: by the key `extends`, by a further `--configfile`, or by `--config`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mfstudy.errors import StudyError
from mfstudy.study.document import read_document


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
