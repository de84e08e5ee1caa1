"""A study as plain data: what study.json holds, and the runs that follow from it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from mgsbpso.mandates.constraints import Constraints
from mgsbpso.market import Market
from mgsbpso.runs.plan import Plan, make_plan
from mgsbpso.runs.store import digest
from mgsbpso.studies.ranking import too_few_runs


class Trial(NamedTuple):
    """One run of one algorithm on one market."""

    market: str
    algorithm: str
    run: int
    problem: dict[str, Any]  # input_digest, constraints, risk and confidence
    settings: dict[str, Any]  # for `solve`, with this run's own seed

    @property
    def key(self) -> str:
        """A digest of all that decides the result, so that a stored run can never pass for another."""
        return digest(*self)

    def plan(self, market: Market) -> Plan:
        return plan_of(market, self.problem, self.settings)


def plan_of(market: Market, problem: dict[str, Any], settings: dict[str, Any]) -> Plan:
    """The plan with which `solve` would run a study's stored problem and settings."""
    risk = {name: problem[name] for name in ("risk", "confidence")}
    return make_plan(
        market, Constraints(**problem["constraints"]), is_stored=True, **settings | risk | {"bound": False}
    )


@dataclass(frozen=True)
class StudyDesign:
    """Every market, algorithm and setting of a study, with the defaults written out."""

    title: str
    seeds: int
    holm: bool
    tuning: bool  # the algorithms are parameter sets, to be ranked by `tune`
    unranked: list[str]  # algorithms that stay out of the significance tests
    problems: dict[str, dict[str, Any]]  # by market
    settings: dict[str, dict[str, dict[str, Any]]]  # by market, then algorithm

    @property
    def algorithms(self) -> list[str]:
        return list(next(iter(self.settings.values())))

    def too_few_seeds(self, holm: bool) -> str | None:
        """A warning if no significance test could pass with this many seeds, or else None."""
        return too_few_runs(len(set(self.algorithms) - set(self.unranked)), self.seeds, holm)

    def trials(self) -> Iterator[Trial]:
        """Yield the trials seed by seed, so that an interrupted study has about as many runs of each."""
        for run in range(self.seeds):
            for market, algorithms in self.settings.items():
                for algorithm, settings in algorithms.items():
                    # No two runs share a stream, as the tests assume. 48 bits survive a spreadsheet.
                    seed = int(digest(settings["seed"], market, algorithm, run)[:12], 16)
                    yield Trial(market, algorithm, run, self.problems[market], settings | {"seed": seed})
