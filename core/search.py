"""A run as a value: islands that play legs on their own, and meet to merge and to send migrants.

Where one leg ends and the next begins changes nothing, so each executor cuts them as it likes.
"""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mgsbpso.core.algorithms.base import AnyAlgorithm, here
from mgsbpso.core.arrays import Floats
from mgsbpso.core.fronts.portfolios import Portfolios
from mgsbpso.core.islands import Island, Leg, has_nothing_to_show, island_progress, play_leg, play_turns
from mgsbpso.core.settings import ENDLESS, Settings
from mgsbpso.core.streams import stream_key

# Migrants on their way: by the number of rounds after which they arrive, and then by island.
Migrants = Mapping[int, Sequence[Portfolios]]


class RunState(NamedTuple):
    run: int
    islands: tuple[Island, ...]
    central: Portfolios  # the best of all islands
    migrants: Migrants

    @property
    def round(self) -> int:
        return max(island.round for island in self.islands)

    @property
    def evaluations(self) -> int:
        return sum(island.evaluations for island in self.islands)


class Meeting(NamedTuple):
    """How a run stands after a leg, and how it got there."""

    state: RunState
    marks: Floats  # (evaluations, progress, best island's hypervolume) before the leg and after each round
    workers: int = 1  # processes that searched
    recoveries: int = 0


class Executor(Protocol):
    def play(self, state: RunState, deadline: float) -> Iterator[Meeting]:
        """Leg after leg, while the run `goes_on`."""


def start_run(algorithm: AnyAlgorithm, run: int, first_archive: Portfolios) -> RunState:
    swarms = (None,) * algorithm.swarms
    islands = tuple(Island(number, swarms, first_archive) for number in range(algorithm.settings.islands))
    return RunState(run, islands, first_archive, {})


def progress(algorithm: AnyAlgorithm, state: RunState) -> float:
    """That of the island with the furthest to go. One means finished."""
    return min(island_progress(algorithm, island) for island in state.islands)


def goes_on(algorithm: AnyAlgorithm, state: RunState, deadline: float) -> bool:
    has_time = time.time() < deadline or all(map(has_nothing_to_show, state.islands))
    return has_time and any(island_progress(algorithm, island) < 1 for island in state.islands)


def migration_period(settings: Settings) -> int:
    """No leg may cross a multiple of this."""
    migrates = settings.islands > 1 and settings.topology != "none" and settings.migrants
    return settings.migration_interval if migrates else ENDLESS


def arrivals(state: RunState, leg: Leg, island: int) -> Portfolios | None:
    due = state.migrants.get(leg.rounds[0])
    return due[island] if due else None


def merge_islands(
    algorithm: AnyAlgorithm, archives: Sequence[Portfolios], run: int, rounds: int
) -> tuple[Portfolios, Migrants]:
    """The central archive after so many rounds, and any migrants that leave then.

    They arrive at the next migration, so that no island has to wait for this merge, or for its neighbour.
    """
    settings, period = algorithm.settings, migration_period(algorithm.settings)
    central = algorithm.merge(archives[0], archives[1:]) if len(archives) > 1 else archives[0]
    if rounds % period:
        return central, {}
    # The centre holds the best of all islands, so "full" costs one message an island, not one a pair.
    sources = [central] * len(archives) if settings.topology == "full" else [archives[-1], *archives[:-1]]
    leaving = [
        algorithm.emigrants(source, settings.migrants, stream_key(settings.seed, run, island, rounds))
        for island, source in enumerate(sources)
    ]
    return central, {rounds + period: leaving}


def meet(
    state: RunState,
    played: Sequence[tuple[Island, Floats]],
    merge: Callable[[Sequence[Portfolios], int, int], tuple[Portfolios, Migrants]],
) -> Meeting:
    """Put together what the islands did in a leg. `merge` is `merge_islands`, wherever it runs."""
    islands = tuple(island for island, _ in played)
    rounds = max(island.round for island in islands)
    marks = np.empty((len(played), max(len(own) for _, own in played), 3))
    for row, (_, own) in zip(marks, played, strict=True):
        row[: len(own)], row[len(own) :] = own, own[-1]
    overall = np.column_stack(
        [marks[..., 0].sum(axis=0), marks[..., 1].min(axis=0), marks[..., 2].max(axis=0)]
    )
    if len(overall) == 1:
        return Meeting(state, overall)
    central, leaving = merge([island.archive for island in islands], state.run, rounds)
    travelling = {due: migrants for due, migrants in state.migrants.items() if due >= rounds}
    return Meeting(RunState(state.run, islands, central, {**travelling, **leaving}), overall)


class InProcess:
    """The executor that needs no Ray. Its legs are single rounds."""

    def __init__(self, algorithm: AnyAlgorithm) -> None:
        self.algorithm = algorithm

    def play(self, state: RunState, deadline: float) -> Iterator[Meeting]:
        algorithm = self.algorithm
        while goes_on(algorithm, state, deadline):
            leg = Leg(state.run, range(state.round, state.round + 1), deadline)
            played = [
                play_leg(algorithm, island, leg, arrivals(state, leg, island.number), play_turns)
                for island in state.islands
            ]
            meeting = meet(state, played, lambda *news: merge_islands(algorithm, *news))
            state = meeting.state
            yield meeting


def run_in_process(
    algorithm: AnyAlgorithm, run: int = 0, watch: Callable[[RunState], None] = lambda state: None
) -> RunState:
    """One whole run, here and now. `watch` sees the state after each round."""
    deadline = time.time() + (algorithm.settings.time_limit or math.inf)
    algorithm.prepare(deadline)
    state = start_run(algorithm, run, algorithm.first_archive(deadline, here(algorithm)))
    for meeting in InProcess(algorithm).play(state, deadline):
        watch(state := meeting.state)
    return state
