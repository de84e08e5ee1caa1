"""Decide which rows of long tables are one security, and name it.

A ticker may change, be used again, or be shared between exchanges. So rows that are merged must agree on
their other identifiers: a permanent id, and marks such as a name, an exchange or a currency.
"""

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Flags, Ints
from mgsbpso.data import words
from mgsbpso.data.reading.grid import Codes
from mgsbpso.data.series.table import TICKER, LongRows
from mgsbpso.wording import listed

# Where a name or the like changes, the series breaks if either of these is passed:
_LONGEST_HALT = 5  # periods without a row; more is longer than a holiday
_LARGEST_MOVE = 1.5  # the ratio of one price to the next; a mere change of name hardly moves it
_STRAY_NEGATIVES = 0.05  # of the values; where more are negative, they are returns and have no jumps


def clashes(periods: Ints, assets: Ints | Codes) -> float:
    """Return the share of rows that have no asset, or the same period and asset as another row."""
    pairs = periods.astype(np.int64) * (int(assets.max()) + 1) + assets
    pairs = np.sort(pairs[assets > 0])
    return 1 - (np.count_nonzero(np.diff(pairs)) + bool(len(pairs))) / len(assets)


def securities_of(tables: list[LongRows], notes: list[str]) -> tuple[list[Ints], np.ndarray]:
    """Return the security of each row of each table, and their names. Security 0 stands for none."""
    rows = _Securities(tables)
    marks = [word for word in rows.labels if word != TICKER]
    for word in marks:
        rows.split_rivals(word)
    if not (rows.is_named or rows.has_ids):
        rows.split_successors(marks, notes)
    return np.split(
        rows.securities, np.cumsum([len(each.values) for each in tables[:-1]], dtype=int)
    ), rows.names(notes)


