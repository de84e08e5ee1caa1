"""The perspective relaxation (Frangioni and Gentile): a lower bound that knows the limit on holdings.

Write the covariance as Q + D, with D diagonal. A member of size x that uses a share z of a holding is charged
d x^2 / z, which is the true d x^2 when z is one. Charge a price L for each holding too, and refund K L. The
best z then makes a member's term linear up to the size t = sqrt(L / d), kept within its floor and cap, and
d x^2 + L beyond. So every range is split at t into a linear and a quadratic segment, and those are solved
like any convex frontier. Every L >= 0 gives a true bound, which is concave in L with the slope sum(z) - K.
"""

import math
from dataclasses import replace

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.model.covariance import Covariance, covariance_of
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.moments import dense_moments
from mgsbpso.core.weights.programmes.convex import ColumnGeneration
from mgsbpso.core.weights.programmes.mandate import RETURN, MandateRows
from mgsbpso.core.weights.programmes.screens import NOBODY
from mgsbpso.core.weights.programmes.universe import Universe

_MOST_PRICES = 12  # a guard on the prices tried at one level, where two or three are usual
# The least share of the gap that another price must promise to close, since each costs a solve.
_WORTH_ANOTHER = 0.05
_CLOSED = 1e-9  # a gap under this share of the risk is rounding
_LONGEST_STEP = 4.0  # the most that the root of the price grows by in a step, as a flat secant overshoots


class Perspective(ColumnGeneration):
    """The perspective relaxation, solved by column generation.

    Its "assets" are segments: a linear and a quadratic one for each piece of each range.
    """

    def __init__(self, problem: Problem, universe: Universe, diagonal: Floats, members: Ints) -> None:
        """Split the ranges, given D by asset as `diagonal`. The set `members` must reach the first level."""
        limits, mandate = problem.limits, universe.mandate
        ranges, pieces = limits.ranges, len(mandate.caps)
        self.diagonal = diagonal[ranges.asset]
        self.ends = np.vstack([np.zeros(len(ranges.asset)), mandate.caps.cumsum(axis=0)])  # of the pieces
        self.floors, self.is_optional = mandate.floors, ~mandate.required
        self.room = limits.max_assets - int(mandate.required.sum())
        self.with_default = universe.covariance.with_default
        self.curvatures = np.tile(np.append(0 * self.diagonal, self.diagonal), pieces)
        self.offsets = np.arange(2 * pieces)[:, None] * len(ranges.asset)
        self.sizes = np.zeros(len(ranges.asset))  # as of the last solve
        self.universe = replace(
            universe,
            all_ranges=np.arange(len(self.curvatures)),
            covariance=_without_diagonal(problem, universe.covariance, diagonal, 2 * pieces),
            mandate=_in_segments(mandate, self.ends),
        )
        self._set_terms(0.0)
        required = np.flatnonzero(self.universe.mandate.required)
        super().__init__(self.universe, np.union1d(required, self._segments(members)))

    def bound(self, level: float, risk: float, members: Ints, sizes: Floats, deadline: float) -> float:
        """A lower bound on the risk at `level`, given a portfolio that has this risk there.

        It is NaN if time ran out or the solver failed.
        """
        likely = self._likely_price(members, sizes)
        root, best = math.sqrt(self.price or likely), -math.inf
        tried: list[tuple[float, float]] = []  # roots of prices, and the bound's slope at each
        self.offer(self._segments(members))
        for _ in range(_MOST_PRICES):
            self._set_price(root * root)
            if (row := self.solve(level, deadline, math.inf)) is None or not row[0] < math.inf:
                break
            best, slope = max(best, row[0] - self.price * self.room), self._holdings(*row[2:]) - self.room
            tried.append((root, slope))
            if risk - best <= _CLOSED * risk or (slope <= 0 and not root):
                break
            root = self._next_root(tried)
            way = abs(root * root - self.price)
            if len({each > 0 for _, each in tried}) == 1:  # the best price may still be far away
                way = max(way, self.price, likely if slope > 0 else 0.0)
            if abs(slope) * way <= _WORTH_ANOTHER * (risk - best):
                break
        return max(best, 0.0) if tried else math.nan

    def _likely_price(self, members: Ints, sizes: Floats) -> float:
        """The price at which a typical member of a full set uses a whole holding.

        It is zero for a set that is not full.
        """
        terms = np.sort((self.diagonal[members] * sizes**2)[self.is_optional[members]])
        return float(np.mean(terms[-self.room :])) if 0 < self.room <= len(terms) else 0.0

    def _next_root(self, tried: list[tuple[float, float]]) -> float:
        """The secant's zero, kept between the roots that proved too low and too high."""
        root, slope = tried[-1]
        if not root and len(tried) == 1:
            held = np.flatnonzero(self.sizes)
            return math.sqrt(self._likely_price(held, self.sizes[held]))
        guess = root * (1 + slope / max(self.room, 1))  # as if sizes stayed the same
        if len(tried) > 1:
            before, slope_before = tried[-2]
            is_falling = (slope - slope_before) * (root - before) < 0
            guess = math.copysign(math.inf, slope)
            guess = root - slope * (root - before) / (slope - slope_before) if is_falling else guess
        low = max((each for each, own in tried if own > 0), default=-math.inf)
        high = min((each for each, own in tried if own <= 0), default=math.inf)
        guess = min(max(guess, 0.0), _LONGEST_STEP * max(each for each, _ in tried))
        return guess if low < guess < high else (max(low, 0.0) + min(high, _LONGEST_STEP * root)) / 2

    def _holdings(self, segments: Ints, values: Floats) -> float:
        """The sum of z, the holdings that a solution uses. Its sizes are kept for the next price."""
        self.sizes = np.bincount(segments % len(self.sizes), values, len(self.sizes)).astype(float)
        held = np.flatnonzero(self.sizes * self.is_optional)
        return float(np.sum(self.sizes[held] / np.maximum(self.whole[held], self.sizes[held])))

    def _set_terms(self, price: float) -> None:
        """Set each segment's length and linear cost for a price."""
        self.price, diagonal, starts, stops = price, self.diagonal, self.ends[:-1], self.ends[1:]
        unbounded = np.sqrt(price / np.maximum(diagonal, 1e-300 + 1e-20 * price))
        self.whole = whole = np.minimum(np.maximum(unbounded, self.floors), stops[-1]) * self.is_optional
        bends = np.minimum(np.maximum(whole, starts), stops)
        caps = self.universe.mandate.caps.reshape(len(bends), 2, -1)
        caps[:, 0], caps[:, 1] = bends - starts, stops - bends
        halves = self.universe.covariance.with_default.reshape(caps.shape)  # of the slopes
        halves[:, 0] = self.with_default + (diagonal * whole + price / np.where(whole > 0, whole, 1.0)) / 2
        halves[:, 1] = self.with_default + diagonal * bends

    def _set_price(self, price: float) -> None:
        """Change the price, and keep the members in the basis.

        Those that were held get the segments that their sizes now need.
        """
        if price != self.price:
            self._set_terms(price)
            universe, programme = self.universe, self.working.programme
            slots = np.flatnonzero(self.working.members != NOBODY)
            members = self.working.members[slots]
            programme.upper[slots] = universe.mandate.caps[0, members]
            programme.linear[slots] = 2 * universe.scale * universe.covariance.with_default[members]
            self.barred = np.where(universe.mandate.caps[0] > 0, 0.0, np.inf)
            held = np.flatnonzero(self.sizes)
            starts = np.maximum(self.ends[:-1, None, held], np.array([[0], [1]]) * self.whole[held])
            self.offer((self.offsets + held)[starts.reshape(len(self.offsets), -1) < self.sizes[held]])

    def _segments(self, members: Ints) -> Ints:
        return (self.offsets + members).ravel()

    def restart(self, assets: Ints) -> None:
        super().restart(assets)
        self._add_curvatures()

    def _admit(self, assets: Ints) -> None:
        if len(assets):
            super()._admit(assets)
            self._add_curvatures()

    def _add_curvatures(self) -> None:
        """Put D on the matrix's diagonal for the quadratic segments.

        Newcomers are outside the basis, so theirs can still be set. The others' stays the same.
        """
        slots, segments = np.arange(len(self.working.assets)), self.working.assets
        variances = self.universe.covariance.variances[segments] + self.curvatures[segments]
        self.working.programme.matrix[slots, slots] = 2 * self.universe.scale * variances


