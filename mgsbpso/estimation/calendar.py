"""Weeks, months, quarters and years, by which series that end them on different days are matched."""

from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.core.errors import InputError

PERIODS = {"weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}
_DAYS = {"weekly": 7, "monthly": 30.4, "quarterly": 91.3, "yearly": 365.25}


def usual_days(index: pd.Index) -> float | None:
    """Between two rows, where they are dated."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 3:
        return None
    return float(np.median(np.asarray((index[1:] - index[:-1]) / pd.Timedelta(days=1))))


def period_of(index: pd.Index) -> str | None:
    """The calendar period of which the sorted dates have one each."""
    days = usual_days(index) or 0.0
    name = next((name for name, length in _DAYS.items() if abs(days / length - 1) < 0.15), None)
    return name if name and periods(index, name).is_unique else None


def periods(index: Any, name: str) -> pd.PeriodIndex:
    return pd.PeriodIndex(index.tz_localize(None).to_period(PERIODS[name]))


def on_dates_of(series: "pd.Series[float]", dates: pd.DatetimeIndex) -> "pd.Series[float]":
    """In the same time zone, and where both are monthly or the like, on the same day of each period."""
    own = pd.DatetimeIndex(series.index)
    is_daily = (usual_days(dates) or 1) > 0.9
    own = (
        own.tz_convert(dates.tz)
        if own.tz and dates.tz and not is_daily
        else own.tz_localize(None).tz_localize(dates.tz)
    )
    own = own.as_unit(dates.unit)
    if (name := period_of(dates)) and name == period_of(own):
        places = periods(dates, name).get_indexer(periods(own, name))
        own = pd.DatetimeIndex(own.where(places < 0, dates[places]))
    return series.set_axis(own)


def resampled(frame: pd.DataFrame, name: str, is_prices: bool) -> pd.DataFrame:
    """Each period's last price, or its compounded return, on the sorted table's last date in it."""
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError(
            "resample needs dates, and the rows have none. Add a column of dates, or leave it out."
        )
    if (usual_days(frame.index) or 0) > 1.5 * _DAYS[name]:
        raise InputError(
            f"The rows are further apart than {name}. Choose a longer period, or leave resample out."
        )
    keys = periods(frame.index, name)
    table = frame.groupby(keys).last() if is_prices else (1 + frame).groupby(keys).prod(min_count=1) - 1
    return table.set_axis(frame.index[~keys.duplicated(keep="last")])
