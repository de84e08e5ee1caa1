"""A run's risk measure: how it is shown, and how much of it each asset has or contributes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.moments import covariance_times, moments_of
from mgsbpso.mandates.cash import active_with_cash, cash_of, with_cash
from mgsbpso.market import Market, details_of
from mgsbpso.run_info import SearchKeywords


@dataclass(frozen=True)
class Measure:
    """A risk measure as it is shown.

    Squares are shown as their roots. Deviations are annualised, but CVaR has no such scaling rule.
    """

    name: str
    confidence: float
    periods_per_year: float | None

    @classmethod
    def of(cls, settings: SearchKeywords, periods_per_year: float | None) -> "Measure":
        name = settings["risk"] if isinstance(settings["risk"], str) else "custom"
        return cls(name, settings.get("confidence", 0.95), periods_per_year)

    @property
    def is_squared(self) -> bool:
        return self.name in ("variance", "semivariance")

    @property
    def is_tracking(self) -> bool:
        return self.name == "tracking-error"

    @property
    def is_deviation(self) -> bool:
        return self.is_squared or self.is_tracking

    @property
    def noun(self) -> str:
        return {"cvar": "CVaR", "custom": "risk"}.get(self.name, self.name.replace("-", " "))

    @property
    def heading(self) -> str:
        cvar = f"CVaR {100 * self.confidence:g}%"
        headings = {
            "variance": "Volatility",
            "semivariance": "Semideviation",
            "cvar": cvar,
            "custom": "Custom risk",
        }
        return headings.get(self.name, self.noun.capitalize())

    @property
    def basis(self) -> str:
        return "annualised" if self.periods_per_year else "per period"

    @property
    def axis_title(self) -> str:
        if self.name == "custom":
            return self.heading
        return f"{self.heading}, {self.basis if self.is_deviation else 'per period'}"

    def shown(self, risk: ArrayLike) -> Floats:
        """The table's risk in the unit in which it is shown."""
        risk = np.asarray(risk, dtype=float)
        risk = np.sqrt(np.maximum(risk, 0)) if self.is_squared else risk
        return np.asarray(risk * np.sqrt(self.periods_per_year or 1)) if self.is_deviation else risk

    def text(self, shown: float) -> str:
        return f"{shown:.4g}" if self.name == "custom" else percent(shown)

    def applies_to(self, market: Market) -> bool:
        """Whether the measure can be worked out again from the market.

        A user's own function is never stored.
        """
        return (
            self.name == "variance"
            or self.is_tracking
            or (self.name != "custom" and market.returns is not None)
        )

    def of_single_assets(self, market: Market) -> Floats:
        """The risk of holding each asset alone."""
        if self.name == "variance":
            return details_of(market).moments.variances
        if self.is_tracking:
            return np.sqrt(details_of(market).active_moments.variances)
        history = self._history(market).T
        return np.asarray((self._slopes(history) * history).sum(axis=1))

    def contributions(
        self, market: Market, assets: Ints, weights: Floats, cash_rate: float | None = None
    ) -> Floats:
        """Euler's split of the risk of `weights` (portfolios, assets). Each row sums to that risk.

        Given the rate on cash, a last column has the part of the cash that the weights leave.
        """
        if cash_rate is not None:
            assets, weights = (
                np.append(assets, len(market.assets)),
                np.column_stack([weights, cash_of(weights)]),
            )
        if self.name == "variance":
            moments = (
                details_of(market).moments
                if cash_rate is None
                else with_cash(details_of(market).moments, cash_rate)
            )
            return weights * covariance_times(moments_of(moments, assets), weights)
        if self.is_tracking:
            moments = (
                details_of(market).active_moments
                if cash_rate is None
                else active_with_cash(market, cash_rate)
            )
            parts = weights * covariance_times(moments_of(moments, assets), weights)
            return np.asarray(parts / np.sqrt(np.maximum(parts.sum(axis=1, keepdims=True), 1e-300)))
        history = self._history(market)
        if cash_rate is not None:
            history = np.pad(history, ((0, 0), (0, 1)), constant_values=cash_rate * (self.name == "cvar"))
        history = history[:, assets]
        return np.asarray(weights * (self._slopes(weights @ history.T) @ history))

    def _history(self, market: Market) -> Floats:
        assert market.returns is not None
        history = market.returns.to_numpy(dtype=float)
        return np.asarray(history - history.mean(axis=0) if self.name == "semivariance" else history)

    def _slopes(self, outcomes: Floats) -> Floats:
        """For outcomes (portfolios, periods), the factors whose products with them sum to the risk."""
        periods = outcomes.shape[1]
        if self.name == "semivariance":
            return np.asarray(np.minimum(outcomes, 0) / (periods - 1))
        tail = (1 - self.confidence) * periods  # its last period counts in part
        slopes = np.empty_like(outcomes)
        by_rank = -np.clip(tail - np.arange(periods), 0, 1) / tail
        np.put_along_axis(slopes, outcomes.argsort(axis=1), by_rank, axis=1)
        return slopes


def relaxed_bound(risk: Floats, gap: Floats, may_be_negative: bool) -> Floats:
    """The bounds behind gaps, which are (risk - bound) / |bound|.

    NaN where a bound on either side of zero would give this gap.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        bound = np.where(risk < 0, risk / (1 - gap), risk / (1 + gap))
    return np.where(may_be_negative & (gap >= 1) & np.isfinite(gap), np.nan, bound)


def percent(share: float) -> str:
    """A share as a percentage, with the third decimal that daily figures need."""
    if not math.isfinite(share):
        return "n/a"
    return f"{share:.3%}" if 0 < abs(share) < 0.01 else f"{share + 0.0:.2%}"


def ratio(value: float) -> str:
    return "n/a" if math.isnan(value) else f"{value:.3f}" if abs(value) < 0.2 else f"{value:.2f}"
