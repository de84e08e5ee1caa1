"""What an algorithm provides, so that any executor can run it.

In each round a swarm proposes jobs, weight tasks optimise them, the swarm absorbs the results, and its
island's archive merges the swarm's candidates. Every step is a pure function of its arguments.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

from mgsbpso.core.island_model.stopping import Review, Stopping
from mgsbpso.core.streams import stream_key

# A named tuple of arrays, or of more such tuples, so that it can be stored without pickle.
# In an archive, each array has a row for each member.
Arrays = tuple[Any, ...]

ArchiveT = TypeVar("ArchiveT", bound=Arrays)
SwarmT = TypeVar("SwarmT", bound=Arrays)
JobT = TypeVar("JobT")
DetailT = TypeVar("DetailT")
ResultT = TypeVar("ResultT")


class Layout(NamedTuple):
    """A job's runs, their islands, and what passes between the islands."""

    seed: int
    runs: int
    islands: int
    topology: str  # "ring", "full" or "none": which islands send migrants to which
    migration_interval: int  # in rounds
    migrants: int  # that an island receives at each migration
    review_interval: int  # in rounds


class Spread(Protocol):
    """Calls independent functions on the method, in any processes, and returns their results in order."""

    def __call__(self, jobs: Sequence[Callable[[Any], ResultT]]) -> list[ResultT]: ...


def here(method: "AnyMethod") -> Spread:
    """The `Spread` that calls every job in this process."""
    return lambda jobs: [job(method) for job in jobs]


def is_empty(archive: Arrays) -> bool:
    """Whether an archive has no members."""
    return not len(archive[0])


class Opening(NamedTuple, Generic[ArchiveT]):
    """What every run of a job starts from."""

    archive: ArchiveT
    review: Review = Review()


class Turn(NamedTuple, Generic[ArchiveT]):
    """A turn is one swarm's part of one round: it proposes jobs, and absorbs their results.

    This is all that the swarm is told for it: where it stands, what it may spend, and what guides it.
    """

    seed: int
    run: int
    island: int
    swarm: int
    round: int
    spent: float  # share of the island's budget used before this round
    allowance: int  # evaluations that this swarm may still use
    deadline: float  # as time.time(); no job starts after it
    guides: ArchiveT  # the island's archive
    guidance: Any = None  # from the latest review that has reached the island

    def key(self, *parts: int) -> int:
        """The key of a random stream that belongs to this turn and these parts alone."""
        return stream_key(self.seed, self.run, self.island, self.swarm, self.round, *parts)

    def share(self, job: int, jobs: int) -> int:
        """One job's part of the allowance."""
        return equal_share(self.allowance, job, jobs)


def equal_share(total: int, part: int, parts: int) -> int:
    """One part's share of a total that is divided evenly. The first parts take what is left over."""
    return (total + parts - 1 - part) // parts


class Outcome(NamedTuple, Generic[ArchiveT, DetailT]):
    """What a weight task returns for one job."""

    found: ArchiveT
    evaluations: int
    detail: DetailT  # for the swarm that proposed the job


class Method(ABC, Generic[ArchiveT]):
    """Any way to find an archive of non-dominated solutions.

    An `Algorithm` searches in rounds. Any other method does all of its work in `open`.
    """

    problem: Any  # the large data, which goes to each machine once
    layout: Layout
    stopping: Stopping
    swarms: ClassVar[int] = 0  # on each island
    calls_user_code = False

    @abstractmethod
    def open(self, deadline: float, spread: Spread) -> Opening[ArchiveT]:
        """Do the work that all runs share, before any of them starts."""

    @abstractmethod
    def merge(self, archives: Sequence[ArchiveT]) -> ArchiveT:
        """The members that are worth keeping. Of equal ones, those of the first archive stay."""

    @abstractmethod
    def hypervolume(self, archive: ArchiveT) -> float:
        """The archive's hypervolume for the history, on a scale that depends on the problem alone."""

    def warm_up(self) -> None:
        """Call every kernel briefly, so that none is compiled on the search's time, or in each worker."""


class Algorithm(Method[ArchiveT], Generic[ArchiveT, SwarmT, JobT, DetailT]):
    """A method that searches in rounds."""

    Swarm: type[SwarmT]
    guidance_type: type[Arrays] | None = None  # what its reviews tell the swarms, if anything
    swarms = 1
    spreads: ClassVar[bool] = True  # False: a round is one job
    keeps_archive: ClassVar[bool] = True  # False: each round's candidates are the whole archive

    @abstractmethod
    def propose(self, swarm: SwarmT | None, turn: Turn[ArchiveT]) -> list[JobT]:
        """This round's jobs. The swarm is None before its first round."""

    @abstractmethod
    def optimise(self, job: JobT, turn: Turn[ArchiveT]) -> Outcome[ArchiveT, DetailT]:
        """Do one job. This is the weight task, which may run in any process."""

    @abstractmethod
    def absorb(
        self,
        swarm: SwarmT | None,
        outcomes: Sequence[Outcome[ArchiveT, DetailT] | None],
        turn: Turn[ArchiveT],
    ) -> tuple[SwarmT | None, ArchiveT]:
        """The swarm's next value, and its candidates. A job cut off by the deadline has None."""

    def migrants(self, source: ArchiveT, own: ArchiveT, island: int, review: Review) -> ArchiveT:
        """The members of `source` for an island whose archive is `own`: `layout.migrants` at most."""
        return source

    def review(self, last: Review, now: Review, swarms: Sequence[SwarmT | None], archive: ArchiveT) -> Review:
        """Judge a whole run, and guide its swarms. `now` is `last` with the present round and evaluations."""
        return now


# As executors see them: they pass their values on unread.
AnyMethod = Method[Any]
AnyAlgorithm = Algorithm[Any, Any, Any, Any]
