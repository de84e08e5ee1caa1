"""What run.js needs to show any one portfolio."""

from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.mandates.binding import groups_of
from mgsbpso.reports.view import View

_MOST_ROWS = 50_000  # in all; a portfolio's smallest holdings then share a row
_FEWEST_ROWS = 20


def picker_data(view: View) -> dict[str, Any]:
    weights = view.front.weights
    groups = [
        {
            "name": group.name,
            "limits": f"{100 * group.lower:g}% to {100 * group.upper:g}%",
            "weights": weights.loc[:, weights.columns.isin(group.assets)].sum(axis=1).round(7),
        }
        for group in groups_of(view.constraints)
    ]
    return {
        "holdings": _holdings(view),
        "groups": groups,
        "order": view.order,
        "first": [*view.marks.values()][-1],
        "figures": view.figures.to_dict("list"),
        "hasShares": view.measure.applies_to(view.market),
        "hasChanges": view.current_weights is not None,
    }


def _holdings(view: View) -> list[list[list[Any]]]:
    """For each portfolio, rows of asset, weight, share of risk and change. Outright sales come last."""
    current = pd.Series(dtype=float) if view.current_weights is None else view.current_weights
    names = view.front.weights.columns.union(current.index, sort=False).tolist()
    before = current.reindex(names, fill_value=0.0).to_numpy()
    weights, shares = (
        part.reindex(columns=names, fill_value=0.0).to_numpy()
        for part in (view.front.weights, _risk_shares(view))
    )
    most, holdings = max(_MOST_ROWS // len(weights), _FEWEST_ROWS), []
    for weight, share in zip(weights, shares, strict=True):
        assets = np.flatnonzero(weight + before)
        assets = assets[np.lexsort((-before[assets], -weight[assets]))]
        values = np.column_stack([weight[assets], share[assets], weight[assets] - before[assets]])
        rows = [
            [names[asset], *row] for asset, row in zip(assets, values[:most].round(7).tolist(), strict=False)
        ]
        if len(rest := values[most:]):
            rows.append([f"{len(rest):,} more", *rest.sum(axis=0)])
        holdings.append(rows)
    return holdings


def _risk_shares(view: View) -> pd.DataFrame:
    weights = view.front.weights
    if not view.measure.applies_to(view.market):
        return weights * np.nan
    parts = view.measure.contributions(view.market, view.held, weights.to_numpy())
    totals = parts.sum(axis=1, keepdims=True)
    # A portfolio without risk has none to share out.
    return pd.DataFrame(parts / np.where(totals > 1e-20, totals, np.nan), weights.index, weights.columns)
