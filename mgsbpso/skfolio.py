"""Offer the search as an estimator for skfolio and scikit-learn. This needs the skfolio extra."""

import logging
from dataclasses import fields
from typing import Any, Self

import numpy as np
import pandas as pd

from mgsbpso.backtests.decision import picked_row, search
from mgsbpso.backtests.design import make_strategy
from mgsbpso.core.errors import InfeasibleError, InputError, NotFoundError
from mgsbpso.mandates.binding import CURRENT_SUM, TRADING_LIMITS, groups_of, restricted
from mgsbpso.mandates.constraints import Constraints, given_limits
from mgsbpso.mandates.mandate_files import BY_ASSET
from mgsbpso.mandates.reinvesting import first_purchase, reinvesting
from mgsbpso.mandates.values import note_unknown_names
from mgsbpso.market import Market, details_of, with_expected_returns
from mgsbpso.wording import code_of

try:
    from skfolio.exceptions import OptimizationError
    from skfolio.optimization import BaseOptimization
    from skfolio.prior import EmpiricalPrior
    from sklearn.base import clone
    from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
    from sklearn.utils.validation import validate_data
except ImportError as error:
    raise ImportError("mgsbpso.skfolio needs skfolio. Install mgsbpso[skfolio].") from error

__all__ = ["SparsePortfolio"]

log = logging.getLogger("mgsbpso")

_TOLERANCE = 1e-8  # a previous weight this close to -1, 0 or 1 is taken to be exactly that
_SEARCH = (  # the parameters that go to the search unchanged
    "confidence",
    "target_returns",
    "target_volatilities",
    "target_risks",
    "evaluations",
    "time_limit",
    "seed",
)


class _NoPortfolioError(OptimizationError, InfeasibleError):  # type: ignore[misc]
    """No portfolio was found. skfolio's fallbacks and this package's users can both catch it."""


