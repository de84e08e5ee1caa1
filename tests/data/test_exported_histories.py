"""Printed tables, described headers, lists of one day, and files with several tables."""

import gzip

import numpy as np
import pandas as pd
import pytest

from mgsbpso import InputError, load, sizes


def long_table(prices, name="close"):
    return prices.rename_axis(columns="ticker").stack().rename(name).reset_index()


@pytest.mark.parametrize(
    ("name", "assets"),
    [
        ("yield_mixed_case.csv", ["ALDR US Equity", "Birch US Equity"]),
        ("whole_levels.csv", ["Alder Works", "Birch Group", "Cedar Fuel"]),
        ("unit_row.csv", ["青松指数"]),
        ("as_of_name.csv", ["Alder 50 Index (USD)"]),
        ("described_header.csv", ["900101", "900202"]),
    ],
)
def test_the_assets_of_exports(shared_data, name, assets):
    assert load(shared_data / "exports" / name).assets == assets


def test_the_figures_of_exports(shared_data):
    folder = shared_data / "exports"
    assert load(folder / "printed_frame.csv").prices.tolist() == [10.55]
    assert load(folder / "fill_past_holiday.csv").returns["CEDR"]["2024-03-07"] == pytest.approx(
        104 / 101 - 1
    )
    for options in ({}, {"id_column": "Stkcd"}, {"columns": {"asset": "Stkcd", "return": "Mretwd"}}):
        assert load(folder / "described_header.csv", **options).mean.tolist() == pytest.approx([0.005, 0.01])
    assert load(folder / "sheet_names").assets[2:4] == ["BRCH Price data", "BRCH Sector data"]
    with pytest.raises(InputError, match="one day's list of 5 assets"):
        load(folder / "one_day_list.csv")


PRINTED = {
    "a heading of two words": lambda c: c,
    "a timestamp last": lambda c: c.assign(end=c.index + pd.Timedelta(hours=23)),
    "a timestamp first": lambda c: c.assign(end=c.index + pd.Timedelta(hours=23)).iloc[:, ::-1],
    "timed rows": lambda c: c.set_axis(c.index + pd.Timedelta(hours=16)),
    "numbered rows": lambda c: c.set_axis(c.index + pd.Timedelta(hours=16)).reset_index(),
    "a name last": lambda c: c.assign(Board="Main Board"),
    "a gap": lambda c: c.assign(Open=c["Open"].mask(c["Open"] > c["Open"].median())),
}


@pytest.mark.parametrize("form", PRINTED)
def test_printed_tables(read, check, candles, form):
    check(read(PRINTED[form](candles["AAA"]).to_string(na_rep="") + "\n\n[60 rows x 7 columns]"), ["data"])


def test_printed_names_of_several_words(read, check, prices):
    prices.columns = names = ["Ash Works", "BBB", "Cherry Tree Inc"]
    check(read(prices.to_string()), names)
    check(read(long_table(prices).to_string()), names)


def test_printed_tables_with_two_header_rows_or_other_margins(read, check, prices):
    fields = pd.concat({"Adj Close": prices, "Open": prices * 0.5}, axis=1, names=["Price", "Ticker"])
    check(read(fields.to_string()))
    check(read(prices.assign(end=prices.index + pd.Timedelta(hours=23)).to_string().strip()))
    rows = [["Date", *(names := ["Ash Works", "Beech Co", "CCC"])]]
    rows += [[f"{day:%F}", *map(str, row)] for day, row in prices.iterrows()]
    check(read("\n".join("".join(cell.ljust(25) for cell in row).rstrip() for row in rows)), names)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,Time,Close,High\n2024-01-02,5,6\n2024-01-03,6,7\n2024-01-04,5,7", "line 2 has 3 cells"),
        ("Date,A,B\n2024-01-02,5,60\n2024-01-03,61\n2024-01-04,62\n2024-01-05,6,61", "line 3 has 2 cells"),
        ("Date,A,\n2024-01-02,998,\n2024-01-03,1,002,\n2024-01-04,997,", "line 3 has 4 cells"),
    ],
)
def test_rows_whose_values_have_shifted_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_last_column_of_text_does_not_hide_a_missing_heading(read, check, prices):
    check(read(prices.assign(Note="ok").to_csv(index_label=False)))
    with pytest.raises(InputError, match="line 2 has 5 cells"):
        read(prices.assign(Note="ok").to_csv().replace(",Note", ""))


