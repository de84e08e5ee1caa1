"""Read long tables, which have a row for each date and asset."""

from difflib import get_close_matches
from typing import NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Flags, Floats, Ints
from mgsbpso.core.errors import InputError
from mgsbpso.data.columns import columns_hint, matching
from mgsbpso.data.layouts import words
from mgsbpso.data.layouts.periods import Key
from mgsbpso.data.reading.cells import DATE, MISSING, TEXT
from mgsbpso.data.reading.grid import Codes, Grid
from mgsbpso.dates import period_name
from mgsbpso.files import unguard_text
from mgsbpso.sizes import check_size
from mgsbpso.wording import counted, listed, quoted

# The headings of columns that may tell apart two securities with one ticker.
_MARKS = {*words.PERMANENT_IDS, *words.NAMES, *words.of("exchange", "country", "currency", "kind")}
_FEW_REPEATS = 2  # rows that repeat a date with another value, and may be corrections
_MOST_REPEATED = 0.2  # of the rows; more such repeats are another security's


class RowAssets(NamedTuple):
    """The asset that each row of a long table belongs to, and the column that says so."""

    column: int
    codes: Codes  # zero where a row does not say
    tickers: Codes | None = None  # where `codes` are permanent ids


def find_row_assets(
    grid: Grid, rows: Ints, titles: dict[int, str], key: Key, numeric: list[int], wanted: str | None
) -> RowAssets | None:
    """Return the asset of each row, or None if the table is not long. `wanted` is the user's heading.

    A permanent id is used where there is one, since tickers change and are used again.
    """
    if wanted is not None:
        columns = {title: column for column, title in reversed(titles.items())}
        if (heading := matching(wanted, columns)) is None:
            close = next(iter(get_close_matches(wanted, columns, 1)), None)
            raise InputError(
                f"no column is headed {quoted(wanted)}. {columns_hint('asset', titles.values(), close)}"
            )
        return RowAssets(columns[heading], grid.codes[rows, columns[heading]])
    if (ticker := _ticker_column(grid, rows, titles, key, numeric)) is None:
        return None
    ids = {words.known(title, words.PERMANENT_IDS): column for column, title in titles.items()}
    symbols = [column for column, title in titles.items() if words.known(title, [*words.SYMBOLS, "tic"])]
    ticker = symbols[0] if symbols and ticker in [ids[each] for each in ids if each] else ticker
    tickers = grid.codes[rows, ticker]
    for column in (ids[word] for word in words.PERMANENT_IDS if word in ids and ids[word] != ticker):
        stated = pd.Series(grid.codes[rows, column]).where(grid.kinds[rows, column] > MISSING)
        # A row without an id takes the last that its ticker had, or else goes by the ticker.
        by_ticker = stated.groupby(tickers).transform("last").where(tickers > 0)
        row_assets = stated.fillna(by_ticker).fillna(pd.Series(tickers)).to_numpy(np.int32)
        if _clashes(key, row_assets) <= _clashes(key, tickers) and not words.known(
            titles[ticker], words.PERMANENT_IDS
        ):
            return RowAssets(column, row_assets, tickers)
    return RowAssets(ticker, tickers)


def _clashes(key: Key, codes: Codes) -> float:
    """Return the share of rows that have no asset, or the same period and asset as another row."""
    pairs = key.periods.astype(np.int64) * (int(codes.max()) + 1) + codes
    pairs = np.sort(pairs[codes > 0])
    return 1 - (np.count_nonzero(np.diff(pairs)) + bool(len(pairs))) / len(codes)


