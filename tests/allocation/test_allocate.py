import itertools
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import mgsbpso
from helpers.made_fronts import made_front
from mgsbpso import InputError, Market, allocate
from mgsbpso.cli import app
from mgsbpso.files import read_csv


def front_of(weights, prices=None, mean=0.01, **constraints):
    names = list("ABCDEFGH")[: np.shape(weights)[-1]]
    market = Market.from_moments(pd.Series(mean, names), np.eye(len(names)) / 100)
    market.prices = None if prices is None else pd.Series(prices, names, dtype=float)
    return made_front(market, weights, constraints=constraints)


def decimal(value):
    return Fraction(str(value))


def replayed(result, cash, current, fee, fixed_fee):
    """Cash and shares after the trades, in the order listed, in exact arithmetic."""
    cash, shares = decimal(cash), {asset: decimal(count) for asset, count in current.items()}
    for asset, side, count, price in result.trades[["side", "shares", "price"]].itertuples():
        change = decimal(count) * (1 if side == "buy" else -1)
        shares[asset] = shares.get(asset, 0) + change
        cash -= change * decimal(price) + abs(change) * decimal(price) * decimal(fee) + decimal(fixed_fee)
    return cash, {asset: count for asset, count in shares.items() if count}


holdings = st.tuples(
    st.integers(0, 100),
    st.integers(1, 10**7).map(lambda price: price / 1000),
    st.sampled_from([1, 1, 10, 100, 0.001]),
    st.sampled_from([0, 0, 7, 150, 12.5, 10**5]),
)


@given(
    st.lists(holdings, min_size=1, max_size=6).filter(lambda rows: rows[0][0] > 0),
    st.one_of(st.integers(0, 10**6), st.integers(0, 10**12)).map(lambda cents: cents / 100),
    st.sampled_from([0, 0.0001, 0.0025, 0.1]),
    st.sampled_from([0, 0.1, 9.99]),
)
def test_never_overspends(rows, cash, fee, fixed_fee):
    parts, prices, lots, counts = map(np.array, zip(*rows, strict=True))
    front, cash = front_of(parts / parts.sum(), prices), round(cash + 0.01 + fixed_fee * len(rows), 2)
    lots, current = (dict(zip(front.market.assets, each, strict=True)) for each in (lots, counts))
    result = allocate(front, cash=cash, lot_size=lots, current_shares=current, fee=fee, fixed_fee=fixed_fee)

    left, shares = replayed(result, cash, current, fee, fixed_fee)
    assert left >= 0
    assert result.cash_left == float(left)
    assert shares == {asset: decimal(count) for asset, count in result.table["shares"].items() if count}
    assert all(count > 0 for count in shares.values())
    for asset, count in result.trades["shares"].items():
        assert decimal(count) % decimal(lots[asset]) == 0 or asset not in shares
    assert result.table["value"].sum() + result.fees + result.cash_left == pytest.approx(result.wealth)


@pytest.mark.parametrize("seed", range(40))
def test_matches_brute_force(seed):
    random = np.random.default_rng(seed)
    target, prices = random.dirichlet(np.ones(3)), random.uniform(20, [60, 200, 500]).round(2)
    current, cash = random.integers(0, 3, 3) * (seed % 2), round(random.uniform(200, 1000), 2)
    fee, fixed_fee = random.choice([0, 0.01]), random.choice([0, 5, 30])
    result = allocate(
        front_of(target, prices),
        cash=cash,
        current_shares=dict(zip("ABC", current, strict=True)),
        fee=fee,
        fixed_fee=fixed_fee,
    )

    wealth = cash + current @ prices
    shares = np.array([*itertools.product(*(range(int(wealth / price) + 1) for price in prices))])
    fees = fee * abs(shares - current) @ prices + fixed_fee * (shares != current).sum(axis=1)
    losses = abs(shares * prices / wealth - target).sum(axis=1) + fees / wealth
    least = losses[shares @ prices + fees <= wealth].min()
    assert result.drift + result.fees / wealth == pytest.approx(least, rel=2e-4)


def test_the_solver_prints_nothing_on_badly_scaled_prices(capfd):
    random = np.random.default_rng(0)
    for _ in range(5):
        front = front_of(random.dirichlet(np.ones(8)), 10 ** random.uniform(-2, 4, 8))
        assert allocate(front, cash=1e9, fee=0.001, fixed_fee=5).drift < 0.0011
    assert capfd.readouterr() == ("", "")


