"""An island as a value, and how it plays a leg: some rounds for which it needs nobody else."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mgsbpso.core.algorithms.base import AnyAlgorithm, Arrays, Outcome, Spread, Turn, here
from mgsbpso.core.arrays import Floats
from mgsbpso.core.fronts.metrics import hypervolume
from mgsbpso.core.fronts.portfolios import Portfolios, no_portfolios
from mgsbpso.core.settings import ENDLESS


class Island(NamedTuple):
    number: int
    swarms: tuple[Arrays | None, ...]
    archive: Portfolios
    round: int = 0  # the last that it played
    evaluations: int = 0
    improved_in: int = 0  # the last round that improved its archive
    rounds_left: int = 0  # that its swarms need at least
    exhausted: bool = False  # nothing is left to evaluate


class Leg(NamedTuple):
    run: int
    rounds: range  # counted from zero; migrants can arrive only before the first
    deadline: float


class Report(NamedTuple):
    """What comes of a swarm's turn."""

    swarm: Arrays | None
    candidates: Portfolios
    evaluations: int


PlayTurns = Callable[[Sequence[Arrays | None], Sequence[Turn], AnyAlgorithm], list[Report]]


def island_budget(algorithm: AnyAlgorithm, number: int) -> int:
    count = algorithm.settings.islands
    return (algorithm.budget + count - 1 - number) // count if algorithm.budget else ENDLESS


def island_progress(algorithm: AnyAlgorithm, island: Island) -> float:
    """The share of its search that is done, if its archive improves no more. One means finished."""
    budget = island_budget(algorithm, island.number)
    if island.exhausted or island.evaluations >= budget:
        return 1.0
    last = max(algorithm.last_round(island.improved_in), island.round + island.rounds_left)
    return min(max(island.evaluations / budget, island.round / last), 1.0)


def has_nothing_to_show(island: Island) -> bool:
    """Such an island plays its first round however late it is."""
    return island.round == 0 and not len(island.archive.risk)


def play_leg(
    algorithm: AnyAlgorithm, island: Island, leg: Leg, migrants: Portfolios | None, play: PlayTurns
) -> tuple[Island, Floats]:
    """The island afterwards, and its (evaluations, progress, hypervolume) before and after each round."""
    marks = [_mark(algorithm, island)]
    for number in leg.rounds:
        deadline = math.inf if has_nothing_to_show(island) else leg.deadline
        if marks[-1][1] == 1 or time.time() >= deadline:
            break
        if migrants and number == leg.rounds[0]:
            island = island._replace(archive=algorithm.merge(island.archive, [migrants]))
        island = _play_round(algorithm, island, turns_of(algorithm, island, leg.run, number, deadline), play)
        marks.append(_mark(algorithm, island))
    return island, np.array(marks)


def _mark(algorithm: AnyAlgorithm, island: Island) -> tuple[int, float, float]:
    volume = hypervolume(island.archive.risk, island.archive.gain, algorithm.scale)
    return island.evaluations, island_progress(algorithm, island), volume


def turns_of(algorithm: AnyAlgorithm, island: Island, run: int, number: int, deadline: float) -> list[Turn]:
    budget, count = island_budget(algorithm, island.number), algorithm.swarms
    turns = []
    for swarm in range(count):
        place = algorithm.settings.seed, run, island.number, swarm, number
        allowance = (budget - island.evaluations + count - 1 - swarm) // count
        turns.append(Turn(*place, island.evaluations / budget, allowance, deadline, island.archive))
    return turns


def play_turns(
    swarms: Sequence[Arrays | None],
    turns: Sequence[Turn],
    algorithm: AnyAlgorithm,
    spread: Spread | None = None,
) -> list[Report]:
    """The swarms propose, all their jobs are optimised, and each absorbs its own results."""
    jobs = [algorithm.propose(swarm, turn) for swarm, turn in zip(swarms, turns, strict=True)]
    tasks = [partial(_optimised, job, turn) for own, turn in zip(jobs, turns, strict=True) for job in own]
    results, reports = iter((spread or here(algorithm))(tasks)), []
    for swarm, own, turn in zip(swarms, jobs, turns, strict=True):
        outcomes = list(islice(results, len(own)))
        after, found = algorithm.absorb(swarm, outcomes, turn) if any(outcomes) else (swarm, no_portfolios())
        reports.append(Report(after, found, sum(outcome.evaluations for outcome in outcomes if outcome)))
    return reports


def _play_round(algorithm: AnyAlgorithm, island: Island, turns: Sequence[Turn], play: PlayTurns) -> Island:
    reports = play(island.swarms, turns, algorithm)
    candidates, evaluations = [each.candidates for each in reports], sum(each.evaluations for each in reports)
    swarms, archive = tuple(report.swarm for report in reports), island.archive
    if any(len(found.risk) for found in candidates):
        archive = algorithm.merge(archive if algorithm.keeps_archive else no_portfolios(), candidates)
    was_cut = time.time() >= turns[0].deadline  # such a round cannot show that there is no more to find
    improved = was_cut or algorithm.has_improved(island.archive, archive, evaluations)
    is_settled = not improved and not island.improved_in and algorithm.is_settled(swarms, archive)
    return island._replace(
        swarms=swarms,
        archive=archive,
        round=turns[0].round + 1,
        evaluations=island.evaluations + evaluations,
        improved_in=turns[0].round + 1 if improved else island.improved_in,
        rounds_left=algorithm.rounds_left(swarms, archive),
        exhausted=(evaluations == 0 and not was_cut) or is_settled,
    )


def _optimised(job: Any, turn: Turn, algorithm: AnyAlgorithm) -> Outcome[Any] | None:
    outcome = algorithm.optimise(job, turn) if time.time() < turn.deadline else None
    if algorithm.problem.risk:
        algorithm.problem.risk.raise_failure()
    return outcome
