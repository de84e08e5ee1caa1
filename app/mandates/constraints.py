"""What a portfolio may hold."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from mgsbpso.core.errors import InputError
from mgsbpso.core.settings import number, whole_number


@dataclass(frozen=True, kw_only=True)
class Constraints:
    """Limits on long-only, fully invested portfolios. Weights are fractions of one.

    Attributes:
        max_assets: The most holdings.
        min_assets: The fewest holdings. Equal to `max_assets`, it asks for exactly that many.
        min_weight: The smallest weight of a held asset.
        max_weight: One cap for all; caps by asset name (others are free); or one cap for each asset in order.
        required: Assets that every portfolio holds.
        excluded: Assets that none holds.
    """

    max_assets: int | None = None
    min_assets: int | None = None
    min_weight: float = 0.0
    max_weight: float | Mapping[str, float] | Iterable[float] = 1.0
    required: Iterable[str] = ()
    excluded: Iterable[str] = ()

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "min_weight": fraction("min_weight", self.min_weight or 0.0),
            "max_weight": per_asset("max_weight", 1.0 if self.max_weight is None else self.max_weight),
            "required": _names(self.required),
            "excluded": _names(self.excluded),
        }
        for name in ("max_assets", "min_assets"):
            if getattr(self, name) is not None:
                checked[name] = whole_number(name, getattr(self, name), 1)
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def given_limits(constraints: Constraints) -> dict[str, Any]:
    """The limits that were set, as JSON values from which `Constraints(**values)` is the same again."""
    values = {each.name: (getattr(constraints, each.name), each.default) for each in fields(constraints)}
    return {name: value for name, (value, default) in values.items() if value != default}


def fraction(name: str, value: Any) -> float:
    if 1 < number(name, value, 0) <= 100:
        raise InputError(
            f"{name} is {value:g}, but weights are fractions. For {value:g}%, give {value / 100:g}."
        )
    return number(name, value, 0, 1)


def per_asset(name: str, given: Any) -> float | dict[str, float] | tuple[float, ...]:
    """One fraction, fractions by name, or fractions in the market's order."""
    if hasattr(given, "items"):
        return {str(asset): fraction(f"{name} of {asset}", value) for asset, value in given.items()}
    if isinstance(given, Iterable) and not isinstance(given, str):
        return tuple(fraction(name, value) for value in given)
    return fraction(name, given)


def _names(given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    names = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(sorted({str(name) for name in names}))
