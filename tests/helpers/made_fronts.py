"""Fronts with weights of our choosing, for testing what comes after a search."""

import numpy as np
import pandas as pd

from mgsbpso import Front

HISTORY = ["run", "round", "evaluations", "hypervolume"]


def made_front(market, weights, *, constraints=None, settings=None, history=(), status="finished", **columns):
    """`weights` has a row for each portfolio, on the market's first assets."""
    weights = np.atleast_2d(np.array(weights, dtype=float))
    names = market.assets[: weights.shape[1]]
    if market.returns is None:
        variance = np.einsum("pi,ij,pj->p", weights, market.covariance.loc[names, names], weights)
    else:
        variance = (market.returns[names].to_numpy() @ weights.T).var(axis=0, ddof=1)
    index = pd.RangeIndex(len(weights), name="portfolio")
    figures = {
        "return": weights @ market.mean[names].to_numpy(),
        "variance": variance,
        "volatility": np.sqrt(variance),
        "holdings": (weights > 0).sum(axis=1),
        "risk": variance,
    }
    info = {
        "status": status,
        "method": "given weights",
        "data": None,
        "constraints": constraints or {},
        "settings": {"risk": "variance", "confidence": 0.95, "risk_free": 0.0} | (settings or {}),
        "input_digest": "",
        "versions": {},
        "executor": "local",
        "evaluations": 0,
        "seconds": 0.0,
    }
    return Front(
        table=pd.DataFrame(figures | columns, index),
        weights=pd.DataFrame(weights, index, pd.Index(names, name="asset")).loc[:, weights.any(axis=0)],
        market=market,
        history=pd.DataFrame(history, columns=HISTORY),
        notes=[],
        info=info,
    )
