"""Estimators against independent answers, and the cleaning rules."""

import math
import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from sklearn.covariance import LedoitWolf

from mgsbpso import InputError, Market, load


def draws(periods, assets):
    random = np.random.default_rng(periods)
    return random.normal(0, 0.02, (periods, assets)) + random.normal(0, 0.01, (periods, 1))


def noted(market, *phrases):
    return any(all(phrase in note for phrase in phrases) for note in market.notes)


@pytest.mark.parametrize("shape", [(80, 6), (12, 40), (10, 10), (9, 1), (2, 3)])
def test_estimators_agree_with_numpy_and_scikit_learn(shape):
    history = draws(*shape)
    sample, shrunk, auto = (Market.from_returns(history, name) for name in ("sample", "ledoit-wolf", "auto"))
    np.testing.assert_allclose(sample.mean, history.mean(axis=0), atol=1e-16)
    np.testing.assert_allclose(sample.covariance, np.atleast_2d(np.cov(history.T)), atol=1e-16)
    np.testing.assert_allclose(shrunk.covariance, LedoitWolf().fit(history).covariance_, atol=1e-16)
    is_wide = shape[1] > shape[0]
    assert auto.covariance.equals((shrunk if is_wide else sample).covariance)
    assert noted(auto, "shrunk") == is_wide


def test_exponential_weights_agree_with_pandas(returns):
    market, weighted = Market.from_returns(returns, half_life=10), returns.ewm(halflife=10)
    np.testing.assert_allclose(market.mean, weighted.mean().iloc[-1])
    np.testing.assert_allclose(market.covariance, weighted.cov().iloc[-3:])


def test_dates_as_text_put_a_frame_in_order(prices, check):
    check(Market.from_prices(prices.set_axis(prices.index.strftime("%m/%d/%Y"))[::-1]))


def test_default_labels_are_matched_too():
    market = Market.from_moments(pd.Series([0.1, 0.2])[::-1], pd.DataFrame(np.diag([1.0, 2.0])))
    assert (market.mean["1"], market.covariance.loc["1", "1"]) == (0.2, 2.0)


def test_log_returns(prices, returns):
    for market in (
        Market.from_prices(prices, log_returns=True),
        Market.from_returns(returns, log_returns=True),
    ):
        np.testing.assert_allclose(market.returns, np.log(prices).diff()[1:], atol=1e-14)


@pytest.mark.parametrize("rank", [1, 3])
def test_a_factor_model_is_matched_by_name(rank):
    names, factors = list("ABCDE"), list("xyz")
    loadings = pd.DataFrame(draws(5, 3) * 50, names, factors)
    among = pd.DataFrame(draws(rank, 3).T @ draws(rank, 3), factors, factors)
    specific = pd.Series(np.arange(5) / 1e4, names)
    market = Market.from_factors(specific * 2, loadings[::-1], specific[::-1], among.iloc[::-1, ::-1])
    np.testing.assert_allclose(
        market.covariance, loadings @ among @ loadings.T + np.diag(specific), atol=1e-16
    )


def test_large_markets_never_form_the_matrix():
    tracemalloc.start()
    demo = load("demo:20000")
    estimated = Market.from_returns(demo.returns[:20])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20000**2 * 8 / 20
    assert len(set(demo.assets)) == len(estimated.assets) == 20000


def test_the_demo_is_seeded_labelled_and_true_to_its_history():
    market = load("demo")
    assert "synthetic" in market.summary
    assert market.returns.equals(load("demo:100").returns)
    np.testing.assert_allclose(market.returns.mean(), market.mean)
    np.testing.assert_allclose(market.returns.var(), np.diag(market.covariance), rtol=0.4)


def test_bits_do_not_depend_on_threads_and_nothing_heavy_is_imported():
    script = (
        "import hashlib, sys, mgsbpso, mgsbpso.cli.data;"
        "market = mgsbpso.load('demo:200', covariance='ledoit-wolf');"
        "assert not {'numba', 'ray'} & set(sys.modules);"
        "print(hashlib.sha256(market.covariance.to_numpy().tobytes()).hexdigest())"
    )
    one, two = (
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"OPENBLAS_NUM_THREADS": count}
        )
        for count in "12"
    )
    assert one == two


