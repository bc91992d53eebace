"""The values of the columns `status` and `role`."""

from enum import StrEnum
from typing import Any

Row = dict[str, Any]
"""A case or a run, by column."""


class Status(StrEnum):
    PENDING = "pending"
    """Asked for, and not finished. It is never stored."""
    OK = "ok"
    PARTIAL = "partial"
    """A design that lacks a result at a condition that the study needs."""
    OUTLIER = "outlier"
    """It ended well, but the other runs contradict it. That verdict can change, so it is stored as `ok`."""
    FAILED = "failed"
    TIMEOUT = "timeout"
    INVALID = "invalid"
    """It was never run, and cost nothing."""


class Role(StrEnum):
    """Why a case was run. Only `search` is paid from the budget."""

    DATA = "data"
    SEARCH = "search"
    VALIDATION = "validation"
    MESH = "mesh"
    FORMER_MESH = "former_mesh"
    """It was run for a mesh study that has since been removed, or given another parameter."""


MESH_ROLES = (Role.MESH, Role.FORMER_MESH)
