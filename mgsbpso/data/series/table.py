"""A history as one table held it, before it is joined to any other."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats, Ints

TICKER = "ticker"  # the key of the labels by which a long table names its assets, whatever their heading


class LongRows(NamedTuple):
    """The rows of a long table, each with one value of one asset on one date."""

    dates: pd.Index  # distinct, and oldest first
    periods: Ints  # each row's position in `dates`
    texts: np.ndarray  # distinct, and the first is empty
    labels: dict[str, Ints]  # positions in `texts`: of the TICKER, and by their word of ids, names and so on
    values: Floats
    factors: Floats | None
    lines: Ints  # where each row is in its file
    row_word: str  # what messages call a row
    is_sure: bool  # whether the tickers are permanent ids, or the user's own choice
    hint: str  # how to choose another

    @property
    def tickers(self) -> list[str]:
        """Return the distinct tickers, in the order of the rows."""
        return [*filter(None, self.texts[pd.unique(self.labels[TICKER])])]


class HistoryTable(NamedTuple):
    """A table's series, with the evidence on whether they are prices or returns.

    A long table has `rows` in place of a `frame` until all files are read, since only all their rows together
    show which belong to one asset.
    """

    frame: pd.DataFrame  # (periods, assets), oldest first, NaN where missing
    layout: str
    fields: list[str]  # the headings, such as Adj Close, that were read
    has_percent_signs: bool
    hints_percent: bool  # in a title or the headings
    factors: pd.DataFrame | None = None  # cumulative, by which the prices are to be multiplied
    id_column: str | None = None  # of a long table
    stated: str | None = None  # price or return, where the user named the column for that role
    rows: LongRows | None = None

    @property
    def assets(self) -> list[str]:
        """Return the names that the table gives its assets."""
        return self.frame.columns.tolist() if self.rows is None else self.rows.tickers
