"""What run.js needs to show any one portfolio."""

from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats
from mgsbpso.core.model.rules import Short
from mgsbpso.mandates.binding import rules_of
from mgsbpso.mandates.constraints import is_geared
from mgsbpso.reports.view import View

_MOST_ROWS = 50_000  # in all; a portfolio's smallest holdings then share a row
_FEWEST_ROWS = 20


def picker_data(view: View) -> dict[str, Any]:
    """The holdings, figures and limited sums of every portfolio, for the page's script."""
    return {
        "holdings": _holdings(view),
        "groups": _limited_sums(view),
        "order": view.order,
        "first": [*view.marks.values()][-1],
        "figures": view.figures.to_dict("list"),
        "hasShares": view.measure.applies_to(view.market),
        "hasChanges": view.current_weights is not None,
        "hasActive": view.front.active_weights is not None,
    }


def _limited_sums(view: View) -> list[dict[str, Any]]:
    """Each group's weight, each exposure and the large positions, by portfolio, beside their limits."""
    rules, weights, sums = (
        rules_of(view.constraints, view.market.assets, []),
        view.front.weights.to_numpy(),
        [],
    )
    for row in rules.rows:
        if (
            row.term.reads_current
            or isinstance(row.term, Short)
            or (row.term.is_count and row.coefficients.all())
        ):
            continue  # the portfolio's figures have these
        is_share = not row.term.is_count and np.isin(row.coefficients, (0, 1)).all()
        totals = row.term.at(weights, rules.current[view.held]) @ row.coefficients[view.held]
        lower, upper = row.lower, row.upper
        if is_share and not is_geared(view.constraints):
            lower, upper = max(lower, 0.0), min(upper, 1.0)
        ends = [f"{100 * side:g}%" if is_share else f"{side:g}" for side in (lower, upper)]
        sides = [f"from {ends[0]}"] * (lower > -np.inf) + [f"up to {ends[1]}"] * (upper < np.inf)
        sides = [" to ".join(ends)] if is_share and len(sides) == 2 else sides
        values = [f"{total:.2%}" if is_share else f"{total:.4g}" for total in totals]
        sums.append({"name": row.subject.removeprefix("group "), "limits": " ".join(sides), "values": values})
    return sums


def _holdings(view: View) -> list[list[list[Any]]]:
    """By portfolio: rows of asset, weight, share of risk, change and active weight. Cash comes last."""
    current = pd.Series(dtype=float) if view.current_weights is None else view.current_weights
    names = view.front.weights.columns.union(current.index, sort=False).tolist()
    before = current.reindex(names, fill_value=0.0).to_numpy()
    active = view.front.active_weights
    all_shares = _risk_shares(view)
    held_shares = pd.DataFrame(all_shares[:, : len(view.held)], columns=view.front.weights.columns)
    weights, shares, actives = (
        part.reindex(columns=names, fill_value=0.0).to_numpy()
        for part in (view.front.weights, held_shares, view.front.weights if active is None else active)
    )
    most, holdings = max(_MOST_ROWS // len(weights), _FEWEST_ROWS), []
    for weight, share, tilt in zip(weights, shares, actives, strict=True):
        assets = np.flatnonzero(abs(weight) + abs(before))
        assets = assets[np.lexsort((-abs(before[assets]), -abs(weight[assets])))]
        shown = assets[:most]
        assets[:most] = shown[np.lexsort((-before[shown], -weight[shown]))]
        values = np.column_stack(
            [weight[assets], share[assets], weight[assets] - before[assets], tilt[assets]]
        )
        rows = [
            [names[asset], *row] for asset, row in zip(assets, values[:most].round(7).tolist(), strict=False)
        ]
        if len(rest := values[most:]):
            rows.append([f"{len(rest):,} more", *rest.sum(axis=0)])
        holdings.append(rows)
    if view.cash_rate is not None:
        for rows, cash, share in zip(holdings, view.front.table["cash"], all_shares[:, -1], strict=True):
            rows += [["Cash", cash, share, cash - (1 - before.sum()), cash]] if cash else []
    return holdings


def _risk_shares(view: View) -> Floats:
    """Each holding's share of the risk (portfolios, held assets), with a last column for any cash."""
    weights = view.front.weights.to_numpy()
    if not view.measure.applies_to(view.market):
        return np.full(weights.shape, np.nan)
    parts = view.measure.contributions(view.market, view.held, weights, view.cash_rate)
    totals = parts.sum(axis=1, keepdims=True)
    return np.asarray(
        parts / np.where(totals > 1e-20, totals, np.nan)
    )  # without risk, there is none to share out
