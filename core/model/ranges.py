"""The weights that each asset may have, as one default weight and a few ranges.

A set is the ranges that are chosen in place of defaults, at most one for each asset. Within a range every
term is linear, but for a bend at the current weight, so a set's programme is convex whatever the limits.

| Mandate            | Default            | Ranges                                              |
| long-only          | zero               | floor to cap                                        |
| short positions    | zero               | also minus the cap to minus the floor               |
| large positions    | zero               | the long range, cut in two at the threshold         |
| limits on trades   | the current weight | all those, cut into sold and bought, and zero alone |
"""

from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Flags, Floats, Ints
from mgsbpso.core.model.rules import SLACK, Above, Held, Rules, Traded


class Ranges(NamedTuple):
    """Every asset's default weight, and the ranges that may be chosen in its place.

    A chosen range has a size, which is its weight's distance from the default. Range i is the first of asset
    i, and the others follow. An asset that has none gets one of no size. Where the budget leaves cash, that
    is one more asset, the last.
    """

    default: Floats  # (assets,)
    asset: Ints  # (ranges,)
    sign: Floats  # (ranges,) weight = default + sign * size
    lowest: Floats  # (ranges,) weight
    highest: Floats
    required: Flags  # (ranges,) it is the asset's only one, and the default is not allowed

    def size_limits(self) -> tuple[Floats, Floats]:
        """The least and the most size of each range."""
        ends = abs(np.array([self.lowest, self.highest]) - self.default[self.asset])
        return ends.min(axis=0), ends.max(axis=0)

    def weights(self, members: Ints, sizes: Floats) -> Floats:
        """The weights of the members' assets. Rounding never takes one out of its range."""
        weights = self.default[self.asset[members]] + self.sign[members] * sizes
        return np.asarray(np.clip(weights, self.lowest[members], self.highest[members]))

    def net_weights(self, members: Ints, sizes: Floats) -> Floats:
        """The weight of every asset. A relaxed portfolio may have a long and a short range of one asset."""
        return self.default + np.bincount(self.asset[members], self.sign[members] * sizes, len(self.default))

    def nearest(self, weights: Floats) -> tuple[Ints, Floats]:
        """The members and sizes that come nearest to a weight for every asset."""
        sizes = abs(weights - self.default)
        members = np.sort(self.holding(weights)[sizes > SLACK / 100])
        members = members[self.size_limits()[1][members] > 0]
        return members, sizes[self.asset[members]]

    def holding(self, weights: Floats) -> Ints:
        """The range that holds each asset's weight, or else the nearest.

        A range of a single weight is preferred.
        """
        wanted, size = weights[self.asset], len(self.default)
        distances = np.maximum(self.lowest - wanted, wanted - self.highest).clip(SLACK)
        order = np.lexsort((self.lowest < self.highest, distances, self.asset))
        return order[np.searchsorted(self.asset[order], np.arange(size))]


class _Span(NamedTuple):
    """One interval of weights for each asset. It is empty where `lowest` is infinite."""

    lowest: Floats
    highest: Floats

    @property
    def exists(self) -> Flags:
        return self.lowest < np.inf

    def where(self, condition: Flags) -> "_Span":
        return _Span(np.where(condition, self.lowest, np.inf), np.where(condition, self.highest, -np.inf))

    def within(self, lowest: Floats | float, highest: Floats | float) -> "_Span":
        """The part of each interval between these ends.

        One that misses by rounding alone keeps its nearest end.
        """
        meets = self.exists & (self.lowest <= highest + SLACK) & (self.highest >= lowest - SLACK)
        ends = (np.clip(side, self.lowest, self.highest) for side in (lowest, highest))
        return _Span(*ends).where(meets)

    def holds(self, weights: Floats) -> Flags:
        return (self.lowest - SLACK <= weights) & (weights <= self.highest + SLACK)

    def is_more_than(self, weights: Floats) -> Flags:
        return (self.lowest < weights - SLACK) | (self.highest > weights + SLACK)


def minds_trades(rules: Rules) -> Flags:
    """The assets for which leaving the weight as it is differs from the smallest trade."""
    counted = [coefficients for term, coefficients in rules.sums() if isinstance(term, Traded)]
    return np.asarray(np.any([np.zeros(len(rules.current)) + rules.bounds.min_trade, *counted], axis=0))


