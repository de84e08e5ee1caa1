"""What the user asks of a market, in the user's own units, and the same per period for the search."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError
from mgsbpso.core.risks.registry import SCENARIO_RISKS
from mgsbpso.core.settings import Goals, checked_targets, number, one_of
from mgsbpso.market import Market

TRACKING = "tracking-error"
TARGETS = "target_returns", "target_volatilities", "target_risks"


@dataclass(frozen=True)
class Question:
    risk: str | Callable[..., float] = "variance"
    confidence: float = 0.95
    risk_free: float = 0.0
    bound: bool | None = None
    annual: bool = False
    target_returns: tuple[float, ...] | None = None
    target_volatilities: tuple[float, ...] | None = None
    target_risks: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        for name in ("bound", "annual"):
            if getattr(self, name) not in (None, True, False):
                raise InputError(f"{name} is {getattr(self, name)!r}. Give true or false.")
        if not callable(self.risk):
            one_of("risk", self.risk, ("variance", *SCENARIO_RISKS, TRACKING))
        checked: dict[str, Any] = {
            "risk_free": number("risk_free", self.risk_free),
            "confidence": number("confidence", self.confidence, 0.5, 0.9999),
        }
        given = [name for name in TARGETS if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"{given[0]} and {given[1]} each choose the portfolios. Give one of them.")
        for name in given:
            may_be_negative = name == "target_returns" or self.risk == "cvar" or callable(self.risk)
            checked[name] = checked_targets(name, getattr(self, name), -math.inf if may_be_negative else 0)
        if self.target_volatilities is not None and self.risk != "variance":
            raise InputError(
                f"target_volatilities needs risk='variance', not {self.risk_name}. To limit "
                f"{self.risk_name}, give target_risks."
            )
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def risk_name(self) -> str:
        return self.risk if isinstance(self.risk, str) else "custom"

    def described(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"risk": self.risk_name}

    def periods(self, market: Market) -> float:
        """In the span of time that rates and targets are given for."""
        return market._periods_in_a_year() if self.annual else 1.0

    def per_period(self, market: Market, only_best_sharpe: bool) -> dict[str, Any]:
        """The search's `Settings` that follow from it."""
        periods = self.periods(market)
        caps = np.array(self.target_volatilities or self.target_risks or ())
        caps = (caps**2 if self._caps_are_roots else caps) / self._risk_periods(market)
        risk_free = self.risk_free / periods if self.risk == "variance" else None
        return {
            "target_returns": self.target_returns and tuple(each / periods for each in self.target_returns),
            "goals": Goals(tuple(caps.tolist()), risk_free, only_best_sharpe),
        }

    @property
    def tightest_cap(self) -> str:
        noun = "volatility" if self.target_volatilities else self.risk_name.replace("-", " ")
        return f"a {noun} of at most {min(self.target_volatilities or self.target_risks or ()):.10g}"

    def as_cap(self, risk: float, market: Market) -> float:
        """The search's risk in the unit of the targets."""
        risk *= self._risk_periods(market)
        return math.sqrt(max(risk, 0)) if self._caps_are_roots else risk

    def as_reported(self, risk: Floats) -> Floats:
        """The search works on the square of tracking error."""
        return np.sqrt(np.maximum(risk, 0)) if self.risk == TRACKING else risk

    @property
    def _caps_are_roots(self) -> bool:
        return self.target_volatilities is not None or self.risk == TRACKING

    def _risk_periods(self, market: Market) -> float:
        """Variances add up over time. CVaR and a user's own measure have no such rule."""
        return self.periods(market) if self.risk in ("variance", "semivariance", TRACKING) else 1.0
