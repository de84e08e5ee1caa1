"""Classify each distinct cell of a file as empty, a missing value, a number, a date or text.

Patterns run in Arrow, whose regular expressions take linear time.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mgsbpso.core.arrays import Flags, Floats
from mgsbpso.data.reading.months import NAMED_DATE, in_english
from mgsbpso.dates import DATE_SHAPE

EMPTY, MISSING, NUMBER, DATE, TEXT = range(5)

_MISSING = (
    r"(?i)^(null|none|nil|nan|nat|<na>|n[./]?[ad]\.?|n\.v\.|k\.a\.|missing|no data|\\N|[-\x{2013}\x{2014}.?]+"
    r"|[$€£] ?-|#n/?a.*|#(nv|n/d|n/b)|#[\pL/0¡¿]+[!?]|@na|\$\$er.*)$"
)
CURRENCY_CODES = (
    "USD|EUR|GB[PpX]|JPY|CHF|CAD|AUD|NZD|[SDN][EKO]K|CNY|RMB|HKD|SGD|INR|KRW|BRL|MXN|ZAR|PLN|CZK|HUF|TRY|RUB"
    "|TWD|CNH|THB|IDR|ILS|MYR|AED"
)
_CURRENCY = rf"(?:[A-Z]{{0,2}}\p{{Sc}}|{CURRENCY_CODES}|TL|[Kk]r\.?|Fr\.|Rs\.?|zł|Kč|Ft|p|円|元|원)"
_SHARES = r"Stk\.?|Stück|株|股|口"  # what follows a count of shares or units
# A number that needs no closer look. One with three decimals does, as 1.234 may have a thousands mark.
_PLAIN = r"^-?(0|[1-9]\d{0,18})(\.(\d{1,2}|\d{4,}))?$"
_LIKE_A_NAMED_DATE = r"^\d\d?\.?[-/ ]\D.*\d\d|^\D{3}.*[-/ ]\d{4}( .\.)?$"  # a quick, loose form of NAMED_DATE


def _number_shape(decimal: str, thousands: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands} ']\d{{3}})+|[1-9]\d?([{thousands}]\d\d)+[{thousands}]\d{{3}})"
    return rf"^[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d{{1,3}})?$"


class Cells(NamedTuple):
    """The distinct texts of a file, each with its kind and its value under either decimal mark."""

    text: Any  # an Arrow array of distinct strings
    kinds: NDArray[np.int8]
    point: Floats  # the value if the decimal mark is a point, else NaN
    comma: Floats  # the value if it is a comma
    percent: Flags


def classify(text: Any) -> Cells:
    """Return the kinds and values of an Arrow array of texts. Names of months are put into English."""
    count = len(text)
    kinds = np.full(count, NUMBER, dtype=np.int8)
    point, comma, percent = np.empty(count), np.empty(count), np.zeros(count, dtype=bool)

    # Most cells of a large file are plain, and skip the slower patterns.
    plain = _matches(text, _PLAIN)
    simple, rest = text.filter(plain), text.filter(~plain)
    point[plain] = _floats(simple)
    comma[plain] = np.where(_matches(simple, r"\."), np.nan, point[plain])

    bare = _undecorated(rest)
    point[~plain], comma[~plain] = _values(bare, ".", ","), _values(bare, ",", ".")
    percent[~plain] = _matches(rest, "%")
    is_number = ~(np.isnan(point) & np.isnan(comma))[~plain]
    kinds[~plain] = np.select(
        [_matches(rest, "^$"), is_number, _matches(rest, _MISSING), _matches(rest, DATE_SHAPE)],
        [EMPTY, NUMBER, MISSING, DATE],
        TEXT,
    )
    worded = np.flatnonzero(kinds >= DATE)
    # The pattern of dates in any language takes longer to compile than a small file does to read.
    may_be_named = _matches(text.filter(kinds == TEXT), _LIKE_A_NAMED_DATE).any()
    dated = worded[_matches(text.take(worded), NAMED_DATE)] if may_be_named else worded[:0]
    if (kinds[dated] == TEXT).any() and (english := in_english(text.take(dated).to_pylist())):
        translated = pa.array(english, text.type)
        text = pc.replace_with_mask(text, np.isin(np.arange(count), dated), translated)
        kinds[dated] = np.where(_matches(translated, DATE_SHAPE), DATE, TEXT)
    return Cells(text, kinds, point, comma, percent & (kinds == NUMBER))


def _matches(text: Any, pattern: str) -> Flags:
    if not len(text):
        return np.zeros(0, dtype=bool)
    return np.asarray(pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False), dtype=bool)


def _floats(text: Any) -> Floats:
    return np.asarray(pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False))


def _undecorated(text: Any) -> Any:
    """Return the texts without currency and percent signs, and with every kind of minus in front."""
    for pattern, replacement in (
        (r"[\x{2212}\x{2013}]", "-"),
        (r"\p{Zs}", " "),
        (r"\x{2019}", "'"),
        (rf"^'?([-+(]?) ?(?:{_CURRENCY}|%)? *", r"\1"),
        (rf" *(?:{_CURRENCY}|{_SHARES}|%)(\)?)$", r"\1"),
        (r"^\((.*)\)$|^(.*\d)-$", r"-\1\2"),
    ):
        text = pc.replace_substring_regex(
            text, pattern, replacement, max_replacements=-1 if pattern[0] != "^" else 1
        )
    return text


def _values(text: Any, decimal: str, thousands: str) -> Floats:
    """Return the number that each text is under these marks, or NaN."""
    valid = _matches(text, _number_shape(decimal, thousands))
    digits = pc.replace_substring_regex(text.filter(valid), rf"[{thousands} ']|^\+", "")
    values = np.full(len(text), np.nan)
    values[valid] = _floats(pc.replace_substring(digits, ",", "."))
    return np.where(np.abs(values) < 1e100, values, np.nan)  # nothing later can overflow
