"""The keys of `subset`."""

from typing import Annotated, Literal

from pydantic import Field

from mfstudy.study.fields import Count, Probability
from mfstudy.study.settings import Direct


class Subset(Direct):
    """Subset simulation, for budgets of thousands of runs. It needs no model."""

    name: Literal["subset"]
    samples: Annotated[Count, Field(ge=10)] | None = None
    """The size of a level. A fifth as many chains step together. The default depends on the budget."""
    cheap_share: Probability | None = None
    """The share of the budget for the lower fidelities. By default a half, up to 1000 runs a variable each."""