def ranges_of(rules: Rules) -> Ranges:
    """The default and the ranges that a mandate's rules leave each asset."""
    min_trade, is_minded = rules.bounds.min_trade, minds_trades(rules)
    start = np.where(is_minded, rules.current, 0.0)
    held, zero = _allowed(rules)
    may_stay = np.logical_or.reduce([span.holds(start) for span in (*held, zero)])
    if is_minded.any():
        sides = (start + min_trade, np.inf), (-np.inf, start - min_trade)
        spans = [span.within(*side) for span in (*held, zero) for side in sides]
    else:
        spans = [*held, zero]
    spans = [span.where(span.is_more_than(start)) for span in spans if span.exists.any()]
    if not any(isinstance(term, Held) for term, _ in rules.sums()):
        spans = _without_needless_zero(spans)
    ranges = _numbered(spans, start, may_stay)
    return _with_cash(ranges, rules.budget) if rules.has_cash else ranges


def _allowed(rules: Rules) -> tuple[list[_Span], _Span]:
    """The intervals in which an asset is held, and the one in which it is not."""
    bounds, zeros = rules.bounds, np.zeros(len(rules.current))
    floors, caps, short_caps = (zeros + each for each in bounds[:3])
    is_open = ~np.asarray(bounds.excluded)
    held = [_Span(floors, caps).where(is_open & (caps > 0) & (caps >= floors))]
    for threshold in sorted({term.threshold for term, _ in rules.sums() if isinstance(term, Above)}):
        last = held.pop()
        above = last.within(threshold, np.inf).where(last.highest > threshold + SLACK)
        held += [last.within(-np.inf, threshold), above]
    if short_caps.any():
        held.append(_Span(-short_caps, -floors).where(is_open & (short_caps > 0) & (short_caps >= floors)))
    zero = _Span(zeros, zeros).where(~np.asarray(bounds.required))
    if np.isfinite(bounds.max_change).any():
        reach = rules.current - bounds.max_change, rules.current + bounds.max_change
        held, zero = [span.within(*reach) for span in held], zero.within(*reach)
    return held, zero


def _without_needless_zero(spans: list[_Span]) -> list[_Span]:
    """Drop the interval of zero alone where another reaches zero. It matters only if holdings are counted."""
    is_wide = [span.lowest < span.highest for span in spans]
    touches = [
        wide & ((span.lowest == 0) | (span.highest == 0)) for span, wide in zip(spans, is_wide, strict=True)
    ]
    is_reached = np.logical_or.reduce(touches)
    return [
        span.where(wide | (span.lowest != 0) | ~is_reached) for span, wide in zip(spans, is_wide, strict=True)
    ]


def _numbered(spans: list[_Span], start: Floats, may_stay: Flags) -> Ranges:
    """Number the intervals as ranges, and give each asset its default.

    An asset that may not stay at `start` gets the nearest weight that it may have as its default. Only a
    holding that has a single range, and is measured from zero, is required instead.
    """
    size = len(start)
    spans = [*spans, _Span(start, start).where(np.zeros(size, dtype=bool))]  # so that there is one at least
    table = _Span(np.array([span.lowest for span in spans]), np.array([span.highest for span in spans]))
    counts = table.exists.sum(axis=0)
    required = ~may_stay & ((counts == 0) | ((counts == 1) & (start == 0)))
    default = start
    if (moves := ~may_stay & ~required).any():
        ends = np.vstack(table)
        default = np.where(moves, ends[abs(ends - start).argmin(axis=0), np.arange(size)], start)
        table = table.where(table.is_more_than(default))
    first = table.exists.argmax(axis=0)
    kinds, assets = np.nonzero(table.exists & (np.arange(len(table.lowest))[:, None] > first))
    kinds, assets = np.append(first, kinds), np.append(np.arange(size), assets)
    lowest, highest = (
        np.where(table.exists[kinds, assets], end[kinds, assets], default[assets]) for end in table
    )
    sign = np.where(lowest + highest < 2 * default[assets], -1.0, 1.0)
    return Ranges(default, assets, sign, lowest, highest, required[assets])


def _with_cash(ranges: Ranges, budget: tuple[float, float]) -> Ranges:
    """Add cash as the last asset.

    Cash that may vary is in every set, and its default lies below its range, so that it always has a size.
    """
    least, most, place = 1 - budget[1], 1 - budget[0], len(ranges.default)
    varies = least < most
    cash = place, 1.0, least, most, varies
    by_range = (np.insert(values, place, value) for values, value in zip(ranges[1:], cash, strict=True))
    return Ranges(np.append(ranges.default, least - varies), *by_range)
