"""Limits and settings in words."""

from collections.abc import Mapping
from typing import Any

from mgsbpso.mandates.mandate_files import BY_ASSET
from mgsbpso.wording import listed

_WORDS = {
    "max_assets": "Most holdings",
    "min_assets": "Fewest holdings",
    "min_weight": "Smallest holding",
    "max_weight": "Largest holding",
    "required": "Always held",
    "excluded": "Never held",
    "max_turnover": "Most turnover",
    "max_change": "Most change in a holding",
    "costs": "Cost of trading",
    "holding_periods": "Periods that costs are spread over",
    "max_trades": "Most trades",
    "min_trade": "Smallest trade",
    "fixed_costs": "Cost of each trade",
    "max_short": "Most that is short",
    "max_short_weight": "Largest short position",
    "borrow_costs": "Cost of borrowing, each period",
    "budget": "Sum of the weights",
    "large_positions": "Large positions: threshold, total",
    "risk_free": "Risk-free rate",
    "annual": "Rates and targets are per year",
    "confidence": "CVaR's confidence",
    "inner": "Weight optimiser",
    "points": "Portfolios asked for",
    "bound": "Gaps asked for",
    "prove": "Proof asked for",
    "uneven": "Uneven histories",
    "pick": "Portfolio held",
    "input_digest": "Digest of the data",
}
_MOST_LISTED = 12
_SHARES = {
    *BY_ASSET,
    "max_turnover",
    "max_short",
    "budget",
    "large_positions",
    "current_weights",
    "confidence",
}


def described(values: Mapping[str, Any]) -> dict[str, str]:
    """Limits or settings under plain headings, without those that were left unset."""
    return {
        _WORDS.get(name, name.replace("_", " ").capitalize()): _text(value, name in _SHARES)
        for name, value in values.items()
        if value not in (None, {}, [], ()) and value is not False
    }


def limits_in_brief(limits: Mapping[str, Any]) -> str:
    """The main limits in a sentence, such as "Long only and fully invested, with at most 10 holdings"."""
    phrases = {
        "max_assets": "at most {} holdings",
        "min_assets": "at least {} holdings",
        "min_weight": "none under {}",
        "max_weight": "none over {}",
        "max_short": "at most {} short",
        "max_turnover": "turnover of at most {}",
        "max_trades": "at most {} trades",
        "min_trade": "no trade under {}",
    }
    simple = [name for name in phrases if isinstance(limits.get(name), int | float)]
    parts = [phrases[name].format(_text(limits[name], name in _SHARES)) for name in simple]
    further = ". Further limits are listed below" if limits.keys() - {*simple, "budget"} else ""
    sides, budget = "Long-short" if "max_short" in limits else "Long only", limits.get("budget", 1)
    shares = " to ".join(
        _text(float(side), True) for side in (budget if isinstance(budget, list | tuple) else [budget])
    )
    invested = "fully invested" if budget == 1 else "market-neutral" if budget == 0 else f"{shares} invested"
    return f"{sides} and {invested}" + (f", with {', '.join(parts)}" if parts else "") + further


def _text(value: Any, is_share: bool) -> str:
    if (
        isinstance(value, Mapping)
        and len(value) > _MOST_LISTED
        and all(isinstance(x, float) for x in value.values())
    ):
        return (
            f"{len(value):,} values, from {_text(min(value.values()), is_share)} to "
            f"{_text(max(value.values()), is_share)}"
        )
    if isinstance(value, Mapping):
        return listed((f"{name}: {_text(item, is_share)}" for name, item in value.items()), most=12)
    if isinstance(value, list | tuple):
        return listed((_text(item, is_share) for item in value), most=12)
    if isinstance(value, float):
        return f"{100 * value:.6g}%" if is_share else f"{value:g}"
    return "yes" if value is True else str(value)
