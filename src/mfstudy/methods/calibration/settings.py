from collections.abc import Mapping
from typing import Literal

from mfstudy.methods.calibration.measurements import measurements_in
from mfstudy.study.definition import Definition
from mfstudy.study.fields import Name, Positive, Text
from mfstudy.study.settings import Emulated
from mfstudy.study.tables.sheet import Sheet


class Calibration(Emulated):
    """The posterior distribution of the uncertain variables, given a table of measurements."""

    name: Literal["calibration"]
    measurements: Text
    """A table with a column for each measured output, and for each variable that is a condition of the measurement."""
    sd: dict[Name, Positive] = {}
    """Each output's measurement error, used where no column <output>_sd gives it. With neither, it is inferred."""

    def tables(self) -> dict[str, tuple[str, list[str]]]:
        return {"measurements": (self.measurements, list(self.sd))}

    def check_tables(self, study: Definition, tables: Mapping[str, Sheet]) -> None:
        measurements_in(tables["measurements"], study, self, self.sd, None)
