"""Encodings, numbers and dates: read rightly, or refused with the place and the flag."""

import numpy as np
import pandas as pd
import pytest

from mgsbpso import InputError, load, sizes
from mgsbpso.data.side_tables import Context, read_side_table

EUROPEAN = str.maketrans(",.", ".,")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(("delimiter", "newline"), [(",", "\n"), (";", "\r\n"), ("\t", "\r"), ("|", "\n")])
def test_encodings_and_delimiters(read, check, prices, encoding, delimiter, newline):
    prices.columns = names = ["Nestlé", "Münchener Rück", "L\u2019Oréal"]
    check(read(prices.to_csv(sep=delimiter, lineterminator=newline).encode(encoding)), names)


def test_a_guessed_code_page_is_noted_and_can_be_given(read, check, prices):
    prices.columns = names = ["Газпром", "Сбербанк", "Лукойл"]
    content = prices.to_csv().encode("cp1251")
    assert "--encoding" in read(content).notes[0]
    check(read(content, encoding="cp1251"), names)


@pytest.mark.parametrize(
    "spell",
    [
        "{:,.2f}".format, "${:,.2f}".format, "USD {:.2f}".format, "{:+.6e}".format, '="{}"'.format,
        lambda value: f"{value:,.2f} €".translate(EUROPEAN),
        lambda value: f"R$ {value:.2f}".translate(EUROPEAN),
        lambda value: f"{value:,.2f}".replace(",", "\u202f").replace(".", ","),
        lambda value: f"{value:,.2f}".replace(",", "'"),
    ],
)  # fmt: skip
@pytest.mark.parametrize("delimiter", [",", ";"])
def test_spellings_of_prices(read, check, prices, spell, delimiter):
    market = read(prices.map(spell).to_csv(sep=delimiter).replace('"=""', '="').replace('"""', '"'))
    check(market)
    assert list(market.prices) == list(prices.iloc[-1])


@pytest.mark.parametrize(
    "spell",
    [
        repr, lambda value: repr(100 * value), "{:.12%}".format,
        lambda value: repr(value).replace("-0", "\u22120"),
        lambda value: f"({-value:.12%})" if value < 0 else f"{value:.12%}",
    ],
)  # fmt: skip
def test_spellings_of_returns(read, check, returns, spell):
    check(read(returns.map(spell).to_csv()))


@pytest.mark.parametrize(
    "mark", ["", "null", "#N/A", "NaN", "-", ".", "n/a", "#N/A N/A", "#VALUE!", "-99.99"]
)
def test_missing_marks(read, prices, mark):
    prices.iloc[10, 1] = np.nan
    market = read(prices.to_csv(na_rep=mark))
    np.testing.assert_allclose(market.returns, prices.ffill().pct_change()[1:])
    assert "BBB (1)" in market.notes[-1]


@pytest.mark.parametrize(
    "form",
    [
        "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%y", "%d/%m/%y", "%y-%m-%d",
        "%Y/%m/%d", "%Y%m%d", "%y%m%d", "%d%m%Y",
        "%d-%b-%y", "%d%b%Y", "%b %d, %Y", "%A, %d %B %Y", "%Y年%m月%d日", "%m/%d/%Y 4:00:00 PM",
        "%Y-%m-%dT00:00:00.000Z", "%Y-%m-%d 00:00:00+09:00", "%Y-%m-%d 23:00:00-05:00", "%Y-%m-%d 16:00 EST",
    ],
)  # fmt: skip
def test_spellings_of_dates(read, check, prices, form):
    check(read(prices.to_csv(date_format=form)))


def test_dates_as_serial_numbers(read, check, prices):
    days = (prices.index - pd.Timestamp("1970-01-01")).days
    for labels in (days + 25569, days * 86400, days * 86400_000):
        for heading in ("Date", None):
            check(read(prices.set_axis(labels).rename_axis(heading).to_csv()))


IN_UTC = {
    "seconds": lambda times: times.as_unit("s").astype(int),
    "milliseconds": lambda times: times.as_unit("ms").astype(int),
    "JSON": lambda times: times.strftime("%Y-%m-%dT%H:%M:%S.000Z"),
    "pandas": lambda times: times,
}


