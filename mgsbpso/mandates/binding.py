"""Bind constraints to a market's assets. This is the one place that says what each limit means."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mgsbpso.core.arrays import Flags, Floats
from mgsbpso.core.errors import InfeasibleError, InputError
from mgsbpso.core.model.limits import Limits, limits_of
from mgsbpso.core.model.rules import (
    SLACK,
    Above,
    Bounds,
    Change,
    Cost,
    Held,
    LimitRow,
    Rules,
    Short,
    Traded,
    Weight,
)
from mgsbpso.mandates.clashes import simple_clashes
from mgsbpso.mandates.constraints import MOST_LEVERAGE, Constraints, budget_range, given_limits
from mgsbpso.mandates.exposures import Exposure, exposure_rows, limited_exposures
from mgsbpso.mandates.groups import Group, limited_groups, membership
from mgsbpso.mandates.mandate_files import BY_ASSET
from mgsbpso.mandates.values import ROUNDED, asset_values, places
from mgsbpso.wording import Note, listed

CURRENT_SUM = "current-sum"  # the code of notes on what the current weights add up to
TOKEN_WEIGHT = 1e-6  # what "held" means when holdings are demanded but no smallest weight is set
TRADING_LIMITS = "max_turnover", "max_change", "max_trades", "min_trade"  # all measured from current weights
TRADING_COSTS = "costs", "fixed_costs"


def bind(constraints: Constraints, assets: Sequence[str], notes: list[str]) -> Limits:
    """Return the constraints as the search's limits on these assets, or refuse a plain clash among them."""
    given = given_limits(constraints)
    for name in TRADING_LIMITS:  # a backtest brings holdings of its own, so this waits until now
        if name in given and "current_weights" not in given:
            raise InputError(f"{name} has no meaning without current_weights. Give both, or neither.")
    if not constraints.max_short and (idle := sorted(given.keys() & {"max_short_weight", "borrow_costs"})):
        notes.append(f"Without max_short nothing is sold short, which leaves {' and '.join(idle)} idle.")
    rules = rules_of(constraints, assets, notes)
    for clash in simple_clashes(constraints, assets, rules.bounds):
        raise InfeasibleError(f"No portfolio can exist: {clash}")
    return limits_of(rules)


def rules_of(constraints: Constraints, assets: Sequence[str], notes: list[str]) -> Rules:
    """Return the bounds, rows and costs that the constraints mean, without asking if they can be met."""
    periods = constraints.holding_periods or 1
    costs = [
        Cost("costs", Change(), rates_of("costs", constraints, assets) / periods),
        Cost("fixed_costs", Traded(), rates_of("fixed_costs", constraints, assets) / periods),
    ]
    borrow_costs = rates_of("borrow_costs", constraints, assets)
    if constraints.max_short:
        costs.append(Cost("borrow_costs", Short(), borrow_costs))
    return Rules(
        bounds=_bounds(constraints, assets, notes),
        rows=tuple(_rows(constraints, assets, notes)),
        current=current_weights(constraints, assets, notes),
        costs=tuple(cost for cost in costs if cost.rates.any()),
        budget=budget_range(constraints),
    )


def _bounds(constraints: Constraints, assets: Sequence[str], notes: list[str]) -> Bounds:
    caps = asset_values("max_weight", constraints.max_weight, assets, 1.0)
    required = _flags("required", constraints.required, assets)
    floors = asset_values("min_weight", constraints.min_weight, assets, 0.0)
    is_counted = (constraints.min_assets or 0) > _implied_holdings(constraints)
    is_counted |= any(group.min_assets for group in groups_of(constraints))
    if (floors[required | is_counted] < TOKEN_WEIGHT).any():
        floors = np.maximum(floors, TOKEN_WEIGHT)
        notes.append(
            f"With no min_weight, a weight of {TOKEN_WEIGHT:g} counts as held. Set one to avoid dust."
        )
    short_caps = asset_values("max_short_weight", constraints.max_short_weight, assets, np.nan)
    short_caps = np.where(np.isnan(short_caps), caps, short_caps)
    return Bounds(
        min_weight=floors,
        max_weight=caps,
        max_short_weight=short_caps if constraints.max_short else np.zeros(len(assets)),
        required=required,
        excluded=_flags("excluded", constraints.excluded, assets),
        max_change=asset_values("max_change", constraints.max_change, assets, math.inf),
        min_trade=asset_values("min_trade", constraints.min_trade, assets, 0.0),
    )


def _implied_holdings(constraints: Constraints) -> int:
    """Return how many holdings the budget alone demands: one, unless cash can meet it."""
    least, most = budget_range(constraints)
    return int(least > 0 or most < 0)


