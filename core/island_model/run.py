"""A run as a value: islands that play legs on their own, and meet to merge, review and send migrants.

Reviews and migrations fall on fixed rounds, and reach the islands one interval later, so that none has to
wait for a meeting. Where else a leg ends changes nothing, so each executor cuts them as it likes.
"""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.core.island_model.algorithm import Algorithm, AnyAlgorithm, AnyMethod, Layout, Opening, here
from mgsbpso.core.island_model.costly import JobRunner
from mgsbpso.core.island_model.island import (
    Arrivals,
    Island,
    Leg,
    budget_spent,
    needs_first_round,
    play_leg,
    play_turns,
    reviewed,
)
from mgsbpso.core.island_model.stopping import ENDLESS, Review


class RunState(NamedTuple):
    """All that is needed to continue a run from its last meeting. A checkpoint stores it."""

    run: int
    islands: tuple[Island, ...]
    central: Any  # the archive that merges those of all islands
    review: Review  # the latest
    # On their way to the islands, by the number of rounds after which they arrive:
    reviews: Mapping[int, Review]
    migrants: Mapping[int, Sequence[Any]]  # an archive for each island

    @property
    def round(self) -> int:
        return max(island.round for island in self.islands)

    @property
    def evaluations(self) -> int:
        return sum(island.evaluations for island in self.islands)


class Meeting(NamedTuple):
    """A meeting is the step after each leg, in which the islands' archives are merged.

    If they are due, the run is also reviewed and migrants are chosen. This is the result: how the run stands,
    and how it got there.
    """

    state: RunState
    marks: Floats  # (evaluations, progress, best island's hypervolume) before the leg and after each round
    workers: int = 1  # processes that searched
    recoveries: int = 0


class Merged(NamedTuple):
    """What `merge_islands` returns: the best of all islands, and a review and migrants if they are due."""

    central: Any
    review: Review | None = None
    migrants: Sequence[Any] | None = None


class Executor(Protocol):
    """Plays runs, in this process or on Ray."""

    def play(self, state: RunState, deadline: float) -> Iterator[Meeting]:
        """Play leg after leg while the run `goes_on`, and yield the meeting after each."""


def start_run(method: AnyMethod, run: int, opening: Opening[Any]) -> RunState:
    """A run before its first round. The opening's evaluations are charged to the first island."""
    first = Island(0, (None,) * method.swarms, *opening, round=opening.review.round)
    islands = [first._replace(number=number) for number in range(1, method.layout.islands)]
    return RunState(run, (first._replace(evaluations=opening.review.evaluations), *islands), *opening, {}, {})


def opening_meeting(method: AnyMethod, state: RunState) -> Meeting:
    """The opening as one round of the history, for a run that needs no other."""
    return Meeting(state, np.array([(0, 0, 0), (state.evaluations, 1, method.hypervolume(state.central))]))


def progress(method: AnyMethod, state: RunState) -> float:
    """The share of the run that is done, if it improves no more. One means finished."""
    return method.stopping.progress(state.review, min(budget_spent(method, each) for each in state.islands))


def goes_on(method: AnyMethod, state: RunState, deadline: float) -> bool:
    """Whether a run is unfinished, and has time for another round or has yet to play its first."""
    has_time = time.time() < deadline or all(map(needs_first_round, state.islands))
    return has_time and progress(method, state) < 1


def may_end_after(method: AnyMethod, state: RunState, rounds: int) -> bool:
    """Whether a run will have stalled after so many rounds in all, unless it improves."""
    return method.stopping.progress(state.review._replace(round=rounds), spent=0.0) == 1


def _migration_interval(layout: Layout) -> int:
    return layout.migration_interval if layout.topology != "none" and layout.migrants else ENDLESS


def longest_leg(layout: Layout, start: int) -> int:
    """The rounds from `start` until the islands have to meet."""
    intervals = (layout.review_interval, _migration_interval(layout)) if layout.islands > 1 else (ENDLESS,)
    return min(interval - start % interval for interval in intervals)


def arrivals(state: RunState, leg: Leg, island: int) -> Arrivals:
    """The migrants and the review that are due at an island as this leg begins."""
    migrants = state.migrants.get(leg.rounds[0])
    return Arrivals(migrants[island] if migrants else None, state.reviews.get(leg.rounds[0]))


