"""The Parquet files. pandas is imported only by the functions that give a DataFrame."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from mfstudy.errors import require_version
from mfstudy.store.files import atomic, damaged
from mfstudy.text import FORMULA_SIGNS, number

if TYPE_CHECKING:
    import pandas as pd

_STATE, _STATE_VERSION = b"mfstudy.state", 1


def write_table(path: Path, frame: "pd.DataFrame", state: dict[str, Any] | None = None) -> None:
    """The state travels in the file's metadata, so that a round's runs and state land together."""
    table = pa.Table.from_pandas(frame, preserve_index=False)
    metadata = None if state is None else {_STATE: json.dumps(state | {"version": _STATE_VERSION})}
    with atomic(path) as file:
        pq.write_table(table.replace_schema_metadata(metadata), file)


def as_csv(frame: "pd.DataFrame") -> str:
    return frame.apply(lambda column: column.map(as_text) if column.dtype.kind == "O" else column).to_csv(index=False)


def as_text(cell: Any) -> Any:
    """A cell for a CSV file. A word such as -2+3 gets an apostrophe, so that no spreadsheet takes it for a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_SIGNS) and number(cell) is None else cell


def read_table(path: Path) -> "pd.DataFrame":
    return _read(path).to_pandas()


def read_tables(paths: Iterable[Path]) -> "pd.DataFrame":
    """Several tables, one under another."""
    return pa.concat_tables(map(_read, paths), promote_options="permissive").to_pandas()


def read_rows(path: Path) -> list[dict[str, Any]]:
    return _read(path).to_pylist()


def read_state(path: Path) -> dict[str, Any]:
    state = json.loads(_footer(path).metadata[_STATE])
    require_version(f"The state in {path}", state, _STATE_VERSION)
    return state


def column_names(path: Path) -> list[str]:
    return _footer(path).schema.names


def count_rows(path: Path) -> int:
    return _footer(path).num_rows


def _read(path: Path) -> pa.Table:
    try:
        with pq.ParquetFile(path) as file:
            return file.read(use_threads=False)
    except (OSError, pa.ArrowException):
        raise damaged(path) from None


def _footer(path: Path) -> pq.FileMetaData:
    try:
        return pq.read_metadata(path)
    except (OSError, pa.ArrowException):
        raise damaged(path) from None
