"""Read prices, share counts or lot sizes by asset from a mapping, a Series or a user's table."""

import math
import os
from collections.abc import Mapping
from typing import TypeAlias

import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.core.settings import number
from mgsbpso.data.side_tables import Context
from mgsbpso.data.side_values import read_amounts
from mgsbpso.wording import quoted

ByAsset: TypeAlias = "Mapping[str, float] | pd.Series[float] | str | os.PathLike[str]"


def by_asset(what: str, given: ByAsset, context: Context) -> dict[str, float]:
    """Return the argument named `what` as checked numbers by asset.

    Only share counts may be negative. Repeated ones add up, as when a broker lists each purchase.
    """
    if isinstance(given, str | os.PathLike):
        entries = [
            (f"{given}: line {line}", asset, x) for line, asset, x in read_amounts(what, given, context)
        ]
    elif isinstance(given, Mapping | pd.Series):
        entries = [(what, str(asset), value) for asset, value in given.items()]
    else:
        raise InputError(f"{what} is {quoted(given)}. Give a file, or a dict or Series by asset name.")
    values: dict[str, float] = {}
    for place, asset, value in entries:
        if what == "prices" and isinstance(value, float) and math.isnan(value):
            continue  # a list of quotes may have gaps that do not matter here
        value = number(
            f"{place}: the value for {quoted(asset)}", value, -math.inf if what == "current_shares" else 0
        )
        if what == "current_shares":
            values[asset] = round(values.get(asset, 0.0) + value, 12)
        elif values.setdefault(asset, value) != value:
            raise InputError(f"{place}: {quoted(asset)} has two different values. Keep one.")
    return values