def in_utc(prices, zone, hour=0):
    return prices.shift(hour, "h").tz_localize(zone).tz_convert("UTC")


def spelled(prices, spelling):
    return prices.set_axis(IN_UTC[spelling](prices.index)).rename_axis("Date")


@pytest.mark.parametrize("spelling", IN_UTC)
@pytest.mark.parametrize(
    ("zone", "hour", "is_noted"),
    [
        ("Asia/Tokyo", 0, True), ("Asia/Kolkata", 0, True), ("Europe/Berlin", 0, True),
        ("Australia/Sydney", 10, True), ("Asia/Tokyo", 15, False), ("Europe/London", 16, False),
        ("America/New_York", 0, False), ("America/New_York", 16, False), ("America/New_York", 17, False),
    ],
)  # fmt: skip
def test_daily_times_in_utc_keep_their_local_date(read, check, prices, spelling, zone, hour, is_noted):
    market = read(spelled(in_utc(prices, zone, hour), spelling).to_csv())
    check(market)
    assert any("UTC" in note for note in market.notes) == is_noted


@pytest.mark.parametrize("spelling", IN_UTC)
def test_time_zones_that_were_joined_in_utc_share_their_dates(read, check, prices, spelling):
    stamps = [("Asia/Tokyo", 0), ("Europe/Berlin", 0), ("America/New_York", 16)]
    parts = [in_utc(prices[name], *stamp) for name, stamp in zip(prices, stamps, strict=True)]
    wide = spelled(pd.concat(parts, axis="columns", sort=True), spelling)
    check(read(wide.to_csv()))
    check(read(wide.melt(var_name="Ticker", value_name="Close", ignore_index=False).dropna().to_csv()))


@pytest.mark.parametrize("spelling", IN_UTC)
def test_hours_in_utc_stay_hours(read, prices, spelling):
    hours = pd.date_range("2024-01-07 22:00", periods=len(prices), freq="h", tz="UTC")  # from a Sunday night
    market = read(spelled(prices.set_axis(hours), spelling).to_csv())
    assert list(market.returns.index) == list(hours.tz_localize(None)[1:])


def test_a_local_week_from_sunday_to_thursday_keeps_its_dates(read, prices):
    closes = prices.shift(-9, "h")
    assert list(read(closes.to_csv()).returns.index) == list(closes.index.normalize()[1:])


@pytest.mark.parametrize(
    "form", ["%Y%m", "%Y-%m", "%m/%Y", "%b-%y", "%B %Y", "%YM%m", "01/%m/%Y", "%m/01/%Y"]
)
def test_months(read, check, prices, form):
    months = pd.date_range("2019-01-01", periods=60, freq="MS")
    market = read(prices.set_axis(months)[::-1].to_csv(date_format=form))
    check(market, dated=False)
    assert list(market.returns.index.to_period("M")) == list(months.to_period("M")[1:])
    assert market.periods_per_year == 12


def test_times_within_a_day_are_ordered_across_a_change_of_zone(read, check, prices):
    hours = pd.date_range("2024-11-02", periods=60, freq="h", tz="America/New_York")
    market = read(prices.set_axis(hours).to_csv())
    check(market, dated=False)
    assert market.periods_per_year is None


def test_ambiguous_dates_name_the_flag(read):
    text = "Date,A\n01/02/2024,10\n01/03/2024,11\n01/04/2024,12\n"
    with pytest.raises(InputError, match=r"line 2: '01/02/2024' may be .* --date-order"):
        read(text)
    assert read(text, date_order="dmy").periods_per_year == 12
    assert read(text, date_order="mdy").periods_per_year == 252


def test_an_ambiguous_mark_names_the_flag(read):
    text = "Date;A\n2024-01-02;990\n2024-01-03;1.010\n2024-01-04;1.020\n"
    with pytest.raises(InputError, match=r"'1\.010' .* --decimal"):
        read(text)
    assert read(text, decimal="comma").prices["A"] == 1020


