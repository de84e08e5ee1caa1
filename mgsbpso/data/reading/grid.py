"""A grid holds a sheet or text file as a rectangle of cells, before any meaning is given to them."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mgsbpso.core.arrays import Flags, Floats, Ints
from mgsbpso.core.errors import InputError
from mgsbpso.data.reading.cells import NUMBER, Cells, classify
from mgsbpso.sizes import check_size
from mgsbpso.wording import quoted

Codes = NDArray[np.int32]
DECIMALS = ("point", "comma")
_BATCH = 100_000  # cells held as Python strings at a time


@dataclass(frozen=True)
class Grid:
    """A grid holds the rows of a file that are not empty. Each distinct text is kept, and parsed, once."""

    codes: Codes  # (rows, columns) positions in `cells`
    cells: Cells
    lines: Ints  # where each row is in the file
    widths: Ints  # how many cells each row had there
    delimiter: str = ""  # none in a workbook or Parquet file
    title: str = ""  # a sheet's name
    row_word: str = "line"

    @cached_property
    def kinds(self) -> NDArray[np.int8]:
        """Return the kind of each cell (rows, columns), such as NUMBER or DATE."""
        return self.cells.kinds[self.codes]

    def texts(self, codes: Codes) -> list[str]:
        """Return the text that each code stands for."""
        positions, distinct = pd.factorize(codes)  # a long table repeats each date many times
        return list(np.array(self.cells.text.take(distinct).to_pylist(), dtype=object)[positions])

    def row(self, at: int) -> list[str]:
        """Return the texts of one row."""
        return self.texts(self.codes[at])

    def place(self, row: int) -> str:
        """Return what messages call a row, such as "line 12"."""
        return f"{self.row_word} {self.lines[row]}"

    def columns(self, start: int, end: int) -> Self:
        """Return the grid of the columns from `start` up to, but without, `end`."""
        return replace(self, codes=self.codes[:, start:end])

    def transposed(self, first_row: int) -> Self:
        """Return the grid from `first_row` on, with its columns as rows."""
        codes = self.codes[first_row:].T
        lines, widths = np.arange(1, len(codes) + 1), np.full(len(codes), codes.shape[1])
        return replace(self, codes=codes, lines=lines, widths=widths, row_word="column")

    def evident_mark(self, codes: Codes) -> str | None:
        """Return the decimal mark that most of these cells can only be read with, if any."""
        as_point, as_comma = ~np.isnan(self.cells.point[codes]), ~np.isnan(self.cells.comma[codes])
        points, commas = (as_point & ~as_comma).sum(), (as_comma & ~as_point).sum()
        return "comma" if commas > points else "point" if points else None

    def decimal_mark(self, codes: Codes, given: str | None, notes: list[str]) -> str:
        """Return "point" or "comma": as the user gave it, or as the cells or the delimiter show it."""
        if mark := given or self.evident_mark(codes):
            return mark
        point, comma = self.cells.point[codes], self.cells.comma[codes]
        texts = self.texts(np.unique(codes[~np.isnan(point) & (point != comma)]))
        if not texts:
            return "point"
        dotted = not any("," in text for text in texts)
        if dotted and self.delimiter != ";":
            return "point"
        if self.delimiter == ",":
            notes.append(f"Read the comma in {quoted(texts[0])} as a thousands mark; see --decimal.")
            return "point"
        raise InputError(
            f"{quoted(texts[0])} may have a decimal or a thousands mark, and no other number settles it. "
            "Give --decimal point or --decimal comma."
        )

    def numbers(self, rows: Ints, columns: Ints, names: Sequence[str], mark: str) -> tuple[Floats, Flags]:
        """Return the values, NaN where missing, and which had a percent sign. Other text is refused."""
        codes = self.codes[span(rows)][:, columns]
        values = (self.cells.point if mark == "point" else self.cells.comma)[codes]
        unreadable = np.isnan(values) & (self.cells.kinds[codes] >= NUMBER)
        if unreadable.any():
            row, column = divmod(int(unreadable.argmax()), len(columns))
            code = codes[row, column]
            fault = "is not a number. Correct it, or leave the cell empty."
            if self.cells.kinds[code] == NUMBER:
                fault = f"does not fit a decimal {mark}. Use one mark throughout, or give --decimal."
            cell = quoted(self.cells.text[int(code)].as_py())
            raise InputError(f"{self.place(rows[row])}, under {quoted(names[column])}: {cell} {fault}")
        return values, self.cells.percent[codes]


def span(rows: Ints) -> Ints | slice:
    """Return rising rows as a slice if they have no gap, which saves a copy of a large table."""
    return slice(rows[0], rows[-1] + 1) if len(rows) and rows[-1] - rows[0] + 1 == len(rows) else rows


def grid_from_rows(rows: Iterable[tuple[int, Sequence[str]]], **details: str) -> Grid:
    """Build a grid from pairs of a line number and that line's cells. `details` are its other fields."""
    numbers, counts = array("q"), array("q")

    def batches() -> Iterator[Any]:
        batch: list[str] = []
        for line, cells in rows:
            numbers.append(line)
            counts.append(len(cells))
            batch.extend(cells)
            if len(batch) > _BATCH:
                check_size(cells=len(numbers) * len(cells))
                yield pa.array(batch, pa.large_string())
                batch = []
        yield pa.array(batch, pa.large_string())

    flat, cells = encode(batches())
    lines, widths = np.array(numbers), np.array(counts)
    width = int(widths.max(initial=0))
    check_size(cells=len(lines) * width)
    codes = np.zeros((len(lines), width), dtype=np.int32)
    codes[np.arange(width) < widths[:, None]] = flat
    filled = codes.any(axis=1)
    return Grid(codes[filled], cells, lines[filled], widths[filled], **details)


def encode(batches: Iterable[Any]) -> tuple[Codes, Cells]:
    """Return each trimmed cell's position among the distinct ones, and those.

    An empty cell has position 0.
    """
    padding = " \t\r\n\x1a\xa0\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
    texts = chain([pa.array([""], pa.large_string())], batches)
    encoded = pa.chunked_array(
        [pc.dictionary_encode(pc.utf8_trim(text, padding)) for text in texts]
    ).combine_chunks()
    return encoded.indices.to_numpy()[1:], classify(encoded.dictionary)
