"""Match the user's own expected returns to a market's assets, and check their scale."""

from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError
from mgsbpso.core.moments import Moments
from mgsbpso.estimation import inputs
from mgsbpso.wording import Note, counted, listed

# The codes of notes on expected returns, which new ones outdate.
SOURCE, LOOKS_ANNUAL = "forecasts", "forecasts-look-annual"
CODES = SOURCE, LOOKS_ANNUAL
_TOO_GOOD = 2.0  # a Sharpe ratio for a year that the typical asset of no market has
_TOO_GOOD_A_PERIOD = 0.6  # the same for a month, which is assumed where the frequency is unknown


def by_name(given: Any, assets: list[str], labels: list[Any] | None) -> dict[str, Any]:
    """Return expected returns by asset, from a dict, a Series or a list in the market's order."""
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    if (
        isinstance(given, dict)
        or inputs.labels(given) is not None
        or (labels and isinstance(given, pd.Series))
    ):
        own = dict(zip(labels or assets, assets, strict=True))
        named = {own.get(key, str(key)): value for key, value in given.items()}
        if len(named) < len(given):
            raise InputError("The expected returns name an asset twice. Keep one.")
        if named.keys() & set(assets) or inputs.labels(given) is not None or isinstance(given, dict):
            return named
    return dict(zip(assets, inputs.aligned(given, "expected returns", assets).tolist(), strict=True))


def forecast_means(named: dict[str, Any], assets: list[str], notes: list[str]) -> Floats:
    """Return the expected returns in the market's order. Every asset needs one, and extra names are noted."""
    if missing := [asset for asset in assets if asset not in named]:
        raise InputError(
            f"The expected returns lack {counted(len(missing), 'asset')}: {listed(missing)}. Give one for "
            "each. To change only some, start from market.mean."
        )
    if extra := sorted(named.keys() - set(assets)):
        text = f"Ignored expected returns of assets that the market does not have: {listed(extra)}."
        notes.append(Note(text, SOURCE))
    return inputs.aligned([named[asset] for asset in assets], "expected return", assets)


def scale_warning(moments: Moments, periods_per_year: float | None) -> str | None:
    """Return a note if the expected returns look annual.

    A year's return beside a day's risk would make every portfolio look wonderful.
    """
    risky = moments.variances > 0
    ratio = (
        float(np.median(abs(moments.mean[risky]) / np.sqrt(moments.variances[risky]))) if risky.any() else 0
    )
    if ratio <= (_TOO_GOOD / np.sqrt(periods_per_year) if periods_per_year else _TOO_GOOD_A_PERIOD):
        return None
    divisor = f"{periods_per_year:g}" if periods_per_year else "the periods in a year"
    return Note(
        f"The expected returns look annual: they are typically {ratio:.2g} times one period's volatility, "
        f"but are taken as per period. If they are per year, say so with annual, or divide them by "
        f"{divisor}.",
        LOOKS_ANNUAL,
    )
