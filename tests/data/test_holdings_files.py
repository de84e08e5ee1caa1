"""Funds' holdings and brokers' positions, as groups, weights, a benchmark, shares and prices."""

import pytest

import mgsbpso
from mgsbpso import Constraints, InputError, allocate
from mgsbpso.cli import app
from mgsbpso.market import details_of

FUND = """Example Growth Fund
Fund Holdings as of,"May 17, 2024"
Ticker Symbol:,EXG
Shares Outstanding,"1,200,000.00"

Fund Ticker,Holding Ticker,Name,Sector,Market Value,Weight (%)
EXG,AAA ,Ash Inc,Tech,"5,000.00",50.00
EXG,BBB ,Beech Inc,Énergie,"2,900.00",29.00
EXG,CCC ,Cherry Inc,Tech,"2,000.00",20.00
EXG,-,US DOLLAR,-,100.00,1.00

"The holdings may change.
©2024 Example, Inc. All rights reserved.
EX-77"
Past results, good or bad, say nothing about what is still to come.
"""
BROKER = """"Positions for account 1234 as of 2024/05/17"

"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)",
"AAA","Ash Inc","100","$50.00","$5,000.00",
"BBB","Beech Inc","20","$120.00","$2,400.00",
"Cash & Cash Investments","--","--","--","$2,600.00",
"Account Total","--","--","--","$10,000.00",

Trade Date,Symbol,Shares,Share Price,Net Amount
2024-01-03,AAA,100,10.00,1000.00
"""
CAP = {"Tech": {"upper": 0.6}}


@pytest.fixture
def front(prices):
    return mgsbpso.solve(mgsbpso.Market.from_prices(prices), points=3)


def test_a_funds_holdings(file, prices):
    path = file(FUND)
    limits = Constraints(groups=path, group_limits=CAP, current_weights=path)
    assert limits.groups["sector"] == {"Tech": ["AAA", "CCC"], "Énergie": ["BBB"]}
    assert limits.current_weights == {"AAA": 0.5, "BBB": 0.29, "CCC": 0.2, "cash": 0.01}
    market = mgsbpso.Market.from_prices(prices, benchmark=path)
    assert details_of(market).benchmark.weights * 99 == pytest.approx([50, 29, 20])


def test_encoding_reaches_side_tables(file, prices, tmp_path):
    prices.to_csv(tmp_path / "prices.csv")
    (tmp_path / "limits.csv").write_text("group,upper\nΔψ,0.6\n", encoding="cp737")
    groups = file("asset,sector\nAAA,Δψ\n", "cp737")
    words = (
        tmp_path / "prices.csv",
        "--groups",
        groups,
        "--group-limits",
        tmp_path / "limits.csv",
        "--encoding",
        "cp737",
    )
    app(["solve", *map(str, words), "--out", str(tmp_path / "run")], standalone_mode=False)
    assert mgsbpso.open_run(tmp_path / "run").info["constraints"]["group_limits"] == {"Δψ": {"upper": 0.6}}


def test_a_wider_list_of_groups_is_noted_with_near_misses(front):
    sectors = {"AAA": "Tech", "BBB.L": "Oil", "ZZZ": "Gas"}
    wider = mgsbpso.solve(
        front.market, Constraints(groups={"sector": sectors}, group_limits={"sector": {"upper": 0.3}})
    )
    assert "BBB.L, ZZZ. Did you mean 'BBB' for 'BBB.L'?" in wider.notes[0]
    assert wider.weights["AAA"].max() == pytest.approx(0.3)
    with pytest.raises(InputError, match="'Gas' has a limit, but no member"):
        mgsbpso.solve(front.market, Constraints(groups=sectors, group_limits={"Gas": {"upper": 0.3}}))


def test_a_brokers_positions(file, front):
    path = file(BROKER)
    orders = allocate(front, cash=0, current_shares=path, prices=path)
    assert orders.wealth == 7400
    for words in (
        "current shares from the column 'qty (quantity)'",
        "prices from the column 'price'",
        "Count it in cash",
        "total",
    ):
        assert any(words in note for note in orders.notes)
    assert Constraints(current_weights=path).current_weights == {"AAA": 0.5, "BBB": 0.24, "cash": 0.26}


