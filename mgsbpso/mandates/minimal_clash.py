"""Name a few limits that cannot hold together, by dropping every limit that the clash can do without."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mgsbpso.core.errors import NotFoundError
from mgsbpso.core.model.limits import limits_of
from mgsbpso.core.model.rules import Bounds, LimitRow, Rules
from mgsbpso.core.weights.programmes.integer import highest_return_weights
from mgsbpso.wording import counted, listed

_MOST_NAMED = 12  # limits in one message, beyond which it is too long to read
_MOST_TRIALS = 120  # integer programmes; the limits left then still clash, but may be more than need be


class Limit(NamedTuple):
    """A limit that can be dropped on its own: one side of a row, or one of the bounds on some assets."""

    text: str
    row: LimitRow | None = None
    bound: str = ""  # a field of `Bounds`
    places: int | slice = slice(None)


def explain_clash(rules: Rules, assets: Sequence[str]) -> str:
    """Return a message that names the limits to blame, for rules that are known to be infeasible."""
    may_short = bool(np.any(rules.bounds.max_short_weight))
    free = Bounds(max_short_weight=float(may_short))

    def clashes(limits: Sequence[Limit]) -> bool:
        bounds: dict[str, Any] = {name: np.full(len(assets), value) for name, value in free._asdict().items()}
        for _, _, name, places in (limit for limit in limits if limit.bound):
            bounds[name][places] = getattr(rules.bounds, name)[places]
        rows = tuple(limit.row for limit in limits if limit.row)
        trial = limits_of(rules._replace(bounds=Bounds(**bounds), rows=rows, costs=()))
        try:
            return highest_return_weights(trial, np.zeros(len(trial.ranges.default)), []) is None
        except NotFoundError:
            return False

    texts = [limit.text for limit in _deletion_filter(_limits(rules, free, assets), clashes)]
    portfolio = "a fully invested portfolio"
    if rules.has_cash:
        budget = " to ".join(f"{side:g}" for side in dict.fromkeys(rules.budget))
        portfolio = f"a {'' if may_short else 'long-only '}portfolio with a budget of {budget}"
    if not texts:
        return f"No portfolio can exist: these assets cannot make {portfolio}. Change the budget."
    if len(texts) == 1:
        where = f"in {portfolio} " if rules.has_cash else ""
        return f"No portfolio can exist: {where}this limit cannot hold: {texts[0]}. Loosen it."
    rest = f"; and {len(texts) - _MOST_NAMED} more" if len(texts) > _MOST_NAMED else ""
    return (
        f"No portfolio can exist: in {portfolio} these {len(texts)} limits clash: "
        f"{'; '.join(texts[:_MOST_NAMED])}{rest}. Loosen one of them."
    )


def _deletion_filter(limits: list[Limit], clashes: Callable[[Sequence[Limit]], bool]) -> list[Limit]:
    """Drop every limit without which the rest still clash, and return what is left.

    Large blocks are tried first, since most limits have no part in a clash.
    """
    block = max(len(limits), 2)
    trials = 0
    while block > 1:
        block = (block + 1) // 2
        start = 0
        while start < len(limits) and trials < _MOST_TRIALS:
            rest = limits[:start] + limits[start + block :]
            trials += 1
            if clashes(rest):
                limits = rest
            else:
                start += block
    return limits


def _limits(rules: Rules, free: Bounds, assets: Sequence[str]) -> list[Limit]:
    """List every limit in the rules, in the order in which to try dropping them.

    Those on the whole portfolio's counts and floors come first: without them, most trials are linear.
    """
    current, may_short = rules.current, bool(free.max_short_weight)
    held = f", from {counted(int(np.count_nonzero(current)), 'current holding')} worth {current.sum():.6g}"
    if not may_short and (shorts := int(np.sum(current < 0))):
        held += f", with {counted(shorts, 'short position')} to close, as max_short allows none"

    def bounds(*names: str, ending: str = "") -> Iterator[Limit]:
        for name in names:
            for limit in _by_asset(name, getattr(rules.bounds, name), getattr(free, name), assets):
                yield limit._replace(text=limit.text + ending)

    def sides(rows: list[LimitRow]) -> Iterator[Limit]:
        for row in rows:
            ending = held if row.term.reads_current else ""
            if row.lower > -math.inf:
                yield Limit(f"{row.lower_name} {row.lower:.10g}{ending}", row._replace(upper=math.inf))
            if row.upper < math.inf:
                yield Limit(f"{row.upper_name} {row.upper:.10g}{ending}", row._replace(lower=-math.inf))

    counts, trading, others = [], [], []
    for row in rules.rows:
        if row.term.is_count and row.coefficients.all():
            counts.append(row)
        elif row.term.reads_current:
            trading.append(row)
        else:
            others.append(row)
    return [
        *sides(counts),
        *bounds("min_trade", ending=held),
        *bounds("min_weight", "required"),
        *sides(others),
        *bounds("max_weight", "max_short_weight", "excluded"),
        *bounds("max_change", ending=held),
        *sides(trading),
    ]


def _by_asset(name: str, values: Any, free: Any, assets: Sequence[str]) -> Iterator[Limit]:
    """Yield a bound as a limit for each asset, or as one limit if its values are all alike or too many."""
    places = np.flatnonzero(values != free).tolist()
    if isinstance(free, bool):
        yield from (Limit(f"{listed([assets[at]])} is {name}", None, name, at) for at in places)
    elif places and (values == values[0]).all():
        yield Limit(f"{name} {values[0]:g}", None, name)
    elif len(places) > _MOST_NAMED:
        yield Limit(f"{name} by asset, from {values[places].min():g} to {values[places].max():g}", None, name)
    else:
        yield from (
            Limit(f"{name} of {listed([assets[at]])} {values[at]:g}", None, name, at) for at in places
        )