def _ticker_column(
    grid: Grid, rows: Ints, titles: dict[int, str], key: Key, numeric: list[int]
) -> int | None:
    """Return the column that best tells apart the rows of one date, or None if none names assets."""
    if key.dates is None and key.numbers is None:
        return None
    repeats = key.repeats()
    figures = set(numeric)
    has_field = any(
        words.known(titles[column], words.FIELDS) and not words.looks_like_ticker(titles[column])
        for column in numeric
    )
    ranked = []
    is_fraction = grid.cells.point[grid.codes[rows[0]]] % 1 > 0
    for column, title in ((at, title) for at, title in titles.items() if not is_fraction[at]):
        word = words.asset_word(title)
        if (
            column in key.columns
            or (column in figures and not (word or repeats))
            or grid.kinds[rows[0], column] == DATE
        ):
            continue
        codes = grid.codes[rows, column]
        distinct = len(pd.unique(codes))
        if column in figures and ((grid.cells.point[codes] % 1 > 0).any() or not (repeats or distinct == 1)):
            continue
        # Under an unknown heading, whole numbers are codes if each comes again, and never on one date.
        if column in figures and not word:
            is_field = words.known(title, words.FIELDS) or words.role_of(title) or len(figures) < 2
            if is_field or 2 * distinct > len(rows) or _clashes(key, codes):
                continue
        is_symbol = word in words.SYMBOLS and column not in figures
        if (repeats and distinct > 1) or is_symbol or (word and (has_field or len(figures - {column}) == 1)):
            rank = words.TICKERS.index(word) if word else len(words.TICKERS)
            ranked.append((round(_clashes(key, codes), 2), rank, column))
    if not ranked or (not repeats and min(ranked)[0] > 0.5):
        return None
    return min(ranked)[2]


