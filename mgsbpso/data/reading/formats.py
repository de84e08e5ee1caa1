"""From a path to grids, whatever the file's format. The content decides, not the suffix."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from mgsbpso.core.errors import InputError
from mgsbpso.data.reading.grid import Grid, encode, grid_from_rows
from mgsbpso.data.reading.text import decode
from mgsbpso.sizes import MAX_BYTES, check_size
from mgsbpso.wording import shortened

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as xlsx or CSV",
    b"\x1f\x8b": "a gzip archive. Unpack it first",
    b"%PDF": "a PDF. Export the table as CSV",
}


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Put the name of a file in front of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error.__cause__


def read_content(path: Path, encoding: str | None, notes: list[str]) -> str | list[Grid]:
    """A text file's text, or else a grid for each sheet."""
    try:
        check_size(size=path.stat().st_size)
        with path.open("rb") as file:
            # A pipe has no size to check beforehand.
            content = file.read() if path.is_file() else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}). Check the path and its permissions.") from error
    check_size(size=len(content))
    if not content.strip():
        raise InputError("the file is empty. Export it again.")
    for opening, verdict in _UNSUPPORTED.items():
        if content.startswith(opening):
            raise InputError(f"it is {verdict}.")
    if content.startswith(b"PK\x03\x04"):
        with _damage_reported("an xlsx workbook"):
            return _workbook(content)
    if content.startswith(b"PAR1\x15"):
        with _damage_reported("Parquet"):
            return [_parquet(content)]
    return decode(content, encoding, notes)


@contextmanager
def _damage_reported(form: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other parts that we do not read
            yield
    except InputError:
        raise
    except Exception as error:  # a damaged file raises almost any type inside these libraries
        cause = shortened(str(error) or type(error).__name__)
        raise InputError(
            f"cannot read it as {form} ({cause}). Get a whole copy, or export it as CSV."
        ) from error


def _workbook(content: bytes) -> list[Grid]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(size=sum(member.file_size for member in archive.infolist()))
        if not any(name.startswith("xl/workbook.xml") for name in archive.namelist()):
            raise InputError(
                "it is a zip archive, not an xlsx workbook. Unpack it, or save it as xlsx or CSV."
            )
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    grids = []
    for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
        sheet.reset_dimensions()  # some programs write wrong ones
        rows = ([_cell_text(cell.value, cell.number_format) for cell in row] for row in sheet.iter_rows())
        grids.append(grid_from_rows(enumerate(rows, 1), title=sheet.title, row_word="row"))
    return grids


def _cell_text(value: object, number_format: str | None) -> str:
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


def _parquet(content: bytes) -> Grid:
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
    return Grid(codes.reshape(-1, height).T, cells, lines, np.full(height, frame.shape[1]), row_word="row")


def _column_text(column: pd.Series) -> pa.Array:
    if column.dtype.kind == "f":
        values = pa.array(column.to_numpy(dtype=float, na_value=np.nan), from_pandas=True)
    else:
        values = pa.array(column.astype("str").fillna("").tolist(), pa.large_string())
    return values.cast(pa.large_string()).fill_null("")