def _rows(constraints: Constraints, assets: Sequence[str], notes: list[str]) -> Iterator[LimitRow]:
    """Yield the limits on sums over assets, such as the number of holdings or a group's weight.

    Counts come first, so that a clash report can drop them first, and then has linear programmes left.
    """
    everyone = np.ones(len(assets))
    groups, exposures = groups_of(constraints), exposures_of(constraints)
    members = membership(given_limits(constraints).get("groups", {}), groups, assets, notes)
    fewest = constraints.min_assets if (constraints.min_assets or 0) > _implied_holdings(constraints) else 0
    yield from _holdings_row("", everyone, fewest or 0, constraints.max_assets or math.inf)
    if constraints.max_trades is not None:
        yield LimitRow("traded", Traded(), everyone, upper=constraints.max_trades, upper_name="max_trades")
    for group, inside in zip(groups, members, strict=True):
        name = listed([group.name])
        yield from _holdings_row(name, inside, group.min_assets, group.max_assets)
        if group.lower > -math.inf or group.upper < math.inf:
            yield LimitRow(
                f"group {name}",
                Weight(),
                inside,
                group.lower,
                group.upper,
                f"{name} at least",
                f"{name} at most",
            )
    values = exposure_rows(exposures, assets, list(constraints.excluded), notes)
    for exposure, row in zip(exposures, values, strict=True):
        name = listed([exposure.name])
        yield LimitRow(
            name, Weight(), row, exposure.lower, exposure.upper, f"{name} at least", f"{name} at most"
        )
    if constraints.large_positions:
        threshold, total = constraints.large_positions
        subject, name = f"the sum of weights above {100 * threshold:g}%", f"large_positions {threshold:g},"
        yield LimitRow(subject, Above(threshold), everyone, upper=total, upper_name=name)
    if constraints.max_short:
        yield LimitRow(
            "the sum of short positions",
            Short(),
            everyone,
            upper=constraints.max_short,
            upper_name="max_short",
        )
    if constraints.max_turnover is not None:
        yield LimitRow(
            "turnover", Change(), everyone, upper=constraints.max_turnover, upper_name="max_turnover"
        )


def _holdings_row(group: str, members: Floats, fewest: float, most: float) -> Iterator[LimitRow]:
    """Yield the row that limits the number of holdings among the members, unless it could never bind."""
    lower = fewest or -math.inf
    upper = most if most < members.sum() else math.inf
    if lower > -math.inf or upper < math.inf:
        subject = f"held in {group}" if group else "held"
        yield LimitRow(
            subject,
            Held(),
            members,
            lower,
            upper,
            f"{group} min_assets".strip(),
            f"{group} max_assets".strip(),
        )


def restricted(constraints: Constraints, assets: Sequence[str], kept: Sequence[str]) -> dict[str, Any]:
    """Return keywords for `Constraints` that set the same limits on the kept assets alone."""
    inside, given = set(kept), given_limits(constraints)

    def cut(values: Any) -> Any:
        values = dict(zip(assets, values, strict=True)) if isinstance(values, tuple) else values
        return (
            {name: x for name, x in values.items() if name in inside} if isinstance(values, dict) else values
        )

    if missing := sorted(set(constraints.required) - inside):
        raise InfeasibleError(f"No portfolio can exist: the required {listed(missing)} cannot be held.")
    groups = [
        group._replace(assets=[name for name in group.assets if name in inside])
        for group in groups_of(constraints)
    ]
    if empty := [group.name for group in groups if group.needs_members and not group.assets]:
        raise InfeasibleError(f"No portfolio can exist: no member of {listed(empty)} can be held.")
    groups = [group for group in groups if group.assets]
    by_asset = given.keys() & {*BY_ASSET, "current_weights"}
    return (
        given
        | {name: cut(given[name]) for name in by_asset}
        | {
            "excluded": [name for name in constraints.excluded if name in inside],
            "groups": {group.name: group.assets for group in groups},
            "group_limits": {group.name: group.sides() for group in groups},
            "exposures": {name: cut(values) for name, values in given.get("exposures", {}).items()},
        }
    )


def rates_of(cost: str, constraints: Constraints, assets: Sequence[str]) -> Floats:
    """Return the named cost for each asset as it is really paid, not spread over the holding periods."""
    return asset_values(cost, getattr(constraints, cost), assets, 0.0)


def groups_of(constraints: Constraints) -> list[Group]:
    """Return the groups on which the constraints set a limit."""
    given = given_limits(constraints)
    return limited_groups(given.get("groups", {}), given.get("group_limits", {}))


def exposures_of(constraints: Constraints) -> list[Exposure]:
    """Return the exposures on which the constraints set a limit."""
    given = given_limits(constraints)
    return limited_exposures(given.get("exposures", {}), given.get("exposure_limits", {}))


def _flags(what: str, names: Any, assets: Sequence[str]) -> Flags:
    flags = np.zeros(len(assets), dtype=bool)
    flags[places(what, names, assets)] = True
    return flags


def current_weights(constraints: Constraints, assets: Sequence[str], notes: list[str]) -> Floats:
    """Return the weight now held in each asset.

    Weights that miss a sum of one only by rounding are scaled to one. A larger gap, or one that a cash entry
    or the budget explains, is cash or debt.
    """
    given: Any = constraints.current_weights
    if given is None:
        return np.zeros(len(assets))
    cash = 0.0
    if isinstance(given, dict):
        given = dict(given)
        cash = sum(given.pop(name) for name in list(given) if name.lower() == "cash" and name not in assets)
    remedy = " If it is to be sold, leave it out: its weight then counts as cash."
    current = asset_values("current_weights", given, assets, 0.0, remedy)
    total = math.fsum(current)
    least, most = budget_range(constraints)
    largest = MOST_LEVERAGE if most > 1 and not cash else 1
    if total + cash > largest + ROUNDED + SLACK:
        raise InputError(
            f"current_weights sum to {total + cash:.6g}. Give fractions that sum to at most {largest:g}."
        )
    if abs(total - 1) <= 1e-13:  # only floating point is to blame, which deserves no note
        return current
    is_meant = cash * (1 - total) > 0 or least - SLACK <= total <= most + SLACK
    if is_meant or abs(total - 1) > ROUNDED + SLACK:
        rest = (
            "The rest is cash, and investing it" if total < 1 else "The excess is borrowed, and repaying it"
        )
        if constraints.budget == 1:
            notes.append(Note(f"current_weights sum to {total:.6g}. {rest} counts as turnover.", CURRENT_SUM))
        return current
    notes.append(Note(f"current_weights sum to {total:.12g}, and were scaled to 1.", CURRENT_SUM))
    return current / total
