"""The methods. Each fits `base.Method`. None runs a solver or writes a file, and only `study` reads one for them."""

from importlib import import_module
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from mfstudy.methods.base import Method


def named(name: str) -> "Method":
    """The method that a checked `method.name` names."""
    return cast("Method", import_module(f"{__name__}.{name}"))
