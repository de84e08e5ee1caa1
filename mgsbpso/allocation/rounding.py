"""Find the affordable lots with the least drift plus fees, as an integer programme for HiGHS.

Drift is the sum of |weight - target| over the assets.
"""

from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mgsbpso.allocation.account import Account
from mgsbpso.core.arrays import Flags, Floats, Ints
from mgsbpso.core.solver.highs import new_highs, run_highs

_MOST_NODES = 300  # a count, unlike a time limit, gives the same trades on every run
_MOST_TO_PROVE = 40  # holdings; beyond it the last hundredth of the drift is not worth the wait
_MOST_TO_SOLVE = 2000  # holdings; beyond it the solver takes minutes
_TIE_BREAK = 1e-4  # of equal drifts, prefer the one that falls on large holdings
_MARGINS = (0.0, 1e-5, 1e-3)  # of the dearest lot, held back when the solver's tolerance overspends
_SLACK = 1e-9  # of a lot, so that floating point does not round a whole number down


class LinearLimits(NamedTuple):
    """Limits to keep, as shares of wealth, on the account's assets.

    Each weight stays between `lower` and `upper`, where row_lower <= on_weights @ weights + on_trades @
    |weights - current| <= row_upper states the rows.
    """

    lower: Floats
    upper: Floats
    on_weights: Floats  # (rows, assets)
    on_trades: Floats
    row_lower: Floats
    row_upper: Floats

    def with_rows(self, kept: Flags) -> "LinearLimits":
        """Return the same bounds with only the flagged rows."""
        return LinearLimits(self.lower, self.upper, *(by_row[kept] for by_row in self[2:]))


class _Rows(NamedTuple):
    """A block of the programme's rows: lower <= matrix @ variables <= upper."""

    matrix: Any  # dense or sparse
    lower: Floats
    upper: Floats


def best_lots(account: Account, limits: LinearLimits | None = None) -> Ints | None:
    """Return the lots to trade of each asset, or None if nothing affordable was found.

    That the cash pays for them has been checked in exact arithmetic.
    """
    if not account.wanted.any():  # every position is closed, so there is no choice
        none = np.zeros(len(account.assets), np.int64)
        return none if account.cash_left(none) >= 0 else None
    below = _lots_within(account, account.target * account.wealth)
    least, most = _lot_bounds(account, limits)
    if (least > most).any():
        return None
    if len(below) <= _MOST_TO_SOLVE:
        for margin in _MARGINS:
            lots = _solve(account, below, least, most, limits, margin)
            if lots is None:
                break
            if account.spare_cash(lots) >= 0:
                return lots
    return _nearest_affordable(account) if limits is None else None


def _nearest_affordable(account: Account) -> Ints | None:
    """Round each holding to its nearest lot, shrinking all long targets alike until the cash is enough."""

    def nearest(cut: float) -> Ints:
        goal = account.target * account.wealth * (1 - cut * (account.target > 0))
        return _lots_within(account, goal + account.price * account.lot_size / 2)

    cuts = [0.0, *np.geomspace(1e-6, 1, 126)]  # each about 12% above the last
    first = bisect_left(cuts, True, key=lambda cut: account.spare_cash(nearest(cut)) >= 0)
    return nearest(cuts[first]) if first < len(cuts) else None


def _lots_within(account: Account, values: Floats, more: int | Flags = 0) -> Ints:
    """Return the most lots that leave each holding worth no more than its value, plus `more` lots.

    No holding passes zero to the other side from its target, and none that is kept is traded.
    """
    held = account.current / account.lot_size
    lots = np.floor(values / account.price / account.lot_size - held + _SLACK)
    fewest, most = -np.floor(held + _SLACK), np.floor(_SLACK - held)
    lots = np.where(account.target > 0, np.maximum(lots, fewest) + more, np.minimum(lots + more, most))
    return np.where(account.wanted & ~account.kept, lots, 0).astype(np.int64)


def _lot_bounds(account: Account, limits: LinearLimits | None) -> tuple[Ints, Ints]:
    """Return the fewest and the most lots of each asset that the programme need consider.

    A holding gives up no more than its part of the fees and what rounding another one up may need.
    """
    wealth, sizes = account.wealth, abs(account.target)
    goal = account.target * wealth
    lot_values = (account.price * account.lot_size)[account.wanted]
    now = account.current * account.price
    most_traded = np.maximum(np.maximum(abs(goal), abs(now)), abs(goal - now))
    most_fees = (account.fee * most_traded + account.fixed_fee).sum()
    # Under limits, one holding may have to make up for the rounding of all the others.
    down, up = (lot_values.max(), 0.0) if limits is None else (lot_values.sum(), lot_values.sum())
    if limits is not None or account.kept.any():  # and for the fees and drift of those that cannot move
        down += most_fees + abs(goal - now)[account.kept].sum()
    least = _lots_within(account, goal - sizes / sizes.sum() * most_fees - account.fixed_fee - down)
    most = _lots_within(account, goal + account.fixed_fee + up, more=1)
    if limits is None:
        return least, most
    floor = _lots_within(account, limits.lower * wealth)
    is_under = account.weights(floor) < limits.lower - _SLACK * abs(limits.lower)
    floor = _lots_within(account, limits.lower * wealth, more=is_under)
    cap = _lots_within(account, limits.upper * wealth)
    # An asset with no whole lot in its range must not stop the others from keeping theirs.
    fits = floor <= cap
    return np.where(fits, np.maximum(least, floor), least), np.where(fits, np.minimum(most, cap), most)


