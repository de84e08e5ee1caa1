"""Which algorithm a name means. A new algorithm is one file and one entry here."""

from mgsbpso.core.algorithms.base import AnyPortfolioMethod
from mgsbpso.core.algorithms.baselines.mgpso import Mgpso
from mgsbpso.core.algorithms.baselines.nsga2 import Nsga2
from mgsbpso.core.algorithms.baselines.sbpso import Sbpso
from mgsbpso.core.algorithms.baselines.spea2 import Spea2
from mgsbpso.core.algorithms.exact.convex import ConvexFrontier
from mgsbpso.core.algorithms.exact.envelope_swarms import EnvelopeSwarms
from mgsbpso.core.algorithms.mgsbpso import Mgsbpso
from mgsbpso.core.errors import InputError
from mgsbpso.core.model.feasibility import highest_return_portfolio
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.settings import Settings, one_of

ALGORITHMS: dict[str, type[AnyPortfolioMethod]] = {
    "mgsbpso": Mgsbpso,
    "mgpso": Mgpso,
    "sbpso": Sbpso,
    "nsga2": Nsga2,
    "spea2": Spea2,
}


def choose_algorithm(problem: Problem, settings: Settings) -> type[AnyPortfolioMethod]:
    """The class that searches this problem with these settings. Raises InputError if they do not fit."""
    kind = ALGORITHMS[one_of("algorithm", settings.algorithm, ALGORITHMS)]
    solvable = problem.risk is None or problem.risk.solvable
    if kind is Mgsbpso and settings.inner != "mgpso" and solvable:
        return ConvexFrontier if problem.convex else EnvelopeSwarms
    if kind is Mgsbpso and settings.inner == "exact":
        raise InputError("Your own risk function has no exact solver. Use inner='mgpso' or 'auto'.")
    if not problem.limits.is_direct:
        who = "The inner MGPSO" if kind is Mgsbpso else settings.algorithm
        remedy = (
            "Use mgsbpso with exact weights, which is the default"
            if solvable
            else "Use a built-in risk measure"
        )
        raise InputError(
            f"{who}{'' if solvable else ', on your own risk function,'} cannot keep "
            f"{' or '.join(problem.limits.indirect_names)}. {remedy}."
        )
    if kind is not Mgsbpso and settings.inner != "auto":
        raise InputError(
            f"{settings.algorithm} has no choice of inner optimiser. Leave inner out, or use mgsbpso."
        )
    if kind is not Mgsbpso and (settings.islands or 1) > 1:
        raise InputError(f"{settings.algorithm} has no islands. Use runs for independent runs, or mgsbpso.")
    return kind


def make_algorithm(problem: Problem, settings: Settings, notes: list[str]) -> AnyPortfolioMethod:
    """The algorithm, ready to run. Raises ClashError if no portfolio keeps the limits."""
    kind = choose_algorithm(problem, settings)
    return kind(problem, settings, highest_return_portfolio(problem, notes))
