"""Tell what a heading means, in any of several languages. The words themselves are in words.toml.

A word is a heading without case, accents, spaces or punctuation. A role is what a column is for.
"""

import re
import tomllib
import unicodedata
from collections.abc import Collection
from functools import lru_cache
from importlib.resources import files

from mgsbpso.data.reading.cells import CURRENCY_CODES

_TABLE = tomllib.loads(files(__package__).joinpath("words.toml").read_text(encoding="utf-8"))
MOST_FIELDS = 100  # headings: a wider table has a column for each asset
_SHORTEST_MENTION = 4  # bytes: a shorter word turns up inside others by chance


@lru_cache(maxsize=4096)
def word(heading: str) -> str:
    """Return a heading without case, accents, spaces or punctuation."""
    plain = unicodedata.normalize("NFKD", re.sub(r"^\d[a-z]?\. ", "", heading[:200]).casefold())
    return "".join(filter(str.isalnum, plain)).replace("ł", "l").replace("\u0131", "i")


def phrases(*roles: str) -> list[str]:
    """Return the entries of words.toml for some roles, as they are written and in order of preference."""
    return [each.strip() for role in roles for text in _TABLE[role].values() for each in text.split(",")]


def of(*roles: str) -> list[str]:
    """Return the words for some roles, in order of preference."""
    return [*map(word, phrases(*roles))]


# The vocabularies for the headings of a history. Those that are lists are in order of preference.
DATES = of("date", "period")
CALENDAR = {*DATES, *of("counter")}
SYMBOLS = of("symbol")
PERMANENT_IDS = of("permanent_id")
NAMES = of("name")
TICKERS = [*of("symbol", "code", "asset"), "isin", *PERMANENT_IDS, "id", *NAMES, "fund", "coin"]
ADJUSTED = of("adjusted")
RETURNS = of("return")
VOLUMES = of("volume")
OTHER_FIELDS = of("other_field")
MEASURES = {*of("measure", "weak_measure")}
FACTORS = dict.fromkeys(of("multiplier"), 1) | dict.fromkeys(of("divisor"), -1)  # the power of each
SURE_PRICES = {*of("adjusted", "close")}
PRICES = {*SURE_PRICES, *of("weak_close")}
# CRSP's RET includes dividends and splits, which its PRC does not.
PREFERENCE = [*of("adjusted", "close"), "ret", *of("weak_close", "return", "level")]
FIELDS = {*PREFERENCE, *VOLUMES, *OTHER_FIELDS}
MEANS = of("mean")
DEVIATIONS = of("deviation")
REMARKS = of("remark", "currency")
UNITS = of("unit")
ASSET_KEYS = [
    "asset", *of("symbol", "asset"), "isin", *of("code"), "name", "id", "identifier", "holding", *NAMES,
    *PERMANENT_IDS,
]  # fmt: skip
# The headings that each role of a side table goes by.
ROLES = {
    "asset": ASSET_KEYS,
    "name": of("name", "description"),
    "price": of("latest_price", "close", "price"),
    "value": of("value", "level"),
    "mean": [*MEANS, "forecast"],
    "date": of("date"),
    "id": PERMANENT_IDS,
    **{
        role: of(role)
        for role in (
            "weight", "shares", "side", "currency", "lot_size", "cap", "floor", "change", "cost", "start",
            "end", "group", "sector", "exchange", "country", "term", "trade", "order", "kind", "terms",
            "option", "contract_size", "short_cap", "min_trade", "fixed_cost", "borrow_cost", "rate",
            "member",
        )
    },
}  # fmt: skip
# The role of the column that each input is read from.
INPUTS = {
    "current_weights": "weight", "benchmark": "weight", "current_shares": "shares", "prices": "price",
    "lot_size": "lot_size", "max_weight": "cap", "min_weight": "floor", "max_change": "change",
    "costs": "cost", "expected_returns": "mean",
    "max_short_weight": "short_cap", "min_trade": "min_trade", "fixed_costs": "fixed_cost",
    "borrow_costs": "borrow_cost", "risk_free": "rate", "members": "member",
}  # fmt: skip
_ROLE_OF = {each: role for role in reversed(ROLES) for each in ROLES[role]} | dict.fromkeys(NAMES, "name")
_QUALIFIERS, _SHARE_QUALIFIERS = set(of("qualifier")), set(of("share_qualifier"))
_ID_ENDINGS = {*of("symbol", "code", "name"), "isin"}
_UNIT = re.compile(r"[(\[].*|\b(in )?(USD|EUR|GBP|CHF|JPY)\b")
_AS_OF = re.compile(r"(?i) (?:(?:as of|as at|at|on|am|zum|au|al) .*\d|\d+[-/.]\d+[-/.]\d).*")
_PAST = re.compile("|".join(of("past")))