@pytest.mark.parametrize(
    "header",
    [
        "Name,Ash Index\nFrequency,Daily\nUnit,Pts\nSource,Some Exchange",
        "Bezeichnung,Ash Index\nEinheit,Zähler",
        "Megnevezés,Ash Index\nEgység,%",
        "Stand:,31.01.2024\n\nTag,Ash Index",
        "Tag,Ash Index\nAs of,2024-01-31",
        "Date,Ash Index\nYYYY-MM-DD,Index 2015=100",
        "Report,Levels\n\nEffective date,Ash Index",
    ],
)
def test_the_row_that_names_one_asset(read, check, prices, header):
    check(read(f"{header}\n" + prices["AAA"].to_csv(header=False)), ["Ash Index"])


def test_measures_are_matched_without_regard_to_case(read, check, prices):
    prices.columns = names = ["Ash US Equity", "beech LN Equity", "CCC GY Equity"]
    measures = {"ASH p/e": 9.5, "Beech Yield": 2.5, "CCC YIELD": 3.5, "cCc Market Cap": 7.5}
    measures |= {"Ash EPS (TTM)": 1.5, "Ash Volume (000s)": 200.5}
    noise = np.random.default_rng(0).uniform(1, 1.01, 60)
    text = prices.assign(**{name: level * noise for name, level in measures.items()}).to_csv()
    check(read(text), names)
    check(read("Details,Values" + "," * 8 + "\n" + text), names)


def test_codes_under_unknown_headings(read, check, prices):
    table = long_table(prices.set_axis([11, 12, 13], axis="columns"))
    check(read(table.to_csv(index=False, header=["Nap", "Azonosító", "Záró"])), ["11", "12", "13"])


def test_namesakes_in_a_long_table_are_kept_apart(read, prices, returns):
    table = long_table(prices).assign(Exchange="North")
    other = table[table["ticker"] == "AAA"][-8:].assign(close=np.arange(8) + 7.0, Exchange="South")
    market = read(pd.concat([table, other]).to_csv(index=False))
    np.testing.assert_allclose(market.returns, returns)
    assert any("AAA (South)" in note for note in market.notes)


def test_one_ticker_with_two_series_is_refused_among_many_sound_ones(read, prices):
    table = long_table(pd.concat([prices.add_suffix(end) for end in ("", "2", "3")], axis=1, sort=True))
    other = table[table["ticker"] == "AAA"].assign(close=lambda rows: 3 * rows["close"])
    with pytest.raises(InputError, match=r"60 rows repeat a date and ticker .*AAA"):
        read(pd.concat([table, other]).to_csv(index=False))


@pytest.mark.parametrize("mark", ["Exchange", "SERIES"])
def test_namesakes_stay_apart_though_some_days_list_only_one(tmp_path, prices, returns, mark):
    for at, (day, row) in enumerate(prices.iterrows()):
        lines = [f"Symbol,{mark},Close", *(f"{name},EQ,{price}" for name, price in row.items())]
        (tmp_path / f"{day:%F}.csv").write_text("\n".join(lines + [f"AAA,N1,{900 + at}"] * (at % 9 == 0)))
    pd.testing.assert_frame_equal(load(tmp_path).returns, returns, check_names=False, check_freq=False)


def test_years_beside_a_heading_of_codes_are_no_assets(read):
    market = read("NAME,ISIN,2021,2022,2023\nAsh,XA1,10,11,12\nElm,XB2,20,19,21\n")
    assert market.prices.tolist() == [12, 21]


