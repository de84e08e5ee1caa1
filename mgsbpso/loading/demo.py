"""A seeded, synthetic market with sectors, so that everything runs offline."""

import numpy as np
import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.core.moments import factor_moments
from mgsbpso.market import Market
from mgsbpso.sizes import MAX_ASSETS
from mgsbpso.wording import counted, quoted

WEEKS = 208
MARKET_VOLATILITY = 0.018
# Each sector's usual market beta, and the weekly volatility of its own factor.
SECTORS = {
    "TECH": (1.30, 0.016), "HLTH": (0.80, 0.012), "FINA": (1.15, 0.013), "ENRG": (1.05, 0.021),
    "INDU": (1.05, 0.009), "CONS": (0.65, 0.008), "UTIL": (0.50, 0.012), "MATL": (1.10, 0.014),
    "REAL": (0.85, 0.014), "COMM": (0.95, 0.011),
}  # fmt: skip


def demo_size(name: str) -> int | None:
    """The number of assets that `demo` or `demo:N` asks for; None for any other name."""
    word, colon, count = name.partition(":")
    if word != "demo":
        return None
    if colon and not (count.isdecimal() and len(count) < 10 and 1 <= int(count) <= MAX_ASSETS):
        raise InputError(f"{quoted(name)}: give from 1 to {MAX_ASSETS:,} assets, as in demo:500.")
    return int(count) if colon else 100


def demo_market(count: int, name: str) -> Market:
    """A market drawn from a factor model.

    Its moments are the model's own, and its history has the same means.
    """
    random = np.random.default_rng(2023)
    sector = np.arange(count) % len(SECTORS)
    usual_beta, sector_volatility = np.array(list(SECTORS.values()))[sector].T
    beta = usual_beta * random.uniform(0.75, 1.25, count)
    factors = np.zeros((1 + len(SECTORS), count))
    factors[0] = beta * MARKET_VOLATILITY
    factors[1 + sector, np.arange(count)] = sector_volatility * random.uniform(0.7, 1.3, count)
    own_volatility = random.uniform(0.012, 0.04, count) * np.sqrt(beta)
    mean = 0.0002 + 0.0011 * beta + own_volatility * random.normal(0.01, 0.025, count)

    history = np.einsum("tf,fi->ti", random.standard_normal((WEEKS, len(factors))), factors)
    history += random.standard_normal((WEEKS, count)) * own_volatility
    history += mean - history.mean(axis=0)
    prices = (random.uniform(15, 150, count) * np.prod(1 + history, axis=0)).round(2)

    codes = list(SECTORS)
    assets = [f"{codes[at % len(codes)]}{at // len(codes) + 1:03}" for at in range(count)]
    dates = pd.date_range(end="2024-12-27", periods=WEEKS, freq="W-FRI", name="date")
    return Market(
        assets=assets,
        moments=factor_moments(mean, factors, own_volatility**2),
        returns=pd.DataFrame(history, index=dates, columns=assets, copy=False),
        prices=pd.Series(prices, index=assets, name="price"),
        periods_per_year=52,
        name=name,
        summary=f"{name}: {counted(count, 'synthetic asset')}, {WEEKS} weekly returns, factor covariance",
    )
