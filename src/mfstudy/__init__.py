"""Multi-fidelity, robust design studies. The names here are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mfstudy.results import open_results
    from mfstudy.runner.in_memory import run_in_memory
    from mfstudy.runner.load import load_study
    from mfstudy.runner.planner import Planner

__all__ = ["Planner", "load_study", "open_results", "run_in_memory"]
_HOMES = dict(zip(__all__, ["runner.planner", "runner.load", "results", "runner.in_memory"], strict=True))


def __getattr__(name: str) -> Any:
    """Import on first use: every job starts a process, and most need neither pandas nor scipy."""
    if name not in _HOMES:
        raise AttributeError(f"module 'mfstudy' has no attribute {name!r}")
    return getattr(import_module(f"mfstudy.{_HOMES[name]}"), name)
