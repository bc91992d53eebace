"""`mfstudy predict`: a study's predictions for a table of designs."""

from pathlib import Path

import pandas as pd

from mfstudy.answer.results import Results
from mfstudy.errors import listed
from mfstudy.runs import observations
from mfstudy.runs.data import all_words
from mfstudy.study.tables.sheet import blaming, column_of, read_sheet


def predict(results: Results, table: Path) -> tuple[pd.DataFrame, list[str]]:
    """The designs with each prediction and its standard error, and warnings of those that are extrapolated."""
    study, designs = results.study, {}
    with blaming(table):
        sheet = read_sheet(table, study.variables, all_words(study))
        places = {
            name: place
            for name in study.variables
            if (place := column_of(sheet.header, name, study.variables)) is not None
        }
        if missing := [name for name in study.inputs if name not in places]:
            raise ValueError(
                f"it has no column {listed(missing)}. Its columns are: {listed(filter(None, sheet.header))}"
            )
        for line, cells in sheet.lines():
            try:
                for name in study.fixed.keys() & places.keys():
                    sheet.require(cells[places[name]], name, study.fixed[name])
                designs[line] = {
                    name: sheet.value(cells[places[name]], name, study.variables[name]) for name in study.inputs
                }
            except ValueError as error:
                raise ValueError(f"line {line}: {error}") from None
    given = observations.as_designs(study, pd.DataFrame(designs.values(), index=list(designs)))
    outside = {name: given.index[~given[name].between(*bounds)] for name, bounds in study.bounds.items()}
    warnings = [
        f"{name} is outside its bounds on line {listed(lines, 5)}, where the model extrapolates."
        for name, lines in outside.items()
        if len(lines)
    ]
    return given.join(results.predict(given)), warnings
