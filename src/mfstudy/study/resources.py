"""The `resources` of a fidelity: what one of its jobs needs."""

from difflib import get_close_matches
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from mfstudy.errors import suggest
from mfstudy.study.fields import Count, Minutes

_SPELL_CHECKED = ("threads", "tasks", "mem_mb", "runtime")
"""A key close to one of these is a misspelling. The other keys are not checked, as executors have similar ones."""


class Resources(BaseModel):
    """What one job needs. Any other key, such as `slurm_partition`, goes to Snakemake as it is."""

    model_config = ConfigDict(extra="allow", frozen=True, defer_build=True)
    __pydantic_extra__: dict[str, int | str] = Field(init=False)

    threads: Count = 1
    """Cores for each process."""
    tasks: Count = 1
    """MPI ranks. The command finds the number in $MFSTUDY_TASKS."""
    mem_mb: int | None = None
    """Megabytes of memory on each node."""
    runtime: Minutes | None = None
    """The time for each case: minutes, or as in 2:00:00. By default it follows from `timeout`."""
    nodes: Count | None = None
    """How many nodes the ranks are spread over."""
    tasks_per_node: Count | None = None
    """MPI ranks on each node."""

    @property
    def ranks(self) -> int:
        """`tasks`, or else the number that the ranks for each node or for each GPU come to."""
        if self.tasks > 1:
            return self.tasks
        if self.tasks_per_node:
            return self.tasks_per_node * (self.nodes or 1)
        gpus, per_gpu = (str((self.model_extra or {}).get(key)) for key in ("gpu", "tasks_per_gpu"))
        return max(1, int(gpus) * int(per_gpu)) if gpus.isdecimal() and per_gpu.isdecimal() else 1

    @model_validator(mode="after")
    def _no_misspellings(self) -> Self:
        for key in self.model_extra or {}:
            if get_close_matches(key, _SPELL_CHECKED, cutoff=0.85) or not key.isidentifier():
                raise ValueError(f"has the unknown key '{key}'. {suggest(key, Resources.model_fields)}")
        return self
