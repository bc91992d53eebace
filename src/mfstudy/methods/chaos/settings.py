from typing import Annotated, ClassVar, Literal

from pydantic import Field

from mfstudy.study.definition import Definition
from mfstudy.study.fields import Count, Name, Number, Probability
from mfstudy.study.settings import Analysis


class Chaos(Analysis):
    """The outputs' moments, quantiles and Sobol indices, from polynomial expansions."""

    refits_each_round: ClassVar[bool] = False

    name: Literal["chaos"]
    algorithm: Literal["regression", "least_squares", "tensor_grid", "sparse_grid", "collocation"] = "regression"
    """The two regressions use any runs of any fidelity. The grids make their own runs, of the highest fidelity."""
    order: Annotated[Count, Field(le=30)] | None = None
    """The highest total degree of a regression, the degree of a tensor grid, or the level of a sparse one."""
    outputs: Annotated[list[Name], Field(min_length=1)] | None = None
    """The quantities to expand. By default, every output and every derived quantity that needs a solver."""
    quantiles: list[Annotated[Number, Field(ge=1e-4, le=1 - 1e-4)]] = [0.01, 0.05, 0.5, 0.95, 0.99]
    """The probabilities whose quantiles are wanted."""
    tolerance: Probability = 1e-4
    """The error, as a share of each output's standard deviation, at which the study stops early."""

    @property
    def is_grid(self) -> bool:
        return self.algorithm not in ("regression", "least_squares")

    def quantities(self, study: Definition) -> list[str]:
        return list(dict.fromkeys(self.outputs or []))

    def check(self, study: Definition) -> None:
        super().check(study)
        for name in self.outputs or []:
            if name in study.variables:
                raise ValueError(f"method.outputs: {name} is a variable. Name outputs or derived quantities.")
        if self.is_grid and not (study.allowance and study.fidelities[study.top].runnable):
            raise ValueError(
                f"method.algorithm: {self.algorithm} needs its own runs of {study.top}, and none can be made. "
                "Give it a solver and a budget, or use regression."
            )
