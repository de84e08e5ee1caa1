"""The price of one unit of a holding, where it is quoted per 100, in pence or in another currency."""

import pytest

from helpers.holdings_lists import HEADER, MARKET, ROWS, SHARES, by_asset
from mgsbpso import InputError
from mgsbpso.data.side_tables import Context
from mgsbpso.data.side_values import read_amounts


def test_a_price_that_gives_the_cost_is_an_old_one(file):
    with pytest.raises(InputError, match="at which each was bought"):
        by_asset("prices", file("Symbol,Qty,Price,Cost Basis\n" + ROWS))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Symbol,Qty,Price,Multiplier\nAAA,10,60,1\nX1,2,2.5,100\n", "line 3: .* an option"),
        ("Symbol,Qty,Price\nAAA,10,60\nAAA240419C00065000,2,2.5\n", "line 3: .* an option"),
        ("Symbol,Kind,Qty,Price\nAAA,Stock,10,60\nBILL,Bonds,12500,98.5\n", "line 3: .* a bond"),
        (f"{HEADER}AAA,10,60,600\n912797ZZ9,10000,98.5,\n", "line 3: .* a bond"),
        ("Symbol,Qty,Price\nAAA,10,6000p\nBBB,20,£20.00\n", "several currencies"),
    ],
)
def test_a_price_in_another_unit_is_refused_without_a_value(file, text, message):
    with pytest.raises(InputError, match=message):
        by_asset("prices", file(text))


def test_prices_in_pence_are_noted(file):
    entries = read_amounts("prices", file("Ticker,Price (p)\nAAA,6000\n"), context := Context(MARKET))
    assert entries == [(2, "AAA", 6000)]
    assert "in pence" in " ".join(context.notes)


def test_foreign_shares_are_read_though_their_prices_are_refused(file):
    path = file("Symbol,Qty,Price,Currency,Value (EUR)\nAAA,10,60,USD,552\nBBB,20,20,USD,368\n")
    assert by_asset("current_shares", path) == SHARES
    with pytest.raises(InputError, match="another currency"):
        by_asset("prices", path)


def test_a_likely_bond_is_refused_where_no_value_can_check_its_price(file):
    path = file("Symbol,Quantity,Price\nAAA,1000,99\n912797ZZ9,10000,98.5\n")
    with pytest.raises(InputError, match=r"line 3: .* may be a bond"):
        by_asset("prices", path)
    assert by_asset("prices", path, [*MARKET, "912797ZZ9"]) == {"AAA": 99, "912797ZZ9": 98.5}


@pytest.mark.parametrize(
    ("text", "price"),
    [
        (f"{HEADER}AAA,10,60,600\nX,10000,98.5,9850\n", 0.985),
        ("Symbol,Qty,Price,Érték\nAAA,10,60,600\nX,10000,98.5,9850\n", 0.985),
        ("Symbol,Qty,Price,Balance\nAAA,10,60,603\nX,1000,98.5,1015\n", 1.015),
        (f"{HEADER}AAA,10,60,600\nX,-2,3,-600\n", 300),
        ("Symbol,Darab,Price,Value\nAAA,10,60,600\nX,5000,98,4900\n", 0.98),
        (f"{HEADER}AAA,10,60,600\nX,50000,25000,125000\n", 2.5),
        ("Symbol,Qty,Mult,Price,Value\nAAA,10,1,60,600\nX,2,10,3,60\n", 30),
        ("Stock,Units held,Price (pence),Value (£)\nAAA,10,6000,600\nX,20,150,30\n", 1.5),
        (f"{HEADER}AAA,10,£60,£600\nX,20,150p,£30\n", 1.5),
    ],
)
def test_the_value_says_what_one_unit_is_worth(file, text, price):
    entries = read_amounts("prices", file(text), context := Context(MARKET))
    assert [figure for *_, figure in entries] == pytest.approx([60, price])
    assert "Took value over shares as the price" in " ".join(context.notes)
    assert by_asset("current_shares", file(text))["AAA"] == 10


def test_shares_are_not_valued_at_a_price_for_another_unit(file):
    path = file(f"{HEADER}AAA,10,60,600\nBBB,10000,98.5,9850\n")
    with pytest.raises(InputError, match=r"line 3: .* one unit of 'BBB' is worth 0\.985"):
        read_amounts("current_shares", path, Context(MARKET, prices={"BBB": 97.9}))
    assert len(read_amounts("current_shares", path, Context(MARKET, prices={"BBB": 0.979}))) == 2


def test_shares_are_checked_by_a_value_in_their_own_currency(file):
    path = file("Symbol,Qty,Price,Local value,Value in EUR\nAAA,10,60,600,600\nBBB,20,20,400,61\n")
    assert by_asset("current_shares", path) == SHARES
    with pytest.raises(InputError, match="line 3"):
        by_asset("prices", path)


def test_a_bonds_price_may_be_in_percent_if_its_value_agrees(file):
    assert by_asset("prices", file(f"{HEADER}AAA,10,60,600\nX,10000,94.5%,9450\n"))["X"] == 0.945
    with pytest.raises(InputError, match="cannot be a percentage"):
        by_asset("prices", file("Symbol,Price\nAAA,60\nX,94.5%\n"))


def test_a_value_of_zero_confirms_no_price(file):
    assert by_asset("current_weights", file("Symbol,Qty,Last Price,Gebühr\nAAA,45,65.94,0\n")) == {"AAA": 1}
    assert by_asset("prices", file(f"{HEADER}AAA,10,60,600\nFUT,1,4500,0\n"))["FUT"] == 4500
