"""The `resources` of a fidelity: what one of its jobs needs."""

from difflib import get_close_matches
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from mfstudy.errors import suggest
from mfstudy.study.fields import Count


class Resources(BaseModel):
    """What one job needs. Any other key, such as `slurm_partition`, goes to Snakemake as it is."""

    model_config = ConfigDict(extra="allow", frozen=True, use_attribute_docstrings=True)
    __pydantic_extra__: dict[str, int | str] = Field(init=False)

    threads: Count = 1
    """Cores for each process."""
    tasks: Count = 1
    """MPI ranks. The command finds the number in $MFSTUDY_TASKS."""
    mem_mb: int | None = None
    """Memory in megabytes."""
    runtime: Count | None = None
    """Minutes for each case."""

    @model_validator(mode="after")
    def _no_misspellings(self) -> Self:
        for key in self.model_extra or {}:
            if get_close_matches(key, Resources.model_fields, cutoff=0.85) or not key.isidentifier():
                raise ValueError(f"has the unknown key '{key}'. {suggest(key, Resources.model_fields)}")
        return self