def test_riskless_and_duplicate_assets_are_kept(returns):
    frame = returns.assign(CASH=0.0, BILL=0.0001, TWIN=returns["AAA"])
    market = Market.from_returns(frame)
    assert market.assets == list(frame.columns)
    assert not market.covariance[["CASH", "BILL"]].to_numpy().any()
    again = Market.from_moments(market.mean, market.covariance)
    assert again.covariance.equals(market.covariance)
    assert again.notes == []


def test_a_rounded_covariance_is_repaired_and_a_wrong_one_refused():
    rounded = np.cov(draws(10, 20).T).round(6)
    assert np.linalg.eigvalsh(rounded)[0] < -1e-8
    market = Market.from_moments(np.zeros(20), rounded)
    assert noted(market, "repaired")
    assert np.linalg.eigvalsh(market.covariance)[0] >= 0
    np.testing.assert_allclose(market.covariance, rounded, rtol=0.01)
    with pytest.raises(InputError, match="smallest eigenvalue is -1"):
        Market.from_moments([0, 0], [[1, 2], [2, 1]])


@pytest.mark.parametrize(
    ("mean", "covariance", "message"),
    [
        ([0, np.nan], np.eye(2), "mean of 2 is missing"),
        ([0, 0], np.eye(3), "shape"),
        ([], [], "not empty"),
        (["a", "b"], np.eye(2), "numbers only"),
        ([0, 0], [[1, 0], [0, -1]], "variance of 2 is -1"),
        ([0, 0], [[0, 0.1], [0.1, 1]], "not positive semi-definite"),
        (pd.Series([0, 0], ["A", "A"]), np.eye(2), "repeated: A"),
    ],
)
def test_bad_moments(mean, covariance, message):
    with pytest.raises(InputError, match=message):
        Market.from_moments(mean, covariance)


def test_a_young_asset_is_dropped_rather_than_everyones_history(prices):
    prices.iloc[:45, 2] = np.nan
    market = Market.from_prices(prices)
    assert market.returns.shape == (59, 2)
    assert noted(market, "CCC (15 rows)", "--uneven trim")
    assert Market.from_prices(prices, uneven="trim").returns.shape == (14, 3)


def test_a_slightly_late_start_trims_the_dates(prices):
    prices.iloc[:3, 2] = np.nan
    market = Market.from_prices(prices)
    assert market.returns.shape == (56, 3)
    assert noted(market, "first 3 of 60", "CCC")
    assert Market.from_prices(prices, uneven="drop").returns.shape == (59, 2)


def test_series_that_never_overlap_are_named(prices):
    prices.iloc[30:, 0] = prices.iloc[:30, 1] = np.nan
    assert noted(Market.from_prices(prices), "values end early: AAA")
    with pytest.raises(InputError, match="AAA and BBB never overlap"):
        Market.from_prices(prices[["AAA", "BBB"]])


def test_holidays_and_weekends_are_skipped(prices):
    coins = prices.add_prefix("coin").asfreq("D").interpolate().assign(more=np.arange(84.0) + 50)
    market = Market.from_prices(coins.join(prices["AAA"]))
    np.testing.assert_allclose(market.returns["AAA"], prices["AAA"].pct_change()[1:])
    assert market.periods_per_year == 252
    assert Market.from_prices(coins).periods_per_year == 365
    prices.iloc[7, :2] = np.nan
    np.testing.assert_allclose(Market.from_prices(prices).returns, prices.dropna().pct_change()[1:])


def test_a_blank_return_is_a_blank_price(prices):
    prices = prices.assign(DDD=prices["AAA"] + prices["BBB"], EEE=prices["CCC"] + 5)
    prices.iloc[5, 0] = prices.iloc[4:55:2, 2] = prices.iloc[9, :3] = np.nan
    returns = prices.apply(lambda own: own.dropna().pct_change())
    expected = prices.drop(index=prices.index[9], columns="CCC").ffill().pct_change()[1:]
    for market in (Market.from_prices(prices), Market.from_returns(returns)):
        pd.testing.assert_frame_equal(market.returns, expected, atol=1e-14, check_freq=False)
        assert noted(market, "Filled 1 missing price", "AAA")
        assert noted(market, "over 20%", "CCC")