def _without_diagonal(problem: Problem, whole: Covariance, diagonal: Floats, copies: int) -> Covariance:
    """The covariance Q for so many segments of each range.

    Covariances with the default weights stay as they were.
    """
    moments = problem.moments
    if len(moments.dense):
        moments = dense_moments(moments.mean, moments.dense - np.diag(diagonal))
    else:
        moments = moments._replace(
            variances=moments.variances - diagonal, specific=moments.specific - diagonal
        )
    rest = covariance_of(moments, problem.limits)
    tiled = {
        name: np.tile(getattr(rest, name), copies) for name in ("asset", "sign", "variances", "with_default")
    }
    return replace(rest, **tiled, default_variance=whole.default_variance, is_direct=0)


def _in_segments(mandate: MandateRows, ends: Floats) -> MandateRows:
    """The mandate on segments in place of pieces.

    A fixed entry is spread over the size so that it never counts for more than it truly does.
    """
    fixed, caps = mandate.fixed * ~mandate.required, ends[-1]
    size = np.where(fixed > 0, caps, mandate.floors)
    spread = np.divide(fixed, size, out=np.zeros(fixed.shape), where=size > 0)
    certain = (mandate.fixed * mandate.required).sum(axis=1) + np.minimum(fixed * (size == 0), 0).sum(axis=1)
    columns = np.hstack(list(np.repeat(mandate.columns + spread, 2, axis=0)))
    # A required range has its quadratic segments only, and its floor fills them in order.
    floors = np.clip(mandate.floors * mandate.required - ends[:-1], 0, mandate.caps)
    floors = np.stack([0 * floors, floors], axis=1).ravel()
    return replace(
        mandate,
        columns=columns[None],
        fixed=np.zeros(columns.shape),
        has_fixed=0,
        sides=mandate.sides - certain,  # with the centre, which gives the return's side
        is_equality=mandate.is_equality & ~fixed.any(axis=1),
        caps=np.zeros((1, len(floors))),
        floors=floors,
        required=floors > 0,
        centre=mandate.centre - mandate.unit * certain[RETURN],
    )