class SparsePortfolio(BaseOptimization):  # type: ignore[misc]
    """One portfolio under limits on holdings. Figures are per period of the data.

    The limits are those of `mgsbpso.Constraints`. Mind that `max_turnover` binds the sum of all changes:
    skfolio's limit of that name binds each asset, and is `max_change` here.

    Example:
        >>> import mgsbpso
        >>> from mgsbpso.skfolio import SparsePortfolio
        >>> returns = mgsbpso.load("demo:10").returns
        >>> model = SparsePortfolio(max_assets=3).fit(returns[:104])
        >>> int((model.weights_ > 0).sum())
        3
        >>> out_of_sample = model.predict(returns[104:])

    Args:
        max_assets: The most holdings. It and the limits after it, up to `large_positions`, are described in
            `help(mgsbpso.Constraints)`.
        risk: "variance", "semivariance", "cvar", or "tracking-error" from the benchmark's returns in `y`.
        pick: "minimum-risk", "best-sharpe", or a target return. Or give one of the three targets.
        confidence: As for `mgsbpso.solve`, and so are `target_returns`, `target_volatilities`,
            `target_risks`, `evaluations`, `time_limit` and `seed`.
        risk_free_rate: What cash earns in a period, and the base of the Sharpe ratio.
        prior_estimator: Any of skfolio's, such as Black-Litterman. For tracking error it is fitted to the
            returns less the benchmark's, and a target return is then above the benchmark's.
        transaction_costs: As in skfolio: for a unit of weight traded, and already spread over the periods.
        previous_weights: What is held. Without any, turnover, changes and the number of trades are free.
        fixed_costs: Already spread over the periods, too. skfolio's own portfolios do not charge these or
            `borrow_costs`, and earn nothing on cash.
        portfolio_params: As in skfolio, and so are `fallback` and `raise_on_failure`.

    Attributes:
        weights_: One for each column of X.
        notes_: What to know about the search, such as that it was cut short.
    """

    def __init__(
        self,
        max_assets: int | None = None,
        *,
        min_assets: int | None = None,
        min_weight: Any = 0.0,
        max_weight: Any = 1.0,
        required: Any = None,
        excluded: Any = None,
        groups: Any = None,
        group_limits: Any = None,
        exposures: Any = None,
        exposure_limits: Any = None,
        max_turnover: float | None = None,
        max_change: Any = None,
        max_trades: int | None = None,
        min_trade: Any = None,
        fixed_costs: Any = None,
        max_short: float = 0.0,
        max_short_weight: Any = None,
        borrow_costs: Any = None,
        budget: Any = 1.0,
        large_positions: Any = None,
        risk: str = "variance",
        confidence: float = 0.95,
        pick: str | float = "minimum-risk",
        target_returns: Any = None,
        target_volatilities: Any = None,
        target_risks: Any = None,
        evaluations: int | None = None,
        time_limit: float | None = None,
        seed: int = 0,
        prior_estimator: Any = None,
        risk_free_rate: float = 0.0,
        transaction_costs: Any = 0.0,
        previous_weights: Any = None,
        portfolio_params: dict[str, Any] | None = None,
        fallback: Any = None,
        raise_on_failure: bool = True,
    ) -> None:
        # scikit-learn needs every parameter kept unchanged, under its own name.
        for name, value in [*locals().items()]:
            if name != "self":
                setattr(self, name, value)

    @property
    def needs_previous_weights(self) -> bool:
        """Tell skfolio whether to pass each fold's weights on to the next."""
        reads_them = any(getattr(self, name) is not None for name in (*TRADING_LIMITS, "fixed_costs"))
        return reads_them or bool(super().needs_previous_weights)

    def get_metadata_routing(self) -> Any:
        """Tell scikit-learn to pass the metadata of `fit` on to the prior."""
        mapping = MethodMapping().add(caller="fit", callee="fit")
        return MetadataRouter(owner=type(self).__name__).add(
            prior_estimator=self.prior_estimator, method_mapping=mapping
        )

    def fit(self, X: Any, y: Any = None, **fit_params: Any) -> Self:
        """Choose the weights from the returns X (periods, assets). A tracker needs the benchmark's as y."""
        routed = process_routing(self, "fit", **fit_params).prior_estimator.fit if fit_params else {}
        validate_data(self, X, skip_check_array=True)
        names = [str(name) for name in getattr(X, "columns", range(self.n_features_in_))]
        is_tracker = self.risk == "tracking-error"
        has_cash = Constraints(budget=self.budget).budget != 1
        prior = EmpiricalPrior() if self.prior_estimator is None else clone(self.prior_estimator)
        if is_tracker and has_cash:
            market = self._market_with_benchmark(X, _benchmark(X, y)[:, 0], names)
        elif is_tracker:
            market = self._active_market(prior, X - _benchmark(X, y), names, routed)
        else:
            market = self._market(prior.fit(X, y, **routed).return_distribution_, names)
        self.prior_estimator_ = prior
        settings = {name: getattr(self, name) for name in (*_SEARCH, "pick")}
        settings |= {"risk": "variance" if is_tracker else self.risk, "risk_free": self.risk_free_rate}
        if is_tracker and has_cash:
            settings |= {
                "risk": self.risk,
                "risk_free": self.risk_free_rate - details_of(market).benchmark_mean,
            }
        elif is_tracker and self.target_risks is not None:
            settings |= {"target_risks": None, "target_volatilities": self.target_risks}
        strategy = make_strategy(Constraints(), settings)
        notes: list[str] = []
        try:
            choices = self._constraints(names, market.assets, notes)
            front, remarks = search(market, choices, strategy.pick, strategy.settings)
        except (InfeasibleError, NotFoundError) as error:
            raise _NoPortfolioError(str(error)) from None
        self.notes_ = notes + [note for note in remarks if code_of(note) != CURRENT_SUM]
        weights = front.portfolio(picked_row(front, strategy.pick))
        self.weights_ = weights.reindex(names, fill_value=0.0).to_numpy(copy=True)
        return self

    def score(self, X: Any, y: Any = None) -> float:
        """Return the Sharpe ratio on X; or for a tracker, minus the tracking error from y."""
        if self.risk != "tracking-error":
            return float(super().score(X))
        return -float(np.std(np.asarray(self.predict(X).returns) - _benchmark(X, y)[:, 0], ddof=1))

    def _market_with_benchmark(self, X: Any, benchmark: Any, names: list[str]) -> Market:
        """Return the market for a tracker with a budget, which carries the benchmark itself.

        Returns less the benchmark's would give tracking error only for weights that sum to one.
        """
        if (
            self.prior_estimator is not None
            or self.pick == "best-sharpe"
            or self.target_volatilities is not None
        ):
            raise InputError(
                "With a budget, risk='tracking-error' takes no prior_estimator, target_volatilities or "
                "pick='best-sharpe'. Leave those out, or the budget."
            )
        returns = pd.DataFrame(np.asarray(X, dtype=float), columns=names)
        market = Market.from_returns(returns, covariance="sample", benchmark=benchmark)
        return with_expected_returns(market, market.mean - details_of(market).benchmark_mean, annual=False)

    def _active_market(self, prior: Any, active: Any, names: list[str], routed: dict[str, Any]) -> Market:
        """Return the market that the prior estimates from the returns less the benchmark's.

        A prior refuses a column without variance, such as the benchmark's own. That is added after.
        """
        values = np.asarray(active, dtype=float)
        is_exact = np.ptp(values, axis=0) == 0
        others = [name for name, exact in zip(names, is_exact, strict=True) if not exact]
        moving = active.loc[:, ~is_exact] if isinstance(active, pd.DataFrame) else values[:, ~is_exact]
        market = self._market(prior.fit(moving, None, **routed).return_distribution_, others)
        if not is_exact.any():
            return market
        mean = pd.concat([market.mean, pd.Series(values[0], names)[is_exact]]).reindex(names).dropna()
        return Market.from_moments(
            mean, market.covariance.reindex(mean.index, columns=mean.index, fill_value=0.0)
        )

    def _market(self, distribution: Any, names: list[str]) -> Market:
        """Return a fitted prior's distribution as a market of its investable assets."""
        distribution = self._prepare_investable_distribution(distribution, slim=True)
        kept = names if self.investable_mask_ is None else np.array(names)[self.investable_mask_].tolist()
        market = Market.from_moments(pd.Series(distribution.mu, kept), distribution.covariance)
        if self.risk in ("semivariance", "cvar"):
            if distribution.sample_weight is not None:
                raise InputError(
                    f"{self.risk} weighs all periods equally. Use a prior without sample weights."
                )
            market.returns = pd.DataFrame(distribution.returns, columns=kept)
        return market

    def _constraints(self, names: list[str], kept: list[str], notes: list[str]) -> list[Constraints]:
        """Return the constraints to try, in order, on the kept assets.

        A selector may have dropped assets from X, and a prior may keep only some of the rest.
        """
        limits: dict[str, Any] = {each.name: getattr(self, each.name, None) for each in fields(Constraints)}
        previous = self._clean_previous_weights(len(names), apply_investable_mask=False)
        limits["costs"] = self._clean_input(
            self.transaction_costs, len(names), 0.0, "transaction_costs", apply_investable_mask=False
        )
        if previous.any():  # another solver's weights may be outside their bounds by its tolerance
            nearest = np.clip(previous.round(), -1.0, 1.0)
            limits["current_weights"] = np.where(abs(previous - nearest) < _TOLERANCE, nearest, previous)
        constraints = Constraints(**limits) if previous.any() else first_purchase(limits)
        limits = given_limits(constraints)
        named = {*constraints.excluded, *(name for group in groups_of(constraints) for name in group.assets)}
        for name in BY_ASSET:
            named.update(limits[name] if isinstance(limits.get(name), dict) else ())
        if not named.issubset(names) and not hasattr(self, "feature_names_in_"):
            return [constraints]  # without names, no selector can be to blame, so the search refuses them
        note_unknown_names("the limits", named, names, notes)
        for note in notes:
            log.warning("%s", note)
        limits = restricted(constraints, names, kept) if notes or kept != names else limits
        freed = previous[~np.isin(names, kept)].sum()
        if hasattr(self.previous_weights, "items"):
            freed += sum(x for name, x in self.previous_weights.items() if str(name) not in names)
        return reinvesting(limits, kept, abs(float(freed)))


def _benchmark(X: Any, y: Any) -> Any:
    """Return the benchmark's returns y as a column, after checking that they match the rows of X."""
    if y is None or np.size(y) != len(X):
        raise InputError("risk='tracking-error' needs the benchmark's returns as y, one for each row of X.")
    if (
        isinstance(y, pd.Series | pd.DataFrame)
        and isinstance(X, pd.DataFrame)
        and not y.index.equals(X.index)
    ):
        raise InputError("X and y have different dates. Give them the same index.")
    return np.asarray(y, dtype=float).reshape(-1, 1)
