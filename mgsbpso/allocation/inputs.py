"""Check the arguments of `allocate`, and gather them into an account."""

from collections.abc import Collection
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from mgsbpso.allocation.account import Account
from mgsbpso.allocation.numbers_by_asset import ByAsset, by_asset
from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.core.settings import number
from mgsbpso.data.columns import ByRole, all_found
from mgsbpso.data.side_tables import Context
from mgsbpso.dates import period_name
from mgsbpso.front import Front, row_number
from mgsbpso.market import Market
from mgsbpso.wording import listed, quoted

_MOST_FEE = 0.1  # above it, a percentage or an amount was surely meant
_REASONS = {
    "best-sharpe": "best Sharpe ratio",
    "minimum-variance": "minimum variance",
    "minimum-risk": "minimum risk",
}
_HUNDRED = 50, 200  # a ratio of prices in this range is one of units, and no move
_MOST_LOTS = 1e14  # floats still count these exactly


def chosen_portfolio(front: Front, wanted: int | str | None) -> tuple[int, str]:
    """Return the row of the front to allocate, and the reason for taking it."""
    if wanted is not None:
        return row_number(front, wanted), _REASONS[wanted] if isinstance(wanted, str) else "as chosen"
    if front.info["settings"]["risk"] == "tracking-error":
        return row_number(front, "minimum-risk"), "least tracking error"
    if front.best_sharpe is not None:
        return front.best_sharpe, _REASONS["best-sharpe"]
    return front.minimum_variance, "minimum variance, since none beats the risk-free rate"


def open_account(
    market: Market,
    target: "pd.Series[float]",
    costs: Floats,
    fixed_costs: Floats,
    notes: list[str],
    *,
    cash: float,
    prices: "ByAsset | None",
    lot_size: "float | ByAsset",
    current_shares: "ByAsset | None",
    fee: float | None,
    fixed_fee: float | None,
    encoding: str | None,
    columns: ByRole,
) -> Account:
    """Return the account that `allocate`'s keywords describe.

    `costs` and `fixed_costs` are the run's, by asset of the market. They apply where no fee is given.
    """
    known = set(market.assets)
    with all_found(columns) as named:
        context = Context(known, encoding, notes, named)
        quotes = {} if prices is None else by_asset("prices", prices, context)
        stored = _stored_prices(market)
        context = replace(context, assets=known | set(quotes), prices=stored | quotes)
        current = {} if current_shares is None else by_asset("current_shares", current_shares, context)
        lots = _lot_sizes(lot_size, context)
    current = {asset: shares for asset, shares in current.items() if shares}
    _refuse_unknown("current_shares", current, known | set(quotes), " To sell it, give its price in prices.")
    if outside := [asset for asset in current if asset not in known]:
        notes.append(f"Sold in full, since the run's market does not have them: {listed(outside)}.")
    target = target[target != 0].sort_values(ascending=False, kind="stable")
    assets = list(dict.fromkeys([*target.index, *current]))
    account = Account(
        assets=assets,
        target=np.array(target.reindex(assets, fill_value=0.0)),
        price=_prices(market, assets, quotes, notes),
        lot_size=np.array([lots.get(asset, 1.0) for asset in assets]),
        current=np.array([current.get(asset, 0.0) for asset in assets]),
        fee=_fees(fee, pd.Series(costs, market.assets), assets, notes),
        fixed_fee=np.full(len(assets), number("fixed_fee", 0 if fixed_fee is None else fixed_fee, 0)),
        cash=number("cash", cash),
        kept=np.zeros(len(assets), dtype=bool),
    )
    with np.errstate(over="ignore", divide="ignore"):
        lot_values = account.price * account.lot_size
        sizes = abs(np.r_[account.cash, account.fixed_fee, account.current * account.price, lot_values])
        if not sizes.sum() / lot_values.min(initial=np.inf) < _MOST_LOTS:
            raise InputError(
                "The amounts are too large beside the cheapest lot. Check cash, prices and lot_size."
            )
    if account.wealth <= 0:
        raise InputError(f"Cash and current shares come to {account.wealth:,.2f}. Give more cash.")
    if fixed_fee is None and fixed_costs.any():
        notes.append("The run's fixed costs are charged on each trade. Give fixed_fee to replace them.")
        shares = pd.Series(fixed_costs, market.assets).reindex(assets, fill_value=fixed_costs.max())
        return replace(account, fixed_fee=np.asarray((shares * account.wealth).round(10), dtype=float))
    return account


