"""The swarm and archive actors. They call the same functions as the in-process executor."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import ray
from ray.util.placement_group import PlacementGroup

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import ClusterError
from mgsbpso.core.island_model.costly import AnyOutcome, CostlyAlgorithm
from mgsbpso.core.island_model.island import Arrivals, Island, Leg, play_leg
from mgsbpso.core.island_model.run import merge_islands
from mgsbpso.distributed.job_queue import JobQueue
from mgsbpso.distributed.messages import ProcessId, Shared, fetch, forget_fetched, pack, this_process, unpack
from mgsbpso.distributed.weight_tasks import Dispatcher, run_jobs

_LONGEST_WAIT = 10**6  # seconds; Ray takes no infinity


class LegRequest(NamedTuple):
    """What the driver sends a swarm actor, so that it plays one leg on each of its islands."""

    leg: Leg
    cpus: int  # that the actor and its weight tasks may use
    arrivals: Mapping[int, Arrivals]  # by island
    islands: Sequence[Island] | None  # to continue from, in place of those that the actor holds
    known: Mapping[bytes, AnyOutcome]  # with `islands`: the costly jobs that are done


class LegReply(NamedTuple):
    """What a swarm actor sends back after a leg."""

    played: list[tuple[Island, Floats]]  # what `play_leg` returned for each island
    workers: set[ProcessId]  # the processes that searched
    recoveries: int  # how often lost work was done again
    outcomes: Mapping[bytes, AnyOutcome]  # of the costly jobs that ended during the leg


@ray.remote(num_cpus=1)
class SwarmActor:
    """Holds the swarms of one island, or of several where there are more islands than CPUs."""

    def start(self, shared: Shared, reservation: PlacementGroup | None = None) -> None:
        """Load the algorithm and its kernels. The actor is ready for work once this has answered.

        An actor that holds no CPU itself waits for the one that is being reserved for it.
        """
        if reservation:
            reservation.wait(_LONGEST_WAIT)
        self.islands: Sequence[Island] = ()
        self.algorithm = fetch(shared)
        is_costly = isinstance(self.algorithm, CostlyAlgorithm)
        self.dispatcher = JobQueue(shared) if is_costly else Dispatcher(self.algorithm, shared)
        self.algorithm.warm_up()  # so that it is not handed a run before its kernels are loaded

    def end(self) -> None:
        """Let go of a job's problem and its requests for CPUs, to wait for the next job."""
        if isinstance(dispatcher := vars(self).get("dispatcher"), Dispatcher):  # none if its start failed
            dispatcher.demand.close()
        vars(self).clear()
        forget_fetched()

    def play(self, message: bytes, archive: Any = None) -> bytes:
        """Answer a packed `LegRequest` with a packed `LegReply`.

        Costly jobs need the archive actor. Its handle comes apart from the message, since only Ray can pack
        it.
        """
        request: LegRequest = unpack(message)
        dispatcher = self.dispatcher
        dispatcher.cpus = request.cpus
        dispatcher.workers, dispatcher.recoveries = {this_process()}, 0  # counted afresh in each leg
        outcomes: dict[bytes, AnyOutcome] = {}
        if isinstance(dispatcher, JobQueue):
            dispatcher.archive, dispatcher.new = archive, outcomes
            dispatcher.journal.outcomes |= request.known
        # If this leg fails, the one that is queued behind it must not try the same jobs again.
        islands, self.islands = request.islands or self.islands, ()
        played = [
            play_leg(
                self.algorithm, island, request.leg, request.arrivals[island.number], dispatcher.play_turns
            )
            for island in islands
        ]
        self.islands = [island for island, _ in played]
        return pack(LegReply(played, dispatcher.workers, dispatcher.recoveries, outcomes))

    def help(self, shared: Shared, jobs: bytes) -> bytes:
        """Run jobs as a weight task would.

        Before and after a run the idle actors hold the CPUs, and have their kernels loaded already.
        """
        return run_jobs(shared, jobs)


@ray.remote(num_cpus=0)
class ArchiveActor:
    """Merges the islands' archives and picks their migrants, while they search on."""

    def __init__(self) -> None:
        self.posted: list[bytes] = []

    def start(self, shared: Shared) -> None:
        """Load a job's algorithm before the first meeting needs it."""
        with suppress(ClusterError):  # the swarm actors meet it too, and report it
            fetch(shared)

    def end(self) -> None:
        """Let go of a job's problem, to wait for the next job."""
        forget_fetched()

    def post(self, outcomes: bytes) -> None:
        """Keep outcomes of costly jobs for the driver, which would else learn of them after the leg."""
        self.posted.append(outcomes)

    def collect(self) -> list[bytes]:
        """Hand over the outcomes that were posted since the last call."""
        posted, self.posted = self.posted, []
        return posted

    def merge(self, shared: Shared, message: bytes) -> bytes:
        """Call `merge_islands` on packed arguments, and pack its result."""
        return pack(merge_islands(fetch(shared), *unpack(message)))
