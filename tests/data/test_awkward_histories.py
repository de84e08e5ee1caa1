"""Histories as funds and databases export them, which must be read rightly or refused."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt
from babel.dates import format_date

import mgsbpso
from helpers.price_fixtures import long_table
from mgsbpso import InputError, load, sizes
from mgsbpso.cli import app
from mgsbpso.data.reading import text


def has_note(market, *words):
    return any(all(word in note for word in words) for note in market.notes)


@pytest.mark.parametrize("measure", ["Dividend Yield", "P/E", "Market Cap"])
def test_measures_beside_prices_are_no_assets(read, check, prices, measure):
    table = prices.add_suffix(" US Equity").assign(
        **{f"{name} {measure}": 120 / prices[name] for name in prices}
    )
    market = read(table.to_csv())
    check(market, [f"{name} US Equity" for name in prices])
    assert has_note(market, "Ignored", f"AAA {measure}")


def test_funds_with_such_names_stay(read, check, prices):
    prices.columns = names = ["Acme High Yield", "Acme Dividend", "Acme Growth"]
    check(read(prices.to_csv()), names)


def test_a_level_among_returns_is_left_out(read, check, prices, returns):
    content = returns.assign(level=prices["CCC"]).to_csv()
    with pytest.raises(InputError, match="--values"):
        read(content)
    check(market := read(content, values="returns"))
    assert has_note(market, "index levels", "level")
    with pytest.raises(InputError, match="look like prices"):
        read(prices.to_csv(), values="returns")


def test_headerless_candles_ask_for_the_column(read, prices, returns):
    close, start = prices["AAA"], prices.index.as_unit("ms").astype("int64")
    rows = {
        "open": close.shift().bfill(),
        "high": close + 0.3,
        "low": close - 0.3,
        "close": close,
        "end": start + 999,
    }
    content = pd.DataFrame(rows).set_index(start).to_csv(header=False)
    with pytest.raises(InputError, match="--columns 'price=column 5'"):
        read(content)
    np.testing.assert_allclose(read(content, field="column 5").returns.iloc[:, 0], returns["AAA"])


def test_a_row_of_currencies_names_nothing(read, check, prices):
    check(read("Name,First,Second,Third\nCode,AAA,BBB,CCC\nCurrency,E,£,U$\n" + prices.to_csv(header=False)))


def test_a_bare_covariance_needs_means_and_takes_bare_ones(read, returns, tmp_path):
    with pytest.raises(InputError, match="no means"):
        read(returns.cov().to_csv(header=False, index=False, sep=" "), "cov.txt")
    (tmp_path / "mean.txt").write_text(returns.mean().to_csv(header=False, index=False))
    market = load([tmp_path / "mean.txt", tmp_path / "cov.txt"])
    np.testing.assert_allclose(market.mean, returns.mean())
    np.testing.assert_allclose(market.covariance, returns.cov())


@pytest.mark.parametrize(("heading", "power"), [("adj_factor", 1), ("CFACPR", -1)])
def test_a_known_factor_undoes_a_split_across_files(check, prices, tmp_path, heading, power):
    table = long_table(prices)
    shares = np.where((table["ticker"] == "AAA") & (table["Date"] >= prices.index[40]), 4.0, 1.0)
    table = table.assign(close=table["close"] / shares, **{heading: 3 * shares**power})
    table[:90].to_csv(tmp_path / "first.csv", index=False)
    table[90:].to_csv(tmp_path / "second.csv", index=False)
    check(market := load(tmp_path))
    assert market.prices["AAA"] == prices["AAA"].iloc[-1] / 4


@pytest.mark.parametrize(
    ("heading", "named"),
    [("Split Ratio", "'Split Ratio'"), ("adj_factor", "adjustment factor"), ("factor", "'factor'")],
)
def test_a_factor_of_unknown_meaning_is_named(read, prices, heading, named):
    table = (
        prices["AAA"].rename("Close").to_frame().assign(**{heading: np.where(np.arange(60) == 30, 2.0, 1.0)})
    )
    assert has_note(read(table.to_csv()), "not appl", named)


def test_a_permanent_id_joins_a_renamed_stock_and_parts_a_reused_ticker(read, check, prices):
    table = long_table(prices).assign(
        permno=lambda rows: rows["ticker"].map({"AAA": 11, "BBB": 12, "CCC": 13})
    )
    is_early = table["Date"] < prices.index[20]
    renamed = table.assign(ticker=table["ticker"].mask(is_early & (table["permno"] == 11), "OLD"))
    renamed.loc[4, "ticker"] = ""
    check(read(renamed.to_csv(index=False)))
    check(read(renamed.to_csv(index=False), id_column="PERMNO"), ["11", "12", "13"])
    market = read(
        table.assign(permno=table["permno"].mask(is_early & (table["permno"] == 13), 7)).to_csv(index=False)
    )
    assert has_note(market, "share a ticker", "CCC (7)")
    np.testing.assert_allclose(market.returns, prices[["AAA", "BBB"]].pct_change()[1:])  # both CCCs are short


@pytest.mark.parametrize("heading", ["ISIN", "Name"])
def test_every_file_of_a_folder_has_the_same_id_column(check, prices, tmp_path, heading):
    table = long_table(prices).assign(**{heading: lambda rows: "X" + rows["ticker"]})
    for day, (_, rows) in enumerate(table.groupby("Date")):
        bond = rows[-1:].assign(**{heading: "XBOND"}, close=999.5)
        (pd.concat([bond, rows]) if day == 7 else rows).to_csv(tmp_path / f"{day:02}.csv", index=False)
    check(load(tmp_path))


def test_letter_codes_and_blank_tickers_are_missing(read, returns):
    table = long_table(returns, "RET").astype({"RET": object})
    table.loc[0, "RET"], table.loc[1, "RET"], table.loc[2, "ticker"] = "C", -66.0, ""
    market = read(table.to_csv(index=False))
    np.testing.assert_allclose(market.returns, returns[1:])
    assert has_note(market, "letter code") and has_note(market, "without a ticker")


def test_stocks_that_stopped_or_froze_go_and_the_others_keep_their_dates(read, check, prices):
    wobble = prices["AAA"] + prices["BBB"]
    market = read(prices.assign(GONE=wobble[:-8], FROZEN=wobble[:-9].reindex(prices.index).ffill()).to_csv())
    check(market)
    assert has_note(market, "GONE") and has_note(market, "FROZEN (9)")
    kept = read(prices.assign(GONE=wobble[:-8]).to_csv(), uneven="trim")
    assert any("stopped trading" in note for note in mgsbpso.allocate(mgsbpso.solve(kept), cash=1e6).notes)
    assert len(read(prices.assign(LATE=wobble[:-1]).to_csv()).assets) == 4


def test_excluded_assets_do_not_shape_the_cleaning(prices, tmp_path):
    prices.assign(YOUNG=prices["AAA"][5:] + prices["BBB"]).to_csv(file := tmp_path / "prices.csv")
    assert len(load(file).returns) == 54
    app(
        ["solve", str(file), "--excluded", "YOUNG,BBB", "--out", str(tmp_path / "run")], standalone_mode=False
    )
    front = mgsbpso.open_run(tmp_path / "run")
    assert front.market.returns.shape == (59, 3)
    assert set(front.weights) == {"AAA", "CCC"}


def test_an_index_or_a_rate_among_the_assets_is_noted(read, prices):
    content = prices.assign(**{"^FTSE": prices["CCC"] + 1, "RF": np.linspace(100, 101, 60)}).to_csv()
    assert has_note(read(content), "^FTSE", "--benchmark") and has_note(read(content), "RF", "--risk-free")
    assert not has_note(read(content, benchmark="^FTSE"), "--benchmark")
    assert has_note(read(content.replace("RF", "US 10Y Yield")), "10Y", "--risk-free")


def test_monthly_files_are_joined_by_month(prices, returns, tmp_path):
    for name, days in (("AAA", "ME"), ("BBB", "BME")):
        prices[name].set_axis(pd.date_range("2015-01-01", periods=60, freq=days, name="Date")).to_csv(
            tmp_path / f"{name}.csv"
        )
    np.testing.assert_allclose(load(tmp_path).returns, returns[["AAA", "BBB"]])


@pytest.mark.parametrize(("period", "rule"), [("weekly", "W"), ("monthly", "ME")])
def test_resampling_agrees_with_pandas(read, prices, returns, period, rule):
    expected = prices.resample(rule).last().pct_change()[1:]
    np.testing.assert_allclose(read(prices.to_csv(), resample=period).returns, expected)
    np.testing.assert_allclose(read(returns.to_csv(), resample=period).returns[1:], expected)


@pytest.mark.parametrize("form", ["{}", "FY{}", "X{}", "{0} [YR{0}]"])
def test_years_across_the_top(read, returns, prices, form):
    table = prices[:12].T.set_axis([*map(form.format, range(2001, 2013))], axis="columns").rename_axis("Name")
    market = read(table.to_csv())
    np.testing.assert_allclose(market.returns, returns[:11])
    assert (market.assets, market.periods_per_year) == (list(prices), 1)


def test_workbooks_that_share_a_sheet_name(check, prices, tmp_path):
    for name in prices:
        with pd.ExcelWriter(tmp_path / f"{name}.xlsx") as book:
            pd.DataFrame({"About": ["prices"]}).to_excel(book, sheet_name="Cover", index=False)
            prices[name].rename("Close").to_excel(book, sheet_name="History")
    check(load(tmp_path))


@pytest.mark.parametrize("language", ["da", "fi", "pl", "cs", "hr", "tr", "ru", "el", "sv"])
@pytest.mark.parametrize("pattern", ["MMM d, y", "d. MMMM y"])
def test_names_of_months(read, prices, language, pattern):
    dates = pd.date_range("2015-01-01", periods=60, freq="BME")
    written = pd.Index([format_date(day, pattern, language) for day in dates], name="Date")
    assert list(read(prices.set_axis(written).to_csv(sep=";")).returns.index) == list(dates[1:])


def zipped(**files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(f"../{name}.csv", content)
    return buffer.getvalue()


def test_archives_are_read_in_memory_within_the_size_limit(read, check, prices, tmp_path, monkeypatch):
    each = zipped(readme="Hello", **{name: prices[name].rename("Close").to_csv() for name in prices})
    packed = gzip.compress(prices.to_csv().encode())
    for name, content in (("a.zip", each), ("a.csv.gz", packed)):
        check(read(content, name))
    assert {path.name for path in tmp_path.iterdir()} == {"a.zip", "a.csv.gz"}
    assert not list(tmp_path.parent.glob("*.csv"))
    monkeypatch.setattr(sizes, "MAX_BYTES", 1500)
    for content in (each, packed):
        assert len(content) < 1500
        with pytest.raises(InputError, match="over the limit"):
            read(content)


def test_an_old_workbook(read, check, prices):
    book, as_date = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD.MM.YY")
    sheet = book.add_sheet("History")
    for column, name in enumerate(["Date", *prices]):
        sheet.write(2, column, name)
    for row, (day, *values) in enumerate(prices.itertuples(), 3):
        sheet.write(row, 0, day.to_pydatetime(), as_date)
        for column, value in enumerate(values, 1):
            sheet.write(row, column, value)
    book.save(buffer := io.BytesIO())
    check(read(buffer.getvalue(), "old.xls"))


@pytest.mark.parametrize(
    "edit", [("", ""), ("\n", "\r\n"), ("BBB", '"B,B"'), ("2024-02-01", "\n2024-02-01"), (",CCC", ", CCC ")]
)
def test_the_quick_way_through_a_large_file_reads_the_same(prices, monkeypatch, edit):
    content = long_table(prices).to_csv(index=False).replace(*edit)
    slow = text.text_grid(content)
    monkeypatch.setattr(text, "_LARGE", 0)
    monkeypatch.delattr(text, "grid_from_rows")  # so that the slow way cannot stand in
    quick = text.text_grid(content)
    assert quick.texts(quick.codes.ravel()) == slow.texts(slow.codes.ravel())
    assert quick.lines.tolist() == slow.lines.tolist()