def _refuse_unknown(what: str, names: Collection[str], known: set[str], remedy: str = "") -> None:
    for name in names:
        if name not in known:
            hint = suggestion(name, sorted(known))
            raise InputError(f"{what} names {quoted(name)}, which is not in the market. {hint}{remedy}")


def _stored_prices(market: Market) -> dict[str, float]:
    """Return the last price of each asset that has one in the market's data."""
    return {} if market.prices is None else {str(asset): x for asset, x in market.prices.dropna().items()}


def _prices(market: Market, assets: list[str], quotes: dict[str, float], notes: list[str]) -> Floats:
    """Return each asset's price: the user's quote, or else the last in the market's data."""
    stored = _stored_prices(market)
    prices = stored | quotes
    if missing := [asset for asset in assets if not prices.get(asset, 0) > 0]:
        raise InputError(
            f"There is no positive price for {listed(missing)}. Give prices: a table of asset, price."
        )
    ratios = {asset: prices[asset] / stored[asset] for asset in assets if stored.get(asset)}
    if moved := [asset for asset, ratio in ratios.items() if not 0.2 < ratio < 5]:
        notes.append(
            "The price is over five times, or under a fifth of, the last in the run's data for "
            f"{listed(moved)}. Check its currency and unit."
        )
    last = None if market.returns is None else market.returns.index[-1]
    source = "the last in the run's data"
    if isinstance(last, pd.Timestamp):
        source += f" ({period_name(last)})"
    if not quotes:
        notes.append(f"Prices are {source}. Give today's as prices before you trade.")
    elif old := [asset for asset in assets if asset not in quotes]:
        if moved and all(_HUNDRED[0] < max(ratios[each], 1 / ratios[each]) < _HUNDRED[1] for each in moved):
            raise InputError(
                f"The prices given for {listed(moved)} differ a hundredfold from those in the run's data, as "
                f"pounds do from pence. Give prices for {listed(old)} too, in the unit of cash."
            )
        notes.append(f"No price was given for {listed(old)}. Theirs are {source}.")
    return np.array([prices[asset] for asset in assets])


def _lot_sizes(given: "float | ByAsset", context: Context) -> dict[str, float]:
    if isinstance(given, Real | float):
        sizes = dict.fromkeys(sorted(context.assets), number("lot_size", given))
    else:
        sizes = by_asset("lot_size", given, context)
        _refuse_unknown("lot_size", sizes, set(context.assets))
    for asset, size in sizes.items():
        if size <= 0:
            raise InputError(f"lot_size is {size:g} for {quoted(asset)}. Give a positive number of shares.")
    return sizes


def _fees(fee: float | None, costs: "pd.Series[float]", assets: list[str], notes: list[str]) -> Floats:
    """Return each asset's fee rate: the given fee, or else the run's costs."""
    if fee is None:
        if costs.any():
            notes.append("The run's trading costs are charged as fees. Give fee to replace them.")
        return np.array(costs.reindex(assets, fill_value=costs.max()))
    if number("fee", fee, 0) > _MOST_FEE:
        raise InputError(
            f"fee is {fee:g}, but it is a fraction of the value traded, up to {_MOST_FEE:g}. "
            f"For {fee:g}%, give {fee / 100:g}. For an amount on each trade, use fixed_fee."
        )
    return np.full(len(assets), float(fee))
