"""Define `allocate`, which turns one portfolio of a front into trades, and its result `Allocation`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mgsbpso.allocation.account import Account
from mgsbpso.allocation.account_limits import AccountLimits
from mgsbpso.allocation.inputs import chosen_portfolio, open_account
from mgsbpso.allocation.numbers_by_asset import ByAsset
from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.errors import InputError
from mgsbpso.data.columns import ByRole
from mgsbpso.estimation.suspects import KEPT_STOPPED
from mgsbpso.front import Front, riskless_notes
from mgsbpso.mandates.binding import rates_of, rules_of
from mgsbpso.mandates.constraints import Constraints
from mgsbpso.wording import code_of, listed

_LEAST_REAL_FEE = 1e-4  # costs under a basis point were probably divided by a number of periods
_MOVED = 0.05  # sum of the absolute differences at which holdings are no longer those of the run


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Allocation:
    """Whole shares for one portfolio. Weights are shares of the wealth before fees.

    `allocate` returns it.

    Example:
        >>> import mgsbpso
        >>> front = mgsbpso.solve(mgsbpso.load("demo:10"), mgsbpso.Constraints(max_assets=3), points=5)
        >>> allocation = mgsbpso.allocate(front, cash=10_000)
        >>> list(allocation.trades.columns)
        ['side', 'shares', 'price', 'value', 'fee']

    Attributes:
        portfolio: Its number in the front.
        reason: Why it was taken, such as "best Sharpe ratio".
        table: By asset, after trading: shares, price, value, weight and target. Shorts are negative.
        trades: By asset, sales first: side ("buy" or "sell"), shares, price, value and fee.
        wealth: Cash plus the value of the current shares.
        fees: Of all trades.
        cash_left: After trades and fees. It includes what short sales bring in, and is negative only where
            the portfolio borrows.
        drift: The sum of |weight - target| over the assets.
        breaches: The limits of the run that these shares break.
        notes: What else the user should know before trading.
    """

    portfolio: int
    reason: str
    table: pd.DataFrame
    trades: pd.DataFrame
    wealth: float
    fees: float
    cash_left: float
    drift: float
    breaches: list[str]
    notes: list[str]

    def __repr__(self) -> str:
        head = f"portfolio {self.portfolio}: cash left {self.cash_left:,.2f}, drift {self.drift:.2%}"
        breaches = [f"Breaks a limit: {breach}." for breach in self.breaches]
        return "\n".join(
            [f"<Allocation of {head}>", self.table.to_string(max_rows=30), *breaches, *self.notes]
        )


def allocate(
    front: Front,
    *,
    cash: float,
    portfolio: int | str | None = None,
    prices: "ByAsset | None" = None,
    current_shares: "ByAsset | None" = None,
    lot_size: "float | ByAsset" = 1,
    fee: float | None = None,
    fixed_fee: float | None = None,
    encoding: str | None = None,
    columns: ByRole = None,
) -> Allocation:
    """Return the whole lots closest to a portfolio that the cash pays for, fees included.

    Values by asset come as a dict, a Series or the path of a table.

    Example:
        >>> import mgsbpso
        >>> front = mgsbpso.solve(mgsbpso.load("demo:10"), mgsbpso.Constraints(max_assets=3), points=5)
        >>> allocation = mgsbpso.allocate(front, cash=100_000, portfolio="minimum-risk", fee=0.001)
        >>> allocation.trades["side"].tolist()
        ['buy', 'buy', 'buy']
        >>> allocation.cash_left >= 0 and allocation.drift < 0.01
        True

    Args:
        front: From `solve` or `open_run`.
        cash: Money at hand besides `current_shares`. With those, 0 rebalances and less than 0 withdraws.
        portfolio: A row of `front.table`, "best-sharpe", "minimum-variance" or "minimum-risk". By default the
            best Sharpe ratio; or the least risk for a tracker, or if none beats the risk-free rate.
        prices: By asset. By default the last in the market's data.
        current_shares: Shares held now, by asset, and negative if short. They are never guessed from the
            run's current weights.
        lot_size: Trades are multiples of it: one size, or sizes by asset (others have 1).
        fee: A fraction of the value of each trade. By default the run's costs.
        fixed_fee: An amount on each trade. By default the run's fixed_costs.
        encoding: Of the files.
        columns: Which column of the files plays which role, such as {"shares": "Held", "price": "Last"}.

    Raises:
        InputError: An input cannot be used, a price is missing, or the money does not cover the fees.
    """
    if not isinstance(front, Front):
        raise InputError(
            "The first argument must be a Front. Get one from mgsbpso.solve or mgsbpso.open_run."
        )
    row, reason = chosen_portfolio(front, portfolio)
    constraints = Constraints(**front.info["constraints"])
    assets = front.market.assets
    rules = rules_of(constraints, assets, [])
    notes = [] if front.info["status"] == "finished" else ["The run is unfinished, so its front may improve."]
    notes += riskless_notes(front, row)
    notes += [note for note in front.market.notes if code_of(note) == KEPT_STOPPED]
    costs = rates_of("costs", constraints, assets)
    if fee is None and constraints.holding_periods is None and 0 < costs.max() < _LEAST_REAL_FEE:
        notes.append(
            f"The run's costs, at most {costs.max():.2g}, are too small to be a broker's fees. If they were "
            "divided by a number of periods, these trades overdraw the account: give the true fee, and in "
            "new runs give true costs with holding_periods."
        )
    account = open_account(
        front.market,
        front.weights.iloc[row],
        costs,
        rates_of("fixed_costs", constraints, assets),
        notes,
        cash=cash,
        prices=prices,
        lot_size=lot_size,
        current_shares=current_shares,
        fee=fee,
        fixed_fee=fixed_fee,
        encoding=encoding,
        columns=columns,
    )
    notes += _rebalancing_notes(account, rules.current, assets)
    account_limits = AccountLimits(account, rules, assets)
    lots = account_limits.lots()
    table = _holdings(account, lots)
    if dropped := table.index[table["shares"] == 0].tolist():
        notes.append(
            f"Dropped, since a lot or its fee is too dear for the target: {listed(dropped)}. "
            "More cash or smaller lots would hold them."
        )
    if short := table.index[table["shares"] < 0].tolist():
        notes.append(
            f"Held short: {listed(short)}. Check that they can be borrowed, and the broker's margin."
        )
    return Allocation(
        portfolio=row,
        reason=reason,
        table=table,
        trades=_trades(account, lots),
        wealth=account.wealth,
        fees=float(account.fees(lots).sum()),
        cash_left=float(account.cash_left(lots)),
        drift=account.drift(lots),
        breaches=account_limits.breaches(lots),
        notes=list(dict.fromkeys(notes)),
    )


def _rebalancing_notes(account: Account, assumed: Floats, assets: list[str]) -> list[str]:
    """Return a note if the account does not hold the current weights that the run assumed."""
    if not assumed.any():
        return []
    if not account.current.any():
        return [
            "The run rebalances current weights, but no current_shares were given, so everything is bought "
            "with the cash. Give them to get the trades from what you hold."
        ]
    actual = pd.Series(account.current_weights, account.assets)
    distance = (actual.reindex(assets, fill_value=0.0) - assumed).abs().sum()
    if distance <= _MOVED:
        return []
    return [
        f"The current shares and cash are {distance:.1%} away from the current weights that the run assumed, "
        "so its turnover and costs do not describe these trades. Solve again with today's weights."
    ]


def _holdings(account: Account, lots: Ints) -> pd.DataFrame:
    columns = {
        "shares": _integers_if_whole(account.shares(lots)),
        "price": account.price,
        "value": account.values(lots),
        "weight": account.weights(lots),
        "target": account.target,
    }
    return pd.DataFrame(columns, pd.Index(account.assets, name="asset")).iloc[np.flatnonzero(account.target)]


def _trades(account: Account, lots: Ints) -> pd.DataFrame:
    shares = account.trades(lots).astype(float)
    columns = {
        "side": np.where(shares > 0, "buy", "sell"),
        "shares": _integers_if_whole(abs(shares)),
        "price": account.price,
        "value": abs(account.amounts(lots)).astype(float),
        "fee": account.fees(lots).astype(float),
    }
    trades = pd.DataFrame(columns, pd.Index(account.assets, name="asset")).iloc[np.flatnonzero(shares)]
    return trades.sort_values(["side", "value"], ascending=False)  # sales first, since they pay for the rest


def _integers_if_whole(shares: Floats) -> Floats | Ints:
    return (
        shares.astype(np.int64) if (shares % 1 == 0).all() and abs(shares).max(initial=0) < 2**63 else shares
    )
