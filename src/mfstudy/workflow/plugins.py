"""Replaces the executors `slurm` and `cluster-generic` with ours. Profiles and flags keep using those names."""

import os
import sys
from typing import Any

from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry  # type: ignore[import-untyped]


def install() -> None:
    """Register a placeholder for each. While the Snakefile is read, the chosen executor is not yet known."""
    for name, plugin in ExecutorPluginRegistry().plugins.items():
        if name in ("slurm", "cluster-generic"):
            plugin.executor = type(name, (_Placeholder,), {})
    os.environ["MFSTUDY_PYTHON"] = sys.executable  # for the commands of the profiles


class _Placeholder:
    """Imports our executor only when Snakemake creates it, which a local run never does. Snakemake needs a class."""

    def __new__(cls, *arguments: Any) -> Any:
        try:
            from mfstudy.workflow.executors import Generic, Slurm

            return (Slurm if cls.__name__ == "slurm" else Generic)(*arguments)
        except (ImportError, AttributeError, TypeError) as error:
            sys.exit(
                f"mfstudy cannot submit jobs with this version of Snakemake or of its executor plugins: {error}.\n"
                "Install mfstudy again with pip, which brings the versions that it supports. Local runs still work."
            )