def test_the_first_table_with_a_history_is_read(read, check, prices):
    dividends = "Ex-Date,Dividend\n2024-01-05,0.2\n2024-02-05,0.3\n2024-03-05,0.2\n"
    check(read(f"Ticker,Weight\nAAA,0.5\nBBB,0.5\n\n{dividends}\n{prices.to_csv()}"))


@pytest.mark.parametrize(
    "text",
    [
        "Code,Open,Close\n7203,10.5,10.6\n6758,20.5,20.1\n9984,30.5,30.2\n8306,9.5,9.9",
        "Close,Papír\n10.6,Ash\n20.1,Beech\n30.2,Cherry\n9.9,Date Palm",
        "RIC,Close\n0005.HK,60.5\n0700.HK,62.5\n0941.HK,63.5\n1299.HK,69.5",
        "Papír,Nap,Close\nAsh,2024-03-04,50\nBeech,2024-03-05,22\nCherry,2024-03-06,149\nElm,2024-03-07,5",
        ",Symbol,Close\n0,AAA,10.6\n1,BBB,20.1\n2,CCC,30.2\n3,DDD,9.9",
        "Papír,Listed,Close\nAsh,2001-03-05,10.6\nBeech,1999-01-04,20.1\nCherry,2012-07-02,30.2\nElm,2005-01-03,9.9",
    ],
)
def test_a_list_of_assets_is_no_history(read, text):
    with pytest.raises(InputError, match="4 assets"):
        read(text)


def test_codes_among_unknown_fields_are_no_series(read):
    with pytest.raises(InputError, match="list of assets"):
        read("Kód,Nyitó,Záró\n7203,10.5,10.6\n6758,12.5,12.1\n9984,13.5,13.2\n8306,9.5,9.9")


def test_lists_with_codes_under_an_unknown_heading_ask_for_it(tmp_path, prices, returns):
    for day, row in prices[:4].set_axis([5002, 5009, 5014], axis="columns").iterrows():
        row.rename("Close").rename_axis("Scrip").to_csv(tmp_path / f"{day:%Y%m%d}.csv")
    with pytest.raises(InputError, match="--columns asset=Scrip"):
        load(tmp_path)
    np.testing.assert_allclose(load(tmp_path, columns={"asset": "scrip"}).returns, returns[:3])


def test_an_accounts_trades_are_no_history(read, prices):
    with pytest.raises(InputError, match="trades or lots"):
        read(long_table(prices, "Price").assign(Action="Buy", Quantity=10).to_csv(index=False))


def write_lists(prices, folder, name):
    for day, row in prices.iterrows():
        table = pd.DataFrame({"SC_NAME": row.index + " Ltd", "OPEN": 1.5, "CLOSE": row}).rename_axis(
            "SC_CODE"
        )
        table.to_csv(folder / day.strftime(name))


@pytest.mark.parametrize(
    "name",
    [
        "%Y-%m-%d.csv",
        "EQ%d%m%y.CSV",
        "cm%d%b%Ybhav.csv",
        "20991231_%m_%d_%Y.txt",
        "p%Y%m%d1730.csv",
        "%Y年%m月%d日.csv",
    ],
)
def test_a_folder_of_lists_is_dated_by_their_names(tmp_path, prices, returns, name):
    write_lists(prices[16:26], tmp_path, name)
    pd.testing.assert_frame_equal(load(tmp_path).returns, returns[16:25], check_names=False, check_freq=False)


def test_names_that_give_no_one_series_of_dates(tmp_path, prices):
    write_lists(prices[:3], tmp_path, "%d-%m-%Y.csv")
    with pytest.raises(InputError, match="--date-order dmy or --date-order mdy"):
        load(tmp_path)
    assert load(tmp_path, date_order="dmy").periods_per_year == 252
    write_lists(prices[3:4], tmp_path, "latest.csv")
    with pytest.raises(InputError, match=r"latest\.csv .* no date"):
        load(tmp_path)


