"""The result of a search."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.core.settings import one_of, whole_number
from mgsbpso.estimation.benchmark import Basket
from mgsbpso.market import Market, details_of, periods_in_a_year
from mgsbpso.run_info import RunInfo
from mgsbpso.wording import Note, listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NOISE = 1e-6  # of the assets' volatility: the root of a variance's rounding
_ROUNDING = 1e-14
SHARPE_TIE = 1e-8  # as a share of the ratio
_ALL_BUT_RISKLESS = 0.01


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Front:
    """Efficient portfolios. All figures are per period of the data.

    Attributes:
        table: A row for each portfolio: return (net of costs), variance, volatility, holdings and risk.
            Under a limit on holdings, gap is the share by which risk exceeds a lower bound,
            or NaN where a note explains that the bound is missing.
            With current weights, turnover is the sum of the absolute changes, and trades their number.
            With max_short or a budget: short (the sum of the short positions), cash and gross (exposure).
            With a benchmark: active_return, tracking_error, information_ratio and beta.
        weights: Portfolios by assets, without the assets that no portfolio holds. Shorts are negative.
        market: The market that was searched.
        history: A row for each round of each run.
        notes: What the user should know about this result. The market has notes of its own.
        info: What run.json holds: settings, evaluations, seconds, executor and so on.
        runs: The front of each independent run, when there were several.

    Example:
        >>> import mgsbpso
        >>> front = mgsbpso.solve(mgsbpso.load("demo:30"), mgsbpso.Constraints(max_assets=4))
        >>> round(float(front.portfolio("best-sharpe").sum()), 9)
        1.0
    """

    table: pd.DataFrame
    weights: pd.DataFrame
    market: Market
    history: pd.DataFrame
    notes: list[str]
    info: RunInfo
    runs: list["Front"] = field(default_factory=list)

    @property
    def evaluations(self) -> int:
        """The number of portfolios that all runs together have evaluated."""
        return int(self.info["evaluations"])

    @property
    def minimum_variance(self) -> int:
        """The number of the portfolio with the least variance."""
        return int(self.table["variance"].argmin())

    @property
    def sharpe(self) -> "pd.Series[float]":
        """Each portfolio's return above the risk-free rate, per unit of volatility. Infinite without risk."""
        excess, volatility = (
            self.table["return"].to_numpy() - risk_free_rate(self),
            self.table["volatility"].to_numpy(),
        )
        noise = _typical_volatility(self) * _NOISE
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = excess / np.where(volatility > noise, volatility, 0.0)
        # A trace of risky assets in cash that earns the rate has an excess as small as its risk.
        is_real = abs(excess) > np.where(volatility > noise, _ROUNDING, max(noise, _ROUNDING))
        return pd.Series(np.where(is_real, ratios, 0.0), self.table.index, name="sharpe")

    @property
    def best_sharpe(self) -> int | None:
        """The number of the portfolio with the best Sharpe ratio; None if none beats the risk-free rate.

        Mixing in cash that earns the rate leaves a ratio as it is. Of such ties, it has the highest return.
        """
        sharpe = self.sharpe.to_numpy()
        is_best = sharpe >= sharpe.max() * (1 - SHARPE_TIE)
        return int(np.argmax(np.where(is_best, self.table["return"], -np.inf))) if sharpe.max() > 0 else None

    @property
    def active_weights(self) -> pd.DataFrame | None:
        """Portfolios by all assets, less the benchmark's weights. None unless those are known."""
        if not isinstance(benchmark := details_of(self.market).benchmark, Basket):
            return None
        return self.weights.reindex(columns=self.market.assets, fill_value=0.0) - benchmark.weights

    def portfolio(self, row: int | str) -> "pd.Series[float]":
        """The weight of every asset of the market, under the labels that you gave them.

        Args:
            row: A number of the table's, "best-sharpe", "minimum-variance" or "minimum-risk".
        """
        weights = self.weights.iloc[row_number(self, row)].reindex(self.market.assets, fill_value=0.0)
        return weights.set_axis(
            pd.Index(details_of(self.market).labels or self.market.assets, name="asset")
        ).rename("weight")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the frontier with Matplotlib."""
        from mgsbpso.reports.axes import plot_front  # Matplotlib is slow to import

        return plot_front(self, ax)

    def _repr_html_(self) -> str:
        from mgsbpso.reports.notebook import front_html

        return front_html(self)

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        return f"<Front of {len(self)} portfolios on {self.market.name}>\n{self.table.to_string(max_rows=10)}"


def row_number(front: Front, wanted: int | str) -> int:
    """The number of the portfolio that a user has asked for, by its number or its name."""
    if not isinstance(wanted, str):
        return whole_number("portfolio", wanted, 0, len(front) - 1)
    rows = {
        "best-sharpe": front.best_sharpe,
        "minimum-variance": front.minimum_variance,
        "minimum-risk": int(front.table["risk"].argmin()),
    }
    if (row := rows[one_of("portfolio", wanted, rows)]) is None:
        raise InputError(
            "No portfolio returns more than the risk-free rate, so none has a best Sharpe ratio. "
            "Choose minimum-variance or a portfolio's number."
        )
    return row


def risk_free_rate(front: Front) -> float:
    """The front's risk-free rate, per period."""
    settings = front.info["settings"]
    return float(settings["risk_free"]) / (periods_in_a_year(front.market) if settings.get("annual") else 1)


def _typical_volatility(front: Front) -> float:
    """The upper quartile of the assets' volatilities, which a few riskless ones do not move."""
    return float(
        np.sort(variances := details_of(front.market).moments.variances)[3 * len(variances) // 4] ** 0.5
    )


def riskless_notes(front: Front, row: int) -> list[str]:
    """Why a portfolio's Sharpe ratio is out of all proportion, if it is."""
    gain, volatility = front.table["return"].iloc[row], front.table["volatility"].iloc[row]
    if volatility > _ALL_BUT_RISKLESS * _typical_volatility(front) or front.sharpe.iloc[row] <= 0:
        return []
    largest = front.weights.iloc[row].nlargest(1)
    if largest.empty or front.market.mean[largest.index[0]] <= risk_free_rate(front) + _ROUNDING:
        return []
    text = (
        f"Portfolio {row}, with {largest.iloc[0]:.1%} in {listed(largest.index)}, is all but riskless "
        "and returns more than the risk-free rate, so its Sharpe ratio says nothing about the risky "
        f"assets. Set risk_free to its return ({gain:.4g} a period), or exclude the riskless asset."
    )
    return [Note(text, "all-but-riskless")]
