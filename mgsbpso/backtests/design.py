"""A backtest as plain data: what backtest.json holds, and the dates that follow from it."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.backtests.history import History
from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.core.settings import one_of, whole_number
from mgsbpso.estimation.calendar import PERIODS, periods
from mgsbpso.estimation.from_history import Method
from mgsbpso.estimation.history import frequency
from mgsbpso.mandates.constraints import Constraints, given_limits
from mgsbpso.mandates.values import is_list
from mgsbpso.runs.config import KEYS
from mgsbpso.runs.question import TARGETS
from mgsbpso.wording import counted

PICKS = "minimum-risk", "best-sharpe"
ESTIMATION = "covariance", "log_returns", "half_life", "uneven"
SEARCH = [
    key for key in KEYS["settings"] if key not in ("executor", "address", "cpus", "out", "overwrite", "bound")
]
_A_YEAR = {"weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}
_MOST_STRATEGIES = 1000


@dataclass(frozen=True)
class Strategy:
    constraints: dict[str, Any]
    estimation: dict[str, Any]
    settings: dict[str, Any]  # for `solve`
    pick: str | None  # None where the settings have a target

    @property
    def is_chained(self) -> bool:
        """Whether a date's portfolio depends on what is held. Costs do not change the least risky one."""
        limits = self.constraints
        return bool(
            limits.keys() & {"max_turnover", "max_change"} or ("costs" in limits and self.pick != PICKS[0])
        )


@dataclass(frozen=True)
class Schedule:
    window: int
    every: int | str
    expanding: bool
    drift: bool
    periods_per_year: float | None

    def starts(self, dates: pd.Index) -> list[int]:
        """The first period of each holding."""
        if isinstance(self.every, int):
            return list(range(self.window, len(dates), self.every))
        is_first = ~periods(dates, self.every).duplicated()
        return [self.window, *(at for at in np.flatnonzero(is_first).tolist() if at > self.window)]

    @property
    def holding_periods(self) -> float:
        if isinstance(self.every, int):
            return self.every
        return max((self.periods_per_year or 0) / _A_YEAR[self.every], 1)


@dataclass(frozen=True)
class Design:
    input_digest: str
    schedule: Schedule
    strategies: dict[str, Strategy]

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Design":
        strategies = {name: Strategy(**each) for name, each in stored["strategies"].items()}
        return cls(stored["input_digest"], Schedule(**stored["schedule"]), strategies)


def make_schedule(
    history: History, window: Any, every: Any, expanding: Any, drift: Any, per_year: float | None
) -> Schedule:
    window, count = whole_number("window", window, 2), len(history.dates)
    if window >= count:
        raise InputError(
            f"window is {window}, but the data has {counted(count, 'return')}. Give a shorter window."
        )
    every = one_of("every", every, PERIODS) if isinstance(every, str) else whole_number("every", every, 1)
    if isinstance(every, str) and not isinstance(history.dates, pd.DatetimeIndex):
        raise InputError(f"every is {every}, but the rows have no dates. Give a number of periods.")
    for name, value in (("expanding", expanding), ("drift", drift)):
        if not isinstance(value, bool):
            raise InputError(f"{name} is {value!r}. Give true or false.")
    return Schedule(
        window, every, expanding, drift, per_year or frequency(history.frame.index[: window + 1], [])
    )


def make_strategies(
    constraints: Constraints, given: dict[str, Any], vary: Mapping[str, Any]
) -> dict[str, Strategy]:
    """One for each combination in `vary`. `given` has the pick and the options of estimation and search."""
    limits, strategies = [each.name for each in fields(Constraints)], {}
    for key, values in vary.items():
        if key not in (known := [*limits, *ESTIMATION, *SEARCH, "pick"]):
            raise InputError(
                f"vary has {key!r}, which is no limit or setting of a strategy. {suggestion(key, known)}"
            )
        if not is_list(values) or not len(values):
            raise InputError(f"vary needs a list of values for {key}, such as [10, 20].")
    whole_number(
        "The number of strategies",
        int(np.prod([float(len(each)) for each in vary.values()])),
        1,
        _MOST_STRATEGIES,
    )
    for values in product(*vary.values()):
        own = dict(zip(vary, values, strict=True))
        name = ", ".join(f"{key}={value}" for key, value in own.items()) or "portfolio"
        varied = replace(constraints, **{key: own.pop(key) for key in limits if key in own})
        strategies[name] = _strategy(varied, given | own)
    return strategies


def _strategy(constraints: Constraints, given: dict[str, Any]) -> Strategy:
    settings = {key: given[key] for key in SEARCH if given.get(key) is not None}
    method = asdict(Method(**{key: given[key] for key in ESTIMATION if key in given}))
    if callable(settings.get("risk")):
        raise InputError(
            "A backtest stores its settings, and code is never stored. Give a risk measure's name."
        )
    pick, targets = given["pick"], [name for name in TARGETS if name in settings]
    if isinstance(pick, Real) and not targets:
        pick, targets, settings["target_returns"] = None, ["target_returns"], pick
    for name in targets:
        settings[name] = list(settings[name]) if is_list(settings[name]) else [settings[name]]
        if len(settings[name]) != 1 or pick not in (None, PICKS[0]):
            raise InputError(f"A strategy holds one portfolio. Give one value in {name}, and no other pick.")
    pick = None if targets else one_of("pick", pick or PICKS[0], PICKS)
    parts = given_limits(constraints), {key: method[key] for key in ESTIMATION}, settings, pick
    return Strategy(*json.loads(json.dumps(parts, default=lambda value: np.asarray(value).tolist())))