# Patterns that are looked for in headings and cells as they are written.
BASIS_POINTS = re.compile(r"(?i)(?<![a-z])(bps?|basis points?)\b")
PERCENT = re.compile(r"(?i)%|(?<![a-z])(pct|percent(age)?)(?![a-z])")
ONE_CURRENCY = re.compile(rf"(?i)(\b(in|en|em|i) )?((?<![a-z])({CURRENCY_CODES}|base)(?![a-z])|[$€£¥])")
LOCAL = re.compile(rf"(?i)(?<![a-z])({'|'.join(phrases('local'))})(?![a-z])")
ACCOUNT = re.compile(rf"(?i){'|'.join(phrases('account'))}")
MONEY = re.compile(rf"(?i){'|'.join(phrases('money'))}|\bmv\b|%")
OPENING = re.compile(rf"(?i){'|'.join(phrases('opening'))}")
NOT_HELD = re.compile(rf"(?i)^(?:\w+ )?(?:{'|'.join(phrases('not_held'))})\W*(?:$|(?:from|for|in) |\d)")
SCALE = re.compile(rf"(?i)(?<![a-z\d])({'|'.join(phrases('scale'))})(?![a-z])")
_TOTALS = "|".join(phrases("total"))
TOTAL_WORD = re.compile(rf"(?i)\b(?:{_TOTALS})\b")
_WHOSE, _OF_WHAT = ("|".join(phrases(role)) for role in ("before_total", "after_total"))
TOTAL = re.compile(rf"(?i)(({_WHOSE}) )?({_TOTALS})( (of|for|in) .*| ({_OF_WHAT}))?:?")
_CASH = "|".join(each for each in phrases("cash") if " " not in each)
_CASH_PHRASES = "|".join(each for each in phrases("cash") if " " in each)
CASH = re.compile(rf"(?i)^(?:{_CASH})(?![a-z])|(?<![a-z])(?:(?:{_CASH})$|{_CASH_PHRASES})")
COMPANY = re.compile(rf"(?i) (?:{'|'.join(phrases('company'))})\.?$")
UNNAMED_CASH = re.compile(rf"(?i)\b(?:{'|'.join(phrases('unnamed_cash'))})\b")
CURRENCY_NAME = re.compile(rf"(?i)(?<![a-z])(?:{'|'.join(phrases('currency_name'))})s?$")


def known(heading: str, vocabulary: Collection[str]) -> str:
    """Return the word of the vocabulary that a heading is, with or without a unit such as (USD), or ""."""
    whole, unitless = word(heading), word(_UNIT.sub("", heading[:200]))
    if whole in vocabulary:
        return whole
    return unitless if unitless in vocabulary else ""


@lru_cache(maxsize=4096)
def heading_words(heading: object) -> frozenset[str]:
    """Return every word that a heading may be read as.

    Qty (Quantity) reads as both words, Weights (%) as weight, and Value in EUR on 31 May as value.
    """
    bare = unicodedata.normalize("NFKC", str(heading)[:200])
    bare = PERCENT.sub("", BASIS_POINTS.sub("", bare))
    first = _AS_OF.sub("", re.split(r"[(\[]", bare)[0]).lower().removeprefix("sum of ")  # in a pivot table
    parts = [bare, first, LOCAL.sub("", ONE_CURRENCY.sub("", first)), *re.findall(r"\((.*?)\)", bare)]
    return frozenset(form for part in map(word, parts) if part for form in (part, part.removesuffix("s")))