def test_spends_the_last_cent_but_no_more():
    front = front_of([1.0], [0.1])
    assert allocate(front, cash=0.3).table["shares"].tolist() == [3]  # in floats, 3 * 0.1 > 0.3
    assert allocate(front, cash=0.29999999999).table["shares"].tolist() == [2]


def test_gives_up_cheap_shares_to_afford_a_dear_one():
    result = allocate(front_of([0.901, 0.099], [1, 1000]), cash=10_000)
    assert result.table["shares"].tolist() == [9000, 1]


def test_thousands_of_holdings_are_rounded_within_a_lot():
    market = mgsbpso.load("demo:2001")
    result = allocate(made_front(market, np.full(2001, 1 / 2001)), cash=1e7, fee=0.001, fixed_fee=1)
    assert 0 <= replayed(result, 1e7, {}, 0.001, 1)[0] < 1e4
    assert (abs(result.table["value"] - 1e7 / 2001) < result.table["price"] / 2 + 15).all()


def test_twenty_of_a_hundred_assets_keep_their_limits_in_whole_shares():
    limits = mgsbpso.Constraints(min_assets=20, max_assets=20, min_weight=0.02, max_weight=0.2)
    front = mgsbpso.solve(mgsbpso.load("demo"), limits, points=5, evaluations=500, executor="local")
    for portfolio in range(len(front)):
        result = allocate(front, cash=250_000, portfolio=portfolio, fee=0.001)
        weights = result.table["shares"] * front.market.prices[result.table.index] / 250_000
        assert len(weights) == 20
        assert weights.between(0.02, 0.2).all()
        assert not result.breaches
        # At worst each holding is a lot off, and one makes up for them all and for the fees.
        assert result.drift < (2 * result.table["price"].sum() + result.fees) / 250_000


def test_zero_turnover_trades_nothing():
    market = mgsbpso.load("demo:10")
    shares = pd.Series([130, 45, 700], market.assets[:3])
    values = shares * market.prices[shares.index]
    limits = mgsbpso.Constraints(current_weights=values / values.sum(), max_turnover=0, costs=0.001)
    result = allocate(mgsbpso.solve(market, limits, executor="local"), cash=0, current_shares=shares)
    assert result.trades.empty
    assert result.table["shares"].to_dict() == shares.to_dict()
    assert not result.breaches


def test_says_which_portfolio_it_took():
    weights = [[0.5, 0.5], [0, 1]]
    gaining, losing = (front_of(weights, [1, 1], mean) for mean in ([-0.01, 0.02], [-0.02, -0.01]))
    chosen = [allocate(front, cash=10) for front in (gaining, losing)]
    assert [(result.portfolio, result.reason) for result in chosen] == [
        (1, "best Sharpe ratio"),
        (0, "minimum variance, since none beats the risk-free rate"),
    ]
    assert allocate(gaining, cash=10, portfolio="minimum-variance").portfolio == 0
    with pytest.raises(InputError, match="none has a best Sharpe ratio"):
        allocate(losing, cash=10, portfolio="best-sharpe")


def test_names_dropped_holdings_and_broken_limits():
    front = front_of(
        [0.5, 0.45, 0.05], [130, 1, 900], required=["C"], min_assets=3, min_weight=0.05, max_weight=0.5
    )
    result = allocate(front, cash=1000)
    assert result.breaches == [
        "A is 52.0000%, over 50%",
        "required C is not held",
        "2 are held, under min_assets of 3",
    ]
    assert "too dear for the target: C." in result.notes[-1]


def test_keeps_a_group_limit_where_that_costs_little():
    weights, prices, groups = [0.2, 0.2, 0.6], [101, 101, 1], {"Tech": ["A", "B"]}
    assert allocate(front_of(weights, prices), cash=20_150).table["weight"][["A", "B"]].sum() > 0.4
    capped = allocate(
        front_of(weights, prices, groups=groups, group_limits={"Tech": {"upper": 0.4}}), cash=20_150
    )
    assert 0.39 < capped.table["weight"][["A", "B"]].sum() <= 0.4
    fixed = front_of(weights, prices, groups=groups, group_limits={"Tech": {"lower": 0.4, "upper": 0.4}})
    assert allocate(fixed, cash=20_150).breaches == ["group Tech is 40.0993%, over 40%"]


