"""A market with its limits and risk measure."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mgsbpso.core.arrays import Floats, Ints, frozen
from mgsbpso.core.fronts.portfolios import Row
from mgsbpso.core.model.evaluate import evaluate
from mgsbpso.core.model.limits import Limits
from mgsbpso.core.model.subset import NO_LIMITS, SetLimits, Subset, cut_down, set_limits_of
from mgsbpso.core.moments import Moments, moments_of
from mgsbpso.core.risks.base import Risk

_NO_SCENARIOS = frozen(np.empty((0, 0)))


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a search needs to know: the market's moments, the limits and the risk measure.

    Where the budget leaves cash, the moments and the scenarios have it as their last asset.
    """

    moments: Moments
    limits: Limits
    risk: Risk | None = None  # None is variance
    scenarios: Floats = field(default_factory=lambda: _NO_SCENARIOS)  # (assets, periods)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.moments, self.limits, self.risk, self.scenarios)

    @property
    def size(self) -> int:
        return len(self.moments.mean)

    @cached_property
    def eligible(self) -> list[int]:
        """The ranges that may be members of a set."""
        return list(np.flatnonzero(self.limits.upper).tolist())

    @cached_property
    def has_uneven_floors(self) -> bool:
        """Whether holdings differ in the least that they take of the budget."""
        return self.limits.is_direct and bool(np.ptp(self.limits.floors[self.eligible]))

    @cached_property
    def required(self) -> frozenset[int]:
        return frozenset(np.flatnonzero(self.limits.required).tolist())

    @property
    def convex(self) -> bool:
        return self.limits.is_convex

    @property
    def plain(self) -> bool:
        """Whether the risk is variance, and the only limits are bounds and the number of holdings."""
        return self.risk is None and not self.limits.has_mandate

    @cached_property
    def uncapped(self) -> bool:
        """Whether there is no need to check that a set's caps add up to one."""
        return not self.limits.is_direct or bool(np.all(self.limits.upper[self.eligible] >= 1))

    @cached_property
    def _set_limits(self) -> SetLimits | None:
        limits = self.limits
        is_unlimited = self.convex and self.uncapped and not limits.floors.any() and not limits.has_mandate
        return None if is_unlimited else set_limits_of(limits)

    def raise_risk_failure(self) -> None:
        """Raise any exception from the user's risk function, which a kernel cannot pass on by itself."""
        if self.risk:
            self.risk.raise_failure()

    def subset(self, assets: Ints) -> Subset:
        """The problem cut down to eligible `assets`, for the searches on weights, whose limits are direct."""
        return self._subset(assets, self._set_limits and cut_down(self._set_limits, assets))

    def portfolio(self, members: Ints, sizes: Floats) -> Row:
        """The portfolio that these members and sizes make, with its risk and net return."""
        weights = self.limits.ranges.net_weights(members, sizes)
        held = np.flatnonzero(weights)
        risk, gain = evaluate(self._subset(held, None), weights[held])
        self.raise_risk_failure()
        return risk, gain - self.limits.cost_of(weights), members, sizes

    def _subset(self, assets: Ints, limits: SetLimits | None) -> Subset:
        assets = frozen(assets, np.int64)
        scenarios = frozen(self.scenarios[assets]) if len(self.scenarios) else _NO_SCENARIOS
        return Subset(
            assets=assets,
            moments=moments_of(self.moments, assets),
            limits=limits or NO_LIMITS,
            unlimited=limits is None,
            scenarios=scenarios,
            risk_address=self.risk.address(assets) if self.risk else 0,
            risk_parameter=self.risk.parameter if self.risk else 0.0,
            scratch=np.empty(max(len(assets), scenarios.shape[1])),
        )


def _unpickled(moments: Moments, limits: Limits, risk: Risk | None, scenarios: Floats) -> Problem:
    """Rebuild a pickled problem with read-only arrays: writable ones would compile every kernel again."""
    return Problem(Moments(*map(frozen, moments)), limits, risk, frozen(scenarios))