def merge_islands(algorithm: AnyAlgorithm, islands: Sequence[Island], last: Review, was_cut: bool) -> Merged:
    """Merge the islands' archives, and review the run and choose migrants if those are due.

    On Ray this is the archive actor's work. `last` is the run's latest review, and `was_cut` means out of
    time.
    """
    layout, archives = algorithm.layout, [island.archive for island in islands]
    if len(islands) == 1:
        return Merged(archives[0], islands[0].review)
    merged = Merged(algorithm.merge(archives))
    rounds = max(island.round for island in islands)
    if was_cut:  # a round that was cut short cannot show that there is no more to find
        return merged
    if rounds % layout.review_interval == 0:
        merged = merged._replace(review=reviewed(algorithm, last, islands, merged.central))
    if rounds % _migration_interval(layout) == 0:
        leaving = []
        for number, own in enumerate(archives):
            # The centre holds the best of all islands, so "full" costs one message an island, not one a pair.
            neighbours = [archives[number - 1], archives[(number + 1) % len(archives)]]
            source = merged.central if layout.topology == "full" else algorithm.merge(neighbours)
            leaving.append(algorithm.migrants(source, own, number, merged.review or last))
        merged = merged._replace(migrants=leaving)
    return merged


def meet(
    algorithm: AnyAlgorithm,
    state: RunState,
    played: Sequence[tuple[Island, Floats]],
    merge: Callable[[Sequence[Island], Review], Merged],
) -> Meeting:
    """Put together what the islands did in a leg. `merge` is `merge_islands`, wherever it runs."""
    marks = np.empty((len(played), max(len(own) for _, own in played), 3))
    for row, (_, own) in zip(marks, played, strict=True):
        row[: len(own)], row[len(own) :] = own, own[-1]  # an island that stopped early keeps its last mark
    overall = np.column_stack(
        [marks[..., 0].sum(axis=0), marks[..., 1].min(axis=0), marks[..., 2].max(axis=0)]
    )
    overall[0, 1] = progress(algorithm, state)  # the islands' own view of it is a review behind
    if len(overall) > 1:
        islands = tuple(island for island, _ in played)
        state = _after_meeting(
            algorithm.layout, state._replace(islands=islands), merge(islands, state.review)
        )
        overall[-1, 1] = progress(algorithm, state)
    return Meeting(state, overall)


def _after_meeting(layout: Layout, state: RunState, merged: Merged) -> RunState:
    """The run with a meeting's results, whose review and migrants are due one interval later."""
    reviews = {due: review for due, review in state.reviews.items() if due >= state.round}
    migrants = {due: archives for due, archives in state.migrants.items() if due >= state.round}
    if merged.review and layout.islands > 1:
        reviews[state.round + layout.review_interval] = merged.review
    if merged.migrants:
        migrants[state.round + layout.migration_interval] = merged.migrants
    return RunState(
        state.run, state.islands, merged.central, merged.review or state.review, reviews, migrants
    )


class InProcess:
    """The executor that needs no Ray. Its legs are single rounds."""

    def __init__(self, algorithm: AnyAlgorithm, runner: JobRunner | None = None) -> None:
        """The runner is for the jobs of a costly algorithm."""
        self.algorithm = algorithm
        self.play_turns = runner.play_turns if runner else play_turns

    def play(self, state: RunState, deadline: float) -> Iterator[Meeting]:
        algorithm = self.algorithm
        while goes_on(algorithm, state, deadline):
            leg = Leg(state.run, range(state.round, state.round + 1), deadline)
            played = [
                play_leg(algorithm, island, leg, arrivals(state, leg, island.number), self.play_turns)
                for island in state.islands
            ]
            meeting = meet(
                algorithm, state, played, partial(merge_islands, algorithm, was_cut=time.time() >= deadline)
            )
            state = meeting.state
            yield meeting


def run_in_process(
    method: AnyMethod, run: int = 0, watch: Callable[[RunState], None] = lambda state: None
) -> RunState:
    """Play one whole run in this process, with no time limit. `watch` sees the state after each round."""
    state = start_run(method, run, method.open(math.inf, here(method)))
    if isinstance(method, Algorithm):
        for meeting in InProcess(method).play(state, math.inf):
            state = meeting.state
            watch(state)
    return state
