"""Describe a backtest's strategies as plain data, which is what backtest.json holds."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from mgsbpso.backtests.schedule import VARIED, Schedule
from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.core.settings import one_of, whole_number
from mgsbpso.data.dated_tables import ByDate, has_dates
from mgsbpso.estimation.from_history import EstimationOptions
from mgsbpso.mandates.binding import TRADING_COSTS, TRADING_LIMITS
from mgsbpso.mandates.constraints import Constraints, given_limits
from mgsbpso.mandates.values import is_list
from mgsbpso.run_info import SearchKeywords
from mgsbpso.runs.config import KEYS
from mgsbpso.runs.question import TARGETS, TRACKING
from mgsbpso.runs.store import digest
from mgsbpso.wording import listed

PICKS = "minimum-risk", "best-sharpe"
ESTIMATION = "covariance", "log_returns", "half_life", "uneven"
SEARCH = [
    key for key in KEYS["settings"] if key not in ("executor", "address", "cpus", "out", "overwrite", "bound")
]
_MOST_STRATEGIES = 1000  # a larger grid is taken for a mistake


@dataclass(frozen=True)
class Strategy:
    """A rule for choosing a portfolio: the keywords for `Constraints`, `load` and `solve`, and the pick."""

    constraints: dict[str, Any]
    estimation: dict[str, Any]
    settings: SearchKeywords
    pick: str | None  # None where the settings have a target

    @property
    def is_chained(self) -> bool:
        """Tell whether a date's portfolio depends on what is held, so that dates must go in order.

        Limits on trading make it so. Costs do too, except that they do not change the least risky portfolio.
        """
        limits = self.constraints
        return bool(
            limits.keys() & TRADING_LIMITS or (limits.keys() & TRADING_COSTS and self.pick != "minimum-risk")
        )

    @property
    def is_tracker(self) -> bool:
        """Tell whether the risk to minimise is tracking error."""
        return self.settings.get("risk") == TRACKING


@dataclass(frozen=True)
class BacktestDesign:
    """A backtest's strategies and their schedules, by name, with a digest of the data they run on."""

    input_digest: str
    strategies: dict[str, Strategy]
    schedules: dict[str, Schedule]  # of each strategy
    is_format_1: bool = False  # read from a folder in the first stored format

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "BacktestDesign":
        """Return the design that backtest.json holds, in either stored format."""
        strategies = {name: Strategy(**each) for name, each in stored["strategies"].items()}
        is_format_1 = "schedule" in stored
        schedules = dict.fromkeys(strategies, stored["schedule"]) if is_format_1 else stored["schedules"]
        schedules = {name: Schedule(**schedules[name]) for name in strategies}
        return cls(stored["input_digest"], strategies, schedules, is_format_1)

    def key(self, name: str) -> str:
        """Return the digest under which the named strategy's decisions are stored."""
        schedule = asdict(self.schedules[name])
        if self.is_format_1:
            del schedule["lag"], schedule["write_off_after"]
        return digest((self.input_digest, schedule), asdict(self.strategies[name]))


def combinations(vary: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return every combination of the values in `vary`, under the name of the strategy that it makes."""
    known = [*(each.name for each in fields(Constraints)), *ESTIMATION, *SEARCH, *VARIED, "pick"]
    for key, values in vary.items():
        if key not in known:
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
    found: dict[str, dict[str, Any]] = {}
    for values in product(*vary.values()):
        own = dict(zip(vary, values, strict=True))
        name = ", ".join(f"{key}={_shown(key, value)}" for key, value in own.items()) or "portfolio"
        # Long lists of dates may begin alike.
        found[name if name not in found or "every" not in own else f"{name} ({len(found) + 1})"] = own
    return found


def _shown(key: str, value: Any) -> Any:
    """Return a varied value as it appears in a strategy's name."""
    if key != "every" and has_dates(value):
        raise _varied_by_date(key)
    return listed(value, 2) if key == "every" and is_list(value) else value


def _varied_by_date(key: str) -> InputError:
    return InputError(
        f"vary has {key} by date, but all strategies share such inputs. Run a backtest for each."
    )


def make_strategy(constraints: Constraints, given: dict[str, Any]) -> Strategy:
    """Return a checked strategy. `given` has the pick, options of estimation and search, and new limits."""
    varied = {each.name: given[each.name] for each in fields(Constraints) if each.name in given}
    limits = given_limits(replace(constraints, **varied, columns=given.get("columns")))
    if any(isinstance(values, ByDate) for values in limits.get("exposures", {}).values()):
        raise _varied_by_date("exposures")
    settings = {key: given[key] for key in SEARCH if given.get(key) is not None}
    method = asdict(EstimationOptions(**{key: given[key] for key in ESTIMATION if key in given}))
    if callable(settings.get("risk")):
        raise InputError(
            "A backtest stores its settings, and code is never stored. Give a risk measure's name."
        )
    pick = given["pick"]
    targets = [name for name in TARGETS if name in settings]
    if isinstance(pick, Real) and not targets:
        settings["target_returns"] = pick
        targets = ["target_returns"]
        pick = None
    for name in targets:
        settings[name] = list(settings[name]) if is_list(settings[name]) else [settings[name]]
        if len(settings[name]) != 1 or pick not in (None, "minimum-risk"):
            raise InputError(f"A strategy holds one portfolio. Give one value in {name}, and no other pick.")
    pick = None if targets else one_of("pick", pick or "minimum-risk", PICKS)
    parts = limits, {key: method[key] for key in ESTIMATION}, settings, pick
    # A trip through JSON makes a new strategy equal to the same one read from a folder.
    return Strategy(*json.loads(json.dumps(parts, default=lambda value: np.asarray(value).tolist())))
