"""Checks on the numbers and names in a mandate."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.core.settings import number
from mgsbpso.wording import printable, quoted

_DROPPED = " If the market's notes say that it was dropped, leave it out here too."


def fraction(name: str, value: Any, most: float = 1.0) -> float:
    if most < number(name, value, 0) <= 100 * most:
        raise InputError(
            f"{name} is {value:g}, but weights are fractions. For {value:g}%, give {value / 100:g}."
        )
    return number(name, value, 0, most)


def is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def is_list(given: Any) -> bool:
    return (
        isinstance(given, Iterable) and not isinstance(given, str | bytes) and getattr(given, "ndim", 1) > 0
    )


def by_name(what: str, given: Any) -> dict[str, Any]:
    """A dict or Series with its keys as text."""
    named: dict[str, Any] = {}
    for key, value in given.items():
        if str(key) in named:
            raise InputError(f"{what} names {quoted(key)} twice. Keep one.")
        named[str(key)] = value
    return named


def per_asset(name: str, given: Any) -> float | dict[str, float] | tuple[float, ...]:
    """One fraction, fractions by name, or fractions in the market's order."""
    if hasattr(given, "items"):
        named = by_name(name, given)
        return {asset: fraction(f"{name} of {printable(asset)}", value) for asset, value in named.items()}
    return tuple(fraction(name, value) for value in given) if is_list(given) else fraction(name, given)


def sorted_names(given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    return tuple(sorted({str(name) for name in (given if is_list(given) else [given])}))


def places(what: str, names: Iterable[str], assets: Sequence[str], remedy: str = "") -> list[int]:
    names = list(names)
    index = {asset: place for place, asset in enumerate(assets)} if names else {}
    for name in names:
        if name not in index:
            hint = printable(suggestion(name, assets))
            raise InputError(
                f"{what} names {quoted(name)}, which is not in the market. {hint}{remedy or _DROPPED}"
            )
    return [index[name] for name in names]


def spread(what: str, given: Any, assets: Sequence[str], otherwise: float, remedy: str = "") -> Floats:
    """A checked `per_asset` value as one number for each asset."""
    values = np.full(len(assets), otherwise)
    if isinstance(given, dict):
        values[places(what, given, assets, remedy)] = list(given.values())
    elif isinstance(given, tuple) and len(given) != len(assets):
        raise InputError(
            f"{what} has {len(given)} values for {len(assets)} assets. Give one each, or use names."
        )
    else:
        values[:] = given
    return values
