"""A market with its limits and risk measure, and the part of it that one set of assets sees."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mgsbpso.core.arrays import Floats, Ints, frozen
from mgsbpso.core.model.limits import Limits, has_mandate, is_convex
from mgsbpso.core.moments import Moments, moments_of
from mgsbpso.core.risks.base import Risk

_NO_SCENARIOS = frozen(np.empty((0, 0)))


class Subset(NamedTuple):
    """Everything that repair and evaluation need, cut down to `assets`."""

    assets: Ints
    moments: Moments
    limits: Limits
    unlimited: bool  # the paper's problem: weights need only be positive and sum to one
    sold: float  # current weight outside the set, which has to be sold
    sold_cost: float
    scenarios: Floats  # (assets, periods) where the risk measure reads the history
    risk_address: int  # of the measure's C function; zero for variance
    risk_parameter: float
    scratch: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    moments: Moments
    limits: Limits
    risk: Risk | None = None  # None is variance
    scenarios: Floats = field(default_factory=lambda: _NO_SCENARIOS)  # (assets, periods)

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (self.moments, self.limits, self.risk, self.scenarios)

    @property
    def size(self) -> int:
        return len(self.moments.mean)

    @cached_property
    def eligible(self) -> list[int]:
        return list(np.flatnonzero(self.limits.upper).tolist())

    @cached_property
    def has_uneven_floors(self) -> bool:
        return bool(np.ptp(self.limits.floors[self.eligible]))

    @cached_property
    def required(self) -> frozenset[int]:
        return frozenset(np.flatnonzero(self.limits.required).tolist())

    @cached_property
    def convex(self) -> bool:
        return is_convex(self.limits)

    @cached_property
    def plain(self) -> bool:
        """Variance under bounds and counts alone."""
        return self.risk is None and not has_mandate(self.limits)

    @cached_property
    def uncapped(self) -> bool:
        return bool(np.all(self.limits.upper[self.eligible] >= 1))

    @cached_property
    def _unlimited(self) -> bool:
        return self.convex and self.uncapped and not self.limits.floors.any() and not has_mandate(self.limits)

    @cached_property
    def _holdings(self) -> Ints:
        return np.flatnonzero(self.limits.current)

    def raise_risk_failure(self) -> None:
        """A kernel cannot pass on an exception from the user's risk function, so it is kept until now."""
        if self.risk:
            self.risk.raise_failure()

    def subset(self, assets: Ints) -> Subset:
        """`assets` must all be eligible."""
        assets = frozen(assets, np.int64)
        limits = self.limits
        if not self._unlimited:  # else they are never read
            limits = limits._replace(
                floors=frozen(limits.floors[assets]),
                upper=frozen(limits.upper[assets]),
                required=frozen(limits.required[assets], np.bool_),
                groups=frozen(limits.groups[:, assets]),
                exposures=frozen(limits.exposures[:, assets]),
                current=frozen(limits.current[assets]),
                costs=frozen(limits.costs[assets]),
            )
        sold = sold_cost = 0.0
        if len(self._holdings):
            outside = np.setdiff1d(self._holdings, assets, assume_unique=True)
            sold = float(self.limits.current[outside].sum())
            sold_cost = float((self.limits.current[outside] * self.limits.costs[outside]).sum())
        scenarios = frozen(self.scenarios[assets]) if len(self.scenarios) else _NO_SCENARIOS
        return Subset(
            assets=assets,
            moments=moments_of(self.moments, assets),
            limits=limits,
            unlimited=self._unlimited,
            sold=sold,
            sold_cost=sold_cost,
            scenarios=scenarios,
            risk_address=self.risk.address(assets) if self.risk else 0,
            risk_parameter=self.risk.parameter if self.risk else 0.0,
            scratch=np.empty(max(len(assets), scenarios.shape[1])),
        )


def _arrive(moments: Moments, limits: Limits, risk: Risk | None, scenarios: Floats) -> Problem:
    """Unpickling may thaw arrays, which would compile every kernel a second time."""

    def freeze(parts: Any) -> Any:
        return type(parts)(*(frozen(p, p.dtype) if isinstance(p, np.ndarray) else p for p in parts))

    return Problem(freeze(moments), freeze(limits), risk, frozen(scenarios))
