from typing import Literal

from mfstudy.study.settings import Local


class PatternSearch(Local):
    """A local search for a solver with kinks, jumps or failures. It runs only the highest fidelity."""

    name: Literal["pattern_search"]
    oracle: bool = True
    """Whether a treed Gaussian process adds its most promising designs to each round."""
