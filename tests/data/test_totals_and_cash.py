"""Rows of holdings that are totals, cash or parts of other rows count once, or not at all."""

import pytest

from helpers.holdings_lists import HEADER, MARKET, PRICES, ROWS, SHARES, by_asset
from mgsbpso import InputError
from mgsbpso.data.side_tables import Context
from mgsbpso.data.side_values import read_amounts, read_weights
from mgsbpso.mandates.mandate_files import read_limit


def test_a_small_amount_without_shares_is_cash(file):
    path = file(f"{HEADER}AAA,10,60,600\nBBB,19,20,380\nAccrued dividends,,,20\nTotal,,,1000\n")
    assert by_asset("current_weights", path) == pytest.approx({"AAA": 0.6, "BBB": 0.38, "cash": 0.02})
    assert by_asset("current_shares", path) == {"AAA": 10, "BBB": 19}


LATER = "AAA,10,62,620\nBBB,25,20,500\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"As of 2024-03-28\n{HEADER}{ROWS}\nAs of 2024-04-30\n{HEADER}{LATER}", "line 3 .* line 8"),
        (f"Stand: 28. März 2024\n{HEADER}{ROWS}\nStand: 30. April 2024\n{HEADER}{LATER}", "März"),
        (f"{HEADER}31/03/2024\n{ROWS}30/04/2024\n{LATER}", "30/04/2024"),
        (f"Opening positions\n{HEADER}{ROWS}\nClosing positions\n{HEADER}{LATER}", "Opening"),
        (
            "Nap,Symbol,Qty\n2024-03-28,AAA,1\n2024-03-28,BBB,2\n2024-04-30,AAA,1\n2024-04-30,CCC,2\n",
            "2 dates",
        ),
        (HEADER + ROWS + "AAA,100,3,300\n", "3 on line 4 and 60 on line 2"),
        ("Ticker,Cég,Shares\nAAA,Ash Works,4\nAAA,Aspen Power,1\nBBB,Beech,5\n", "two securities"),
        ("Ticker,Name,Ccy,Shares\nAAA,Ash,GBP,10\nAAA,Ash,USD,2\n", "two securities"),
        ("Ticker,Shares,,Ticker,Shares\nAAA,3,,BBB,3\n", "side by side"),
        ("Ticker,Shares (000s)\nAAA,10\nBBB,20\n", "thousands"),
    ],
)
def test_rows_that_must_not_be_counted_are_refused(file, text, message):
    with pytest.raises(InputError, match=message):
        by_asset("current_shares", file(text))


@pytest.mark.parametrize(
    ("text", "times"),
    [
        (f"By sector\n{HEADER}{ROWS}\nBy country\n{HEADER}{ROWS}", 1),
        ("Symbol,Qty,Price\nAAA,10,60\nBBB,20,20\n\nSymbol,Qty,Price,Status\nCCC,5,55,Open\n", 1),
        ("Symbol,Qty,Price,Árfolyam,Value\nAAA,10,59.5,60,600\nBBB,20,20.2,20,400\n", 1),
        (
            f"Account,{HEADER}IRA,AAA,4,60,240\nJoint,AAA,6,60,360\nTotal,AAA,10,60,600\nRoth,BBB,20,20,400\n",
            1,
        ),
        (f"Account,{HEADER}Mine,AAA,4,60,240\nJoint,AAA,6,60,360\nRoth,BBB,20,20,400\n", 1),
        (
            f"123456 on 2024-03-28\n{HEADER}{ROWS}\n654321 on 2024-03-28\n{HEADER}"
            "AAA,20,60,1200\nBBB,40,20,800\n",
            3,
        ),
    ],
)
def test_each_share_is_counted_once(file, text, times):
    assert by_asset("current_shares", file(text)) == {name: times * count for name, count in SHARES.items()}
    assert by_asset("prices", file(text)) == PRICES


def test_sectors_over_their_weights_are_totals(file):
    path = file("Holding,Weight\nTech,60\nAAA,35\nBBB,25\nEnergy,40\nCCC,40\n")
    assert by_asset("current_weights", path) == pytest.approx({"AAA": 0.35, "BBB": 0.25, "CCC": 0.4})


@pytest.mark.parametrize(
    "summary",
    [
        "Stock value:,1000\nTotal cash:,250\nTotal value:,1250\n",
        "Total Asset Value,Day Change,Total Cash & Equivalents\n$1250.00,3,$250.00\n",
        "Date,EndingCash\n20240517,250\n\nDate,Total\n20240517,1250\n",
    ],
)
def test_cash_outside_the_table_counts_if_a_total_confirms_it(file, summary):
    for text in (f"{summary}\n{HEADER}{ROWS}", f"{HEADER}{ROWS}\n{summary}"):
        weights = by_asset("current_weights", file(text))
        assert weights == pytest.approx({"AAA": 0.48, "BBB": 0.32, "cash": 0.2})


