"""Define `Constraints`, the limits as users give them, and check each one before any market is known."""

import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import InitVar, dataclass, fields
from typing import Any

from mgsbpso.core.errors import InputError
from mgsbpso.core.settings import number, whole_number
from mgsbpso.data.columns import ByRole, all_found
from mgsbpso.data.side_tables import Context
from mgsbpso.mandates.exposures import checked_exposures, limited_exposures
from mgsbpso.mandates.groups import checked_groups, limited_groups
from mgsbpso.mandates.mandate_files import FROM_FILES, read_limit
from mgsbpso.mandates.values import checked_sides, fraction, is_list, is_path, pair, per_asset, sorted_names

log = logging.getLogger("mgsbpso")

MOST_LEVERAGE = 5.0  # a larger budget or total was surely meant as a percentage

File = str | os.PathLike[str]
PerAsset = Mapping[str, float] | Iterable[float] | File


@dataclass(frozen=True, kw_only=True)
class Constraints:
    """Limits on portfolios, which by default are long-only and fully invested. Weights are fractions of one.

    A file is read at once, and its values take its place.

    Example:
        >>> import mgsbpso
        >>> limits = mgsbpso.Constraints(max_assets=3, min_weight=0.1, required=["TECH001"])
        >>> weights = mgsbpso.solve(mgsbpso.load("demo:10"), limits, points=5).portfolio("best-sharpe")
        >>> held = weights[weights > 0]
        >>> len(held) <= 3 and "TECH001" in held
        True

    Args:
        max_assets: The most holdings, long and short together.
        min_assets: The fewest holdings. Equal to `max_assets`, it asks for exactly that many.
        min_weight: The smallest size of a holding, long or short. Given as `max_weight` is.
        max_weight: One cap for all; caps by name (others are free) or in the market's order; or a file.
        required: Assets that every portfolio holds.
        excluded: Assets that none holds.
        groups: Who belongs where: {"Tech": ["A", "B"]}, {"A": "Tech"}, several such dicts by the name of
            their grouping, or a file with the columns asset, sector, region and so on. Groups may overlap.
        group_limits: {"Tech": {"lower": 0.1, "upper": 0.3, "min_assets": 1, "max_assets": 2}}, or a file with
            those columns. The name of a grouping limits each of its groups.
        exposures: Numbers by asset, such as {"beta": betas}; a DataFrame; or a file with the columns asset,
            beta and so on. For a backtest, each may be a table by date and asset.
        exposure_limits: On their weighted sums: {"beta": {"lower": 0.9, "upper": 1.1}}, or a file.
        current_weights: What is held now, by name, in order or in a file. What is short of one is cash.
        max_turnover: The most that the sum of |new - current| may be: buying plus selling, as 0.4.
        max_change: The most that one |new - current| may be. Given as `max_weight` is.
        costs: The cost of trading a unit of weight, netted from return. Given as `max_weight` is.
        holding_periods: Spread the costs over so many periods. By default they fall on one.
        max_trades: The most weights that change.
        min_trade: The least that a weight changes by, if it changes. Given as `max_weight` is.
        fixed_costs: The cost of each trade, as a share of wealth. Given and spread as `costs` are.
        max_short: The most that all short positions add up to. 0 is long-only.
        max_short_weight: The largest size of a short position; 0 forbids it. Given as `max_weight` is, which
            is its default.
        borrow_costs: The cost of a unit of weight that is short, for each period. Given as `costs` are.
        budget: The sum of the weights: one number, or (least, most). The rest is cash, which earns or costs
            the risk-free rate. 0 is market-neutral, and above 1 is leverage.
        large_positions: (threshold, total): the weights above the threshold add up to at most the total.
        columns: Which column of the files plays which role, such as {"asset": "Code", "weight": "Share"}.
    """

    max_assets: int | None = None
    min_assets: int | None = None
    min_weight: float | PerAsset = 0.0
    max_weight: float | PerAsset = 1.0
    required: Iterable[str] = ()
    excluded: Iterable[str] = ()
    groups: Mapping[str, Any] | File | None = None
    group_limits: Mapping[str, Mapping[str, float]] | File | None = None
    exposures: Mapping[str, Any] | File | None = None
    exposure_limits: Mapping[str, Mapping[str, float]] | File | None = None
    current_weights: PerAsset | None = None
    max_turnover: float | None = None
    max_change: float | PerAsset | None = None
    costs: float | PerAsset = 0.0
    holding_periods: float | None = None
    max_trades: int | None = None
    min_trade: float | PerAsset = 0.0
    fixed_costs: float | PerAsset = 0.0
    max_short: float = 0.0
    max_short_weight: float | PerAsset | None = None
    borrow_costs: float | PerAsset = 0.0
    budget: float | tuple[float, float] = 1.0
    large_positions: tuple[float, float] | None = None
    columns: InitVar[ByRole] = None

    def __post_init__(self, columns: ByRole) -> None:
        with all_found(columns) as named:
            values = with_files_read(vars(self), Context(columns=named))
        for each in fields(self):
            value = values[each.name]
            object.__setattr__(self, each.name, each.default if value is None else _checked(each.name, value))
        if self.max_turnover is not None:
            fraction("max_turnover", self.max_turnover, most_turnover(self))
        given = given_limits(self)
        if isinstance(self.current_weights, float):
            raise InputError("current_weights is one number. Give weights by asset name, or a file of them.")
        for name, partner in _PARTNERS.items():
            if name in given and partner not in given:
                raise InputError(f"{name} has no meaning without {partner}. Give both, or neither.")
        limited_groups(given.get("groups", {}), given.get("group_limits", {}))
        limited_exposures(given.get("exposures", {}), given.get("exposure_limits", {}))


