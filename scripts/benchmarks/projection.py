"""The time that a job would take on more workers, from a run in one process in which every part is timed.

It follows the Ray executor. Islands share the actors. An actor may start a leg once the meeting before last
is over. Spare CPUs take batches of an island's jobs. The centre handles one meeting at a time.
Network delay is left out, and so is the start of Ray itself.
"""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from common import timed

from mgsbpso.core.island_model.island import Leg, play_leg, play_turns
from mgsbpso.core.island_model.run import arrivals, goes_on, longest_leg, meet, merge_islands, start_run
from mgsbpso.distributed.costs import useful_batches
from mgsbpso.distributed.messages import pack, unpack
from mgsbpso.front import Front
from mgsbpso.runs.front_tables import Listing, make_front, searched
from mgsbpso.runs.plan import Plan


class Work(NamedTuple):
    """Seconds: of the part that one process must do, and of each job in each group that can be spread."""

    serial: float
    groups: list[list[float]]

    def seconds(self, cpus: int, trip: float) -> float:
        total = self.serial
        for jobs in self.groups:
            count = max(min(cpus, len(jobs), useful_batches(sum(jobs))), 1)
            total += max(sum(jobs[batch::count]) for batch in range(count)) + trip * (count - 1)
        return total

    def seconds_once_started(self, cpus: int, trip: float, start: float) -> float:
        """If one process is alone with it until others have started."""
        alone = self.seconds(1, 0)
        return alone if alone < start else start + (1 - start / alone) * self.seconds(cpus, trip)


class Recording(NamedTuple):
    opening: Work
    legs: list[list[Work]]  # by leg, then island
    meetings: list[float]  # the centre's seconds after each leg, packing and unpacking included
    finish: Work

    def seconds(self, workers: int, trip: float, start: float) -> float:
        """`trip` is the time of one remote call, and `start` that of starting an actor."""
        if workers == 1:
            parts = [self.opening, *(work for leg in self.legs for work in leg), self.finish]
            return sum(work.seconds(1, 0) for work in parts)
        actors = min(workers, len(self.legs[0]))
        began = max(self.opening.seconds_once_started(workers, trip, start), start)
        free, met = np.full(actors, began), [began, began]
        for leg, meeting in zip(self.legs, self.meetings, strict=True):
            busy = [
                sum(work.seconds(workers // actors, trip) for work in leg[at::actors]) for at in range(actors)
            ]
            free = np.maximum(free, met[-2]) + busy + trip
            met.append(max(free.max(), met[-1]) + meeting + trip * (actors + 1))
        return met[-1] + self.finish.seconds(workers, trip)


def record(plan: Plan) -> tuple[Recording, Front]:
    def watched(action: Callable[[Any], Any]) -> tuple[Any, Work]:
        def spread(jobs: Sequence[Any]) -> list[Any]:
            results = [timed(partial(job, algorithm)) for job in jobs]
            groups.append([seconds for _, seconds in results])
            return [result for result, _ in results]

        groups: list[list[float]] = []
        result, seconds = timed(partial(action, spread))
        return result, Work(seconds - sum(map(sum, groups)), groups)

    def play(island: Any, leg: Leg, spread: Any) -> Any:
        turns = partial(play_turns, spread=spread)
        return play_leg(algorithm, island, leg, arrivals(state, leg, island.number), turns)

    def merge(*given: Any) -> Any:
        return unpack(pack(merge_islands(algorithm, *unpack(pack(given)), was_cut=False)))

    algorithm, planning = timed(lambda: plan.algorithm)
    opening, opening_work = watched(partial(algorithm.open, math.inf))
    state, legs, meetings = start_run(algorithm, 0, opening), [], []
    while goes_on(algorithm, state, math.inf):
        leg = Leg(0, range(state.round, state.round + longest_leg(algorithm.layout, state.round)), math.inf)
        played = [watched(partial(play, island, leg)) for island in state.islands]
        began = time.perf_counter()
        state = meet(algorithm, state, unpack(pack([each for each, _ in played])), merge).state
        meetings.append(time.perf_counter() - began)
        legs.append([work for _, work in played])

    def front_of(spread: Any) -> Any:
        listing = Listing(searched(plan, [state], math.inf, spread, []), [])
        info = {"status": "finished", **plan.described()}
        return make_front(plan, [state], listing, None, info, math.inf, spread)

    front, finish = watched(front_of)
    return Recording(
        opening_work._replace(serial=opening_work.serial + planning), legs, meetings, finish
    ), front
