from typing import Annotated, Literal

from pydantic import Field

from mfstudy.study.fields import Count, Probability
from mfstudy.study.settings import Direct


class Subset(Direct):
    """Subset simulation, for budgets of thousands of runs. It needs no model."""

    name: Literal["subset"]
    samples: Annotated[Count, Field(ge=10)] | None = None
    """The number of runs in a level. A fifth as many chains run in parallel. The default depends on the budget."""
    cheap_share: Probability | None = None
    """The lower fidelities' share of the budget. The default is a half, up to 1000 runs per variable for each."""
