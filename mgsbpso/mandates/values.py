"""Check the numbers and names in a mandate, and line them up with a market's assets."""

import math
import os
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.core.settings import number, whole_number
from mgsbpso.sizes import MAX_MAGNITUDE
from mgsbpso.wording import counted, listed, printable, quoted

_DROPPED = " If the market's notes say that it was dropped, leave it out here too."
SIDES = "lower", "upper"  # a side is one limit of a group or an exposure
GROUP_COUNTS = "max_assets", "min_assets"
GROUP_SIDES = *SIDES, *GROUP_COUNTS
ROUNDED = 1e-3  # current weights this close to one in sum were rounded for print

Sides = dict[str, dict[str, float]]  # by the name of a group or an exposure


def fraction(name: str, value: Any, most: float = 1.0, least: float = 0.0) -> float:
    """Return a number within its range. One that looks like a percentage is refused with that hint."""
    if most < abs(number(name, value, 100 * least)) <= 100 * most:
        raise InputError(
            f"{name} is {value:g}, but weights are fractions. For {value:g}%, give {value / 100:g}."
        )
    return number(name, value, least, most)


def signed_fraction(name: str, value: Any) -> float:
    return fraction(name, value, least=-1.0)


def weight_check(weights: Iterable[Any]) -> Callable[[str, Any], float]:
    """Return the check that suits each of these current weights.

    Short positions or debt may take a weight beyond 1, which is accepted if all still sum to one.
    """
    total = math.fsum(weight for weight in weights if isinstance(weight, Real) and math.isfinite(weight))
    return number if abs(total - 1) <= ROUNDED else signed_fraction


def pair(name: str, given: Any, example: str) -> tuple[Any, Any]:
    """Return two values from a list, or from a flag's text with a comma or a colon between them."""
    if isinstance(given, str):
        with suppress(ValueError):
            given = [float(word) for word in re.split("[,:]", given.strip("()[] "))]
    if not is_list(given) or hasattr(given, "items") or len(values := list(given)) != 2:
        raise InputError(f"{name} is {quoted(given)}. Give {example}.")
    return values[0], values[1]


def checked_side(noun: str, name: str, side: str, value: Any) -> float:
    """Check one limit of a group or an exposure. `noun` says which of the two it is."""
    if noun == "exposure":
        return number(name, value, -MAX_MAGNITUDE, MAX_MAGNITUDE)
    if side in GROUP_COUNTS:
        return whole_number(name, value, 0)
    try:
        return signed_fraction(name, value)
    except InputError as error:
        raise InputError(f"{error} To limit a beta or a score, use exposures.") from None


def checked_sides(noun: str, given: Any) -> Sides:
    """Return the `group_limits` or `exposure_limits` argument as plain, checked dicts."""
    what = f"{noun}_limits"
    given = given.T if isinstance(given, pd.DataFrame) else given
    allowed, name = (GROUP_SIDES, "Tech") if noun == "group" else (SIDES, "beta")
    example = f"Give a file, or a dict such as {{{name!r}: {{'lower': 0.1, 'upper': 0.3}}}}."
    if not hasattr(given, "items"):
        raise InputError(f"{what} is {quoted(given)}. {example}")
    checked: Sides = {}
    for name, limits in by_name(what, given).items():
        if not hasattr(limits, "items"):
            raise InputError(f"{what} of {quoted(name)} is {quoted(limits)}. {example}")
        checked[name] = {}
        for key, value in (limits.dropna() if isinstance(limits, pd.Series) else limits).items():
            if (side := str(key).replace("-", "_")) not in allowed:
                raise InputError(f"{what} of {quoted(name)} has {quoted(key)}. Give {' or '.join(allowed)}.")
            if value is not None:
                checked[name][side] = checked_side(noun, f"{side} of {quoted(name)}", side, value)
    return checked


def is_path(given: Any) -> bool:
    """Tell whether an argument names a file, in place of giving the values."""
    return isinstance(given, str | os.PathLike)


def is_list(given: Any) -> bool:
    """Tell whether an argument holds several values. Text does not count, and a mapping does."""
    return (
        isinstance(given, Iterable) and not isinstance(given, str | bytes) and getattr(given, "ndim", 1) > 0
    )


def by_name(what: str, given: Any) -> dict[str, Any]:
    """Return a dict or Series as a dict whose keys are text, and refuse a key that then repeats."""
    named: dict[str, Any] = {}
    for key, value in given.items():
        if str(key) in named:
            raise InputError(f"{what} names {quoted(key)} twice. Keep one.")
        named[str(key)] = value
    return named


def per_asset(name: str, given: Any) -> float | dict[str, float] | tuple[float, ...]:
    """Check a limit that is one fraction, fractions by name, or fractions in the market's order."""
    named = by_name(name, given) if hasattr(given, "items") else None
    if named is None and not is_list(given):
        return fraction(name, given)
    values = list(given if named is None else named.values())
    check: Callable[[str, Any], float] = weight_check(values) if name == "current_weights" else fraction
    if named is None:
        return tuple(check(name, value) for value in values)
    return {asset: check(f"{name} of {printable(asset)}", value) for asset, value in named.items()}


def sorted_names(given: Any) -> tuple[str, ...]:
    """Return none, one or several names as a sorted tuple of text, without repeats."""
    if given is None:
        return ()
    return tuple(sorted({str(name) for name in (given if is_list(given) else [given])}))


def places(what: str, names: Iterable[str], assets: Sequence[str], remedy: str = "") -> list[int]:
    """Return each name's position among the assets, and refuse a name that is not there."""
    names = list(names)
    index = {asset: place for place, asset in enumerate(assets)} if names else {}
    for name in names:
        if name not in index:
            hint = printable(suggestion(name, assets))
            raise InputError(
                f"{what} names {quoted(name)}, which is not in the market. {hint}{remedy or _DROPPED}"
            )
    return [index[name] for name in names]


def note_unknown_names(what: str, names: Iterable[str], assets: Sequence[str], notes: list[str]) -> None:
    """Note the names that the market lacks, with any near miss that may be a slip.

    They are not an error, since a list may be wider than the market.
    """
    names = set(names)
    if unknown := sorted(names.difference(assets)):
        unlisted = {asset.casefold(): asset for asset in sorted(set(assets).difference(names))}
        # Matching is slow and only three hints are shown, so only the first names are tried.
        close = ((name, get_close_matches(name.casefold(), unlisted, 1, 0.7)) for name in unknown[:200])
        hints = [f"{quoted(unlisted[found[0]])} for {quoted(name)}" for name, found in close if found]
        notes.append(
            f"Ignored {counted(len(unknown), 'name')} in {what} that the market does not have: "
            f"{listed(unknown)}." + (f" Did you mean {listed(hints, 3)}?" if hints else "")
        )


def asset_values(what: str, given: Any, assets: Sequence[str], otherwise: float, remedy: str = "") -> Floats:
    """Return a value from `per_asset` as an array, with `otherwise` for the assets that it leaves out."""
    values = np.full(len(assets), otherwise)
    if isinstance(given, dict):
        values[places(what, given, assets, remedy)] = list(given.values())
    elif isinstance(given, tuple) and len(given) != len(assets):
        raise InputError(
            f"{what} has {len(given)} values for {len(assets)} assets. Give one each, or use names."
        )
    elif given is not None:
        values[:] = given
    return values
