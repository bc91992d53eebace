"""`mfstudy predict`: a study's predictions for a table of designs."""

from pathlib import Path

import pandas as pd

from mfstudy.answer.results import Results
from mfstudy.errors import listed
from mfstudy.runs import observations
from mfstudy.runs.data import all_words
from mfstudy.study.tables.sheet import blaming, read_sheet


def predict(results: Results, table: Path) -> tuple[pd.DataFrame, list[str]]:
    """Return the designs with their predictions and standard errors, and warnings about designs out of bounds."""
    study, designs = results.study, {}
    with blaming(table):
        sheet = read_sheet(table, study.variables, all_words(study))
        columns = sheet.columns(study.variables)
        if missing := [name for name in study.inputs if name not in columns]:
            present = listed(filter(None, sheet.header))
            raise ValueError(f"it has no column {listed(missing)}. Its columns are: {present}")
        for line, cells in sheet.lines():
            texts = {name: cells[index] for name, index in columns.items()}
            try:
                for name, fixed in study.fixed.items():
                    sheet.require(texts.get(name, ""), name, fixed)
                designs[line] = {name: sheet.value(texts[name], name, study.variables[name]) for name in study.inputs}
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
