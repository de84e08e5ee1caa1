"""Benchmarks, tracking error, and its sweep over the number of holdings."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from skfolio import Portfolio

import mgsbpso
from mgsbpso import Constraints, InputError, Market, solve
from mgsbpso.cli import app
from mgsbpso.market import details_of

RETURNS = mgsbpso.load("demo:12").returns[-80:]
WEIGHTS = pd.Series(np.arange(1, 13) / 78, RETURNS.columns)
INDEX = (RETURNS @ WEIGHTS + 0.002 * np.sin(np.arange(80))).rename("Index")
PRICES = 100 * (1 + RETURNS.assign(Index=INDEX)).cumprod()


def test_every_figure_agrees_with_its_definition_and_with_skfolio():
    front = solve(
        Market.from_returns(RETURNS, benchmark=INDEX),
        Constraints(max_assets=4),
        risk="tracking-error",
        points=5,
    )
    for row, figures in front.table.iterrows():
        own = RETURNS @ front.portfolio(row)
        peer = Portfolio(RETURNS.sub(INDEX, axis=0), front.portfolio(row).to_numpy())
        assert (
            figures["risk"] == figures["tracking_error"] == pytest.approx(peer.standard_deviation, rel=1e-10)
        )
        assert figures["active_return"] == pytest.approx(peer.mean)
        assert figures["information_ratio"] == pytest.approx(peer.sharpe_ratio)
        assert figures["beta"] == pytest.approx(own.cov(INDEX) / INDEX.var())
        assert figures["volatility"] == pytest.approx(own.std())
    assert front.active_weights is None


def test_every_way_to_give_a_history_is_the_same(tmp_path):
    stocks, index = PRICES.drop(columns="Index"), PRICES["Index"]
    PRICES.to_csv(tmp_path / "all.csv")
    stocks.to_csv(tmp_path / "stocks.csv")
    index.resample("D").ffill()[::-1].rename("Close").to_csv(tmp_path / "daily.csv")
    INDEX[1:].to_csv(tmp_path / "returns.csv")
    markets = [
        Market.from_prices(PRICES, benchmark="Index"),
        Market.from_prices(stocks, benchmark=index[::-1]),
        Market.from_prices(stocks, benchmark=index.to_numpy()),
        Market.from_prices(stocks, benchmark=index.tz_localize("America/New_York")),
        Market.from_prices(stocks, benchmark=index.shift(-2, "D")),
        Market.from_prices(stocks, benchmark=tmp_path / "daily.csv"),
        Market.from_returns(RETURNS, benchmark=index),
        mgsbpso.load(tmp_path / "all.csv", benchmark="Index"),
        mgsbpso.load(tmp_path / "stocks.csv", benchmark=str(tmp_path / "returns.csv")),
        mgsbpso.load(tmp_path / "stocks.csv", benchmark=INDEX[1:]),
    ]
    for market in markets:
        assert market.assets == list(RETURNS.columns)
        np.testing.assert_allclose(details_of(market).benchmark.returns, INDEX[1:], atol=1e-14)


def test_a_shorter_benchmark_shortens_the_history_with_a_note():
    market = Market.from_returns(RETURNS, benchmark=INDEX[10:])
    assert market.returns.equals(RETURNS[10:])
    assert "Dropped 10 dates" in market.notes[0]


@pytest.mark.parametrize("covariance", ["sample", "ledoit-wolf"])
@pytest.mark.parametrize("periods", [8, 80])
def test_weights_need_no_history(covariance, periods, tmp_path):
    market = Market.from_returns(RETURNS[:periods], covariance, benchmark=WEIGHTS)
    (100 * WEIGHTS).rename_axis("Ticker").rename("Weight").to_csv(tmp_path / "fund.csv")
    given = Market.from_moments(market.mean, market.covariance, benchmark=tmp_path / "fund.csv")
    for each in (market, given):
        front = solve(each, Constraints(max_assets=3), risk="tracking-error", points=4)
        active = front.active_weights
        np.testing.assert_allclose(active.iloc[1], front.portfolio(1) - WEIGHTS)
        np.testing.assert_allclose(
            front.table["risk"] ** 2, (active @ market.covariance * active).sum(axis=1)
        )
    assert solve(market, risk="tracking-error", points=3).table["risk"][0] < 1e-7


@pytest.mark.parametrize(
    ("benchmark", "message"),
    [
        ("index", "Did you mean 'TECH001'|neither a column nor a file"),
        (INDEX.shift(1000, "D"), "shares only 0 dates"),
        (INDEX[::4], "only 20 of 77 dates"),
        (INDEX.resample("D").ffill(), "more frequent"),
        (INDEX.reset_index(drop=True), "has dates"),
        (INDEX.to_numpy()[1:], "79 values for 80 rows"),
        (dict(WEIGHTS * 3), "sum to 3"),
        ({"TECH001": 0.5, "GONE": 0.5}, "50.00% of the benchmark is in assets that the market lacks: GONE"),
    ],
)
def test_bad_benchmarks(benchmark, message):
    with pytest.raises(InputError, match=message):
        Market.from_returns(RETURNS, benchmark=benchmark)


def test_five_of_hang_seng_equal_enumeration(shared_data):
    market = mgsbpso.load(shared_data / "tracking" / "indtrack1.csv", benchmark="Index")
    prices = pd.read_csv(shared_data / "tracking" / "indtrack1.csv").pct_change()[1:]
    covariance, least = prices[market.assets].sub(prices["Index"], axis=0).cov().to_numpy(), np.inf
    for size in range(1, 6):  # the optimum has no weight at zero on its own holdings
        sets = np.array(list(combinations(range(31), size)))
        weights = np.linalg.solve(
            covariance[sets[:, :, None], sets[:, None, :]], np.ones((len(sets), size, 1))
        )
        least = min(least, (1 / weights.sum(axis=(1, 2))[(weights > 0).all(axis=(1, 2))]).min())
    front = solve(market, Constraints(max_assets=5), risk="tracking-error", points=3)
    assert front.table["risk"][0] == pytest.approx(least**0.5, rel=1e-9)


def test_a_sweep_is_one_search_for_each_limit_and_each_is_a_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("all.csv")
    command = "sweep all.csv --benchmark Index --max-assets 1,2:6:2 --max-weight 0.6 --out sweep"
    app(command.split(), standalone_mode=False)
    table = pd.read_csv("sweep/sweep.csv", index_col="max_assets")
    assert "reach only 0.6" in table["notes"][1]
    assert "Note, for 1: No portfolio" in capsys.readouterr().out
    market = mgsbpso.load("all.csv", benchmark="Index")
    for count in (2, 4, 6):
        front = solve(market, Constraints(max_assets=count, max_weight=0.6), risk="tracking-error", points=1)
        assert table["risk"][count] == pytest.approx(front.table["risk"][0])
    stored = mgsbpso.open_run("sweep/4")
    assert mgsbpso.allocate(stored, cash=1e5).reason == "least tracking error"
    with pytest.raises(InputError, match="already holds"):
        app(command.split(), standalone_mode=False)
    with pytest.raises(InputError, match="Did you mean 'risk'"):
        mgsbpso.sweep(market, max_assets=[2], rsik="cvar")
