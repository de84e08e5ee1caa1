"""A front in the units that are shown, shared by the page, the picture and the notebook."""

from functools import cached_property

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.mandates.binding import current_weights
from mgsbpso.mandates.constraints import Constraints
from mgsbpso.market import details_of
from mgsbpso.reports.measures import Measure, percent, ratio, relaxed_bound
from mgsbpso.reports.result import Result
from mgsbpso.run_info import LEAST_RISK_AS_TARGETS
from mgsbpso.wording import listed

_MOST_ASSETS_DRAWN = 2500
_MOST_HELD_MARKED = 300
_MAIN_ASSETS = 6
FRONTIER, BOUND, ASSET, HELD, PICKED = "#1f5fa8", "#2a9d8f", "#c3c9d1", "#5b6675", "#d9541e"
GRID, SHORTED = "#e9ecf0", "#9c3510"

Span = tuple[float, float]


class View:
    """What is drawn and listed of one front. In every table of points, x is risk and y is return."""

    def __init__(self, front: Result, annualised: bool = True) -> None:
        self.front, self.market = front, front.market
        per_year = self.market.periods_per_year if annualised else None
        self.measure = Measure.of(front.info["settings"], per_year)
        self.periods = per_year or 1.0
        self.title = f"Efficient frontier of {self.market.name}"
        self.return_title = f"Expected return, {self.measure.basis}"
        self.points = self.points_of(front)
        self.order: Ints = self.points.index.to_numpy()  # rows for target returns come in the user's order
        self.held: Ints = pd.Index(self.market.assets).get_indexer(front.weights.columns).astype(np.int64)

    def points_of(self, front: Result) -> pd.DataFrame:
        """x and y of each portfolio, by rising return."""
        table = front.table
        points = {"x": self.measure.shown(table["risk"]), "y": table["return"] * self.periods}
        return pd.DataFrame(points).sort_values("y", kind="stable")

    @cached_property
    def bound(self) -> Floats | None:
        """The lower bound's x at each of `points`, or None if the front has no gaps."""
        if "gap" not in self.front.table:
            return None
        risk, gap = self.front.table[["risk", "gap"]].to_numpy()[self.order].T
        return self.measure.shown(relaxed_bound(risk, gap, may_be_negative=not self.measure.is_deviation))

    @cached_property
    def marks(self) -> dict[str, int]:
        """The portfolios worth a name. The last is the one to show first."""
        marks = {}
        if self.measure.is_tracking:
            if (ratios := self.front.table["information_ratio"]).max() > 0:
                marks["Best information ratio"] = int(ratios.argmax())
            return marks | {"Least tracking error": int(self.front.table["risk"].argmin())}
        if self.measure.name != "variance":
            marks[f"Minimum {self.measure.noun}"] = int(self.front.table["risk"].argmin())
        marks["Minimum variance"] = self.front.minimum_variance
        if (best := self.front.best_sharpe) is not None:
            marks["Best Sharpe"] = best
        return marks

    @cached_property
    def constraints(self) -> Constraints:
        return Constraints(**self.front.info["constraints"])

    @cached_property
    def current_weights(self) -> "pd.Series[float] | None":
        """What a rebalancing run starts from, without the assets that it does not hold."""
        if self.constraints.current_weights is None:
            return None
        weights = pd.Series(current_weights(self.constraints, self.market.assets, []), self.market.assets)
        return weights[weights != 0] if weights.any() else None

    @property
    def starts_with_cash(self) -> bool:
        """Whether the current weights leave cash, or borrow some."""
        return self.current_weights is not None and bool(abs(1 - self.current_weights.sum()) > 1e-9)

    @cached_property
    def current_point(self) -> tuple[float, float] | None:
        """The place of the portfolio that is held now, if there is one."""
        weights = self.current_weights
        if weights is None or not self.measure.applies_to(self.market):
            return None
        assets = pd.Index(self.market.assets).get_indexer(weights.index).astype(np.int64)
        risk = self.measure.contributions(self.market, assets, np.array([weights]), self.cash_rate).sum()
        gain = self.market.mean[weights.index] @ weights + (1 - weights.sum()) * (self.cash_rate or 0.0)
        return float(self.measure.shown(risk)), float(gain) * self.periods

    @cached_property
    def cash_rate(self) -> float | None:
        """The rate that cash earns in a period, or None if the budget leaves no cash."""
        settings = self.front.info["settings"]
        periods = self.market.periods_per_year or 1 if settings.get("annual") else 1
        return None if self.constraints.budget == 1 else float(settings["risk_free"]) / periods

    @cached_property
    def largest_sizes(self) -> "pd.Series[float]":
        """By asset, the largest position in any portfolio, long or short."""
        return self.front.weights.abs().max().astype(float)

    @cached_property
    def assets(self) -> pd.DataFrame:
        """x and y of every single asset; none under a user's own measure."""
        if not self.measure.applies_to(self.market):
            return pd.DataFrame(columns=["x", "y"], dtype=float)
        risk = self.measure.of_single_assets(self.market)
        return pd.DataFrame({"x": self.measure.shown(risk), "y": self.market.mean * self.periods})

    @cached_property
    def main_assets(self) -> pd.DataFrame:
        """The few of `assets` with the largest weights in any portfolio, largest first."""
        return self.assets.reindex(self.largest_sizes.nlargest(_MAIN_ASSETS).index).dropna()

    @cached_property
    def drawn_assets(self) -> pd.DataFrame:
        """`assets` and whether each is held, less those that others would cover in a large market."""
        largest = self.largest_sizes.nlargest(_MOST_HELD_MARKED).index
        assets = self.assets.assign(held=self.assets.index.isin(self.front.weights.columns))
        size = np.ptp(self.window, axis=1) / 150
        kept = assets
        while len(kept) > _MOST_ASSETS_DRAWN:
            kept = assets[assets.index.isin(largest) | ~(self.assets // size).duplicated()]
            size = size * 1.4
        return kept

    @cached_property
    def kinds_of_assets(self) -> list[tuple[str, str, pd.DataFrame]]:
        """The name, the colour and the members of each kind that `drawn_assets` has."""
        assets, weights = self.drawn_assets, self.front.weights
        is_short = assets.index.isin(weights.columns[weights.min() < 0])
        kinds = [
            ("Assets never held", ASSET, assets[~assets["held"]]),
            ("Assets held", HELD, assets[assets["held"] & ~is_short]),
            ("Assets sold short", SHORTED, assets[is_short]),
        ]
        return [kind for kind in kinds if len(kind[2])]

    @cached_property
    def window(self) -> tuple[Span, Span]:
        """The spans of x and y.

        They cover the frontier, its main assets and the bulk of the rest, whose wildest would squash it.
        """
        x, y = [*self.points["x"]], [*self.points["y"]]
        if self.bound is not None:
            x += [*self.bound[np.isfinite(self.bound)]]
        x += [point[0] for point in self.landmarks.values()]
        y += [point[1] for point in self.landmarks.values()]
        if len(self.assets):
            outlying = 0.0 if len(self.assets) <= 30 else 0.1
            shown = pd.concat([self.assets.quantile([outlying, 1 - outlying]), self.main_assets])
            x += [*shown["x"]]
            y += [*shown["y"]]
        return _padded(x), _padded(y)

    @cached_property
    def figures(self) -> pd.DataFrame:
        """Each portfolio's figures as text."""
        table, measure, root = self.front.table, self.measure, np.sqrt(self.periods)
        columns = {"Target": targets} if (targets := self._targets()) else {}
        columns["Return"] = [*map(percent, table["return"] * self.periods)]
        columns[measure.heading] = [*map(measure.text, measure.shown(table["risk"]))]
        columns["Volatility"] = [*map(percent, table["volatility"] * root)]
        columns["Sharpe"] = [*map(ratio, self.front.sharpe * root)]
        if "beta" in table:
            columns["Active return"] = [*map(percent, table["active_return"] * self.periods)]
            columns["Tracking error"] = [*map(percent, table["tracking_error"] * root)]
            columns["Information ratio"] = [*map(ratio, table["information_ratio"] * root)]
            columns["Beta"] = [*map(ratio, table["beta"])]
        columns["Holdings"] = [f"{count:,}" for count in table["holdings"]]
        if "trades" in table:
            columns["Trades"] = [f"{count:,}" for count in table["trades"]]
        for name in ("short", "cash", "gross", "gap", "turnover"):
            if name in table:
                columns[name.title()] = [
                    f"{share:.2%}" if np.isfinite(share) else "n/a" for share in table[name]
                ]
        return pd.DataFrame(columns, index=table.index)

    def _targets(self) -> list[str]:
        settings, measure = self.front.info["settings"], self.measure
        given_for = self.market.periods_per_year or 1 if settings.get("annual") else 1
        if (returns := tuple(settings.get("target_returns") or ())) not in ((), LEAST_RISK_AS_TARGETS):
            return [percent(target / given_for * self.periods) for target in returns]
        risks = np.array(settings.get("target_risks") or np.square(settings.get("target_volatilities") or []))
        return [
            *map(measure.text, measure.shown(risks) / (np.sqrt(given_for) if measure.is_deviation else 1))
        ]

    @cached_property
    def benchmark_point(self) -> tuple[float, float] | None:
        market, benchmark = self.market, details_of(self.market).benchmark
        if benchmark is None or not (self.measure.is_tracking or self.measure.name == "variance"):
            return None
        risk = 0.0 if self.measure.is_tracking else benchmark.variance(details_of(market).moments)
        return float(self.measure.shown(risk)), details_of(market).benchmark_mean * self.periods

    @cached_property
    def landmarks(self) -> dict[str, tuple[float, float]]:
        """The places of the current portfolio and of the benchmark, where those are known."""
        points = {"Current portfolio": self.current_point, "Benchmark": self.benchmark_point}
        return {name: point for name, point in points.items() if point}

    def overview(self, rows: Ints) -> pd.DataFrame:
        """`figures` of some portfolios, between their numbers and their largest holdings."""
        weights, names = self.front.weights.to_numpy(), self.front.weights.columns.tolist()
        largest = [
            ", ".join(
                f"{listed([names[asset]])} {weights[row, asset]:.0%}"
                for asset in np.argsort(-abs(weights[row]), kind="stable")[:3]
                if weights[row, asset]
            )
            for row in rows
        ]
        return self.figures.iloc[rows].assign(Largest=largest).rename_axis("Portfolio").reset_index()

    @property
    def units(self) -> str:
        """A sentence on the units of the figures."""
        if not self.market.periods_per_year:
            return "Figures are per period of the data, whose frequency is not known."
        cvar = " CVaR is the loss in one period." if self.measure.name == "cvar" else ""
        return f"Figures are annualised at {self.periods:g} periods a year, without compounding.{cvar}"

    @property
    def is_unfinished(self) -> bool:
        return bool(self.front.info.get("status") != "finished")


def _padded(values: list[float]) -> Span:
    low, high = float(min(values)), float(max(values))
    margin = 0.06 * (high - low) if high - low > 1e-9 * abs(high) else 0.1 * abs(high) or 0.01
    return low - margin, high + margin