def test_a_holiday_on_the_last_row_drops_neither_the_date_nor_the_asset():
    prices = pd.DataFrame(1 + draws(20, 40), pd.bdate_range("2024-01-01", periods=20)).cumprod()
    prices.iloc[-1, 0] = np.nan
    np.testing.assert_allclose(Market.from_prices(prices).returns, prices.ffill().pct_change()[1:])


def test_monthly_series_beside_a_daily_one_stay_monthly():
    prices = pd.DataFrame(1 + draws(400, 3), pd.bdate_range("2022-01-03", periods=400)).cumprod()
    prices.loc[~prices.index.is_month_end, [1, 2]] = np.nan
    market = Market.from_prices(prices)
    np.testing.assert_allclose(market.returns, prices.dropna().pct_change()[1:])
    assert market.periods_per_year == 12


def test_a_last_price_of_zero_is_a_ruin_unless_most_have_one(prices):
    ruined, unfilled = prices.copy(), prices.copy()
    ruined.iloc[-1, 0], unfilled.iloc[-1] = 0.0, 0.0
    assert Market.from_prices(ruined).assets == ["BBB", "CCC"]
    assert Market.from_prices(unfilled).returns.equals(Market.from_prices(prices[:-1]).returns)


def test_log_returns_are_exact_and_do_not_depend_on_vector_instructions():
    returns = np.r_[draws(500, 4).ravel(), np.geomspace(1e-18, 1e6, 300), -np.geomspace(1e-18, 0.999999, 300)]
    found = Market.from_returns(returns[:, None], log_returns=True).returns.iloc[:, 0]
    np.testing.assert_allclose(found, [math.log1p(each) for each in returns], rtol=1e-15)
    script = (
        "import hashlib, mgsbpso; from mgsbpso.market import details_of;"
        "market = mgsbpso.load('demo:50', log_returns=True, half_life=30, benchmark='TECH001');"
        "print(hashlib.sha256(market.covariance.to_numpy().tobytes() + market.mean.to_numpy().tobytes())"
        ".hexdigest(), details_of(market).benchmark.mean)"
    )
    optional = " ".join(np.show_config("dicts")["SIMD Extensions"].get("found", []))
    with_all, with_none = (
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"NPY_DISABLE_CPU_FEATURES": off}
        )
        for off in ("", optional)
    )
    assert with_all == with_none


def test_new_forecasts_replace_only_the_notes_on_forecasts(returns):
    market = Market.from_returns(returns.assign(**{"Expected Return Fund": 0.0}))
    revised = market.with_mean([0.5] * 4).with_mean([0.001] * 4)
    assert noted(market.with_mean([0.5] * 4), "look annual")
    assert revised.notes == [*market.notes, "Expected returns are your own, given per period."]
    assert noted(revised, "riskless", "Expected Return Fund")


def test_repeats(prices, check):
    market = Market.from_prices(pd.concat([prices[5:6] * 2, prices]))
    check(market)
    assert noted(market, "repeated date", "last was kept")
    check(Market.from_prices(prices[["AAA", "BBB", "CCC", "AAA"]]))
    with pytest.raises(InputError, match="share a name: AAA"):
        Market.from_prices(prices.set_axis(["AAA", "AAA", "CCC"], axis=1))


def test_doubtful_prices_in_a_file(read, prices):
    prices.iloc[20:, 0] /= 2
    prices.iloc[9, 1], prices.iloc[12, 1] = 0, -4
    market = read(prices.assign(STALE=7.5, VOID=np.nan).to_csv())
    assert market.assets == ["AAA", "BBB", "CCC"]
    assert noted(market, "split", "AAA", "2024-01-30")
    assert noted(market, "2 zero or negative prices", "BBB")
    assert noted(market, "never changes: STALE")
    assert noted(market, "VOID")
