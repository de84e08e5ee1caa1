"""Parse a column of dates. One reading must fit every row, so day and month are never swapped row by row."""

import calendar
import re
from collections.abc import Callable
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Flags, Floats, Ints
from mgsbpso.core.errors import InputError
from mgsbpso.wording import quoted

DATE_ORDERS = ("dmy", "mdy", "ymd")
# How the names of the months begin in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|mrt|maa", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aoû|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|déc|dic",
)  # fmt: skip
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-zäéûç]{{0,7}}\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,? )?"
_GAP = r"(?: de |[-/., ]{1,2})"
_DAY = r"\d{1,2}(?:st|nd|rd|th)?"
_YEAR = r"'?(?:\d{4}|\d\d)"
_FULL_YEAR = r"(?:1[6-9]|2[01])\d\d"
_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d{1,9})?)?(?: ?[ap]m)?"
_ZONE = r"(?: ?(?:z|[a-z]{2,5})? ?(?:[-+]\d\d?(?::?\d\d)?)?(?: [a-z]{1,5}| ?\[?[a-z]+/[a-z_]+\]?)?)"
_SHAPES = "|".join((
    r"\d{4}[-/.年년] ?\d{1,2}[-/.月월] ?\d{1,2}[.日일]?", r"\d{4} \d\d \d\d",
    rf"\d{{1,2}}[-/.] ?\d{{1,2}}[-/.] ?{_YEAR}",
    rf"{_DAY}{_GAP}?{_MONTH}{_GAP}?{_YEAR}", rf"{_MONTH}{_GAP}{_DAY}{_GAP}{_YEAR}",
    rf"\d{{4}}{_GAP}?{_MONTH}(?:{_GAP}{_DAY})?", rf"{_MONTH}{_GAP}{_YEAR}", rf"{_MONTH}{_FULL_YEAR}",
    rf"{_FULL_YEAR}(?:[-/:年]|[- ]?[mqw])\d{{1,2}}月?", rf"(?:\d{{1,2}}[-/]|q[1-4][-/ ]?){_FULL_YEAR}",
))  # fmt: skip
# Any text that looks like a date, with or without a time. Both Python and Arrow read this pattern.
DATE_SHAPE = (
    rf"(?i)^'?{_WEEKDAY}(?:(?:{_SHAPES})(?:(?:t|,? +){_CLOCK}{_ZONE}|z|[-+]\d\d:\d\d)?"
    rf"|\d{{8}}[t ]+{_CLOCK}{_ZONE}|\d{{4}}-\d\d-\d\d/\d{{4}}-\d\d-\d\d)$"
)
# A year as reports and statistics write it, such as FY2021 or 2021 [YR2021].
LABELLED_YEAR = re.compile(rf"(?:FY|CY|YR|X) ?{_FULL_YEAR}|{_FULL_YEAR} \[\w+\]")
_TIME = re.compile(
    r"(?:t|,? +)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)?[ a-z]*(?:([-+])(\d\d?):?(\d\d)?)?.*"
    r"|(?<=\d)(?:z|[-+]\d\d:\d\d)$"
)
_IN_UTC = re.compile(r"(?i)\d ?(?:z|utc|gmt|\+00(?::?00)?)$")
_EXCEL_ORIGIN = "1899-12-30"


class Texts(NamedTuple):
    """A column that keeps each distinct text once, since a long table repeats each date many times."""

    codes: Ints
    distinct: list[str]

    @classmethod
    def of(cls, texts: list[str]) -> "Texts":
        """Build the column from the text of every row."""
        codes, distinct = pd.factorize(np.array(texts, dtype=object))
        return cls(codes, list(distinct))

    def each(self) -> list[str]:
        """Return the text of every row."""
        return [self.distinct[code] for code in self.codes]

    def are_in_utc(self) -> bool:
        """Tell whether every text is a time in UTC."""
        return all(map(_IN_UTC.search, self.distinct))


def parse_dates(
    texts: Texts,
    place: Callable[[int], str],
    order: str | None,
    notes: list[str],
    row_assets: Ints | None = None,
) -> pd.DatetimeIndex:
    """Return each row's date by the local calendar, or its time in UTC if an asset has several rows a day.

    `place` names a row for errors, `order` is the user's order of day, month and year, and `row_assets` gives
    each row's asset in a long table.
    """
    codes, distinct = texts
    split = [_split_time(text.lower().lstrip("'")) for text in distinct]
    day_codes, days = pd.factorize(np.array([day for day, _ in split], dtype=object))
    row_days = day_codes[codes]

    def cell_at(at: int) -> str:
        row = int(np.argmax(row_days == at))
        return f"{place(row)}: {quoted(distinct[codes[row]])}"

    parsed = _read_days(list(days), cell_at, order, notes)
    midnights = np.array(parsed, dtype="datetime64[D]").astype("datetime64[s]")[day_codes]
    times = midnights + np.array([seconds for _, seconds in split], dtype="timedelta64[s]")
    dates, row_times = midnights[codes], times[codes]
    assets = np.zeros(len(codes), dtype=np.int64) if row_assets is None else row_assets
    if _are_several_a_day(dates, row_times, assets):
        dates = row_times
    elif (times != midnights).any() and texts.are_in_utc():
        is_next_day = stand_for_next_day(pd.DatetimeIndex(times), codes, assets)
        dates[is_next_day] += np.timedelta64(1, "D")
        if is_next_day.any():
            row = int(is_next_day.argmax())
            notes.append(
                f"Read {row_times[row].item()} UTC as {dates[row].item().date()}, since such times look "
                "like the next morning further east. If that is wrong, give dates without times."
            )
    return pd.DatetimeIndex(dates, name="date").as_unit("us")


