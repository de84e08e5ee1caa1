"""Fixtures that the tests of reading and of estimation share."""

import numpy as np
import pandas as pd
import pytest

from mgsbpso import load


def long_table(prices, name="close"):
    return prices.rename_axis(columns="ticker").stack().rename(name).reset_index()


@pytest.fixture
def prices():
    """Sixty business days of three assets, to the cent; the last is priced in thousands."""
    steps = np.random.default_rng(1).normal(0, 0.012, (60, 3))
    dates = pd.bdate_range("2024-01-02", periods=60, name="Date")
    walk = np.exp(steps.cumsum(axis=0)) * [50, 120, 4000]
    return pd.DataFrame(walk.round(2), index=dates, columns=["AAA", "BBB", "CCC"])


@pytest.fixture
def returns(prices):
    return prices.pct_change().iloc[1:]


@pytest.fixture
def candles(prices):
    """Open, high, low, close, adjusted close and volume for each asset. Only the adjusted equal `prices`."""
    random = np.random.default_rng(2)
    tables = {}
    for name, adjusted in prices.items():
        close = adjusted * np.linspace(1.2, 1, 60)
        opening = close * random.uniform(0.99, 1.01, 60)
        columns = {"Open": opening, "High": close * 1.02, "Low": close * 0.98, "Close": close}
        columns |= {"Adj Close": adjusted, "Volume": random.integers(10**5, 10**7, 60)}
        tables[name] = pd.DataFrame(columns).round(2)
    return tables


@pytest.fixture
def read(tmp_path):
    """Load text or bytes as a file."""

    def read(content, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path, **options)

    return read


@pytest.fixture
def file(tmp_path):
    """Write text as a side table, and return its path."""

    def write(text, encoding="utf-8"):
        (tmp_path / "side.csv").write_text(text, encoding=encoding)
        return tmp_path / "side.csv"

    return write


@pytest.fixture
def check(returns):
    """Assert that a market has the returns of `prices`, under these names."""

    def check(market, names=("AAA", "BBB", "CCC"), dated=True):
        assert market.assets == list(names)
        np.testing.assert_allclose(market.returns, returns.iloc[:, : len(names)], atol=1e-12)
        if dated:
            assert list(market.returns.index) == list(returns.index)

    return check
