"""An island as a value, and how it plays a leg: some rounds for which it needs nobody else."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.core.island_model.algorithm import (
    AnyAlgorithm,
    AnyMethod,
    Arrays,
    Outcome,
    Spread,
    Turn,
    equal_share,
    here,
    is_empty,
)
from mgsbpso.core.island_model.stopping import Review


class Island(NamedTuple):
    """One part of a run: some swarms, and the archive of the best solutions that they know."""

    number: int
    swarms: tuple[Arrays | None, ...]
    archive: Any
    review: Review  # the latest that has reached it
    round: int = 0  # the last that it played
    evaluations: int = 0
    exhausted: bool = False  # nothing is left to evaluate


class Leg(NamedTuple):
    """A leg is a stretch of consecutive rounds that each island plays without hearing from the others.

    It is the unit of work that an executor hands out, and that is played again after a fault.
    """

    run: int
    rounds: range  # counted from zero
    deadline: float


class Arrivals(NamedTuple):
    """What reaches an island from the rest of the run, before a leg."""

    migrants: Any = None
    review: Review | None = None


class Report(NamedTuple):
    """What comes of a swarm's turn."""

    swarm: Arrays | None
    candidates: Any = None
    evaluations: int = 0


PlayTurns = Callable[[Sequence[Arrays | None], Sequence[Turn[Any]], AnyAlgorithm], list[Report]]


def island_budget(method: AnyMethod, number: int) -> int:
    """The evaluations that the island with this number may use."""
    return equal_share(method.stopping.budget, number, method.layout.islands)


def budget_spent(method: AnyMethod, island: Island) -> float:
    """The share of its budget that an island has used, or one if it has no use for the rest."""
    budget = island_budget(method, island.number)
    return 1.0 if island.exhausted or island.evaluations >= budget else island.evaluations / budget


def needs_first_round(island: Island) -> bool:
    """Whether an island has no solution and has not played. It then plays one round however late it is."""
    return island.round == 0 and is_empty(island.archive)


def reviewed(algorithm: AnyAlgorithm, last: Review, islands: Sequence[Island], archive: Any) -> Review:
    """The next review of a run, given all of its islands and the best that they know."""
    now = last._replace(
        round=max(island.round for island in islands),
        evaluations=sum(island.evaluations for island in islands),
    )
    return algorithm.review(last, now, [swarm for island in islands for swarm in island.swarms], archive)


def play_leg(
    algorithm: AnyAlgorithm, island: Island, leg: Leg, arrivals: Arrivals, play: PlayTurns
) -> tuple[Island, Floats]:
    """Play a leg. Returns the island afterwards, and its `mark` before the leg and after each round."""
    marks = [mark(algorithm, island)]
    for number in leg.rounds:
        deadline = math.inf if needs_first_round(island) else leg.deadline
        _, progress, _ = marks[-1]
        if progress == 1 or time.time() >= deadline:
            break
        if number == leg.rounds[0]:
            island = _received(algorithm, island, arrivals)
        island = _play_round(algorithm, island, turns_of(algorithm, island, leg.run, number, deadline), play)
        marks.append(mark(algorithm, island))
    return island, np.array(marks)


def _received(algorithm: AnyAlgorithm, island: Island, arrivals: Arrivals) -> Island:
    if arrivals.migrants and not is_empty(arrivals.migrants):
        island = island._replace(archive=algorithm.merge([island.archive, arrivals.migrants]))
    return island._replace(review=arrivals.review or island.review)


def mark(method: AnyMethod, island: Island) -> tuple[int, float, float]:
    """An island's (evaluations, progress, hypervolume), for the run's history."""
    progress = method.stopping.progress(island.review, budget_spent(method, island))
    return island.evaluations, progress, method.hypervolume(island.archive)


def turns_of(
    algorithm: AnyAlgorithm, island: Island, run: int, number: int, deadline: float
) -> list[Turn[Any]]:
    """The turn of each of an island's swarms in round `number`."""
    left = island_budget(algorithm, island.number) - island.evaluations
    spent = budget_spent(algorithm, island)
    turns = []
    for swarm in range(algorithm.swarms):
        place = algorithm.layout.seed, run, island.number, swarm, number
        allowance = equal_share(left, swarm, algorithm.swarms)
        turns.append(Turn(*place, spent, allowance, deadline, island.archive, island.review.guidance))
    return turns


def play_turns(
    swarms: Sequence[Arrays | None],
    turns: Sequence[Turn[Any]],
    algorithm: AnyAlgorithm,
    spread: Spread | None = None,
) -> list[Report]:
    """Play one round: the swarms propose, all their jobs are optimised, and each absorbs its own results."""
    jobs = [algorithm.propose(swarm, turn) for swarm, turn in zip(swarms, turns, strict=True)]
    tasks = [partial(_optimised, job, turn) for own, turn in zip(jobs, turns, strict=True) for job in own]
    results = iter((spread or here(algorithm))(tasks))
    return [
        absorbed(algorithm, swarm, list(islice(results, len(own))), turn)
        for swarm, own, turn in zip(swarms, jobs, turns, strict=True)
    ]


def absorbed(
    algorithm: AnyAlgorithm,
    swarm: Arrays | None,
    outcomes: Sequence[Outcome[Any, Any] | None],
    turn: Turn[Any],
) -> Report:
    """Let a swarm absorb its outcomes. It stays as it was if none of its jobs was done."""
    if not any(outcomes):
        return Report(swarm)
    spent = sum(outcome.evaluations for outcome in outcomes if outcome)
    return Report(*algorithm.absorb(swarm, outcomes, turn), spent)


def _play_round(
    algorithm: AnyAlgorithm, island: Island, turns: Sequence[Turn[Any]], play: PlayTurns
) -> Island:
    reports, archive = play(island.swarms, turns, algorithm), island.archive
    if found := [each.candidates for each in reports if each.candidates and not is_empty(each.candidates)]:
        archive = algorithm.merge([archive, *found] if algorithm.keeps_archive else found)
    evaluations = sum(report.evaluations for report in reports)
    was_cut = time.time() >= turns[0].deadline  # such a round cannot show that there is no more to find
    island = island._replace(
        swarms=tuple(report.swarm for report in reports),
        archive=archive,
        round=turns[0].round + 1,
        evaluations=island.evaluations + evaluations,
        exhausted=evaluations == 0 and not was_cut,
    )
    if algorithm.layout.islands == 1 and not was_cut:  # it is the whole run, and need not wait for a meeting
        island = island._replace(review=reviewed(algorithm, island.review, [island], archive))
    return island


def _optimised(job: Any, turn: Turn[Any], algorithm: AnyAlgorithm) -> Outcome[Any, Any] | None:
    return algorithm.optimise(job, turn) if time.time() < turn.deadline else None
