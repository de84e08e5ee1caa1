"""A user's small tables beside the market, such as asset,sector or asset,weight."""

import os
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.data.reading.formats import blaming, read_content
from mgsbpso.data.reading.grid import grid_from_rows
from mgsbpso.data.reading.text import DELIMITERS, text_grid
from mgsbpso.files import unguard_text
from mgsbpso.wording import listed


def read_side_table(path: str | os.PathLike[str], assets: Collection[str] = ()) -> pd.DataFrame:
    """Trimmed text cells, indexed by line, under headings in lower case. Titles and footers are left out.

    If the first row holds one of `assets`, there is no header, and the columns are named "1", "2" and so on.
    """
    with blaming(path):
        content = read_content(Path(path), None, [])
        grids = [text_grid(content, DELIMITERS)] if isinstance(content, str) else content
        grid = next((grid for grid in grids if len(grid.codes)), None)
        if grid is None:
            raise InputError("it holds no table. Give a header and a row for each asset.")
        known = set(assets)
        rows = {int(line): [*map(unguard_text, grid.row(at))] for at, line in enumerate(grid.lines)}
        # A lone cell is a title, comment or footer, unless it names an asset or lies inside the table.
        full = [line for line, row in rows.items() if sum(map(bool, row)) > 1 or known.intersection(row)] or [
            *rows
        ]
        lines = [
            line
            for line, row in rows.items()
            if full[0] <= line <= full[-1] and (line in full or row[0][:1] != "#")
        ]
        if (
            len(lines) > 1
            and rows[lines[-1]][0] not in known
            and rows[lines[-1]][0].lower() in ("total", "sum")
        ):
            lines.pop()
        table = pd.DataFrame([rows[line] for line in lines], index=pd.Index(lines, name="line"), dtype=str)
        table = table.loc[:, (table != "").any()]
        if known.intersection(table.iloc[0]):
            table.columns = [str(at + 1) for at in range(table.shape[1])]
        else:
            table = table.iloc[1:].set_axis([cell.lower() for cell in table.iloc[0]], axis="columns")
        if table.columns.has_duplicates:
            repeated = listed(map(repr, table.columns[table.columns.duplicated()]))
            raise InputError(
                f"line {lines[0]}: headings are repeated ({repeated}). Give each column its own."
            )
        if table.columns[-1] == "":
            line = (table.iloc[:, -1] != "").idxmax()
            raise InputError(
                f"line {line} has more cells than the header. Quote cells that hold the delimiter."
            )
    table.attrs.update(path=str(path), delimiter=grid.delimiter)
    return table


def column_numbers(table: pd.DataFrame, column: str) -> "pd.Series[float]":
    """A column of a side table as numbers: 5% is 0.05, and an empty cell is NaN."""
    if table.empty:
        return pd.Series(index=table.index, name=column, dtype=float)
    # The label keeps rows whose cell is empty.
    rows = ((int(line), ["label", cell]) for line, cell in zip(table.index, table[column], strict=True))
    grid = grid_from_rows(rows, delimiter=table.attrs.get("delimiter", ","))
    with blaming(table.attrs.get("path", "table")):
        try:
            mark = grid.decimal_mark(grid.codes, None, [])
        except InputError as error:
            raise InputError(
                f"{str(error).partition('. Give')[0]}. Write it without a thousands mark, or add a decimal."
            ) from None
        values, percent = grid.numbers(np.arange(len(table)), np.array([1]), [column], mark)
    return pd.Series(np.where(percent, values / 100, values)[:, 0], index=table.index, name=column)
