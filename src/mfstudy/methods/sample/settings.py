"""The keys of `sample`."""

from typing import Literal

from mfstudy.study.settings import Designed


class Sample(Designed):
    """Run a space-filling design, fit the model and report."""

    name: Literal["sample"]