def role_of(heading: str) -> str:
    """Return the role that a heading plays in a side table, or ""."""
    return min((_ROLE_OF[each] for each in heading_words(heading) if each in _ROLE_OF), default="")


@lru_cache(maxsize=4096)
def mentions(heading: str, role: str) -> int:
    """Count the words of a role that a heading has in it, as Tageskurs has one for a price.

    This is too weak to read a column by, unless its figures bear it out.
    """
    vocabulary = ROLES[role] if role in ROLES else of(role) if role in _TABLE else []
    own = word(heading)
    return sum(each in own and len(each.encode()) >= _SHORTEST_MENTION for each in vocabulary)


@lru_cache(maxsize=4096)
def is_made_of(heading: str, role: str) -> bool:
    """Tell whether a heading has only a role's words and those that merely qualify one.

    Owned Quantity and Shares/Contracts are made of those for shares, but Shares Outstanding is not.
    """
    bare = re.split(r"[(\[]", ONE_CURRENCY.sub("", heading[:200]))[0]
    bare = re.sub(r"(?i) at (market|market price|last price)\s*$", "", bare)
    qualifiers = _QUALIFIERS | _SHARE_QUALIFIERS if role == "shares" else _QUALIFIERS
    parts = [each for each in map(word, re.split(r"[\W_]+", bare)) if each and each not in qualifiers]
    return bool(parts) and all(each in ROLES[role] or each.removesuffix("s") in ROLES[role] for each in parts)


def asset_word(heading: str) -> str:
    """Return the word by which a history's heading says that it names assets, as in SC_CODE, or ""."""
    last = word(re.split(r"[\W_]+", heading[:200])[-1])
    return known(heading, TICKERS) or (last if last in _ID_ENDINGS else "")


def is_past(heading: str) -> bool:
    """Tell whether a heading is about the past, as Purchase Price and Beginning Value are."""
    return bool(_PAST.search(word(heading)))


def is_purchase_date(heading: str) -> bool:
    """Tell whether a heading is that of a date in the past, such as Purchase Date."""
    return is_past(heading) and bool(re.search("(?i)dat[eu]", heading))


def is_maturity_or_purchase(heading: str, others: Collection[str]) -> bool:
    """Tell whether a column's dates are those on which each bond matures or each holding was bought."""
    is_held = is_purchase_date(heading) and "shares" in map(role_of, others)
    return is_held or not heading_words(heading).isdisjoint(ROLES["terms"])


def are_trades(headings: Collection[str]) -> bool:
    """Tell whether dated rows are an account's trades or lots, which have prices but are no history."""
    roles = {heading: role_of(heading) for heading in headings}
    return "shares" in roles.values() and any(
        role == "trade" or is_purchase_date(heading) for heading, role in roles.items()
    )


def looks_like_ticker(heading: str) -> bool:
    """Tell whether a heading may be a ticker, even if it is a known word.

    LOW, OPEN, NAV and DAY are all listed companies.
    """
    return len(heading) <= 4 and heading.isupper()


def is_factor(heading: str) -> bool:
    """Tell whether a heading is that of a split ratio or another factor that adjusts prices."""
    return word(heading) in FACTORS or bool(
        re.search(r"(?i)split|^factor$|(adj|corr|cum).*(factor|ratio|coef)", heading)
    )


def date_word(heading: str) -> str:
    """Return the word by which a heading says that its column holds dates or periods, or ""."""
    return known(heading, DATES) or (
        "date" if re.search(r"(?i:[ _.]date|datum)$|[a-z]Date$", heading) else ""
    )


def split_heading(heading: str, fields: set[str]) -> tuple[str, str] | None:
    """Return the asset and field in a heading such as AAPL.Close, Adj Close_AAPL or ('Close', 'AAPL')."""
    splits = []
    for gap in re.finditer(r"[\s_.:|/,(-]+", heading[:200]):
        left, right = (part.strip(" ()'\"") for part in (heading[: gap.start()], heading[gap.end() :]))
        splits += [
            (name, field) for name, field in ((left, right), (right, left)) if name and word(field) in fields
        ]
    return max(splits, key=lambda split: len(word(split[1])), default=None)
