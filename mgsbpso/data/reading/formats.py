"""Turn a file's bytes into text or grids, whatever its format. The content decides, not the suffix."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mgsbpso.core.errors import InputError
from mgsbpso.data.reading.archives import damage_reported
from mgsbpso.data.reading.grid import Grid, encode, grid_from_rows
from mgsbpso.data.reading.text import decode
from mgsbpso.sizes import check_size


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Put the name of a file in front of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error.__cause__


def content_of(content: bytes, encoding: str | None, notes: list[str]) -> str | list[Grid]:
    """Return a text file's text, or else a grid for each sheet."""
    if not content.strip():
        raise InputError("the file is empty. Export it again.")
    if content.startswith(b"%PDF"):
        raise InputError("it is a PDF. Export the table as CSV.")
    for opening, form, read in (
        (b"PK\x03\x04", "an xlsx workbook", _workbook),
        (b"\xd0\xcf\x11\xe0", "an xls workbook without a password", _old_workbook),
        (b"PAR1\x15", "Parquet", _parquet),
    ):
        if content.startswith(opening):
            with damage_reported(form):
                return read(content)
    return decode(content, encoding, notes)


def _workbook(content: bytes) -> list[Grid]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    grids = []
    for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
        sheet.reset_dimensions()  # some programs write wrong ones
        rows = ([_cell_text(cell.value, cell.number_format) for cell in row] for row in sheet.iter_rows())
        grids.append(grid_from_rows(enumerate(rows, 1), title=sheet.title, row_word="row"))
    return grids


def _old_workbook(content: bytes) -> list[Grid]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode), None)
        if cell.ctype in (xlrd.XL_CELL_ERROR, xlrd.XL_CELL_BOOLEAN):
            return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else str(bool(cell.value)).upper()
        is_whole = cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer()
        return _cell_text(int(cell.value) if is_whole else cell.value, None)

    return [
        grid_from_rows(
            enumerate(([*map(text, row)] for row in sheet.get_rows()), 1), title=sheet.name, row_word="row"
        )
        for sheet in sorted(book.sheets(), key=lambda sheet: sheet.visibility)
    ]


def _cell_text(value: object, number_format: str | None) -> str:
    """Return a workbook's cell as a text file would hold it, so that both are read by the same rules."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, int) and number_format and not number_format.strip("0"):
        return str(value).zfill(len(number_format))
    if isinstance(value, float):
        # A fourth decimal shows that the point in 1.234 is no thousands mark.
        return f"{value}0" if str(value)[-4:-3] == "." and "e" not in str(value) else str(value)
    return str(value)


def _parquet(content: bytes) -> list[Grid]:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(content))
    check_size(cells=file.metadata.num_rows * file.metadata.num_columns)
    frame = file.read().to_pandas()
    if not isinstance(frame.index, pd.RangeIndex):
        names = [name or "" for name in frame.index.names]
        frame = frame.rename_axis(names).reset_index(allow_duplicates=True)
    parts = []
    for label, column in frame.items():
        header = label if isinstance(label, tuple) else (label,)
        parts += [pa.array(map(str, header), pa.large_string()), _column_text(column)]
    codes, cells = encode([pa.concat_arrays(parts)])
    height = len(frame) + frame.columns.nlevels
    lines = np.arange(1, height + 1) - frame.columns.nlevels
    return [Grid(codes.reshape(-1, height).T, cells, lines, np.full(height, frame.shape[1]), row_word="row")]


def _column_text(column: pd.Series) -> pa.Array:
    if column.dtype.kind == "f":
        values = pa.array(column.to_numpy(dtype=float, na_value=np.nan), from_pandas=True)
    else:
        values = pa.array(column.astype("str").fillna("").tolist(), pa.large_string())
    return values.cast(pa.large_string()).fill_null("")