def test_ambiguous_values_name_the_flag(read, prices, returns):
    mixed = prices.assign(AAA=returns["AAA"])
    for table in (returns * 15, returns.abs(), returns + 1, mixed):
        with pytest.raises(InputError, match="--values"):
            read(table.to_csv())
    np.testing.assert_allclose(read((returns * 15).to_csv(), values="percent").returns, returns * 0.15)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2024-01-16,12x,1.5,2.5", "line 12, under 'AAA': '12x' is not a number"),
        ("2024-01-16,1e999,1.5,2.5", "line 12, under 'AAA': '1e999' is not a number"),
        ("2024-01-16,inf,1.5,2.5", "line 12, under 'AAA': 'inf' is not a number"),
        ('2024-01-16,"1,5",1.5,2.5', "line 12.* does not fit a decimal point"),
        ("2024-01-16,1.5,2.5,4,000.5", "line 12 has 5 cells"),
        ("2024-01-16,1.5,2.5", "line 12 has 3 cells"),
        ("2024-02-30,1.5,1.5,2.5", "line 12: '2024-02-30' is not a date"),
        ("soon,1.5,1.5,2.5", "line 12: 'soon' is not a date"),
        (",1.5,1.5,2.5", "line 12: '' is not a date"),
        ('2024-01-16,"1.5,1.5,2.5', "line 12: a quotation mark"),
        ("2024-01-16,1.5%,1.5,2.5", "line 12.* percent sign"),
    ],
)
def test_a_bad_line_is_named(read, prices, line, message):
    lines = prices.to_csv().splitlines()
    lines[11] = line
    with pytest.raises(InputError, match=rf"data\.csv: {message}"):
        read("\n".join(lines))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"Date,A,B\n", "no table"),
        (b"Date,A,B\n2024-01-02,1,2\n2024-01-03,2,3\n2024-01-04,3,4\n2024-01-05,3", "truncated"),
        (b"<!DOCTYPE html><p>Sign in", "HTML"),
        (b"A\n10,5\n11,25\n12,5\n11,75\n", "line 2 has 2 cells"),
        (b"PK\x03\x04broken", "xlsx"),
        (b"PAR1\x15broken", "Parquet"),
        (b"\xd0\xcf\x11\xe0", "as an xls workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text"),
    ],
)
def test_files_that_hold_no_market(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("unit", ["bytes", "assets", "periods", "cells"])
def test_limits(read, prices, monkeypatch, unit):
    monkeypatch.setattr(sizes, f"MAX_{unit.upper()}", 2)
    with pytest.raises(InputError, match=f"{unit} is over the limit of 2"):
        read(prices.to_csv())


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ("nikei225", {}, "Did you mean 'nikkei225'"),
        ("demo:0", {}, "demo:500"),
        ([], {}, "Give a path"),
        (pd.DataFrame({"demo": [1]}), {}, "from_prices"),
        ("demo", {"covariance": "ledoit"}, "Did you mean 'ledoit-wolf'"),
        ("demo", {"half_life": float("nan")}, "positive number"),
    ],
)
def test_bad_arguments(data, options, message):
    with pytest.raises(InputError, match=message):
        load(data, **options)


def test_side_tables(tmp_path):
    path = tmp_path / "holdings.csv"
    path.write_text("Our fund\n\n Asset ;WEIGHT\nNA;12,5%\n0005;0,25\n'=1+1;\nEnd\n", encoding="utf-16")
    table = read_side_table(path, Context(["NA", "0005", "=1+1"]))
    assert table.cells["asset"].to_dict() == {4: "NA", 5: "0005", 6: "=1+1"}
    np.testing.assert_array_equal(table.numbers("weight"), [0.125, 0.25, np.nan])

    path.write_text("A,Real Estate\nB,Health Care\n")
    table = read_side_table(path, Context(["A", "B"]))
    assert table.cells.to_dict("list") == {"1": ["A", "B"], "2": ["Real Estate", "Health Care"]}
    with pytest.raises(InputError, match=r"holdings\.csv: line 1.*'Real Estate' is not a number"):
        table.numbers("2")

    path.write_text("asset\nBRK B\nFund 2030\nFund 2040\n")
    assert list(read_side_table(path, Context()).cells["asset"]) == ["BRK B", "Fund 2030", "Fund 2040"]
