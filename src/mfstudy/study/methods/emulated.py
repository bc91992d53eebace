"""The keys that `evidence` and `calibration` share."""

from mfstudy.study.fields import Count
from mfstudy.study.methods.base import Analysis


class Emulated(Analysis):
    """The settings of an analysis that answers from models of the solver, and refines them round by round."""

    batch: Count | None = None
    """The most runs of the highest fidelity in each round after the first. By default it grows with the runs made."""
