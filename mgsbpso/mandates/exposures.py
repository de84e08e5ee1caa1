"""Exposures are numbers by asset, such as betas or durations, whose weighted sum can be limited."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.core.settings import number
from mgsbpso.data.dated_tables import ByDate, by_date, fields_by_date, has_dates
from mgsbpso.mandates.values import Sides, asset_values, by_name, is_list, note_unknown_names
from mgsbpso.sizes import MAX_MAGNITUDE
from mgsbpso.wording import counted, listed, printable, quoted

Values = dict[str, float] | tuple[float, ...] | ByDate  # by name, in the market's order, or for a backtest


class Exposure(NamedTuple):
    """An exposure's values by asset, with the limits on a portfolio's weighted sum of them."""

    name: str
    values: Values
    lower: float = -math.inf
    upper: float = math.inf


def checked_exposures(given: Any) -> dict[str, Values]:
    """Return the `exposures` argument as plain values under each exposure's name. Blanks are left out."""
    example = "Give a file, a DataFrame, or a dict such as {'beta': {'A': 1.2, 'B': 0.8}}."
    if not hasattr(given, "items"):
        raise InputError(f"exposures is {quoted(given)}. {example}")
    if has_dates(given):
        given = fields_by_date("exposures", given, "exposures")
        if "" in given:
            raise InputError("exposures has dates but no name. Give a dict, such as {'beta': betas_by_date}.")
    checked: dict[str, Values] = {}
    for name, values in by_name("exposures", given).items():
        if isinstance(values, ByDate):
            checked[name] = values
        elif isinstance(values, pd.DataFrame) or has_dates(values):
            checked[name] = by_date(name, fields_by_date("exposures", values, f"The exposure {quoted(name)}"))
        elif hasattr(values, "items"):
            named = by_name(name, values).items()
            checked[name] = {
                asset: _checked(f"{name} of {asset}", x) for asset, x in named if pd.isna(x) is not True
            }
        elif is_list(values):
            checked[name] = tuple(_checked(name, value) for value in values)
        else:
            raise InputError(f"exposures has {quoted(values)} under {quoted(name)}. {example}")
    return checked


def _checked(name: str, value: Any) -> float:
    return number(printable(name), value, -MAX_MAGNITUDE, MAX_MAGNITUDE)


def limited_exposures(exposures: dict[str, Values], limits: Sides) -> list[Exposure]:
    """Return the exposures that have a limit, in order of name.

    Case does not count in a name, since a file's headings are read in lower case.
    """
    names = {name.casefold(): name for name in exposures}
    limited = []
    for name, sides in sorted(limits.items()):
        if (known := name if name in exposures else names.get(name.casefold())) is None:
            hint = printable(suggestion(name, exposures))
            raise InputError(f"exposure_limits names {quoted(name)}, which is not in exposures. {hint}")
        if sides:
            limited.append(Exposure(name, exposures[known], **sides))
    return limited


def exposure_rows(
    exposures: Sequence[Exposure], assets: Sequence[str], excluded: Sequence[str], notes: list[str]
) -> Floats:
    """Return the exposures' values as a matrix (exposures, assets).

    A missing beta is not zero, so every asset that may be held needs a value.
    """
    rows = np.zeros((len(exposures), len(assets)))
    named: set[str] = set()
    for row, (name, values, *_) in zip(rows, exposures, strict=True):
        if isinstance(values, ByDate):
            raise InputError(
                f"The exposure {quoted(name)} changes by date, which only a backtest takes. Give one date's."
            )
        if isinstance(values, tuple):
            row[:] = asset_values(name, values, assets, 0.0)
            continue
        named |= values.keys()
        if missing := sorted(set(assets) - values.keys() - set(excluded)):
            raise InputError(
                f"The exposure {quoted(name)} has no value for {counted(len(missing), 'asset')}: "
                f"{listed(missing)}. Give each a value, 0 if it has none, or exclude them."
            )
        row[:] = [values.get(asset, 0.0) for asset in assets]
    note_unknown_names("exposures", named, assets, notes)
    return rows
