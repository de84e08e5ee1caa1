"""What the user asks of a market, in the user's own units, and the same per period for the search."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, cast

import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError
from mgsbpso.core.risks.registry import SCENARIO_RISKS
from mgsbpso.core.settings import Goals, checked_targets, number, one_of
from mgsbpso.market import Market, periods_in_a_year
from mgsbpso.run_info import LEAST_RISK_AS_TARGETS, SearchKeywords

TRACKING = "tracking-error"
USUAL_GAP = 1e-4  # of a proof, as in the solvers that users know
_LEAST_GAP = 1e-7  # a smaller one is lost in the solver's tolerances
TARGETS = "target_returns", "target_volatilities", "target_risks"


@dataclass(frozen=True)
class Question:
    """Which risk is meant, and which portfolios are wanted."""

    risk: str | Callable[..., float] = "variance"
    confidence: float = 0.95
    risk_free: float = 0.0
    bound: bool | None = None
    prove: bool | float = False
    annual: bool = False
    target_returns: tuple[float, ...] | None = None
    target_volatilities: tuple[float, ...] | None = None
    target_risks: tuple[float, ...] | None = None
    only_least_risk: bool = False  # sweeps and backtests want one portfolio, and no front
    only_best_sharpe: bool = False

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
        if not isinstance(self.prove, bool):
            checked["prove"] = _checked_gap(self.prove)
        if self.prove and callable(self.risk):
            raise InputError(
                "prove cannot bound your own risk function. Use a built-in risk, or leave it out."
            )
        if self.prove and self.bound is False:
            raise InputError("prove reports gaps, but bound is off. Leave one of them out.")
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
        if checked.get("target_returns") == LEAST_RISK_AS_TARGETS:
            checked |= {"target_returns": None, "only_least_risk": True}
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def risk_name(self) -> str:
        return self.risk if isinstance(self.risk, str) else "custom"

    def described(self) -> SearchKeywords:
        """The question as `solve`'s keywords.

        `prove` appears only if set, since stored work is keyed by these.
        """
        left_out = "only_least_risk", "only_best_sharpe", *(() if self.prove else ("prove",))
        described = {
            each.name: getattr(self, each.name) for each in fields(self) if each.name not in left_out
        }
        targets = LEAST_RISK_AS_TARGETS if self.only_least_risk else self.target_returns
        return cast(SearchKeywords, described) | {"risk": self.risk_name, "target_returns": targets}

    @property
    def gap(self) -> float:
        """The gap that a proof aims at, as a share of the risk that is reported."""
        return USUAL_GAP if isinstance(self.prove, bool) else self.prove

    @property
    def search_gap(self) -> float:
        """A proof's gap as a share of the search's risk, which for tracking error is its square."""
        return self.gap * (2 + self.gap) if self.risk == TRACKING else self.gap

    def periods(self, market: Market) -> float:
        """The number of periods in the span of time that rates and targets are given for."""
        return periods_in_a_year(market) if self.annual else 1.0

    def per_period(self, market: Market) -> dict[str, Any]:
        """The fields of the search's `Settings` that follow from the question."""
        periods = self.periods(market)
        caps = np.array(self.target_volatilities or self.target_risks or ())
        caps = (caps**2 if self._caps_are_roots else caps) / self._risk_periods(market)
        risk_free = self.risk_free / periods if self.risk == "variance" else None
        targets = (-math.inf,) if self.only_least_risk else self.target_returns
        return {
            "target_returns": targets and tuple(each / periods for each in targets),
            "goals": Goals(tuple(caps.tolist()), risk_free, self.only_best_sharpe, bool(self.prove)),
        }

    @property
    def tightest_cap(self) -> str:
        """The lowest target of risk, in words."""
        noun = "volatility" if self.target_volatilities else self.risk_name.replace("-", " ")
        return f"a {noun} of at most {min(self.target_volatilities or self.target_risks or ()):.10g}"

    def as_cap(self, risk: float, market: Market) -> float:
        """The search's risk in the unit of the targets."""
        risk *= self._risk_periods(market)
        return math.sqrt(max(risk, 0)) if self._caps_are_roots else risk

    def as_reported(self, risk: Floats) -> Floats:
        """The search's risk in the unit of the table. The search works on the square of tracking error."""
        return np.sqrt(np.maximum(risk, 0)) if self.risk == TRACKING else risk

    @property
    def _caps_are_roots(self) -> bool:
        return self.target_volatilities is not None or self.risk == TRACKING

    def _risk_periods(self, market: Market) -> float:
        """The periods by which a target of risk is divided.

        Variances add up over time, but CVaR has no such rule.
        """
        return self.periods(market) if self.risk in ("variance", "semivariance", TRACKING) else 1.0


def _checked_gap(gap: Any) -> float:
    if isinstance(gap, Real) and _LEAST_GAP <= float(gap) < 1:
        return float(gap)
    raise InputError(
        f"prove is {gap!r}. Give true, or the gap to prove as a share from {_LEAST_GAP:g} to under 1, "
        "such as 0.01 for 1%."
    )