def stand_for_next_day(times: pd.DatetimeIndex, places: Ints, assets: Ints) -> Flags:
    """Mark the daily values whose time in UTC is an eastern midnight or opening, and so on the next day.

    Each value has a place among `times`, and an asset. Asia's midnights are known by a week that runs from
    Sunday to Thursday. Europe's are at 22:00 or 23:00. A close at those hours has Fridays and no Sundays.
    """
    is_late = (times.hour >= 10) & (times == times.floor("15min"))
    friday, saturday, sunday = (
        np.isin(assets, assets[(is_late & (times.day_of_week == day))[places]]) for day in (4, 5, 6)
    )
    is_european = (times.hour >= 22)[places] & (sunday | ~friday)
    return np.asarray(is_late[places] & (is_european | (sunday & ~friday & ~saturday)))


def numeric_dates(texts: list[str], is_headed: bool) -> list[str] | None:
    """Spell out dates that look like numbers, such as 20240131 or Excel's days, or return None.

    Without a heading such as Date, they must also be in order.
    """
    if all(map(LABELLED_YEAR.fullmatch, texts)):
        texts = [re.sub(r"\D", "", text)[:4] for text in texts]
    if is_headed and all(re.fullmatch(r"\d{4}\.(0[1-9]|1[0-2]?)", text) for text in texts):
        # A spreadsheet cuts 2020.10 to 2020.1.
        return [text.ljust(7, "0").replace(".", "-") for text in texts]
    if is_headed and all(re.fullmatch(r"\d\d?\.\d{4}", text) and 1 <= float(text) < 13 for text in texts):
        return [text.replace(".", "/") for text in texts]
    if not all(re.fullmatch(r"[0-9]{4,19}(\.[0-9]+)?", text) for text in texts):
        return None
    whole = [text.partition(".")[0] for text in texts]
    values = np.array(texts, dtype=float)
    steps = np.diff(values) * (1 if values[-1] > values[0] else -1)
    is_whole = not (values % 1).any()
    is_ordered = len(steps) > 1 and np.mean(steps >= 0) > 0.95 and steps.any()
    if not is_headed and not (is_whole and (is_ordered or are_day_numbers(values))):
        return None

    def mostly(pattern: str) -> bool:
        return is_whole and sum(bool(re.fullmatch(pattern, text)) for text in whole) > 0.7 * len(whole)

    month, day = "(0[1-9]|1[0-2])", "(0[1-9]|[12][0-9]|3[01])"
    if mostly(_FULL_YEAR + month + day):
        return [f"{text[:4]}-{text[4:6]}-{text[6:]}" for text in whole]
    if mostly(_FULL_YEAR + month) and len({text[4:] for text in whole}) <= 13:
        return [f"{text[:4]}-{text[4:]}" for text in whole]
    if mostly(_FULL_YEAR) and (is_headed or (steps == 1).all()):
        return [f"{text}-12" for text in whole]
    if is_headed and mostly(rf"[0-3]?\d[0-3]\d{_FULL_YEAR}"):
        return [f"{text[:-6]}/{text[-6:-4]}/{text[-4:]}" for text in whole]
    if is_headed and mostly(r"\d\d[0-3]\d\d\d"):
        return [f"{text[:2]}/{text[2:4]}/{text[4:]}" for text in whole]
    if not is_headed and not (len(steps) >= 9 and steps.max() <= 5 * np.median(steps)):
        return None
    # Excel counts days, here from 1927 to 2119. Unix counts seconds or their parts, here from 1973 to 2128.
    if values.min() > 10_000 and values.max() < 80_000 and (is_headed or np.median(steps) <= 31):
        return list(pd.to_datetime(values, unit="D", origin=_EXCEL_ORIGIN).round("s").astype(str))
    for per_second in (1, 1e3, 1e6, 1e9):
        if values.min() > 1e8 * per_second and values.max() < 5e9 * per_second:
            return list(pd.to_datetime(values // per_second, unit="s").astype(str) + "Z")
    return None


def are_day_numbers(values: Floats) -> bool:
    """Tell whether whole numbers all read as YYYYMMDD."""
    year, month, day = values // 10_000, values // 100 % 100, values % 100
    return bool(
        ((year > 1800) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all()
    )


def _are_several_a_day(days: np.ndarray, times: np.ndarray, assets: Ints) -> bool:
    """Tell whether an asset usually has several times on one day."""
    if len(pd.unique(times)) <= len(pd.unique(days)):
        return False
    rows = pd.DataFrame({"asset": assets, "day": days, "time": times})
    return len(rows.drop_duplicates()) > 1.5 * len(rows.drop_duplicates(["asset", "day"]))


def _split_time(text: str) -> tuple[str, int]:
    """Return the day as written, and the seconds from its midnight to the moment in UTC."""
    clock = _TIME.search(text)
    if not clock:
        return text, 0
    hour, minute, second, zone_hour, zone_minute = (int(clock[group] or 0) for group in (1, 2, 3, 6, 7))
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4] == "pm")
    offset = (zone_hour * 60 + zone_minute) * (-1 if clock[5] == "-" else 1)
    return text[: clock.start()], (hour * 60 + minute - offset) * 60 + second


def _read_days(
    texts: list[str], cell_at: Callable[[int], str], order: str | None, notes: list[str]
) -> list[date]:
    """Read the days in the one order that fits them all, or else in the only one that makes them regular."""
    readings: dict[str, list[date]] = {}
    furthest = 0
    for candidate in [order] if order else DATE_ORDERS:
        days = []
        try:
            for text in texts:
                days.append(_day(text, candidate))
        except (ValueError, OverflowError):
            furthest = max(furthest, len(days))
        else:
            if days not in readings.values():
                readings[candidate] = days
    if not readings:
        raise InputError(
            f"{cell_at(furthest)} is not a date{f' in the order {order}' if order else ' like the others'}. "
            "Correct it; YYYY-MM-DD is always understood."
        )
    if len(readings) > 1 and all(text.count(".") == 2 for text in texts) and "dmy" in readings:
        readings.pop("mdy", None)  # nobody writes the month first with dots
    if len(readings) == 1:
        return next(iter(readings.values()))

    best, second = sorted(readings, key=lambda name: _disorder(readings[name]))[:2]
    at = next(at for at, day in enumerate(readings[best]) if day != readings[second][at])
    turns, unevenness = _disorder(readings[best])
    other_turns, other_unevenness = _disorder(readings[second])
    if other_turns > 4 * turns + 1 or (turns == 0 and unevenness <= 5 and other_unevenness > 4 * unevenness):
        notes.append(
            f"Read {quoted(texts[at])} as {readings[best][at]}, since only that order gives regular "
            f"dates. --date-order {second} changes it."
        )
        return readings[best]
    raise InputError(
        f"{cell_at(at)} may be {readings[best][at]} or {readings[second][at]}, and no other date settles it. "
        f"Give --date-order {best} or --date-order {second}."
    )


def _disorder(days: list[date]) -> tuple[int, float]:
    """Return how many steps go against the general direction, and the longest gap over the usual one."""
    backwards = sum(later < earlier for earlier, later in pairwise(days))
    gaps = np.diff(sorted({day.toordinal() for day in days}))
    unevenness = float(gaps.max() / np.median(gaps)) if len(gaps) else 1.0
    return min(backwards, len(days) - 1 - backwards), unevenness


@lru_cache(maxsize=65_536)  # the files of a folder share their dates
def _day(text: str, order: str) -> date:
    """Return the day that a text means in an order such as "dmy", or raise ValueError.

    A month, quarter or week stands for its last day.
    """
    text = re.sub(f"^{_WEEKDAY}", "", text)
    parts = re.findall(r"[0-9]+", text)
    if len(parts) == 6:  # a span of days
        parts = parts[3:]
    elif len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if re.search("[^\\W\\d]{3}", text):
        month = next((at for at, name in enumerate(_MONTHS, 1) if re.search(f"(?<![a-z])({name})", text)), 0)
        if len(parts) == 1:
            return _month_end(_year(parts[0]), month)
        first, last = parts
        year, day = (first, last) if len(first) == 4 else (last, first)
        return date(_year(year), month, int(day))
    if len(parts) == 2:
        year, part = sorted(parts, key=len, reverse=True)
        if len(year) != 4:
            raise ValueError(text)
        if "w" in text:
            return date.fromisocalendar(int(year), int(part), 1) + timedelta(days=4)
        return _month_end(int(year), int(part) * (3 if "q" in text else 1))
    if parts and len(parts[0]) == 4:
        order = "ymd"
    named = dict(zip(order, parts, strict=True))
    return date(_year(named["y"]), int(named["m"]), int(named["d"]))


def _year(text: str) -> int:
    """Return the year that digits mean. Two digits mean 1950 to 2049."""
    year = (int(text) - 50) % 100 + 1950 if len(text) == 2 else int(text)
    if not 1600 <= year < 2200:
        raise ValueError(text)
    return year


def _month_end(year: int, month: int) -> date:
    return date(year, month, 1).replace(day=calendar.monthrange(year, month)[1])


def period_name(label: object) -> str:
    """Return a row's label as messages say it, such as "2024-01-31" or "period 7"."""
    if isinstance(label, pd.Timestamp):
        return str(label).removesuffix(" 00:00:00")
    return f"period {label}"