class _Securities:
    """The rows of all the long tables, with the security that each is so far taken to be."""

    def __init__(self, tables: list[LongRows]) -> None:
        codes, self.texts = pd.factorize(np.concatenate([table.texts for table in tables]))
        recodings = np.split(codes, np.cumsum([len(table.texts) for table in tables]))
        self.labels = {
            word: np.concatenate(
                [
                    own[table.labels[word]] if word in table.labels else np.zeros(len(table.values), int)
                    for table, own in zip(tables, recodings, strict=False)
                ]
            )
            for word in dict.fromkeys(word for table in tables for word in table.labels)
        }
        times = [np.asarray(table.dates, dtype=_time_type(table.dates)).astype(float) for table in tables]
        calendar = np.unique(np.concatenate(times))
        self.periods = np.concatenate(
            [calendar.searchsorted(own)[table.periods] for table, own in zip(tables, times, strict=True)]
        )
        self.values = np.concatenate(
            [table.values if table.factors is None else table.values * table.factors for table in tables]
        )
        self.is_named = all(table.is_named for table in tables)
        self.securities, self.has_ids = self._by_permanent_id()
        self.qualifiers = list(self.texts)  # by security, what tells it from others with its ticker

    def _by_permanent_id(self) -> tuple[Ints, bool]:
        """Return each row's permanent id if the ids tell the rows apart, or else its ticker; and which."""
        tickers = self.labels[TICKER]
        for word in (word for word in words.PERMANENT_IDS if word in self.labels and not self.is_named):
            stated = self.labels[word]
            # A row without an id takes the last that its ticker had, or else goes by the ticker.
            last = np.arange(len(self.texts))
            is_paired = (stated > 0) & (tickers > 0)
            last[tickers[is_paired]] = stated[is_paired]
            ids = np.where(stated > 0, stated, last[tickers])
            if clashes(self.periods, ids) <= clashes(self.periods, tickers):
                return ids, True
        return tickers.copy(), False

    def _changes(self, word: str) -> tuple[Ints, Ints]:
        """Return the rows of each security after which a mark changes, and those that follow them."""
        marks = self.labels[word]
        rows = np.flatnonzero((marks > 0) & (self.securities > 0))
        securities, last = self.securities[rows], np.zeros(len(self.qualifiers), dtype=int)
        last[securities] = marks[rows]
        rows = rows[np.isin(securities, securities[marks[rows] != last[securities]])]  # few need sorting
        rows = rows[np.lexsort((self.periods[rows], self.securities[rows]))]
        at = np.flatnonzero((np.diff(self.securities[rows]) == 0) & (np.diff(marks[rows]) != 0))
        return rows[at], rows[at + 1]

    def split_rivals(self, word: str) -> None:
        """Split by a mark each security that has two values on one date, with different marks."""
        earlier, later = self._changes(word)
        are_rivals = (self.periods[earlier] == self.periods[later]) & (
            self.values[earlier] != self.values[later]
        )
        if not are_rivals.any():
            return
        marks = self.labels[word]
        is_split = np.isin(self.securities, self.securities[later[are_rivals]]) & (marks > 0)
        parts, pairs = pd.factorize(self.securities[is_split] * len(self.texts) + marks[is_split])
        self.securities[is_split] = len(self.qualifiers) + parts
        self.qualifiers += list(self.texts[pairs % len(self.texts)])

    def split_successors(self, marks: list[str], notes: list[str]) -> None:
        """Split a ticker where a mark changes and its series breaks too. Note the other changes."""
        joined = {}
        for word in marks:
            earlier, later = self._changes(word)
            is_broken = self._breaks(earlier, later)
            before, after = (self.texts[self.labels[word][rows]] for rows in (earlier, later))
            for row, former in zip(earlier[is_broken], before[is_broken], strict=True):
                own = np.flatnonzero(self.securities == self.securities[row])
                self.securities[own[self.periods[own] <= self.periods[row]]] = len(self.qualifiers)
                self.qualifiers.append(former)
            tickers = self.texts[self.labels[TICKER][later]]
            for at in np.flatnonzero(~is_broken & (self.periods[earlier] < self.periods[later])):
                joined[tickers[at]] = f"{tickers[at]} ({before[at]}, then {after[at]})"
        if joined:
            notes.append(f"Read as one security, since its series runs on: {listed(joined.values(), 3)}.")

    def _breaks(self, earlier: Ints, later: Ints) -> Flags:
        """Mark the pairs of rows between which a series halts or, if it is of prices, jumps."""
        low, high = np.sort([self.values[earlier], self.values[later]], axis=0)
        are_prices = len(earlier) > 0 and np.mean(self.values < 0) < _STRAY_NEGATIVES
        jumps = (low > 0) & (high > _LARGEST_MOVE * low) & are_prices
        return np.asarray(jumps | (self.periods[later] - self.periods[earlier] > _LONGEST_HALT + 1))

    def names(self, notes: list[str]) -> np.ndarray:
        """Return each security's name: its latest ticker, with a qualifier if another has a better claim."""
        names = np.array(self.qualifiers, dtype=object)
        if not self.has_ids and len(names) == len(self.texts):
            return names
        rows = pd.DataFrame({"security": self.securities, "ticker": self.labels[TICKER], "at": self.periods})
        spells = rows[rows["ticker"] > 0].groupby(["security", "ticker"])["at"].agg(["min", "max"])
        spells = spells.reset_index().sort_values("max", kind="stable")
        latest = spells.drop_duplicates("security", keep="last").set_index("security")
        names[latest.index] = self.texts[latest["ticker"]]
        latest["rows"] = np.bincount(self.securities)[latest.index]
        apart = []
        for _, sharers in latest[latest.duplicated("ticker", keep=False)].groupby("ticker"):
            apart += sharers.index.drop(self._owner(sharers)).tolist()
        for security in apart:
            name = f"{names[security]} ({self.qualifiers[security]})"
            names[security] = f"{name} {apart.index(security) + 1}" if name in names[apart] else name
        if apart:
            notes.append(
                f"Kept apart securities that share a ticker: {listed(names[apart])}. "
                "--columns asset=HEADING goes by another column."
            )
        if renamed := set(spells["ticker"]) - set(latest["ticker"]):
            notes.append(
                f"Joined by permanent id to their later tickers: {listed(sorted(self.texts[[*renamed]]))}."
            )
        return names

    def _owner(self, sharers: pd.DataFrame) -> list[int]:
        """Return the security that keeps a shared ticker: of those listed last, the one with most rows.

        Where two listings have as many, neither keeps it.
        """
        current = sharers[sharers["max"] >= sharers["min"].iloc[-1]]
        longest = current.index[current["rows"] == current["rows"].max()].tolist()
        return longest[-1:] if len(longest) == 1 or self.has_ids else []


def _time_type(dates: pd.Index) -> str:
    return "datetime64[s]" if isinstance(dates, pd.DatetimeIndex) else "float"
