"""Match series with different time stamps by their days, weeks, months, quarters or years."""

from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.dates import stand_for_next_day

PERIODS = {"weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}
DAYS = {"weekly": 7, "monthly": 30.4, "quarterly": 91.3, "yearly": 365.25}


def usual_days(index: pd.Index) -> float | None:
    """Return the median number of days between rows, or None if they are undated or too few."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 3:
        return None
    return float(np.median(np.asarray((index[1:] - index[:-1]) / pd.Timedelta(days=1))))


def period_of(index: pd.Index) -> str | None:
    """Return the calendar period, such as "monthly", of which the sorted dates have one each, or None."""
    days = usual_days(index) or 0.0
    name = next((name for name, length in DAYS.items() if abs(days / length - 1) < 0.15), None)
    return name if name and periods(index, name).is_unique else None


def periods(index: Any, name: str) -> pd.PeriodIndex:
    """Return the week, month, quarter or year that each date falls in."""
    return pd.PeriodIndex(index.tz_localize(None).to_period(PERIODS[name]))


def is_intraday(dates: pd.DatetimeIndex) -> bool:
    """Tell whether there are usually several rows a day."""
    return len(dates) > 1.5 * dates.tz_localize(None).normalize().nunique()


def clock(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return what rows are matched by: their moments, or their local days if there is one a day."""
    return dates if is_intraday(dates) else dates.tz_localize(None).normalize()


def by_day(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Return a row for each day, where the columns are daily at most, but stamped at different hours."""
    dates = frame.index
    if not isinstance(dates, pd.DatetimeIndex):
        return frame
    days = dates.tz_localize(None).normalize()
    if (days == dates.tz_localize(None)).all():
        return frame
    is_present = frame.notna().to_numpy()
    if is_present.sum() > 1.5 * frame.notna().groupby(days).any().to_numpy().sum():
        return frame
    is_next_day = np.zeros_like(is_present)
    if str(dates.tz) == "UTC":  # as when pandas joins series from several time zones
        rows, columns = np.nonzero(is_present)
        is_next_day[rows, columns] = stand_for_next_day(dates, rows, columns)
    if days.is_unique and not is_next_day.any():
        return frame
    notes.append("The rows are stamped at several hours or in UTC, and were matched by their local day.")
    parts = (
        frame.mask(is_next_day).set_axis(days),
        frame.where(is_next_day).set_axis(days + pd.Timedelta(days=1)),
    )
    return pd.concat(parts).groupby(level=0).last().dropna(how="all")


def on_dates_of(series: "pd.Series[float]", dates: pd.DatetimeIndex) -> "pd.Series[float]":
    """Return sorted levels, stamped as `clock(dates)` stamps the same moment, day, week or month."""
    own = pd.DatetimeIndex(series.index).as_unit(dates.unit)
    if is_intraday(dates):
        if (own.tz is None) != (dates.tz is None):
            raise InputError(
                "Only one of the benchmark and the assets has a time zone. Give both one, with tz_localize."
            )
        return series.set_axis(own.tz_convert(dates.tz) if own.tz else own)
    if own.tz and dates.tz and 2 * own.isin(dates).sum() > min(len(own), len(dates)):
        own = own.tz_convert(dates.tz)
    series = by_day(series.set_axis(own).to_frame(), []).iloc[:, 0]
    days = clock(dates)
    own = pd.DatetimeIndex(series.index).tz_localize(None).normalize()
    if (name := period_of(days)) and name == period_of(own):
        places = periods(days, name).get_indexer(periods(own, name))
        own = pd.DatetimeIndex(own.where(places < 0, days[places]))
    return series.groupby(own).last()


def resampled(frame: pd.DataFrame, name: str, is_prices: bool) -> pd.DataFrame:
    """Return each period's last price, or its compounded return, on the sorted table's last date in it."""
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError(
            "resample needs dates, and the rows have none. Add a column of dates, or leave it out."
        )
    if (usual_days(frame.index) or 0) > 1.5 * DAYS[name]:
        raise InputError(
            f"The rows are further apart than {name}. Choose a longer period, or leave resample out."
        )
    keys = periods(frame.index, name)
    table = frame.groupby(keys).last() if is_prices else (1 + frame).groupby(keys).prod(min_count=1) - 1
    return table.set_axis(frame.index[~keys.duplicated(keep="last")])
