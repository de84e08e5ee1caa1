"""Which portfolios of a front are listed."""

import numpy as np

from mgsbpso.core.errors import NotFoundError
from mgsbpso.core.fronts.envelope import distinct_front, rows_reaching
from mgsbpso.core.fronts.portfolios import Portfolios, efficient, join, take
from mgsbpso.runs.plan import RISK_SLACK, Plan


def picked(plan: Plan, front: Portfolios, notes: list[str]) -> Portfolios:
    """One portfolio for each target, in the order of the targets, or else all that are distinct."""
    if caps := plan.settings.goals.risk_caps:
        front = efficient(join([front, plan.algorithm.highest_return]))
        rows = np.searchsorted(front.risk, caps + RISK_SLACK * np.abs(caps), side="right") - 1
        if rows.min() < 0:
            least = plan.question.as_cap(float(front.risk[0]), plan.market)
            raise NotFoundError(
                f"The search found no portfolio with {plan.question.tightest_cap}: the least was "
                f"{least:.10g}. Raise the target, or loosen the limits."
            )
        return take(front, rows)
    if not plan.settings.target_returns:
        return distinct_front(front)
    targets, highest_return = np.array(plan.settings.target_returns), plan.algorithm.highest_return
    if missed := int(np.sum(targets > front.gain.max() + 1e-9)):
        notes.append(
            f"The search did not reach {missed} of the targets. They get the highest-return portfolio."
        )
    front = efficient(join([front, highest_return]))
    return take(front, rows_reaching(front, targets))