def test_cash_is_besides_current_shares():
    front, current = front_of([0.5, 0.5, 0], [10, 10, 10]), {"A": 100, "C": 33, "GONE": 7}
    for cash, each in ((0, 70), (600, 100), (-400, 50)):
        result = allocate(front, cash=cash, current_shares=current, prices={"GONE": 10}, lot_size=10)
        assert result.table["shares"].tolist() == [each, each]
        assert result.trades.loc[["C", "GONE"], "shares"].tolist() == [33, 7]
        assert result.trades["side"].is_monotonic_decreasing  # sell, then buy


def test_a_rebalancing_run_without_share_counts_buys_everything():
    front = front_of([0.6, 0.4], [1, 1], current_weights={"A": 0.5, "B": 0.5}, max_turnover=0.2, costs=0.01)
    fresh = allocate(front, cash=1010)
    assert (set(fresh.trades["side"]), fresh.fees, fresh.breaches) == ({"buy"}, 10, [])
    assert any("no current_shares" in note for note in fresh.notes)
    moved = allocate(front, cash=0, current_shares={"B": 1000}, fee=0)
    assert moved.breaches == ["turnover is 120.0000%, over 20%"]
    assert any("100.0% away" in note for note in moved.notes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cash": 0}, "Give more cash"),
        ({"cash": float("nan")}, "finite"),
        ({"cash": 1e300}, "too large"),
        ({"portfolio": 1}, "portfolio is 1"),
        ({"portfolio": "best-sharp"}, "Did you mean 'best-sharpe'"),
        ({"fee": 0.5}, "For 0.5%, give 0.005"),
        ({"fixed_fee": -1}, "at least 0"),
        ({"lot_size": 0}, "positive"),
        ({"lot_size": {"a": 5}}, "Did you mean 'A'"),
        ({"prices": {"A": 0}}, "no positive price for A"),
        ({"prices": [1, 2]}, "dict or Series"),
        ({"prices": {"A": -1}}, "at least 0"),
        ({"current_shares": {"Z": 1}}, "give its price"),
        ({"current_shares": {"A": 10}, "cash": -99, "fixed_fee": 5}, "do not cover the fees"),
    ],
)
def test_refuses_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        allocate(front_of([0.5, 0.5], [10, 20]), **{"cash": 1000} | arguments)


def test_needs_prices():
    with pytest.raises(InputError, match="no positive price for B"):
        allocate(front_of([0.5, 0.5]), cash=100, prices={"A": 1})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,weight\nA,1\n", "no column holds current_shares"),
        ("asset,price\nA,1\n", "no column holds current_shares"),
        ("A,50%\nB,50%\n", "line 1: .* percentage"),
        ("asset,shares\nA,3\nB,\n", "line 3"),
        ("asset,shares\nA,many\n", "many"),
    ],
)
def test_refuses_tables_that_are_not_share_counts(tmp_path, text, message):
    (tmp_path / "held.csv").write_text(text)
    with pytest.raises(InputError, match=rf"held\.csv.*{message}"):
        allocate(front_of([0.5, 0.5], [10, 20]), cash=100, current_shares=tmp_path / "held.csv")


def test_command_reads_a_brokers_export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    front = mgsbpso.solve(mgsbpso.load("demo:10"), points=5, executor="local", out="run")
    export = "Account;Symbol;Quantity;Last Price\n1;TECH001;40;12,5\n1;OLD;3;100,0\n2;TECH001;60;12,5\n"
    (tmp_path / "broker.csv").write_text(export)
    command = (
        "allocate run --cash 50000 --portfolio 2 --lot-size 10 --fee 0.001 --fixed-fee 1 --prices broker.csv"
    )
    shown = CliRunner().invoke(
        app, [*command.split(), "--current-shares", "broker.csv"], catch_exceptions=False
    )
    expected = allocate(
        front,
        cash=50_000,
        portfolio=2,
        lot_size=10,
        fee=0.001,
        fixed_fee=1,
        prices={"TECH001": 12.5, "OLD": 100},
        current_shares={"TECH001": 100, "OLD": 3},
    )
    assert "wealth of 51,550.00" in shown.output
    assert "sell 3" in shown.output
    for name, table in (("allocation.csv", expected.table), ("trades.csv", expected.trades)):
        pd.testing.assert_frame_equal(read_csv(tmp_path / "run" / name), table.reset_index())

    again = CliRunner().invoke(app, [*command.split(), "--current-shares", "run/allocation.csv"])
    assert "would be replaced" in str(again.exception)
