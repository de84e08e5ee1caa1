"""Exported histories: which table, rows and columns are the assets, and what they are called."""

import numpy as np
import pandas as pd
import pytest

from helpers.price_fixtures import long_table
from mgsbpso import InputError, load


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


def test_years_beside_a_heading_of_codes_are_no_assets(read):
    market = read("NAME,ISIN,2021,2022,2023\nAsh,XA1,10,11,12\nElm,XB2,20,19,21\n")
    assert market.prices.tolist() == [12, 21]


def test_the_first_table_with_a_history_is_read(read, check, prices):
    dividends = "Ex-Date,Dividend\n2024-01-05,0.2\n2024-02-05,0.3\n2024-03-05,0.2\n"
    check(read(f"Ticker,Weight\nAAA,0.5\nBBB,0.5\n\n{dividends}\n{prices.to_csv()}"))


def test_a_total_is_no_asset_unless_it_is_a_company(read, check, prices):
    summed = prices.assign(Total=prices.sum(axis=1))
    check(read(summed.to_csv()))
    check(read(long_table(summed).to_csv(index=False)))
    assert "Total" in read(prices.rename(columns={"CCC": "Total"}).to_csv()).assets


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


def test_tickers_in_merged_cells(tmp_path, check, prices):
    long_table(prices).set_index(["ticker", "Date"]).sort_index().to_excel(tmp_path / "book.xlsx")
    check(load(tmp_path / "book.xlsx"))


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
