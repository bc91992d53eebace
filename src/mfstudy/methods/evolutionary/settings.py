from typing import Annotated, ClassVar, Literal

from pydantic import Field

from mfstudy.study.fields import Count, NonNegative
from mfstudy.study.settings import Direct


class Evolutionary(Direct):
    """A genetic search for many variables and many local optima. A model stands in for most of its runs."""

    takes_discrete: ClassVar[bool] = True

    name: Literal["evolutionary"]
    population: Annotated[Count, Field(ge=4, le=1000)] | None = None
    """The number of designs. The default is a tenth of the budget, from 8 to 50, and no less than `workers`."""
    tolerance: NonNegative = 0.1
    """A design is run if the model's error exceeds this share of the output's spread, at first. 0 uses no model."""

    @property
    def models_whole_space(self) -> bool:
        return self.tolerance > 0
