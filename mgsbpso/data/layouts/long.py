"""Long tables: a row for each date and asset."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Flags, Floats, Ints
from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.data.layouts import words
from mgsbpso.data.layouts.periods import Key
from mgsbpso.data.reading.cells import DATE, MISSING
from mgsbpso.data.reading.grid import Codes, Grid
from mgsbpso.dates import period_name
from mgsbpso.files import unguard_text
from mgsbpso.sizes import check_size
from mgsbpso.wording import counted, listed, quoted


class Owners(NamedTuple):
    """Whose each row is."""

    column: int
    codes: Codes  # zero where a row does not say
    tickers: Codes | None = None  # where `codes` are permanent ids


def find_owners(
    grid: Grid, rows: Ints, titles: dict[int, str], key: Key, numeric: list[int], wanted: str | None
) -> Owners | None:
    """By a permanent id where there is one, since tickers change and are used again."""
    if wanted is not None:
        for column, title in titles.items():
            if wanted == title or words.word(wanted) == words.word(title) != "":
                return Owners(column, grid.codes[rows, column])
        raise InputError(
            f"no column is headed {quoted(wanted)}. {suggestion(wanted, filter(None, titles.values()))}"
        )
    if (ticker := _ticker_column(grid, rows, titles, key, numeric)) is None:
        return None
    ids = {words.known(title, words.PERMANENT_IDS): column for column, title in titles.items()}
    symbols = [column for column, title in titles.items() if words.known(title, [*words.SYMBOLS, "tic"])]
    ticker = symbols[0] if symbols and ticker in [ids[each] for each in ids if each] else ticker
    tickers = grid.codes[rows, ticker]
    for column in (ids[word] for word in words.PERMANENT_IDS if word in ids and ids[word] != ticker):
        stated = pd.Series(grid.codes[rows, column]).where(grid.kinds[rows, column] > MISSING)
        codes = stated.fillna(stated.groupby(tickers).transform("last").where(tickers > 0)).fillna(
            pd.Series(tickers)
        )
        owners = codes.to_numpy(np.int32)
        if _clashes(key, owners) <= _clashes(key, tickers) and not words.known(
            titles[ticker], words.PERMANENT_IDS
        ):
            return Owners(column, owners, tickers)
    return Owners(ticker, tickers)


def _clashes(key: Key, codes: Codes) -> float:
    """The share of rows that have no owner, or the period and owner of another."""
    pairs = key.periods.astype(np.int64) * (int(codes.max()) + 1) + codes
    pairs = np.sort(pairs[codes > 0])
    return 1 - (np.count_nonzero(np.diff(pairs)) + bool(len(pairs))) / len(codes)


def _ticker_column(
    grid: Grid, rows: Ints, titles: dict[int, str], key: Key, numeric: list[int]
) -> int | None:
    if not key.columns:
        return None
    repeats = key.repeats()
    figures = set(numeric)
    has_field = any(
        words.known(titles[column], words.FIELDS) and not words.looks_like_ticker(titles[column])
        for column in numeric
    )
    ranked = []
    for column, title in titles.items():
        word = words.known(title, words.TICKERS)
        if column in key.columns or (column in figures and not word) or grid.kinds[rows[0], column] == DATE:
            continue
        codes = grid.codes[rows, column]
        distinct = len(pd.unique(codes))
        if column in figures and ((grid.cells.point[codes] % 1 > 0).any() or not (repeats or distinct == 1)):
            continue
        if (repeats and distinct > 1) or (word and (has_field or len(figures - {column}) == 1)):
            rank = words.TICKERS.index(word) if word else len(words.TICKERS)
            ranked.append((round(_clashes(key, codes), 2), rank, column))
    if not ranked or (not repeats and min(ranked)[0] > 0.5):
        return None
    return min(ranked)[2]


class Pivot:
    """Where each row of a long table belongs in a table of periods by assets."""

    def __init__(
        self, grid: Grid, rows: Ints, key: Key, owners: Owners, date_order: str | None, notes: list[str]
    ) -> None:
        self.grid, self.rows, self.tickers, self.is_owned = grid, rows, owners.tickers, owners.codes > 0
        if not self.is_owned.all():
            first = grid.place(rows[self.is_owned.argmin()])
            notes.append(
                f"Ignored {counted((~self.is_owned).sum(), 'row')} without a ticker, first on {first}."
            )
        self.owners, distinct = pd.factorize(owners.codes)
        self.names = [unguard_text(name) for name in grid.texts(distinct)]
        self.periods, self.index = pd.factorize(
            key.labels(grid, rows, date_order, notes, self.owners), sort=True
        )
        check_size(assets=len(self.names), periods=len(self.index))

    def frame(self, values: Floats, notes: list[str]) -> pd.DataFrame:
        kept = np.flatnonzero(self.is_owned & ~np.isnan(values))
        places = self.periods[kept] * len(self.names) + self.owners[kept]
        if len(places) and np.bincount(places).max() > 1:
            is_last = self._without_repeats(
                pd.DataFrame({"place": places, "value": values[kept]}, kept), notes
            )
            kept, places = kept[is_last], places[is_last]
        table = np.full((len(self.index), len(self.names)), np.nan)
        table.flat[places] = values[kept]
        index = pd.Index(self.index, name="date" if isinstance(self.index, pd.DatetimeIndex) else "period")
        return pd.DataFrame(table, index, self.names, copy=False).drop(columns="", errors="ignore")

    def _without_repeats(self, cells: pd.DataFrame, notes: list[str]) -> Flags:
        repeated, differing = (
            cells.duplicated("place", keep="last"),
            cells.drop_duplicates().duplicated("place"),
        )
        marked = differing if differing.any() else repeated
        at = marked.index[marked][0]
        date = period_name(self.index[self.periods[at]])
        example = f"{self.names[self.owners[at]]} on {date}, {self.grid.place(self.rows[at])}"
        if differing.sum() > max(2, len(cells) / 5):
            raise InputError(
                f"{counted(differing.sum(), 'row')} repeat a date and ticker with another value ({example}). "
                "Keep one row for each date and ticker, or choose with --id-column."
            )
        rule = f"{differing.sum():,} differ, and the last was kept" if differing.any() else "the values agree"
        notes.append(f"Merged {counted(repeated.sum(), 'repeated row')} ({example}): {rule}.")
        return np.asarray(~repeated)

    def ticker_dates(self) -> pd.DataFrame | None:
        """The last date on which each id had each of its tickers."""
        if self.tickers is None:
            return None
        last = (
            pd.Series(self.periods)[self.tickers > 0]
            .groupby([self.owners[self.tickers > 0], self.tickers[self.tickers > 0]])
            .max()
        )
        owners, tickers = (last.index.get_level_values(level).to_numpy() for level in (0, 1))
        names = [*map(unguard_text, self.grid.texts(tickers))]
        return pd.DataFrame(
            {"id": np.array(self.names)[owners], "ticker": names, "date": self.index[last.to_numpy()]}
        )


def named_by_ticker(frame: pd.DataFrame, tickers: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Each id takes its latest ticker. Where several share one, it goes to the last that had it."""
    tickers = tickers.assign(rows=tickers["id"].map(frame.count())).sort_values(
        ["date", "rows"], kind="stable"
    )
    latest = tickers.drop_duplicates("id", keep="last")
    is_former = latest.duplicated("ticker", keep="last")
    names = latest["ticker"].where(~is_former, latest["ticker"] + " (" + latest["id"] + ")")
    if is_former.any():
        notes.append(
            "Kept apart, by their permanent ids, securities that share a ticker: "
            f"{listed(names[is_former])}. --id-column chooses another column."
        )
    if renamed := sorted(set(tickers["ticker"]) - set(latest["ticker"])):
        notes.append(f"Joined by permanent id to their later tickers: {listed(renamed)}.")
    return frame.rename(columns=dict(zip(latest["id"], names, strict=True)))
