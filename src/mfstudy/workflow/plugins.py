"""Puts our executors in the place of Snakemake's `slurm` and `cluster-generic`, so that any profile gets them."""

import os
import sys
from typing import Any

from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry  # type: ignore[import-untyped]


def install() -> None:
    """Register a placeholder for each, since Snakemake does not yet say which executor it will use."""
    for name, plugin in ExecutorPluginRegistry().plugins.items():
        if name in ("slurm", "cluster-generic"):
            plugin.executor = type(name, (_Placeholder,), {})
    os.environ["MFSTUDY_PYTHON"] = sys.executable  # for the commands of the profiles


class _Placeholder:
    """Imports and creates our executor when Snakemake calls for it. A local run never does."""

    def __new__(cls, *arguments: Any) -> Any:
        try:
            from mfstudy.workflow.executors import Generic, Slurm

            return (Slurm if cls.__name__ == "slurm" else Generic)(*arguments)
        except (ImportError, AttributeError, TypeError) as error:
            sys.exit(
                f"mfstudy cannot submit jobs with this version of Snakemake or of its executor plugins: {error}.\n"
                "Install mfstudy again with pip, which brings the versions that it supports. Local runs still work."
            )
