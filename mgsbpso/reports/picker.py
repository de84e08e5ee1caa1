"""What run.js needs to show any one portfolio."""

from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.mandates.binding import exposures_of, groups_of
from mgsbpso.mandates.exposures import exposure_rows
from mgsbpso.reports.view import View

_MOST_ROWS = 50_000  # in all; a portfolio's smallest holdings then share a row
_FEWEST_ROWS = 20


def picker_data(view: View) -> dict[str, Any]:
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
    """Each group's weight and each exposure, by portfolio, beside its limits."""
    weights, constraints = view.front.weights, view.constraints
    sums = [
        {
            "name": group.name,
            "limits": f"{100 * group.lower:g}% to {100 * group.upper:g}%",
            "values": weights.loc[:, weights.columns.isin(group.assets)].sum(axis=1).map("{:.2%}".format),
        }
        for group in groups_of(constraints)
    ]
    exposures = exposures_of(constraints)
    rows = exposure_rows(exposures, view.market.assets, list(constraints.excluded), [])
    for (name, _, lower, upper), row in zip(exposures, rows, strict=True):
        sides = [
            f"{word} {side:g}" for word, side in (("from", lower), ("up to", upper)) if np.isfinite(side)
        ]
        values = (weights @ row[view.held]).map("{:.4g}".format)
        sums.append({"name": name, "limits": " ".join(sides), "values": values})
    return sums


def _holdings(view: View) -> list[list[list[Any]]]:
    """By portfolio: rows of asset, weight, share of risk, change and active weight. Sales come last."""
    current = pd.Series(dtype=float) if view.current_weights is None else view.current_weights
    names = view.front.weights.columns.union(current.index, sort=False).tolist()
    before = current.reindex(names, fill_value=0.0).to_numpy()
    active = view.front.active_weights
    weights, shares, actives = (
        part.reindex(columns=names, fill_value=0.0).to_numpy()
        for part in (view.front.weights, _risk_shares(view), view.front.weights if active is None else active)
    )
    most, holdings = max(_MOST_ROWS // len(weights), _FEWEST_ROWS), []
    for weight, share, tilt in zip(weights, shares, actives, strict=True):
        assets = np.flatnonzero(weight + before)
        assets = assets[np.lexsort((-before[assets], -weight[assets]))]
        values = np.column_stack(
            [weight[assets], share[assets], weight[assets] - before[assets], tilt[assets]]
        )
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