def test_a_sheet_for_each_day(tmp_path, prices, returns):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        for day, row in prices[:4].iterrows():
            row.rename("Close").rename_axis("Ticker").to_excel(book, sheet_name=f"{day:%Y%m%d}")
    np.testing.assert_allclose(load(path).returns, returns[:3])


def test_gzip_is_refused_by_its_stated_size_and_counted_if_it_has_several_parts(
    read, check, prices, monkeypatch
):
    text = prices.to_csv().encode()
    parts = gzip.compress(text[:-100]) + gzip.compress(text[-100:])
    check(read(parts))
    monkeypatch.setattr(sizes, "MAX_BYTES", 1500)
    with pytest.raises(InputError, match=f"says that it holds {len(text):,} bytes"):
        read(gzip.compress(text))
    with pytest.raises(InputError, match="over the limit"):
        read(parts)


@pytest.mark.parametrize("title", ["", "My export\n"])
def test_too_many_periods_are_refused_before_any_cell_is_parsed(read, prices, monkeypatch, title):
    monkeypatch.setattr(sizes, "MAX_PERIODS", 60)
    assert len(read(title + long_table(prices).to_csv(index=False)).returns) == 59
    monkeypatch.setattr(sizes, "MAX_PERIODS", 59)
    monkeypatch.delattr("mgsbpso.data.reading.grid.classify")
    with pytest.raises(InputError, match="60 periods is over the limit"):
        read(title + prices.to_csv())


def test_a_gzip_that_was_cut_short_is_not_called_too_large(read, prices, monkeypatch):
    monkeypatch.setattr(sizes, "MAX_BYTES", 10 * len(text := prices.to_csv().encode()))
    with pytest.raises(InputError, match="Get a whole copy"):
        read(gzip.compress(text)[:-50] + (sizes.MAX_BYTES + 1).to_bytes(4, "little"))


@pytest.mark.parametrize("abridged", [{"max_rows": 6}, {"max_cols": 2}, {"line_width": 30}])
def test_a_printed_table_that_was_cut_or_wrapped_is_refused(read, prices, abridged):
    with pytest.raises(InputError, match="cut or wrapped"):
        read(prices.rename_axis(None).to_string(**abridged))


def test_a_total_is_no_asset_unless_it_is_a_company(read, check, prices):
    summed = prices.assign(Total=prices.sum(axis=1))
    check(read(summed.to_csv()))
    check(read(long_table(summed).to_csv(index=False)))
    assert "Total" in read(prices.rename(columns={"CCC": "Total"}).to_csv()).assets


@pytest.mark.parametrize(
    ("header", "columns"),
    [("", None), ("name,value\n", None), ("Kód,Záró\n", {"asset": "Kód", "price": "Záró"})],
)
def test_daily_lists_of_two_columns_are_not_taken_for_means(tmp_path, check, prices, header, columns):
    for date, row in prices.iterrows():
        (tmp_path / f"{date:%Y-%m-%d}.csv").write_text(header + row.to_csv(header=False), encoding="utf-8")
    check(market := load(tmp_path, columns=columns))
    assert "means" not in " ".join(market.notes)


def reused(prices, late_level=1.0, gap=0):
    """AAA is called Ash for 20 days, and Aspen from then on."""
    table = long_table(prices).assign(Name=lambda rows: rows["ticker"] + " Inc")
    is_late = (table["ticker"] == "AAA") & (table.iloc[:, 0] >= prices.index[20])
    table.loc[table["ticker"] == "AAA", "Name"] = "Ash"
    table.loc[is_late, ["Name", "close"]] = table[is_late].assign(
        Name="Aspen", close=lambda rows: late_level * rows["close"]
    )
    return table.drop(table.index[is_late][:gap])


