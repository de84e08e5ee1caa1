"""Holidays, halts, listings, delistings and time zones: properties on random calendars, then single cases."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from helpers.calendars import full_prices, ragged_prices, returns_of, wealth_from_shares
from mgsbpso import Constraints, InputError, Market, backtest, open_backtest, solve

SEEDS, COST, WAIT = range(6), 0.002, 12


def walk(data, limits=None, **settings):
    return backtest(data, limits, **{"window": 25, "every": 9, "executor": "local"} | settings)


def seeded(seed, data, **settings):
    """Each seed has its own strategy as well as its own calendar."""
    limits = Constraints(max_weight=0.4, costs=COST, max_turnover=0.3 if seed % 3 == 0 else None)
    own = {"lag": seed // 2, "expanding": seed == 4, "write_off_after": WAIT, "values": "prices"}
    return walk(data, limits, **own | settings)


@cache
def reference(seed):
    return seeded(seed, ragged_prices(seed))


def ragged_index(seed):
    levels = full_prices(150, 1, "D", seed + 100)["A0"].rename("Index")
    return levels[np.r_[[True] * 5, np.random.default_rng(seed).random(145) > 0.1]]


def assert_close(first, second, names=("returns", "weights")):
    for name in names:
        tables = (getattr(each, name).tz_localize(None) for each in (first, second))
        assert_frame_equal(*tables, atol=1e-9, check_freq=False, check_index_type=False)


def has_note(result, *words):
    return any(all(word in note for word in words) for note in result.notes)


@pytest.mark.parametrize("seed", SEEDS)
def test_prices_returns_and_percent_in_either_order_give_one_result(seed):
    prices, index = ragged_prices(seed), ragged_index(seed)
    returns, gains = returns_of(prices), index.pct_change()
    risk = {"risk": "tracking-error"} if seed % 2 else {}
    expected = seeded(seed, prices[::-1], benchmark=index, **risk)
    assert_close(seeded(seed, returns[1:], values="returns", benchmark=gains[::-1], **risk), expected)
    assert_close(seeded(seed, 100 * returns[::-1], values="percent", benchmark=100 * gains, **risk), expected)
    growth = index[: expected.returns.index[-1]].iloc[-1] / index[: expected.returns.index[0]].asof(
        expected.returns.index[0]
    )
    if expected.returns.index[[0, -1]].isin(index.index).all():
        assert (1 + expected.returns["benchmark"][1:]).prod() == pytest.approx(growth)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_benchmark_for_comparison_changes_no_weight(seed):
    prices = ragged_prices(seed)
    benchmark = [ragged_index(seed), ragged_index(seed)[60:-20], dict.fromkeys(prices, 0.1)][seed % 3]
    result = seeded(seed, prices, benchmark=benchmark)
    assert result.weights.equals(reference(seed).weights)
    assert result.returns["portfolio"].equals(reference(seed).returns["portfolio"])
    assert result.summary.drop(columns=["turnover", "costs"]).notna().all(axis=None)


@pytest.mark.parametrize("seed", SEEDS)
def test_cutting_off_the_future_changes_no_earlier_result(seed):
    prices, whole = ragged_prices(seed), reference(seed)
    for cut in np.random.default_rng(seed).integers(45, len(prices), 2):
        part = seeded(seed, prices[:cut])
        for name in ("returns", "weights", "trades"):
            early = getattr(part, name)
            assert early.equals(getattr(whole, name)[: len(early)])
        assert part.returns.index[-1] == whole.returns[: prices.index[cut - 1]].index[-1]


@pytest.mark.parametrize("seed", range(12))
def test_the_first_date_holds_what_solve_gives_on_its_window(seed):
    prices = ragged_prices(seed)[:80]
    prices = prices.loc[:, prices.iloc[0].notna()]
    data, build = (prices, Market.from_prices) if seed % 4 < 2 else (returns_of(prices), Market.from_returns)
    risk = "variance" if seed % 3 else "tracking-error"
    result = walk(data, window=25 + seed, every=100, benchmark=ragged_index(seed), risk=risk)
    market = build(data[data.index < result.weights.index[0]], benchmark=ragged_index(seed))
    expected = solve(market, risk=risk, points=2, executor="local").portfolio("minimum-risk")
    np.testing.assert_allclose(
        result.weights.iloc[0], expected.reindex(data.columns, fill_value=0), atol=1e-8
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_wealth_equals_a_ledger_of_shares(seed):
    result = reference(seed)
    expected = wealth_from_shares(ragged_prices(seed), result, COST, WAIT)
    np.testing.assert_allclose((1 + result.returns["portfolio"]).cumprod(), expected, rtol=1e-10)
    assert has_note(result, "had to wait for a price")


@pytest.mark.parametrize("seed", range(3))
def test_time_zones_and_closing_hours_change_nothing(seed):
    prices, index = ragged_prices(2 * seed), ragged_index(seed)
    zones = np.random.default_rng(seed).permutation(["Asia/Tokyo", "Europe/London", "America/New_York"])
    parts = [prices.iloc[:, at::3].tz_localize(zone) for at, zone in enumerate(zones)]
    joined = pd.concat(parts, axis="columns", sort=True)[prices.columns]
    expected = walk(prices, benchmark=index)
    assert_close(walk(joined, benchmark=index.tz_localize(zones[0])), expected)
    assert_close(
        walk(prices.tz_localize(zones[0]), benchmark=index.tz_localize(zones[0]).tz_convert(zones[1])),
        expected,
    )
    np.testing.assert_allclose(walk(prices.shift(16, "h"), benchmark=index).returns, expected.returns)


def test_hours_are_matched_only_if_both_sides_have_a_zone():
    prices = full_prices(60, 3, "h")
    with pytest.raises(InputError, match="time zone"):
        walk(prices.tz_localize("UTC"), benchmark=prices["A0"])


def test_an_exchange_that_is_shut_keeps_its_weight_and_trades_a_day_later():
    prices = full_prices(60, 5)
    prices.iloc[34, 3:] = np.nan  # the second portfolio is chosen at this close
    result = walk(prices)
    assert_close(result, walk(prices.ffill()), ["weights"])
    dates = result.trades.query("asset == 'A4'")["date"].tolist()
    assert dates[:2] == [prices.index[26], prices.index[36]]


def test_a_halted_holding_takes_its_fall_and_its_sale_pays_for_purchases_only_then():
    prices = pd.DataFrame({"HALT": 100.0, "REST": 100.0}, pd.bdate_range("2024-01-01", periods=40))
    prices = prices.assign(OTHER=100.0, LAST=100.0)
    prices.iloc[:10] += np.random.default_rng(0).normal(0, 1, (10, 4))
    prices.iloc[12:15, 0], prices.iloc[15:, 0] = np.nan, 40.0
    members = pd.DataFrame([[1, 0], [0, 1]], prices.index[[0, 12]], ["HALT", "REST"])
    prices.iloc[16:, 1] = 110.0
    result = walk(prices, window=10, every=prices.index[[10, 12]], members=members)
    assert (1 + result.returns["portfolio"]).prod() == pytest.approx(0.4 * 1.1)
    assert result.trades["date"].tolist() == prices.index[[11, 16, 16]].tolist()


def test_resampling_does_not_let_a_halted_holding_escape(tmp_path):
    prices = full_prices(101, 4)  # it begins and ends on a Friday
    prices.loc[prices.index.day_of_week != 3, "A3"] = np.nan
    prices.iloc[68:71, 0] = np.nan
    prices.iloc[71:, 0] *= 0.4
    members = pd.DataFrame([[1, 1], [0, 0]], prices.index[[0, 70]], ["A0", "A3"]).assign(A1=1)
    walk(prices, resample="weekly", window=11, every=prices.index[[65, 70]], members=members, out=tmp_path)
    sales = open_backtest(tmp_path).trades.query("after == 0").set_index("asset")["date"]
    assert sales[["A3", "A0"]].tolist() == prices.index[[75, 80]].tolist()


def test_a_holding_is_written_off_only_after_the_wait_and_a_return_is_reported():
    prices = full_prices(120, 4)
    prices.iloc[30:80, 0] = np.nan
    prices.iloc[80:, 0] *= 0.2
    hasty, patient = walk(prices), walk(prices, write_off_after=60)
    assert (
        hasty.trades.query("asset == 'A0'")["date"].iloc[1] == prices.index[62]
    )  # the first after 30 blanks
    assert has_note(hasty, "traded again", "A0 (-", "write_off_after")
    assert hasty.returns["portfolio"].min() > -0.05 > -0.1 > patient.returns["portfolio"].min()


def test_a_last_price_of_zero_loses_the_holding_and_a_stray_zero_does_not():
    prices = full_prices(60, 3)
    stray = prices.copy()
    stray.iloc[30, 0] = prices.iloc[30:, 0] = 0.0
    result = walk(prices)
    values = result.weights.iloc[0] @ (prices.iloc[29:31] / prices.iloc[25]).T
    assert result.returns["portfolio"].iloc[4] == pytest.approx(values.iloc[1] / values.iloc[0] - 1)
    assert not result.weights["A0"][1:].any()
    assert_close(walk(stray), walk(stray.replace(0.0, np.nan)))


@pytest.mark.parametrize("first", range(3))
def test_coins_beside_stocks_are_walked_on_weekdays(first):
    prices = full_prices(120, 7, "D")[first:]
    prices.loc[prices.index.day_of_week > 4, "A4":] = np.nan
    settings = {"every": "monthly", "target_volatilities": 0.12, "annual": True}
    result = walk(prices, **settings)
    assert_close(result, walk(prices.dropna(), **settings))
    assert result.periods_per_year == 252


def test_a_calendar_that_changes_is_annualised_by_the_time_that_passed():
    prices = full_prices(300, 3, "D")
    prices.loc[(prices.index.day_of_week > 4) | (prices.index < prices.index[150]), "A2"] = np.nan
    result = walk(prices, every=60)
    years = (result.returns.index[-1] - prices.index[25]).days / 365.25
    growth = (1 + result.returns["portfolio"]).prod()
    assert result.summary["return"].iloc[0] == pytest.approx(growth ** (1 / years) - 1, rel=1e-3)


def test_tracking_error_is_measured_on_the_dates_that_both_have():
    prices = full_prices(80, 4)
    prices.iloc[50:] *= 0.88
    index = prices.mean(axis=1).drop(prices.index[50])
    market = Market.from_returns(returns_of(prices), benchmark=index.pct_change())
    front = solve(market, risk="tracking-error", points=2, executor="local")
    shared = prices.loc[index.index].pct_change() @ front.portfolio(0) - index.pct_change()
    assert front.table["risk"][0] == pytest.approx(shared.std())
    assert market.covariance.equals(Market.from_returns(returns_of(prices)).covariance)
    result = walk(prices, benchmark=index)
    wealth = (1 + result.returns).cumprod().drop(prices.index[50])
    active = (wealth / wealth.shift(fill_value=1.0)) @ [1, 0, -1]
    assert result.summary["tracking_error"].iloc[0] == pytest.approx(active.std() * 252**0.5)


def test_an_array_benchmark_follows_the_order_of_the_rows():
    prices = full_prices(60, 3)[::-1]
    assert_close(
        walk(prices, benchmark=prices.mean(axis=1).to_numpy()), walk(prices, benchmark=prices.mean(axis=1))
    )


def test_a_benchmark_of_weights_has_only_listed_assets():
    prices = full_prices(70, 4)
    prices.iloc[:40, 3] = np.nan
    result = walk(prices, benchmark=dict.fromkeys(prices, 0.25), risk="tracking-error")
    np.testing.assert_allclose(result.returns["benchmark"], returns_of(prices).mean(axis=1)[26:])
    assert result.rebalances["found"].all()
    assert has_note(result, "25.0% of the benchmark cannot be held", "A3")


def test_a_blank_on_a_windows_first_row_sells_nothing():
    prices = full_prices(50, 40)
    prices.iloc[9, walk(prices).weights.iloc[0].argmax()] = np.nan
    limits = Constraints(max_turnover=0.05)
    assert_close(walk(prices, limits), walk(prices.ffill(), limits))


@pytest.mark.parametrize("cap", [1.0, 0.34])
def test_what_a_delisting_brings_in_is_invested_beyond_max_change(cap):
    prices = full_prices(70, 6, "W")
    limits = Constraints(max_assets=3, max_change=0.02, max_weight=cap)
    gone = walk(prices[:27], limits).weights.iloc[0].idxmax()
    prices.loc[prices.index[26:], gone] = np.nan
    result = walk(prices, limits)
    trades = result.trades[result.trades["date"] == result.weights.index[1]].set_index("asset")
    changes = trades["after"] - trades["before"]
    assert result.weights.iloc[1].sum() == pytest.approx(1) and result.weights.iloc[1].max() <= cap + 1e-9
    assert result.weights[gone].iloc[1] == 0
    assert changes.drop(gone).min() >= -0.02 - 1e-9
    assert (changes - 0.02).clip(lower=0).sum() <= -changes[gone] + 1e-9


def test_cash_is_an_asset_in_a_frame_and_a_price_that_froze_is_not():
    prices = full_prices(90, 4).assign(CASH=1.0)
    prices.iloc[30:, 0] = prices.iloc[29, 0]
    result = walk(prices, target_volatilities=0.003)
    expected = solve(Market.from_prices(prices[:26]), target_volatilities=[0.003], executor="local")
    np.testing.assert_allclose(result.weights.iloc[0], expected.portfolio(0), atol=1e-7)
    assert result.weights["CASH"].iloc[0] > 0.1 and not result.weights["A0"][2:].any()


def test_cash_at_the_risk_free_rate_changes_no_best_sharpe_ratio():
    returns, rate = returns_of(full_prices(90, 6))[1:] + 0.002, {"risk_free": 0.0004}
    with_cash, without = (
        walk(each, pick="best-sharpe", **rate) for each in (returns.assign(CASH=0.0004), returns)
    )
    np.testing.assert_allclose(with_cash.weights.drop(columns="CASH"), without.weights, atol=1e-6)
    for end in range(30, 90, 12):
        front, plain = (
            solve(Market.from_returns(each[:end]), executor="local", **rate)
            for each in (returns.assign(CASH=0.0004), returns)
        )
        assert front.sharpe.max() == pytest.approx(plain.sharpe.max(), rel=1e-6)
        assert not has_note(front, "riskless")


def test_hourly_costs_are_spread_over_the_hours_to_the_next_date():
    settings = {"window": 100, "every": "weekly", "pick": "best-sharpe"}
    prices = full_prices(600, 4, "h")
    assert_close(
        *(walk(prices, Constraints(costs=0.01, holding_periods=each), **settings) for each in (None, 168))
    )


def test_each_strategy_has_the_sharpe_ratio_of_its_own_rate():
    result = walk(full_prices(50, 3), annual=True, vary={"risk_free": [0.0, 0.05]})
    own = result.returns["risk_free=0.05"]
    assert result.summary["sharpe"].iloc[1] == pytest.approx((252 * own.mean() - 0.05) / own.std() / 252**0.5)


@pytest.mark.parametrize("settings", [{"target_volatilities": [0.15]}, {"risk_free": 0.03}, {}])
def test_what_solve_warns_of_is_said_once(settings):
    prices = full_prices(70, 4)
    prices.iloc[40:, 1] /= 4
    market = Market.from_prices(prices)
    warning = (solve(market, executor="local", **settings).notes if settings else market.notes)[0]
    assert sum(warning in note for note in walk(prices, max_assets=[3, 4], **settings).notes) == 1
