"""The cells of an Excel workbook's sheets, as text."""

import io
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

Cells = list[list[str]]
"""Every row from the first on, blank ones too."""

UNCALCULATED = "a formula that was never calculated"
"""The text given to such a cell, so that it is not taken for an empty one. Scripts save workbooks with these."""


def visible_sheets(raw: bytes, most_rows: int) -> dict[str, Cells]:
    """The visible sheets, by title. A formula gives its saved value. Raises ValueError unless `raw` is .xlsx."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that openpyxl does not know
            values, formulas = (dict(_sheets(raw, most_rows, data_only)) for data_only in (True, False))
    except ImportError:
        raise ValueError("it is a workbook, and openpyxl is missing. Install that, or save the table as CSV") from None
    except Exception as error:  # what zipfile, the XML parser and openpyxl raise has no common type
        raise ValueError(f"it is not a readable .xlsx workbook ({error}). Save the table as CSV or .xlsx") from None
    return {
        title: [list(map(_text, *pair)) for pair in zip(rows, formulas[title], strict=True)]
        for title, rows in values.items()
    }


def _sheets(raw: bytes, most_rows: int, data_only: bool) -> Iterator[tuple[str, list[Any]]]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only, keep_links=False)
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()  # some programs state too few rows
            yield sheet.title, list(islice(sheet.iter_rows(), most_rows))


def _text(cell: Any, source: Any) -> str:
    if cell.value is not None:
        return str(cell.value).strip()
    is_empty_text = cell.data_type in ("s", "str")  # the result of =IF(..., "")
    return UNCALCULATED if source.data_type == "f" and not is_empty_text else ""