_PARTNERS = {  # each limit that means nothing without another
    "groups": "group_limits",
    "group_limits": "groups",
    "exposures": "exposure_limits",
    "exposure_limits": "exposures",
}


def _checked_budget(given: Any) -> float | tuple[float, float]:
    sides = given, given
    if is_list(given) or isinstance(given, str):
        sides = pair("budget", given, "one number, or the least and the most, as 0.9, 1.0")
    least, most = (fraction("budget", side, MOST_LEVERAGE, -MOST_LEVERAGE) for side in sides)
    if least > most:
        raise InputError(f"budget is from {least:g} to {most:g}. Give the least first.")
    return least if least == most else (least, most)


def _checked_large_positions(given: Any) -> tuple[float, float]:
    """Return the threshold and the total. A total that no large weight fits into was surely swapped."""
    threshold, total = pair(
        "large_positions", given, "a threshold and a total, as 0.05, 0.40 for the 5/10/40 rule"
    )
    threshold = fraction("The threshold in large_positions", threshold)
    total = fraction("The total in large_positions", total, MOST_LEVERAGE)
    if 0 < total < threshold:
        raise InputError(
            f"large_positions has a total of {total:g}, which is below its threshold of {threshold:g}. Give "
            "the threshold first. To cap every weight, use max_weight."
        )
    return threshold, total


def _checked(name: str, value: Any) -> Any:
    """Return one field of `Constraints` in its plain, comparable form, or refuse its value."""
    match name:
        case "max_assets" | "min_assets":
            return whole_number(name, value, 1)
        case "holding_periods":
            return number(name, value, 1)
        case "max_trades":
            return whole_number(name, value, 0)
        case "max_turnover":
            return number(name, value, 0)
        case "max_short":
            return fraction(name, value, MOST_LEVERAGE)
        case "budget":
            return _checked_budget(value)
        case "large_positions":
            return _checked_large_positions(value)
        case "required" | "excluded":
            return sorted_names(value)
        case "groups":
            return checked_groups(value) or None
        case "exposures":
            return checked_exposures(value) or None
        case "group_limits" | "exposure_limits":
            return checked_sides(name.removesuffix("_limits"), value) or None
        case _:
            return per_asset(name, value)


def is_geared(constraints: Constraints) -> bool:
    """Tell whether portfolios may be short, hold cash or borrow, and so not long-only and fully invested."""
    return bool(constraints.max_short) or constraints.budget != 1


def most_turnover(constraints: Constraints) -> float:
    """Return the largest max_turnover that is accepted. A larger one was surely meant as a percentage."""
    return 2 * (MOST_LEVERAGE if is_geared(constraints) else 1.0)


def budget_range(constraints: Constraints) -> tuple[float, float]:
    """Return the least and the most that the weights may sum to."""
    budget = constraints.budget
    return budget if isinstance(budget, tuple) else (budget, budget)


def with_files_read(limits: Mapping[str, Any], context: Context) -> dict[str, Any]:
    """Return keywords for `Constraints` in which each path is replaced by its file's values."""
    read = {
        name: read_limit(name, value, context) if name in FROM_FILES and is_path(value) else value
        for name, value in limits.items()
    }
    for note in dict.fromkeys(context.notes):
        log.warning("%s", note)
    return read


def given_limits(constraints: Constraints) -> dict[str, Any]:
    """Return the limits that were set, as JSON values from which `Constraints(**values)` is the same."""
    values = {each.name: (getattr(constraints, each.name), each.default) for each in fields(constraints)}
    return {name: value for name, (value, default) in values.items() if value != default}