@pytest.mark.parametrize("name", ["current_weights", "current_shares"])
@pytest.mark.parametrize(
    ("summary", "note"),
    [
        ("Total market value,1500", "line 1, 'Total market value' is 1,500, but the rows come to 1,000"),
        ("Cash balance,250", "Left out the cash on line 1"),
        ("Total market value,1000\nTotal gain,77\nCash,0", None),
    ],
)
def test_a_summary_that_the_rows_do_not_bear_out_is_noted(file, name, summary, note):
    read = read_weights if name == "current_weights" else read_amounts
    context = Context(MARKET)
    assert len(read(name, file(f"{summary}\n\n{HEADER}{ROWS}"), context)) == 2
    doubts = [each for each in context.notes if "rows come to" in each or "cash" in each]
    assert [note in each for each in doubts] == [True] * bool(note)


@pytest.mark.parametrize(
    "text",
    [
        "Name,Weight\nAAA,0.6\nTotal,0.4\n",
        "Name,Weight (%)\nAAA,60\nTotal,40\nTotal,100\n",
        "Name,Qty,Price,Value\nAAA,10,60,600\nTotal,20,20,400\n",
        "Name,Ticker,Qty,Price,Value\nAsh,AAA,10,60,600\nTotal,FP,20,20,400\nTotal,,,,1000\n",
    ],
)
def test_a_company_called_total(file, text):
    weights = by_asset("current_weights", file(text), [])
    assert list(weights.values()) == [0.6, 0.4]


def test_a_company_called_total_keeps_its_group_and_its_limit(file):
    groups = read_limit("groups", file("asset,sector\nAAA,Tech\nTotal,Energy\n"), Context())
    assert groups["sector"]["Energy"] == ["Total"]
    caps = read_limit("max_weight", file("asset,cap\nAAA,0.3\nTotal,0.1\nBBB,0.2\n"), Context())
    assert caps["Total"] == 0.1
    caps = read_limit("max_weight", file("asset,cap\nAAA,0.3\nBBB,0.2\nTotal,0.5\n"), Context())
    assert list(caps) == ["AAA", "BBB"]


@pytest.mark.parametrize("rows", ["CCC,50,500\nDDD,50,500\n", "CCC,7,70\nAAA,5,50\n"])
def test_what_a_fund_of_funds_holds_is_not_added_to_it(file, rows):
    opening = "Holdings as of,2024-05-17\n\nTicker,Weight (%),Market Value\n"
    path = file(f"{opening}AAA,60,600\nBBB,40,400\n\n{opening}{rows}")
    assert by_asset("current_weights", path) == {"AAA": 0.6, "BBB": 0.4}


def test_funds_that_go_by_name_are_joined_to_stocks_but_accounts_are_not(file):
    funds = "Fund Name,Units,Unit Price,Value\nElm Fund,100,10,1000\n"
    path = file(f"Account Name,Value\nJoint,2000\n\n{HEADER}{ROWS}\n{funds}")
    assert by_asset("current_weights", path) == {"AAA": 0.3, "BBB": 0.2, "Elm Fund": 0.5}


def test_foreign_cash_is_cash_and_a_euro_fund_is_not(file):
    path = file(
        "Ticker,Name,Weight\nAAA,Ash,0.7\nTWD,NEW TAIWAN DOLLAR,0.1\n,SWISS FRANC,0.1\n,Elm Prime Euro,0.1\n"
    )
    assert by_asset("current_weights", path) == pytest.approx(
        {"AAA": 0.7, "Elm Prime Euro": 0.1, "cash": 0.2}
    )


def test_accounts_under_the_row_that_sums_them_are_counted_once(file):
    path = file(
        f"Account,{HEADER},AAA,10,60,600\nU1,AAA,4,60,240\nU2,AAA,6,60,360\n,BBB,20,20,400\nU1,BBB,20,20,400\n"
    )
    assert by_asset("current_shares", path) == SHARES


def test_a_company_with_cash_in_its_name_is_no_cash(file):
    path = file("Name,Ticker,Weight\nAsh,AAA,0.9\nFIRST CASH HOLDINGS INC,,0.1\n")
    assert "cash" not in by_asset("current_weights", path)
