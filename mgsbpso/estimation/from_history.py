"""From a table of prices or returns, and perhaps a benchmark, to a clean history and its moments."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.core.moments import Moments
from mgsbpso.core.settings import one_of
from mgsbpso.estimation import benchmark_history
from mgsbpso.estimation.benchmark import Basket, Index, basket
from mgsbpso.estimation.calendar import PERIODS, resampled
from mgsbpso.estimation.estimators import ESTIMATORS, estimate, period_weights
from mgsbpso.estimation.gaps import UNEVEN
from mgsbpso.estimation.history import History, clean_history, describe, merge_repeats, usable_values
from mgsbpso.estimation.inputs import positive_or_none
from mgsbpso.wording import listed, quoted


@dataclass
class Method:
    """The options of `load` that apply once the files have been read."""

    covariance: str = "auto"
    log_returns: bool = False
    half_life: float | None = None
    uneven: str = "auto"
    periods_per_year: float | None = None
    resample: str | None = None
    excluded: Iterable[str] = ()

    def __post_init__(self) -> None:
        one_of("covariance", self.covariance, ESTIMATORS)
        one_of("uneven", self.uneven, UNEVEN)
        if self.log_returns not in (True, False):
            raise InputError(f"log_returns must be True or False, not {quoted(self.log_returns)}.")
        self.log_returns = bool(self.log_returns)
        if self.resample is not None:
            one_of("resample", self.resample, PERIODS)
        given: Any = () if self.excluded is None else self.excluded
        names = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        self.excluded = sorted(map(str, names))
        self.half_life = positive_or_none("half_life", self.half_life)
        self.periods_per_year = positive_or_none("periods_per_year", self.periods_per_year)


class Estimate(NamedTuple):
    history: History
    moments: Moments
    benchmark: Index | Basket | None
    summary: str


def estimated(
    frame: pd.DataFrame,
    is_prices: bool,
    method: Method,
    benchmark: Any,
    labels: list[Any] | None,
    drops_stale: bool,
    notes: list[str],
) -> Estimate:
    weights, series = benchmark_history.weights_in(benchmark, list(frame.columns), labels), None
    if benchmark is not None and weights is None:
        frame, series = benchmark_history.split_off(frame, benchmark, is_prices, method.resample)
    if method.resample:
        frame = resampled(
            merge_repeats(usable_values(frame, is_prices, notes), notes), method.resample, is_prices
        )
    if series:
        values = benchmark_history.aligned(frame, is_prices, series, notes)
        frame = frame[frame.index.isin(values.index) | frame.index.isna()]
    history = clean_history(
        frame,
        notes,
        is_prices=is_prices,
        log_returns=method.log_returns,
        uneven=method.uneven,
        excluded=list(method.excluded),
        drops_stale=drops_stale,
    )
    history = history._replace(periods_per_year=method.periods_per_year or history.periods_per_year)
    moments, estimator = estimate(history.returns.to_numpy(), method.covariance, method.half_life, notes)
    chosen: Index | Basket | None = weights_benchmark(weights, list(history.returns.columns), None, notes)
    if series:
        returns = benchmark_history.returns_on(values, history.dates, is_prices, method.log_returns)
        mean = float(np.sum(period_weights(len(returns), method.half_life) * returns))
        # Unless shrinkage is asked for by name, tracking error is the figure that others work out.
        active = "sample" if method.covariance == "auto" else method.covariance
        chosen = Index(series.name, returns, mean, active, method.half_life)
    against = f", benchmark {listed([chosen.name])}" if chosen else ""
    return Estimate(
        history, moments, chosen, f"{describe(history, method.log_returns)}, {estimator}{against}"
    )


def weights_benchmark(
    given: Any, assets: list[str], labels: list[Any] | None, notes: list[str]
) -> Basket | None:
    if given is None:
        return None
    if (weights := benchmark_history.weights_in(given, assets, labels)) is None:
        raise InputError(
            "This market has no history to set a benchmark's beside. Give the benchmark as weights by asset "
            "that sum to 1, in a dict or a file."
        )
    return basket(weights.name, weights.by_asset, assets, notes)