class Pivot:
    """A pivot knows where each row of a long table belongs in a table of periods by assets."""

    def __init__(
        self,
        grid: Grid,
        rows: Ints,
        titles: dict[int, str],
        key: Key,
        row_assets: RowAssets,
        date_order: str | None,
        notes: list[str],
    ) -> None:
        self.grid, self.rows, self.tickers = grid, rows, row_assets.tickers
        self.has_asset = row_assets.codes > 0
        if not self.has_asset.all():
            first = grid.place(rows[self.has_asset.argmin()])
            notes.append(
                f"Ignored {counted((~self.has_asset).sum(), 'row')} without a ticker, first on {first}."
            )
        self.row_assets, distinct = pd.factorize(row_assets.codes)
        check_size(assets=len(distinct))
        self.names = [unguard_text(name) for name in grid.texts(distinct)]
        self.periods, self.index = pd.factorize(
            key.labels(grid, rows, date_order, notes, self.row_assets), sort=True
        )
        check_size(assets=len(self.names), periods=len(self.index))
        self.titles = titles
        self.split_off: dict[str, str] = {}  # the ticker of each security that was named apart
        others = (titles[at] for at in titles if at != row_assets.column and grid.kinds[rows[0], at] == TEXT)
        self.likely_id = next(others, titles[row_assets.column])
        self.marks = [at for at in titles if at != row_assets.column and words.known(titles[at], _MARKS)]
        for column in self.marks:
            if not self._split_shared_tickers(grid.codes[rows, column], notes):
                break

    def _split_shared_tickers(self, marks: Codes, notes: list[str]) -> bool:
        """Split a ticker whose rows on one date differ in their `marks`, such as their exchanges.

        Return False if no date and ticker were repeated, so that other marks need no look.
        """
        places = self.periods * len(self.names) + self.row_assets
        if not (is_repeat := np.bincount(places)[places] > 1).any():
            return False
        is_repeat &= (marks > 0) & self.has_asset
        repeats = pd.DataFrame({"place": places[is_repeat], "mark": marks[is_repeat]}).drop_duplicates()
        split_off = {}
        for asset in np.unique(repeats["place"][repeats.duplicated("place")] % len(self.names)).tolist():
            rows = np.flatnonzero((self.row_assets == asset) & (marks > 0))
            found, counts = np.unique(marks[rows], return_counts=True)
            ranked = sorted(zip(counts.tolist(), self.grid.texts(found), found, strict=True))
            # The longest history keeps the ticker.
            keeps = ranked[-1][0] > ranked[-2][0]
            for _, text, mark in ranked[:-1] if keeps else ranked:
                name = f"{self.names[asset]} ({text})"
                split_off[name] = self.names[asset]
                self.row_assets[rows[marks[rows] == mark]] = len(self.names)
                self.names.append(name)
        if split_off:
            self.split_off |= split_off
            self.row_assets, kept = pd.factorize(self.row_assets)
            self.names = [self.names[at] for at in kept]
            notes.append(f"Kept apart securities that share a ticker: {listed(split_off)}.")
        return True

    def day_marks(self) -> pd.DataFrame | None:
        """Return each asset's exchange, name and the like, by ticker, if the table has only one date."""
        if len(self.index) > 1 or not self.marks:
            return None
        rows = self.rows[np.unique(self.row_assets, return_index=True)[1]]
        texts = {at: self.grid.cells.text.take(self.grid.codes[rows, at]) for at in self.marks}
        tickers = [self.split_off.get(name, name) for name in self.names]
        return pd.DataFrame({at: pd.arrays.ArrowExtensionArray(texts[at]) for at in texts}, tickers)

    def frame(self, values: Floats, notes: list[str]) -> pd.DataFrame:
        """Return one value for each row of the long table as a table (periods, assets)."""
        kept = np.flatnonzero(self.has_asset & ~np.isnan(values))
        places = self.periods[kept] * len(self.names) + self.row_assets[kept]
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
        """Mark the last row of each date and asset. Refuse many that differ, in all or of one asset."""
        repeated = cells.duplicated("place", keep="last")
        differing = cells.drop_duplicates().duplicated("place")
        marked = differing if differing.any() else repeated
        at = marked.index[marked][0]
        date = period_name(self.index[self.periods[at]])
        example = f"{self.names[self.row_assets[at]]} on {date}, {self.grid.place(self.rows[at])}"
        by_asset = differing.groupby(self.row_assets[differing.index]).agg(["sum", "size"])
        is_mixed = by_asset["sum"] > np.maximum(_FEW_REPEATS, _MOST_REPEATED * by_asset["size"])
        if is_mixed.any() or differing.sum() > max(_FEW_REPEATS, _MOST_REPEATED * len(cells)):
            raise InputError(
                f"{counted(differing.sum(), 'row')} repeat a date and ticker with another value ({example}). "
                "Keep one row for each date and ticker, or go by another column. "
                + columns_hint("asset", self.titles.values(), self.likely_id)
            )
        rule = f"{differing.sum():,} differ, and the last was kept" if differing.any() else "the values agree"
        notes.append(f"Merged {counted(repeated.sum(), 'repeated row')} ({example}): {rule}.")
        return np.asarray(~repeated)

    def ticker_dates(self) -> pd.DataFrame | None:
        """Return the last date on which each id had each of its tickers."""
        if self.tickers is None:
            return None
        last = (
            pd.Series(self.periods)[self.tickers > 0]
            .groupby([self.row_assets[self.tickers > 0], self.tickers[self.tickers > 0]])
            .max()
        )
        row_assets, tickers = (last.index.get_level_values(level).to_numpy() for level in (0, 1))
        names = [*map(unguard_text, self.grid.texts(tickers))]
        return pd.DataFrame(
            {"id": np.array(self.names)[row_assets], "ticker": names, "date": self.index[last.to_numpy()]}
        )


def named_by_ticker(frame: pd.DataFrame, tickers: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Rename each id to its latest ticker. Where several share one, it goes to the last that had it."""
    tickers = tickers.assign(rows=tickers["id"].map(frame.count())).sort_values(
        ["date", "rows"], kind="stable"
    )
    latest = tickers.drop_duplicates("id", keep="last")
    is_former = latest.duplicated("ticker", keep="last")
    names = latest["ticker"].where(~is_former, latest["ticker"] + " (" + latest["id"] + ")")
    if is_former.any():
        notes.append(
            "Kept apart, by their permanent ids, securities that share a ticker: "
            f"{listed(names[is_former])}. --columns asset=HEADING goes by another column."
        )
    if renamed := sorted(set(tickers["ticker"]) - set(latest["ticker"])):
        notes.append(f"Joined by permanent id to their later tickers: {listed(renamed)}.")
    return frame.rename(columns=dict(zip(latest["id"], names, strict=True)))