@pytest.mark.parametrize("breaking", [{"late_level": 4}, {"gap": 8}])
@pytest.mark.parametrize("files", ["one", "monthly", "daily"])
def test_a_ticker_that_is_used_again_is_two_securities(tmp_path, prices, returns, breaking, files):
    table = reused(prices, **breaking)
    days = table.iloc[:, 0]
    for name, rows in table.groupby(
        days.dt.strftime({"one": "all", "monthly": "%Y-%m", "daily": "%F"}[files])
    ):
        rows.iloc[:, int(files == "daily") :].to_csv(tmp_path / f"{name}.csv", index=False)
    market = load(tmp_path, excluded=["AAA (Ash)"], uneven="trim")
    np.testing.assert_allclose(market.returns[["AAA", "BBB", "CCC"]], returns[20 + breaking.get("gap", 0) :])
    assert any("share a ticker: AAA (Ash)" in note for note in market.notes)


def test_a_company_that_only_changes_its_name_stays_one(read, check, prices):
    check(market := read(reused(prices).to_csv(index=False)))
    assert any("AAA (Ash, then Aspen)" in note for note in market.notes)
    named = read(reused(prices, late_level=4).to_csv(index=False), columns={"asset": "ticker"})
    assert len(named.returns) == 59


def test_one_ticker_on_two_exchanges_in_two_files(tmp_path, prices):
    for exchange, level in (("North", 1), ("South", 3)):
        table = long_table(level * prices[["AAA"]]).assign(Exchange=exchange)
        table.to_csv(tmp_path / f"{exchange}.csv", index=False)
    assert load(tmp_path).assets == ["AAA (North)", "AAA (South)"]


@pytest.mark.parametrize("ending", ["", " US Equity"])
def test_a_series_that_is_named_after_another_and_mentions_a_measure_is_left_out(read, check, prices, ending):
    measures = {f"{name} Free Float Pct": np.repeat([70.5, 71.5, 69.5], 20) for name in prices}
    measures |= {f"{name} Est Dividend Yield 12M": 300 / prices[name] for name in prices}
    market = read(prices.add_suffix(ending).assign(**measures).to_csv())
    check(market, [name + ending for name in prices])
    assert any("like measures of other assets" in note for note in market.notes)


def test_a_series_that_is_only_named_after_another_stays_with_a_note(read, prices):
    table = pd.DataFrame({"DAX": prices["AAA"], "DAX Short": 900 / prices["AAA"], "US Equity": prices["BBB"]})
    market = read(table.assign(**{"US Vol": prices["CCC"]}).to_csv())
    assert market.assets == ["DAX", "DAX Short", "US Equity", "US Vol"]
    assert any("may be measures of others: DAX Short." in note for note in market.notes)
    table = pd.DataFrame({"World": prices["AAA"], "World High Dividend Yield": prices["AAA"] ** 0.8})
    assert len(read(table.to_csv()).assets) == 2


def test_a_long_table_names_the_unknown_columns_that_it_ignores(read, prices):
    market = read(long_table(prices).assign(Igazított=1.5, Volume=100).to_csv(index=False))
    assert any("ignored: 'Igazított'." in note for note in market.notes)


@pytest.mark.parametrize("levels", [["ticker", "Date"], ["Date", "ticker"]])
def test_a_printed_frame_with_two_levels_of_row_labels(read, check, prices, levels):
    check(read(long_table(prices).assign(open=1.5).set_index(levels).sort_index().to_string()))


def test_tickers_in_merged_cells(tmp_path, check, prices):
    long_table(prices).set_index(["ticker", "Date"]).sort_index().to_excel(tmp_path / "book.xlsx")
    check(load(tmp_path / "book.xlsx"))


def test_a_printed_field_of_two_words_over_short_figures(read, prices):
    short = prices[:8].round(1)
    fields = pd.concat({"Adj Close": short, "Close": short + 1}, axis=1, names=["Price", "Ticker"])
    assert read(fields.to_string()).prices.tolist() == short.iloc[-1].tolist()


