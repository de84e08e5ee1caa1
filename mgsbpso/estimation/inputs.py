"""Check the caller's arrays and pandas objects, and match them by name. Errors call an input `what`."""

import math
import re
from collections import Counter
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError
from mgsbpso.dates import DATE_SHAPE, Texts, parse_dates
from mgsbpso.sizes import MAX_MAGNITUDE, check_size
from mgsbpso.wording import listed, quoted


def positive_or_none(option: str, value: object) -> float | None:
    """Return an option as a positive finite number, or None if it was not given."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{option} must be a positive number, not {quoted(value)}.")
    return float(value)


def numbers(values: Any, what: str, dimensions: int) -> Floats:
    """Return a copy of `values` as floats, which may be NaN."""
    try:
        if isinstance(values, pd.Series | pd.DataFrame):
            kinds = {dtype.kind for dtype in set(pd.DataFrame(values).dtypes)}
            values = values.to_numpy(na_value=np.nan) if "O" in kinds else values
        else:
            kinds = {np.asarray(values).dtype.kind}
        if kinds & set("mMcb"):
            raise ValueError("it holds dates, truth values or complex numbers")
        if isinstance(values, pd.Series | pd.DataFrame):
            values = values.astype(float)
        array = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"The {what} must hold numbers only ({error}). Move labels to the index.") from error
    if array.ndim != dimensions or array.size == 0:
        shape = "a vector" if dimensions == 1 else "a table"
        raise InputError(f"The {what} must be {shape} that is not empty, but the shape is {array.shape}.")
    return array


def labels(values: Any, axis: int = 0) -> list[str] | None:
    """Return the names along an axis, or None where it is only numbered."""
    if not isinstance(values, pd.Series | pd.DataFrame) or axis >= values.ndim:
        return None
    index = values.axes[axis]
    return None if index.equals(pd.RangeIndex(len(index))) else [str(label) for label in index]


def numbered(count: int) -> list[str]:
    """Return the names "1" to `count`, for assets that have none."""
    return [str(number) for number in range(1, count + 1)]


def names_from(count: int, *candidates: list[str] | None) -> list[str]:
    """Return the first list that has `count` names, or else 1 to `count`. Repeated names are refused."""
    check_size(assets=count)
    names = next((names for names in candidates if names and len(names) == count), numbered(count))
    _check_unique(names)
    return names


def aligned(values: Any, what: str, *axes: list[str]) -> Floats:
    """Return finite numbers, with each axis in the order of the given names."""
    array = numbers(values, what, len(axes))
    for axis, names in enumerate(axes):
        own = labels(values, axis)
        positions = [str(at) for at in range(array.shape[axis])]
        if own is None and isinstance(values, pd.Series | pd.DataFrame) and set(positions) == set(names):
            own = positions  # another input has pandas' default labels in a different order
        if own is not None and own != names:
            array = array.take(_positions(own, names, what), axis=axis)
    expected = tuple(map(len, axes))
    if array.shape != expected:
        raise InputError(f"The {what} must have shape {expected} to match the rest, not {array.shape}.")
    unusable = np.argwhere(~(np.abs(array) <= MAX_MAGNITUDE))
    if len(unusable):
        place = ", ".join(names[at] for names, at in zip(axes, unusable[0], strict=True))
        value = array[tuple(unusable[0])]
        found = "missing (NaN)" if np.isnan(value) else f"{value:g}"
        raise InputError(f"The {what} of {place} is {found}. Give a finite number of ordinary size.")
    return array


def history_frame(values: Any, what: str) -> pd.DataFrame:
    """Return a table of floats (periods, assets) with text for names, indexed by date if dates were given."""
    if isinstance(values, dict | pd.Series):
        try:
            values = pd.DataFrame(values)
        except ValueError as error:
            raise InputError(f"The {what} do not form a table ({error}). Give a DataFrame.") from error
    if not isinstance(values, pd.DataFrame):
        values = pd.DataFrame(numbers(values, what, 2))
    if values.columns.nlevels > 1 or values.index.nlevels > 1:
        raise InputError(f"The {what} have several levels of labels. Select one, as in frame['Close'].")
    array = numbers(values, what, 2)
    columns = labels(values, 1) or numbered(array.shape[1])
    return pd.DataFrame(array, index=dated_index(values.index), columns=columns, copy=False)


def dated_index(index: pd.Index) -> pd.Index:
    """Return the labels as dates if they are dates in any form, and otherwise as they are."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.inferred_type not in ("date", "datetime", "string"):
        return index
    texts = [str(label).strip() for label in index]
    if not any(re.match(DATE_SHAPE, text) for text in texts):
        return index
    try:
        return parse_dates(Texts.of(texts), lambda at: f"Row {at + 1}", None, [])
    except InputError as error:
        cause = str(error).partition(". Give")[0].rstrip(".")
        raise InputError(f"{cause}. Convert the index with pandas.to_datetime.") from None


def _positions(own: list[str], names: list[str], what: str) -> list[int]:
    """Return where each of `names` is among an input's own. The two must hold the same names."""
    _check_unique(own)
    position = {name: at for at, name in enumerate(own)}
    missing = [name for name in names if name not in position]
    extra = sorted(position.keys() - set(names))
    if missing or extra:
        faults = [f"{verb} {listed(odd)}" for verb, odd in (("lacks", missing), ("adds", extra)) if odd]
        raise InputError(f"Names do not match: the {what} {' and '.join(faults)}. Use the same in each.")
    return [position[name] for name in names]


def _check_unique(names: list[str]) -> None:
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"Names are repeated: {listed(repeated)}. Give each its own.")


def own_labels(values: Any, axis: int, names: list[str]) -> list[Any] | None:
    """Return the caller's labels for these names, where those are not text."""
    if isinstance(values, dict):
        index = pd.Index(list(values))
    elif isinstance(values, pd.Series | pd.DataFrame) and axis < values.ndim:
        index = values.axes[axis]
    else:
        return None
    as_text = labels(pd.Series(index=index, dtype=float)) or numbered(len(index))
    own = dict(zip(as_text, index.tolist(), strict=True))
    found = [own.get(name, name) for name in names]
    return None if found == names else found
