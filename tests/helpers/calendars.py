"""Prices as people have them, and a ledger of shares to check a backtest against."""

from itertools import pairwise

import numpy as np
import pandas as pd


def full_prices(periods, assets, frequency="B", seed=0):
    steps = np.random.default_rng(seed).normal(0.0005, 0.012, (periods, assets))
    dates = pd.date_range("2021-01-01", periods=periods, freq=frequency)
    return pd.DataFrame(50 * (1 + steps).cumprod(axis=0), dates, [f"A{at}" for at in range(assets)])


def ragged_prices(seed, days=150):
    """Two exchanges with their own holidays, with halts, a listing, a delisting, a ruin and perhaps coins."""
    random, prices = np.random.default_rng(seed), full_prices(days, 10, "D", seed)
    stocks = prices.columns[2 * (seed % 2) :]
    prices.loc[prices.index.day_of_week > 4, stocks] = np.nan
    for exchange in (stocks[:-3], stocks[-3:]):
        prices.loc[prices.index[5:][random.random(days - 5) < 0.07], exchange] = np.nan
    for asset in random.choice(stocks, 3, replace=False):
        start = random.integers(35, days - 20)
        prices.loc[prices.index[start:], asset] *= random.uniform(0.4, 1.3)
        prices.loc[prices.index[start : start + random.integers(2, 16)], asset] = np.nan
    listed, delisted, ruined = random.choice(stocks, 3, replace=False)
    # Returns cannot say on which day a first price was if a blank follows it, so here none does.
    has_pair = prices[listed].notna() & prices[listed].shift(-1).notna()
    prices.loc[prices.index < random.choice(prices.index[10:50][has_pair[10:50]]), listed] = np.nan
    prices.loc[prices.index[random.integers(50, 90) :], delisted] = np.nan
    end = random.choice(prices[ruined][90:].dropna().index)
    prices.loc[end:, ruined] = np.nan
    prices.loc[end, ruined] = 0.0
    return prices.dropna(how="all")


def returns_of(prices):
    """Each asset's from one of its own prices to its next."""
    return pd.DataFrame(prices).apply(lambda own: own.dropna().pct_change()).reindex(prices.index)


def wealth_from_shares(prices, result, cost, wait):
    """Replay the trades in shares and money, and fail on one that borrows or has no price."""
    closes = prices.index[prices.index.isin(result.returns.index)]
    closes = closes.insert(
        0, prices[prices.index < closes[0]].dropna(thresh=prices.shape[1] // 2 + 1).index[-1]
    )
    marks, shares, cash, path = prices.ffill().fillna(0.0), pd.Series(0.0, prices.columns), 1.0, []
    for at, (close, date) in enumerate(pairwise(closes)):
        price, trades = marks.loc[close], result.trades[result.trades["date"] == date].set_index("asset")
        wealth, has_price = cash + shares @ price, prices.loc[close] > 0
        for asset, trade in trades.iterrows():
            assert abs(shares[asset] * price[asset] / wealth - trade["before"]) < 1e-9
            is_written_off = at > wait and prices[asset][closes[at - wait : at + 1]].isna().all()
            assert has_price[asset] or (is_written_off and trade["after"] == 0)
            cash -= (trade["after"] - trade["before"]) * wealth
            shares[asset] = trade["after"] * wealth / price[asset]
        assert cash > -1e-9
        if fee := cost * wealth * (trades["after"] - trades["before"]).abs().sum():
            left = 1 - fee / (cash + shares[has_price] @ price[has_price])
            shares[has_price], cash = shares[has_price] * left, cash * left
        path.append(cash + shares @ marks.loc[date])
    return path
