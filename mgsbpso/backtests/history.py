"""A backtest's data. Every rule here looks at a row and those before it, and at none after."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Flags, Floats
from mgsbpso.core.errors import InputError
from mgsbpso.data.layouts.joining import Table
from mgsbpso.data.layouts.meaning import meaning_of
from mgsbpso.data.options import Options
from mgsbpso.estimation import benchmark_history, inputs
from mgsbpso.estimation.benchmark import basket
from mgsbpso.estimation.calendar import resampled
from mgsbpso.estimation.history import merge_repeats, usable_values
from mgsbpso.estimation.suspects import note_unholdable
from mgsbpso.loading.load import benchmark_from, read_table
from mgsbpso.market import Market
from mgsbpso.runs.stored_market import stored_periods
from mgsbpso.wording import counted

_RECENT_ROWS = 5


@dataclass(frozen=True, eq=False)
class History:
    """Period p is the return that ends at row p + 1 of prices, or that is in row p of returns."""

    name: str
    frame: pd.DataFrame  # NaN where there is no value
    is_prices: bool
    index: Floats | None  # the benchmark's own values in the same rows
    basket: dict[str, float] | None  # or its weights
    labels: list[Any] | None
    notes: list[str]

    @property
    def assets(self) -> list[str]:
        return list(self.frame.columns)

    @property
    def dates(self) -> pd.Index:
        """Of the periods."""
        return self.frame.index[int(self.is_prices) :].rename("date")

    @cached_property
    def returns(self) -> Floats:
        """(periods, assets). A holding without a price keeps its last one."""
        table = self.frame.ffill() if self.is_prices else self.frame
        return np.nan_to_num(self._as_returns(np.ascontiguousarray(table.to_numpy())))

    @cached_property
    def benchmark_returns(self) -> Floats | None:
        if self.basket:
            return np.asarray(
                np.einsum("ti,i->t", self.returns, [self.basket.get(name, 0.0) for name in self.assets])
            )
        return None if self.index is None else self._as_returns(self.index)

    def _as_returns(self, values: Floats) -> Floats:
        return values[1:] / values[:-1] - 1 if self.is_prices else values

    def is_trading(self, period: int) -> Flags:
        """Which assets have a value just before a period."""
        return np.asarray(self.frame.iloc[period - 1 + self.is_prices].notna())

    def first_rows(self, period: int) -> Any:
        return self.frame.iloc[: period + self.is_prices].notna().to_numpy().argmax(axis=0)

    def universe(self, period: int, window: int) -> Flags:
        """The assets that trade just before a period, and began at least a window earlier."""
        return np.asarray(self.is_trading(period) & (self.first_rows(period) <= period - window))

    def digest(self) -> str:
        digest = hashlib.sha256(json.dumps([self.assets, self.is_prices, self.basket]).encode())
        values = np.where(self.frame.isna(), np.inf, self.frame)  # NaN has many spellings
        for part in (values, stored_periods(self.frame.index).astype(str), self.index):
            digest.update(b"" if part is None else np.ascontiguousarray(part).tobytes())
        return digest.hexdigest()


def read_history(data: Any, options: Options, benchmark: Any) -> History:
    notes: list[str] = []
    if isinstance(data, Market):
        raise InputError(
            "A Market has been cleaned with hindsight. Give the file, or a frame of prices or returns."
        )
    if isinstance(data, pd.DataFrame | np.ndarray):
        name, frame = "market", inputs.history_frame(data, "data")
        meaning = meaning_of(Table(frame, "", [], False, False), options.values, notes)
        frame, is_prices = frame / 100 if meaning == "percent" else frame, meaning == "prices"
    else:
        name, (frame, is_prices, _, _) = read_table(data, options, notes)
    frame = merge_repeats(usable_values(frame, is_prices, notes), notes)
    frame = resampled(frame, options.resample, is_prices) if options.resample else frame
    frame = _without_holidays(frame, notes) if is_prices else frame.dropna(how="all")
    if not is_prices and (frame < -1).any(axis=None):
        raise InputError("A return loses more than everything. If 1.0 is 1%, give values percent.")
    labels, index, weights = inputs.own_labels(data, 1, list(frame.columns)), None, None
    benchmark = benchmark_from(benchmark, list(frame.columns), options, notes)
    if given := benchmark_history.weights_in(benchmark, list(frame.columns), labels):
        found = basket(given.name, given.by_asset, list(frame.columns), notes).weights.tolist()
        weights = {asset: weight for asset, weight in zip(frame.columns, found, strict=True) if weight}
    elif benchmark is not None:
        frame, series = benchmark_history.split_off(frame, benchmark, is_prices, options.resample)
        values = benchmark_history.aligned(frame, is_prices, series, notes)
        frame, index = frame.loc[values.index], np.asarray(values, dtype=np.float64)
    note_unholdable(list(frame.columns), notes)
    return History(
        name, frame, is_prices, index, weights, inputs.own_labels(data, 1, list(frame.columns)), notes
    )


def _without_holidays(prices: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Rows on which most of the assets that traded lately have no price."""
    present = prices.notna()
    lately = present.astype(float).rolling(_RECENT_ROWS, min_periods=1).max().sum(axis=1)
    is_closed = (2 * present.sum(axis=1) < lately) | ~present.any(axis=1)
    if is_closed.any():
        notes.append(f"Dropped {counted(int(is_closed.sum()), 'date')} on which most assets had no price.")
    return prices[~is_closed]
