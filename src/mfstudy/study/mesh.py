"""The `mesh_study` section."""

from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mfstudy.arrays import Array
from mfstudy.study.expressions import CONSTANTS, FUNCTIONS, parse
from mfstudy.study.fields import Name, Section, Setting, Text


class MeshStudy(Section):
    """Runs of the recommended design and the baseline on a series of meshes. They do not count against the budget."""

    parameter: Name
    """The name of the parameter that sets the mesh, among the highest fidelity's `parameters`."""
    values: Annotated[list[Setting], Field(max_length=20)]
    """Three or more values of that parameter."""
    size: Text | None = None
    """A formula for the typical size of a cell, such as 1 / cells. The default is the parameter itself."""

    @cached_property
    def sizes(self) -> Array:
        return self.size_at(np.array(self.values, dtype=float))

    def size_at(self, values: Array) -> Array:
        return np.broadcast_to(parse(self.size or self.parameter)({self.parameter: values}, {}), len(values))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.values) < 3 or any(isinstance(value, str) for value in self.values):
            raise ValueError("needs three or more numbers as values, since an order takes three meshes.")
        try:
            formula = parse(self.size or self.parameter)
        except ValueError as error:
            raise ValueError(f"has a size that {error}") from None
        if formula.names - CONSTANTS.keys() != {self.parameter} or formula.calls - FUNCTIONS.keys():
            name = self.parameter
            raise ValueError(f"has a size that is not a formula of {name} alone. Write one such as 1 / {name}.")
        if not (np.isfinite(self.sizes) & (self.sizes > 0)).all() or len(set(self.sizes)) < len(self.sizes):
            raise ValueError("must give each mesh a positive size of its own. Change its values, or its size.")
        return self