def test_bonds_by_maturity_are_no_history(read):
    rows = "".join(f"2026-0{month}-15,2.{month},98.{month}\n" for month in range(1, 8))
    with pytest.raises(InputError, match="bonds or lots by 'Maturity'"):
        read("Maturity,Coupon,Bid\n" + rows)
    assert read("Maturity,Coupon,Bid\n" + rows, columns={"date": "Maturity"}).assets == ["Coupon", "Bid"]


def test_daily_lists_of_holdings_are_not_dated_by_their_purchases(tmp_path, prices, returns):
    for day, row in prices[:4].iterrows():
        table = pd.DataFrame({"Quantity": 5, "Price": row, "Purchase Date": "2020-01-06"})
        table.rename_axis("Symbol").to_csv(tmp_path / f"{day:%F}.csv")
    np.testing.assert_allclose(load(tmp_path).returns, returns[:3])


def test_sheets_with_default_names_are_named_after_their_workbooks(tmp_path, check, prices):
    for name, sheet in zip(prices, ["Sheet1", "Tabelle1", "History"], strict=True):
        with pd.ExcelWriter(tmp_path / f"{name}.xlsx") as book:
            prices[name].rename("Close").to_excel(book, sheet_name=sheet)
            pd.DataFrame(["For information only"]).to_excel(
                book, sheet_name="Notice", header=False, index=False
            )
    check(load(tmp_path))


def test_wild_whole_numbers_are_volumes_by_day_but_may_be_a_coin_by_year(read):
    rows = list(
        zip([50.1, 50.6, 50.2, 51.5, 50.8, 51.2], [9640, 141560, 37430, 71940, 290020, 46306], strict=True)
    )
    for dates, assets in (("2024-04-0{}", ["A"]), ("202{}-12-31", ["A", "B"])):
        text = "".join(f"{dates.format(at)},{a},{b}\n" for at, (a, b) in enumerate(rows, 1))
        assert read("Date,A,B\n" + text, values="prices").assets == assets


def test_returns_that_double_are_no_break_and_a_repeated_heading_is_noted(read, prices, returns):
    table = reused(prices)[3:].assign(close=long_table(returns)["close"].to_numpy())
    table.loc[table.index[[54, 57]], "close"] = [0.001, 0.02]  # AAA's, on either side of its change of name
    assert read(table.rename(columns={"close": "ret"}).to_csv(index=False)).assets == ["AAA", "BBB", "CCC"]
    market = read(prices.to_csv(header=["Price", "Price", "Other"]), columns={"price": "Price"})
    assert any("Several columns are headed 'Price'" in note for note in market.notes)


def test_a_series_that_runs_on_is_not_split(read, check, prices):
    table = reused(prices)
    check(read(table.assign(Name=table["Name"].mask(table.index.isin(range(30, 60)))).to_csv(index=False)))
    split = reused(prices, late_level=0.25).assign(
        adj_factor=lambda rows: 1 + 3.0 * (rows["Name"] == "Aspen")
    )
    check(read(split.to_csv(index=False)))
    keyed = reused(prices, gap=8).rename(columns={"ticker": "ISIN", "Name": "SEDOL"})
    assert read(keyed.to_csv(index=False)).assets == ["AAA", "BBB", "CCC"]


def test_series_that_go_by_a_field_are_named_after_their_files(tmp_path, check, prices):
    for name in prices:
        prices[name].rename("NAV").to_csv(tmp_path / f"{name}.csv")
    check(load(tmp_path))


def test_one_workbook_of_a_folder_has_dividends_too(tmp_path, check, prices):
    for name in prices:
        with pd.ExcelWriter(tmp_path / f"{name}.xlsx") as book:
            prices[name].rename("Close").to_excel(book, sheet_name="Prices")
            if name == "AAA":
                (prices[name][::15].rename("Amount") / 99).to_excel(book, sheet_name="Dividends")
    check(load(tmp_path))


def test_units_in_brackets_name_nothing(read, check, prices):
    check(read(",AAA,BBB,CCC\n,($/bbl),($/troy oz),(2010=100)\n" + prices.to_csv(header=False)))