def test_the_last_price_wins_over_the_purchase_price(file, front):
    path = file("Symbol,Quantity,Purchase Date,Price,Last Price\nAAA,10,2020-01-02,5.00,50.00\n")
    assert allocate(front, cash=0, current_shares=path, prices=path).wealth == 500


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("current_shares", 'Symbol,Mkt Val\nAAA,"2,000.00"\n', "no column holds"),
        ("current_shares", "Symbol,Holding in EUR\nAAA,2000\n", "no column holds"),
        ("current_shares", "Symbol,Position\nAAA,$2000\n", "is money"),
        ("prices", "Symbol,Price,Currency\nAAA,50,USD\nBBB,7500,JPY\n", "several currencies: JPY, USD"),
        ("prices", "Symbol,Price\nAAA,$50\nBBB,¥7500\n", "several currencies"),
        ("prices", "Symbol,Purchase Date,Price\nAAA,2020-01-02,10\n", "at which each was bought"),
        ("prices", "Symbol,Average Cost\nAAA,10\n", "at which each was bought"),
        ("prices", "Symbol,Qty,Price,Market Value\nAAA,10,5000,500\n", "is not 'market value'"),
    ],
)
def test_orders_are_refused_when_a_column_is_in_doubt(file, front, name, text, message):
    with pytest.raises(InputError, match=f"side.csv: .*{message}"):
        allocate(front, cash=1000, **{name: file(text)})


def test_a_row_of_known_words_is_no_header(file):
    path = file("asset,kind\nAAA,Bond\nCOST,Stock\n\nOld Town Brewing Co. of Leeds Ltd.,Stock\n")
    groups = Constraints(groups=path, group_limits={"Stock": {"upper": 0.5}}).groups
    assert groups == {"kind": {"Bond": ["AAA"], "Stock": ["COST", "Old Town Brewing Co. of Leeds Ltd."]}}


@pytest.mark.parametrize("kind", ["Cash", "Margin"])
def test_a_stock_in_a_cash_account_is_no_cash(file, front, kind):
    path = file(f"Symbol,Quantity,Last Price,Type\nAAA,10,50,{kind}\nZZZ,10,20,Cash\n")
    with pytest.raises(InputError, match="ZZZ"):
        allocate(front, cash=0, current_shares=path)


def test_a_holding_without_a_ticker_goes_by_its_name(file, prices):
    path = file("company,ticker,weight (%)\nAsh,AAA,60\nBeech,BBB,37\nPrivate Ltd,,2\nSome Trsy Oblig,,1\n")
    market = mgsbpso.Market.from_prices(prices, benchmark=path)
    assert details_of(market).benchmark.weights * 97 == pytest.approx([60, 37, 0])
    assert any("Private Ltd" in note for note in market.notes)
    with pytest.raises(InputError, match="Private Ltd"):
        mgsbpso.solve(market, Constraints(current_weights=path))


def test_a_bill_per_100_of_face_value_counts_at_its_worth(file, front):
    path = file("Symbol,Quantity,Price,Ending Value\nAAA,10,50,500\n912797ZZ9,10000,98.5,9850\n")
    assert allocate(front, cash=0, current_shares=path, prices=path).wealth == pytest.approx(10_350)
    with pytest.raises(InputError, match=r"line 3: .* worth 0\.985"):
        allocate(front, cash=0, current_shares=path, prices={"912797ZZ9": 98.5})


def test_pounds_from_a_file_are_not_mixed_with_a_markets_pence(file, front):
    pence = front.market.prices["AAA"]
    path = file(f"Symbol,Quantity,Price (p),Value\nAAA,100,{pence},{pence}\n")
    with pytest.raises(InputError, match="differ a hundredfold"):
        allocate(front, cash=1000, portfolio=front.minimum_variance, current_shares=path, prices=path)
