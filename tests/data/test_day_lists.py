"""Lists of one day are no history alone, but a folder or workbook of them is."""

import numpy as np
import pandas as pd
import pytest

from helpers.price_fixtures import long_table
from mgsbpso import InputError, load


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


@pytest.mark.parametrize(
    ("header", "columns"),
    [("", None), ("name,value\n", None), ("Kód,Záró\n", {"asset": "Kód", "price": "Záró"})],
)
def test_daily_lists_of_two_columns_are_not_taken_for_means(tmp_path, check, prices, header, columns):
    for date, row in prices.iterrows():
        (tmp_path / f"{date:%Y-%m-%d}.csv").write_text(header + row.to_csv(header=False), encoding="utf-8")
    check(market := load(tmp_path, columns=columns))
    assert "means" not in " ".join(market.notes)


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
