"""Everything that decides a front, as opposed to where it is computed."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any

from mgsbpso.core.algorithms.base import AnyAlgorithm
from mgsbpso.core.algorithms.registry import make_algorithm
from mgsbpso.core.arrays import frozen
from mgsbpso.core.errors import InfeasibleError, InputError
from mgsbpso.core.model.feasibility import ClashError
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.risks.custom import CustomRisk
from mgsbpso.core.risks.registry import SCENARIO_RISKS
from mgsbpso.core.settings import Settings, default_migration_interval, number, one_of
from mgsbpso.mandates.binding import bind
from mgsbpso.mandates.constraints import Constraints, given_limits
from mgsbpso.market import Market

_MOST_ASSETS_FOR_BOUND = 5000  # above this the relaxed frontier can take longer than the search


@dataclass(frozen=True, eq=False)
class Plan:
    market: Market
    constraints: Constraints
    settings: Settings
    risk: str | Callable[..., float] = "variance"
    confidence: float = 0.95
    risk_free: float = 0.0
    bound: bool | None = None
    notes: list[str] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        if not isinstance(self.market, Market):
            raise InputError("The first argument must be a Market. Make one with mgsbpso.load(...).")
        if not isinstance(self.constraints, Constraints):
            raise InputError("The second argument must be mgsbpso.Constraints(...), or None.")
        if self.bound not in (None, True, False):
            raise InputError(f"bound is {self.bound!r}. Give true or false.")
        if not callable(self.risk):
            one_of("risk", self.risk, ("variance", *SCENARIO_RISKS))
        object.__setattr__(self, "risk_free", number("risk_free", self.risk_free))
        object.__setattr__(self, "confidence", number("confidence", self.confidence, 0.5, 0.9999))

    @cached_property
    def problem(self) -> Problem:
        market = self.market
        limits = bind(self.constraints, market.assets, self.notes)
        if callable(self.risk):
            return Problem(market._moments, limits, CustomRisk(self.risk, len(market.assets)))
        if self.risk == "variance":
            return Problem(market._moments, limits)
        if market.returns is None:
            raise InputError(
                f"risk={self.risk!r} is measured on past returns, but {market.name} has only means and a "
                "covariance. Load prices or returns, or use variance."
            )
        risk = SCENARIO_RISKS[self.risk](self.confidence)
        if self.risk == "cvar" and (1 - self.confidence) * len(market.returns) < 1 - 1e-9:
            self.notes.append(
                f"With {len(market.returns)} periods, CVaR at {self.confidence:g} is the single worst loss."
            )
        return Problem(market._moments, limits, risk, frozen(market.returns.to_numpy().T))

    @cached_property
    def algorithm(self) -> AnyAlgorithm:
        """Raises InputError or InfeasibleError before any search."""
        try:
            return make_algorithm(self.problem, self.settings, self.notes)
        except ClashError:
            from mgsbpso.mandates.minimal_clash import explain_clash  # HiGHS is slow to import

            raise InfeasibleError(explain_clash(self.constraints, self.market.assets)) from None

    @property
    def wants_bound(self) -> bool:
        problem = self.problem
        if problem.convex or (problem.risk and not problem.risk.solvable):
            return False
        return problem.size <= _MOST_ASSETS_FOR_BOUND if self.bound is None else self.bound

    def described(self) -> dict[str, Any]:
        """The `data`, `constraints` and `settings` tables of run.json and of a config file."""
        risk = self.risk if isinstance(self.risk, str) else "custom"
        others = {
            "risk": risk,
            "confidence": self.confidence,
            "risk_free": self.risk_free,
            "bound": self.bound,
        }
        return {
            "data": self.market._source,
            "constraints": given_limits(self.constraints),
            "settings": asdict(self.settings) | others,
        }


def make_plan(market: Market, constraints: Constraints | None, **given: Any) -> Plan:
    """From `solve`'s keywords. None stands for the default."""
    given = {name: value for name, value in given.items() if value is not None}
    if isinstance(islands := given.get("islands"), Integral):
        given.setdefault("migration_interval", default_migration_interval(int(islands)))
    own = {name: given.pop(name) for name in ("risk", "confidence", "risk_free", "bound") if name in given}
    return Plan(market, Constraints() if constraints is None else constraints, Settings(**given), **own)
