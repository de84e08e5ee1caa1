"""The settings of a search, and their checks. With a problem, they decide the front bit for bit."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, TypeVar

from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.core.island_model.stopping import ENDLESS

Options = TypeVar("Options")
TOPOLOGIES = ("ring", "full", "none")
MOST_POINTS = 10_000  # on a front: more is probably a slip, and each costs a search


@dataclass(frozen=True)
class Goals:
    """Portfolios that are wanted for their risk or Sharpe ratio, whose returns are not known beforehand."""

    risk_caps: tuple[float, ...] = ()  # the highest return within each, instead of a spread front
    risk_free: float | None = None  # for the best Sharpe ratio; None where risk is not variance
    only_best_sharpe: bool = False
    proof_follows: bool = False  # and makes better use of spare time than the search would


@dataclass(frozen=True)
class Settings:
    """How to search, as the arguments of `solve` gave it. Making one checks its values."""

    algorithm: str = "mgsbpso"
    inner: str = "auto"
    points: int = 50
    target_returns: tuple[float, ...] | None = None  # per period. Minus infinity asks for the least risk
    evaluations: int | None = None
    time_limit: float | None = None
    seed: int = 0
    runs: int = 1
    islands: int | None = None  # chosen from the problem
    topology: str = "full"
    migration_interval: int | None = None
    migrants: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    goals: Goals = field(default_factory=Goals)

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "points": whole_number("points", self.points, 1, MOST_POINTS),
            "seed": whole_number("seed", self.seed, 0),
            "runs": whole_number("runs", self.runs, 1, 100_000),
        }
        one_of("inner", self.inner, ("auto", "exact", "mgpso"))
        one_of("topology", self.topology, TOPOLOGIES)
        for name, most in ("evaluations", ENDLESS), ("islands", 10_000), ("migration_interval", math.inf):
            if getattr(self, name) is not None:
                checked[name] = whole_number(name, getattr(self, name), 1, most)
        if self.migrants is not None:
            checked["migrants"] = whole_number("migrants", self.migrants, 0)
        if self.time_limit is not None:
            checked["time_limit"] = number("time_limit", self.time_limit, 1e-3)
        if not isinstance(self.options, Mapping):
            raise InputError(
                f"options is {self.options!r}. Give names and values, such as {{'swarm_size': 25}}."
            )
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def checked_targets(name: str, given: Any, least: float = -math.inf) -> tuple[float, ...]:
    """One target or several as a tuple of finite numbers, or else an InputError."""
    listed = list(given) if hasattr(given, "__iter__") and not isinstance(given, str) else [given]
    if not 0 < len(listed) <= MOST_POINTS:
        raise InputError(f"{name} has {len(listed)} values. Give between 1 and {MOST_POINTS}.")
    return tuple(number(name, target, least) for target in listed)


def number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    """The value as a finite float between the limits, or else an InputError that names the setting."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r}. Give a finite number.")
    if not least <= float(value) <= most:
        span = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise InputError(f"{name} is {value}. Give a number {span}.")
    return float(value)


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """The value as an int between the limits, or else an InputError that names the setting."""
    if not number(name, value, least, most).is_integer() and not isinstance(value, Integral):
        raise InputError(f"{name} is {value}. Give a whole number.")
    return int(value)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """The value if it is one of the choices, or else an InputError that suggests the nearest."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} {value!r:.60} is unknown. {suggestion(value, choices)}")
    return value


def option(default: Any, least: float = 0, most: float = math.inf, choices: tuple[str, ...] = ()) -> Any:
    """A field of an algorithm's options. Its default sets its type."""
    return field(default=default, metadata={"least": least, "most": most, "choices": choices})


def read_options(kind: type[Options], given: Mapping[str, Any]) -> Options:
    """Check a user's options against a dataclass of `option` fields."""
    known = {each.name: each for each in fields(kind)}  # type: ignore[arg-type]
    checked: dict[str, Any] = {}
    for name, value in given.items():
        if name not in known:
            hint = suggestion(name, known) if known else "It has none."
            raise InputError(f"This algorithm has no option {name!r}. {hint}")
        default, rules = known[name].default, known[name].metadata
        if isinstance(default, bool):
            if not isinstance(value, bool):
                raise InputError(f"{name} is {value!r}. Give true or false.")
            checked[name] = value
        elif isinstance(default, str):
            checked[name] = one_of(name, value, rules["choices"])
        else:
            check = whole_number if isinstance(default, int) else number
            checked[name] = check(name, value, rules["least"], rules["most"])
    return kind(**checked)
