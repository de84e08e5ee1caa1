"""Decide which rows of long tables are one security, and name it.

A ticker may change, be used again, or be shared between exchanges. So rows that are merged must agree on
their other identifiers: a permanent id, and marks such as a name, an exchange or a currency.
"""

from collections import Counter

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Ints
from mgsbpso.data import words
from mgsbpso.data.reading.grid import Codes
from mgsbpso.data.series.table import TICKER, LongRows
from mgsbpso.wording import listed

_ROUNDED = 1e-3  # of a value, by which two files may differ and mean the same

# Where a name or the like changes, the series breaks if it halts or jumps there.
_LONGEST_HALT = 6  # times the usual time between its rows; more is longer than a holiday
_LEAST_JUMP = np.log(1.5)  # a mere change of name hardly moves a price
_UNUSUAL = 10  # times the usual move, which a jump must be too, since returns double all the time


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
        if clashes(rows.periods, rows.securities):
            rows.split_rivals(word)
    if not (rows.is_sure or rows.has_ids):
        changes = {ticker: text for word in marks for ticker, text in rows.split_successors(word).items()}
        if changes:
            notes.append(f"Read as one security, since its series runs on: {listed(changes.values(), 3)}.")
    ends = np.cumsum([len(table.values) for table in tables])
    return np.split(rows.securities, ends[:-1]), rows.names(notes)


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
        self.values = np.concatenate([table.values for table in tables])
        self.factors = np.concatenate(
            [
                np.ones(len(table.values), np.int8) if table.factors is None else table.factors
                for table in tables
            ]
        )
        self.is_sure = all(table.is_sure for table in tables)
        self.securities, self.has_ids = self._by_permanent_id()
        self.qualifiers = list(self.texts)  # by security, what tells it from others with its ticker

    def _by_permanent_id(self) -> tuple[Ints, bool]:
        """Return each row's permanent id if the ids tell the rows apart, or else its ticker; and which."""
        tickers = self.labels[TICKER]
        for word in (word for word in words.PERMANENT_IDS if word in self.labels and not self.is_sure):
            stated = self.labels[word]
            # A row without an id takes the last that its ticker had, or else goes by the ticker.
            last = np.arange(len(self.texts))
            is_paired = (stated > 0) & (tickers > 0)
            last[tickers[is_paired]] = stated[is_paired]
            ids = np.where(stated > 0, stated, last[tickers])
            if clashes(self.periods, ids) <= clashes(self.periods, tickers):
                return ids, True
        return tickers.copy(), False

    def _changing(self, word: str) -> pd.DataFrame:
        """Return the rows with a value of each security whose mark changes, by security and then by period.

        `before` is the mark of the row before. A row without a mark keeps that one.
        """
        marks = self.labels[word]
        is_marked = (marks > 0) & (self.securities > 0)
        securities, last = self.securities[is_marked], np.zeros(len(self.qualifiers), dtype=int)
        last[securities] = marks[is_marked]
        is_mixed = np.isin(self.securities, securities[marks[is_marked] != last[securities]])
        at = np.flatnonzero(is_mixed & ~np.isnan(self.values))
        at = at[np.argsort(self.securities[at] * (self.periods.max() + 1) + self.periods[at], kind="stable")]
        rows = pd.DataFrame(
            {"security": self.securities[at], "period": self.periods[at], "value": self.values[at]}, at
        )
        rows["mark"] = pd.Series(marks[at], at).where(marks[at] > 0).groupby(rows["security"]).ffill()
        rows["before"] = rows.groupby("security")["mark"].shift()
        rows["is_change"] = abs(rows["mark"] - rows["before"]) > 0
        return rows

    def split_rivals(self, word: str) -> None:
        """Split by a mark each security that has two values on one date, with different marks."""
        rows, marks = self._changing(word), self.labels[word]
        rivals = rows.assign(gap=abs(rows["value"].diff() / rows["value"]))
        rivals = rivals[rows["is_change"] & (rows["period"].diff() == 0) & (rivals["gap"] > 0)]
        # Files that continue one another may round a single shared date differently.
        rivals = rivals[rivals.duplicated("security") | (rivals["gap"] > _ROUNDED)]
        if rivals.empty:
            return
        is_split = np.isin(self.securities, rivals["security"]) & (marks > 0)
        parts, pairs = pd.factorize(self.securities[is_split] * len(self.texts) + marks[is_split])
        self.securities[is_split] = len(self.qualifiers) + parts
        self.qualifiers += list(self.texts[pairs % len(self.texts)])

    def split_successors(self, word: str) -> dict[str, str]:
        """Split a ticker where a mark changes and its series breaks too. Describe its other changes."""
        rows = self._changing(word)
        if rows.empty:
            return {}
        is_break = rows["is_change"] & self._breaks(rows, is_name=word in words.NAMES)
        # Each spell before a break becomes a security, which is numbered after that break.
        ending = pd.Series(np.cumsum(is_break) - 1).where(is_break).groupby(rows["security"]).shift(-1)
        ending = ending.groupby(rows["security"]).bfill().dropna()
        self.securities[ending.index] = len(self.qualifiers) + ending.to_numpy(int)
        self.qualifiers += list(self.texts[rows["before"][is_break].to_numpy(int)])
        kept = rows[rows["is_change"] & ~is_break & (rows["period"].diff() > 0)]
        tickers = self.texts[self.labels[TICKER][kept.index]]
        changes = zip(tickers, *self.texts[kept[["before", "mark"]].to_numpy(int).T], strict=True)
        return {ticker: f"{ticker} ({before}, then {after})" for ticker, before, after in changes}

    def _breaks(self, rows: pd.DataFrame, is_name: bool) -> "pd.Series[bool]":
        """Mark the rows before which a series jumps, with and without its adjustment factor, or halts.

        A halt often comes with a move to another exchange, so it counts only beside a change of name.
        """

        def steps(figures: "pd.Series[float]") -> "tuple[pd.Series[float], pd.Series[float]]":
            sizes = figures.groupby(rows["security"]).diff().abs()
            return sizes, sizes.groupby(rows["security"]).transform("median")

        waits, usual_wait = steps(rows["period"])
        jumps = pd.Series(True, rows.index)
        for prices in (rows["value"], rows["value"] * self.factors[rows.index]):
            moves, usual_move = steps(np.log(prices.where(prices > 0)))
            jumps &= moves > np.maximum(_LEAST_JUMP, _UNUSUAL * usual_move)
        return jumps | (is_name & (waits > _LONGEST_HALT * usual_wait.clip(lower=1)))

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
        taken: Counter[str] = Counter()
        for security in apart:
            name = f"{names[security]} ({self.qualifiers[security]})"
            taken[name] += 1
            names[security] = name if taken[name] == 1 else f"{name} {taken[name]}"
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
