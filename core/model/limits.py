"""A mandate in the form in which it is searched: its rules, bound to the ranges of its assets."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mgsbpso.core.arrays import Flags, Floats
from mgsbpso.core.model.ranges import Ranges, ranges_of
from mgsbpso.core.model.rules import SLACK, Bounds, Change, Held, LimitRow, Rules, Term


class Entries(NamedTuple):
    """A sum over assets: `constant` at the defaults, and what each chosen range adds to that."""

    constant: float
    fixed: Floats  # (ranges,) whatever its size
    slopes: Floats  # (pieces, ranges) for a unit of weight gained, which is sign * size


class CountRow(NamedTuple):
    """A limit on a count, as a set sees it: lower <= the sum of the members' entries <= upper."""

    row: LimitRow
    entries: Floats  # (ranges,)
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Limits:
    """A mandate's rules, bound to the ranges of its assets.

    The members of a set are ranges. In a long-only, fully invested mandate they are just its assets, and the
    limits are called direct.
    """

    rules: Rules
    ranges: Ranges
    floors: Floats  # (ranges,) on a member's size
    upper: Floats  # (ranges,) zero where there is nothing to choose

    @cached_property
    def is_direct(self) -> bool:
        """Whether range i is simply asset i, and its size the asset's weight."""
        ranges = self.ranges
        is_one_each = len(ranges.asset) == len(self.rules.current)
        return bool(is_one_each and not ranges.default.any() and ranges.sign.min() > 0)

    @cached_property
    def required(self) -> Flags:
        """The ranges that are in every set."""
        eligible = self.upper > 0
        needs_all = self.is_direct and self.floors[eligible].all() and self.min_assets >= eligible.sum()
        return self.ranges.required | (eligible & needs_all)

    @cached_property
    def min_assets(self) -> int:
        """The fewest members of a set."""
        return int(max([int(self.is_direct), *(count.lower for count in self.counts)]))

    @cached_property
    def max_assets(self) -> int:
        """The most members of a set."""
        eligible = self.upper > 0
        most = affordable(self.floors[eligible]) if self.is_direct else len(self.ranges.default)
        for count in self.counts:
            if count.upper < math.inf:
                least = self._by_asset(np.minimum, np.inf, np.where(eligible, count.entries, np.inf))
                room = count.upper - least[least < 0].sum()
                most = min(most, int(np.sum(least <= 0) + min(room, np.sum(least == 1))))
        return most if self.is_direct else max(most, 1)

    @cached_property
    def unplaced(self) -> float:
        """What the members' signed sizes must add up to, for the weights and the cash to sum to one."""
        return 1 - math.fsum(self.ranges.default[self.ranges.default != 0])

    @cached_property
    def pieces(self) -> Floats:
        """The largest size of each piece of each range, as (pieces, ranges). The first piece fills first.

        Turnover and costs bend at the current weight. A range that holds it is two pieces, in which they are
        linear. There is one piece if no range is split.
        """
        ranges, current = self.ranges, self._current[self.ranges.asset]
        bends = np.zeros(len(self.upper), dtype=bool)
        for term, coefficients in self.rules.sums():
            if isinstance(term, Change):
                bends |= self._padded(coefficients)[ranges.asset] != 0
        bends &= (ranges.lowest < current) & (current < ranges.highest)
        first = np.where(bends, abs(current - ranges.default[ranges.asset]), self.upper)
        return np.array([first, self.upper - first][: 1 + int(bends.any())])

    def entries(self, term: Term, coefficients: Floats) -> Entries:
        """A row's or a cost's sum over assets, as a sum over the members of a set."""
        ranges, coefficients = self.ranges, self._padded(coefficients)
        at_default = term.at(ranges.default, self._current)
        intercepts, slopes = term.line(self._inside, self._current[ranges.asset])
        fixed = intercepts[0] + slopes[0] * ranges.default[ranges.asset] - at_default[ranges.asset]
        own, totals = coefficients[ranges.asset] * (self.upper > 0), coefficients * at_default
        return Entries(math.fsum(totals[totals != 0]), own * fixed, own * slopes)

    @cached_property
    def counts(self) -> list[CountRow]:
        """The rows that count holdings or trades. A set keeps them or not, whatever its weights."""
        counts = []
        for row in self.rules.rows:
            if row.term.is_count:
                constant, entries, _ = self.entries(row.term, row.coefficients)
                counts.append(CountRow(row, entries, row.lower - constant, row.upper - constant))
        return counts

    @cached_property
    def costs(self) -> Entries:
        """The sum of all the costs that come off one period's return."""
        constant, fixed, slopes = 0.0, np.zeros(len(self.upper)), np.zeros(self.pieces.shape)
        for _, term, rates in self.rules.costs:
            own = self.entries(term, rates)
            constant, fixed, slopes = constant + own.constant, fixed + own.fixed, slopes + own.slopes
        return Entries(constant, fixed, slopes)

    @cached_property
    def has_mandate(self) -> bool:
        """Whether there is more to keep than each holding's bounds and the number of holdings."""
        others = [
            row for row in self.rules.rows if not (isinstance(row.term, Held) and row.coefficients.all())
        ]
        return bool(others or self.rules.costs or not self.is_direct)

    @cached_property
    def is_convex(self) -> bool:
        """Whether the choice of ranges is free: none has a least size or an either-or entry that matters."""
        optional = (self.upper > 0) & ~self.required
        if self.floors[optional].any():
            return False
        for count in self.counts:
            sure, entries = count.entries[self.required].sum(), count.entries * optional
            least, most = (self._by_asset(pick, 0.0, entries).sum() for pick in (np.minimum, np.maximum))
            if sure + least < count.lower or sure + most > count.upper:
                return False
        either_or = [row for row in self.rules.rows if not (row.term.is_convex or row.term.is_count)]
        return not either_or and all(cost.term.is_convex for cost in self.rules.costs)

    @cached_property
    def relaxed(self) -> "Limits":
        """These limits without the either-or rules and costs, so that they are convex.

        Each asset may lie anywhere between its extremes.
        """
        if self.is_convex:
            return self
        ranges, rules, size = self.ranges, self.rules, len(self.rules.current)
        lowest, highest = (
            np.where(self.required[:size], ends[:size], self._by_asset(pick, ranges.default, ends)[:size])
            for pick, ends in ((np.minimum, ranges.lowest), (np.maximum, ranges.highest))
        )
        floors = np.maximum(np.maximum(lowest, -highest), 0)
        return limits_of(
            rules._replace(
                bounds=Bounds(floors, highest.clip(0), (-lowest).clip(0), required=floors > 0),
                rows=tuple(row for row in rules.rows if row.term.is_convex),
                costs=tuple(cost for cost in rules.costs if cost.term.is_convex),
            )
        )

    @property
    def has_fixed_weights(self) -> bool:
        """Whether a set of assets leaves no choice of weights, as when all holdings must be equal."""
        floors, upper = self.floors[self.upper > 0], self.upper[self.upper > 0]
        caps_just_fill = np.sort(upper)[-self.max_assets :].sum() < 1 + 1e-9
        floors_just_fill = np.sort(floors)[: self.min_assets].sum() > 1 - 1e-9
        return bool(np.allclose(floors, upper) or (self.is_direct and (caps_just_fill or floors_just_fill)))

    @property
    def indirect_names(self) -> list[str]:
        """The limits and costs that give an asset other ranges than one long one, measured from zero."""
        rules, bounds = self.rules, self.rules.bounds
        plain = Rules(rules.current)
        alone = [
            ("max_short", plain._replace(bounds=Bounds(max_short_weight=bounds.max_short_weight))),
            ("budget", plain._replace(budget=rules.budget)),
            ("min_trade", plain._replace(bounds=Bounds(min_trade=bounds.min_trade))),
            *((row.upper_name.partition(" ")[0], plain._replace(rows=(row,))) for row in rules.rows),
            *((cost.name, plain._replace(costs=(cost,))) for cost in rules.costs),
        ]
        return [name for name, each in alone if not limits_of(each).is_direct]

    def cost_of(self, weights: Floats) -> float:
        """The costs that come off one period's return, given a weight for every asset."""
        current = self.rules.current
        return sum(cost.total(weights[: len(current)], current) for cost in self.rules.costs)

    @cached_property
    def _current(self) -> Floats:
        return self._padded(self.rules.current)

    @cached_property
    def _inside(self) -> Floats:
        """A weight in the middle of each piece, as (pieces, ranges)."""
        ends = np.array([self.floors, self.pieces[0], self.upper])
        first = (ends[0] + ends[1]) / 2
        sizes = np.array([first, np.where(ends[1] < ends[2], (ends[1] + ends[2]) / 2, first)])
        return np.asarray(
            self.ranges.default[self.ranges.asset] + self.ranges.sign * sizes[: len(self.pieces)]
        )

    def _padded(self, values: Floats) -> Floats:
        """The values by asset, with a zero for any cash, which takes no part in a row or a cost."""
        return np.append(values, 0.0) if self.rules.has_cash else values

    def _by_asset(self, pick: np.ufunc, start: Floats | float, by_range: Floats) -> Floats:
        """The least or the most, as `pick` says, of `start` and the values of each asset's ranges."""
        size = len(self.ranges.default)
        picked: Floats = pick(start, by_range[:size])
        pick.at(picked, self.ranges.asset[size:], by_range[size:])
        return picked


def limits_of(rules: Rules) -> Limits:
    """Work out the ranges that a mandate's rules allow, and bind the rules to them."""
    ranges = ranges_of(rules)
    return Limits(rules, ranges, *ranges.size_limits())


def make_limits(size: int, max_assets: float = math.inf, **bounds: Any) -> Limits:
    """Limits on `size` assets that have no rules but these fields of `Bounds` and a number of holdings."""
    rows = (LimitRow("holdings", Held(), np.ones(size), upper=max_assets),) if max_assets < size else ()
    return limits_of(Rules(np.zeros(size), Bounds(**bounds), rows))


def affordable(floors: Floats) -> int:
    """The most assets whose floors fit into one portfolio."""
    return int(np.searchsorted(np.cumsum(np.sort(floors)), 1 + SLACK, side="right"))