def _solve(
    account: Account, below: Ints, least: Ints, most: Ints, limits: LinearLimits | None, margin: float
) -> Ints | None:
    """Return the lots that the integer programme chooses, or None if it finds none.

    Each asset has four variables: distance from target, value traded, lots above `below`, and being idle. All
    are measured from `below`, the lots rounded down, in units of the dearest lot, so that a large account is
    no harder.
    """
    count, wanted = len(below), account.wanted
    lot_value = account.price * account.lot_size * wanted
    unit = lot_value.max()
    step, wealth, fixed_fee = lot_value / unit, account.wealth / unit, account.fixed_fee / unit
    weights = account.weights(below)
    shortfall = (account.target - weights) * wealth * wanted
    traded = account.amounts(below).astype(float) / unit
    may_idle = wanted & (least <= 0) & (most >= 0) & (fixed_fee > 0)
    one, zero = np.ones(count), np.zeros(count)

    def each(*factors: Floats, at_least: Floats) -> _Rows:
        return _Rows(sparse.hstack([*map(sparse.diags_array, factors)]), at_least, one * np.inf)

    def total(*factors: Floats, at_most: float) -> _Rows:
        return _Rows(np.concatenate(factors)[None], np.array([-np.inf]), np.array([at_most]))

    spare = (float(account.spare_cash(below)) - account.fixed_fee[traded == 0].sum()) / unit
    # Each call gives the coefficients of the four variables, in a row for each asset or in one total.
    rows = [
        # The distance from target is at least the shortfall that remains, and at least the excess.
        each(one, zero, step, zero, at_least=shortfall),
        each(one, zero, -step, zero, at_least=-shortfall),
        # The chord between the two nearest lots, without which the relaxation sees no drift at all.
        each(one, zero, abs(shortfall) - abs(step - shortfall), zero, at_least=abs(shortfall)),
        # The value traded is at least what is bought, and at least what is sold.
        each(zero, one, -step, zero, at_least=traded - abs(traded)),
        each(zero, one, step, zero, at_least=-traded - abs(traded)),
        # Idle means no lots, and saves the fixed fee.
        each(zero, zero, one, 1.0 * least * may_idle, at_least=1.0 * (least - below)),
        each(zero, zero, -one, -1.0 * most * may_idle, at_least=1.0 * (below - most)),
        # The spare cash pays for the lots and their fees.
        total(zero, account.fee, step, -fixed_fee * one, at_most=spare - margin),
    ]
    if limits is not None:
        totals = limits.on_weights @ weights * wealth + limits.on_trades @ abs(traded)
        room = (side * wealth - totals for side in (limits.row_lower, limits.row_upper))
        matrix = np.hstack([limits.on_trades, limits.on_weights * step])
        rows.append(_Rows(np.pad(matrix, ((0, 0), (count, count))), *room))
    costs = np.r_[1 + _TIE_BREAK * (1 - abs(account.target)), account.fee, zero, -fixed_fee * one]
    lower = np.r_[zero, -abs(traded), least - below, zero]
    upper = np.r_[np.full(2 * count, np.inf), most - below, may_idle]
    values = _minimise(costs, rows, (lower, upper), count)
    return None if values is None else below + np.round(values[2 * count : 3 * count]).astype(np.int64)


def _minimise(costs: Floats, rows: list[_Rows], bounds: tuple[Floats, Floats], assets: int) -> Floats | None:
    """Return HiGHS's best solution, or None. The last two variables of each asset are integers."""
    highs = new_highs(
        mip_max_nodes=_MOST_NODES,
        mip_rel_gap=1e-6 if assets <= _MOST_TO_PROVE else 1e-2,
        primal_feasibility_tolerance=1e-7,
        dual_feasibility_tolerance=1e-7,
    )
    blocks, lower, upper = zip(*rows, strict=True)
    columns = sparse.vstack([*map(sparse.csr_array, blocks)]).T.tocsr()
    run_highs(
        highs, costs, columns, bounds, (np.concatenate(lower), np.concatenate(upper)), integers=2 * assets
    )
    solution = highs.getSolution()
    return np.array(solution.col_value) if solution.value_valid else None
