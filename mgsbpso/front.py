"""The result of a search."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mgsbpso.market import Market

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Front:
    """Efficient portfolios. All figures are per period of the data.

    Attributes:
        table: A row for each portfolio: return (net of costs), variance, volatility, holdings and risk.
            Under a limit on holdings, gap is the share by which risk exceeds the relaxed lower bound,
            or NaN where a note explains that the bound is missing.
            With current weights, turnover is the sum of the absolute changes.
        weights: Portfolios by assets, without the assets that no portfolio holds.
        market: The market that was searched.
        history: A row for each round of each run.
        notes: What the user should know about this result. The market has notes of its own.
        info: What run.json holds: settings, evaluations, seconds, executor and so on.
        runs: The front of each independent run, when there were several.
    """

    table: pd.DataFrame
    weights: pd.DataFrame
    market: Market
    history: pd.DataFrame
    notes: list[str]
    info: dict[str, Any]
    runs: list["Front"] = field(default_factory=list)

    @property
    def evaluations(self) -> int:
        return int(self.info["evaluations"])

    @property
    def minimum_variance(self) -> int:
        """The number of the portfolio with the least variance."""
        return int(self.table["variance"].argmin())

    @property
    def sharpe(self) -> "pd.Series[float]":
        """Each portfolio's return above the risk-free rate, per unit of volatility."""
        excess = self.table["return"] - float(self.info["settings"]["risk_free"])
        return (excess / self.table["volatility"]).where(excess != 0, 0.0).rename("sharpe")

    @property
    def best_sharpe(self) -> int | None:
        """The number of the portfolio with the best Sharpe ratio; None if none beats the risk-free rate."""
        sharpe = self.sharpe.to_numpy()
        return int(np.argmax(sharpe)) if sharpe.max() > 0 else None

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the frontier with Matplotlib."""
        from mgsbpso.reports.picture import plot_front  # Matplotlib is slow to import

        return plot_front(self, ax)

    def _repr_html_(self) -> str:
        from mgsbpso.reports.notebook import front_html

        return front_html(self)

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        return f"<Front of {len(self)} portfolios on {self.market.name}>\n{self.table.to_string(max_rows=10)}"
