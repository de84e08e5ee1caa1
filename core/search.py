"""A run as a value, and the steps that advance it by one round. Both executors call these."""

import math
import time
from collections.abc import Callable, Sequence, Set
from typing import Any, NamedTuple, Protocol

from mgsbpso.core.algorithms.base import AnyAlgorithm, Arrays, Outcome, Turn
from mgsbpso.core.fronts.portfolios import Portfolios, no_portfolios
from mgsbpso.core.settings import ENDLESS
from mgsbpso.core.streams import stream_key


class Archives(NamedTuple):
    central: Portfolios
    islands: tuple[Portfolios, ...]


class RunState(NamedTuple):
    run: int
    round: int  # rounds completed
    evaluations: int
    improved_in: int  # the last round that improved the central archive
    exhausted: bool  # the last round found nothing to evaluate
    swarms: tuple[Arrays | None, ...]  # island by island
    archives: Archives


class Report(NamedTuple):
    """What a swarm sends back from its turn."""

    swarm: Arrays | None
    candidates: Portfolios
    evaluations: int


class Executor(Protocol):
    """Where the two halves of a round happen."""

    @property
    def workers(self) -> Set[Any]: ...

    @property
    def recoveries(self) -> int: ...

    def play(self, swarms: Sequence[Arrays | None], turns: Sequence[Turn]) -> list[Report]: ...

    def merge(self, state: RunState, candidates: Sequence[Portfolios]) -> Archives: ...


def start_run(algorithm: AnyAlgorithm, run: int, first_archive: Portfolios) -> RunState:
    islands = algorithm.settings.islands
    swarms = (None,) * (islands * algorithm.swarms)
    return RunState(run, 0, 0, 0, False, swarms, Archives(first_archive, (first_archive,) * islands))


def progress(algorithm: AnyAlgorithm, state: RunState) -> float:
    """The share of the run that is done, if the front improves no more. One means finished."""
    if state.exhausted:
        return 1.0
    spent = state.evaluations / (algorithm.budget or math.inf)
    return min(max(spent, state.round / algorithm.last_round(state.improved_in)), 1.0)


def turns_of(algorithm: AnyAlgorithm, state: RunState, deadline: float) -> list[Turn]:
    budget, count = algorithm.budget or ENDLESS, len(state.swarms)
    turns = []
    for index in range(count):
        island, swarm = divmod(index, algorithm.swarms)
        allowance = (budget - state.evaluations + count - 1 - index) // count
        place = algorithm.settings.seed, state.run, island, swarm, state.round
        turns.append(
            Turn(*place, state.evaluations / budget, allowance, deadline, state.archives.islands[island])
        )
    return turns


def advance(
    algorithm: AnyAlgorithm, state: RunState, executor: Executor, deadline: float = math.inf
) -> RunState:
    if not len(state.archives.central.risk):
        deadline = math.inf  # late is better than nothing to show
    reports = executor.play(state.swarms, turns_of(algorithm, state, deadline))
    archives = executor.merge(state, [report.candidates for report in reports])
    evaluations = sum(report.evaluations for report in reports)
    was_cut = time.time() >= deadline  # such a round cannot show that there is no more to find
    improved = was_cut or algorithm.has_improved(state.archives.central, archives.central, evaluations)
    return RunState(
        run=state.run,
        round=state.round + 1,
        evaluations=state.evaluations + evaluations,
        improved_in=state.round + 1 if improved else state.improved_in,
        exhausted=evaluations == 0 and not was_cut,
        swarms=tuple(report.swarm for report in reports),
        archives=archives,
    )


def optimise_batch(algorithm: AnyAlgorithm, jobs: Sequence[Any], turn: Turn) -> list[Outcome[Any] | None]:
    outcomes = [algorithm.optimise(job, turn) if time.time() < turn.deadline else None for job in jobs]
    if algorithm.problem.risk:
        algorithm.problem.risk.raise_failure()
    return outcomes


def play_turn(
    algorithm: AnyAlgorithm,
    swarm: Arrays | None,
    turn: Turn,
    optimise: Callable[[AnyAlgorithm, Sequence[Any], Turn], list[Outcome[Any] | None]] = optimise_batch,
) -> Report:
    outcomes = optimise(algorithm, algorithm.propose(swarm, turn), turn)
    if not any(outcomes):
        return Report(swarm, no_portfolios(), 0)
    swarm, candidates = algorithm.absorb(swarm, outcomes, turn)
    return Report(swarm, candidates, sum(outcome.evaluations for outcome in outcomes if outcome))


def merge_round(
    algorithm: AnyAlgorithm, archives: Archives, candidates: Sequence[Portfolios], run: int, round_number: int
) -> Archives:
    """Merge each swarm's candidates into its island and the centre, in a fixed order, then migrate."""
    if not any(len(found.risk) for found in candidates) and len(archives.islands) == 1:
        return archives
    central = algorithm.merge(archives.central if algorithm.keeps_archive else no_portfolios(), candidates)
    if len(archives.islands) == 1:
        return Archives(central, (central,))
    settings, each = algorithm.settings, algorithm.swarms
    islands = [
        algorithm.merge(archive, candidates[island * each : (island + 1) * each])
        for island, archive in enumerate(archives.islands)
    ]
    if (
        settings.topology != "none"
        and settings.migrants
        and (round_number + 1) % settings.migration_interval == 0
    ):
        # The centre holds the best of all islands, so "full" costs one message an island, not one a pair.
        sources = [central] * len(islands) if settings.topology == "full" else [islands[-1], *islands[:-1]]
        for island, source in enumerate(sources):
            key = stream_key(settings.seed, run, island, round_number)
            islands[island] = algorithm.merge(
                islands[island], [algorithm.emigrants(source, settings.migrants, key)]
            )
    return Archives(central, tuple(islands))


class InProcess:
    """The executor that needs no Ray."""

    workers = frozenset(["this process"])
    recoveries = 0

    def __init__(self, algorithm: AnyAlgorithm) -> None:
        self.algorithm = algorithm

    def play(self, swarms: Sequence[Arrays | None], turns: Sequence[Turn]) -> list[Report]:
        return [play_turn(self.algorithm, swarm, turn) for swarm, turn in zip(swarms, turns, strict=True)]

    def merge(self, state: RunState, candidates: Sequence[Portfolios]) -> Archives:
        return merge_round(self.algorithm, state.archives, candidates, state.run, state.round)


def run_in_process(
    algorithm: AnyAlgorithm, run: int = 0, watch: Callable[[RunState], None] = lambda state: None
) -> RunState:
    """One whole run, here and now. `watch` sees the state after each round."""
    deadline = time.time() + (algorithm.settings.time_limit or math.inf)
    algorithm.prepare(deadline)
    state, executor = start_run(algorithm, run, algorithm.first_archive(deadline)), InProcess(algorithm)
    while progress(algorithm, state) < 1 and (state.round == 0 or time.time() < deadline):
        state = advance(algorithm, state, executor, deadline)
        watch(state)
    return state
