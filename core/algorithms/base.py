"""What an algorithm provides, so that any executor can run it.

In each round a swarm proposes jobs, weight tasks optimise them, the swarm absorbs the results, and its
island's archive merges the swarm's candidates. Every step is a pure function of its arguments.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

from mgsbpso.core.fronts.crowding import bounded
from mgsbpso.core.fronts.metrics import Scale
from mgsbpso.core.fronts.portfolios import Portfolios, join, no_portfolios, take
from mgsbpso.core.fronts.spreading import evenly_spread
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.settings import Settings, read_options
from mgsbpso.core.streams import stream_key

PAPER_BUDGET = 250_000

# A named tuple of arrays, or of more such tuples, so that it can be stored without pickle.
Arrays = tuple[Any, ...]

OptionsT = TypeVar("OptionsT")
SwarmT = TypeVar("SwarmT", bound=Arrays)
JobT = TypeVar("JobT")
DetailT = TypeVar("DetailT")
ResultT = TypeVar("ResultT")


class Spread(Protocol):
    """Calls independent functions on the algorithm, in any processes, and returns their results in order."""

    def __call__(self, jobs: Sequence[Callable[[Any], ResultT]]) -> list[ResultT]: ...


def here(algorithm: "AnyAlgorithm") -> Spread:
    return lambda jobs: [job(algorithm) for job in jobs]


class Turn(NamedTuple):
    """What one swarm is told for one round."""

    seed: int
    run: int
    island: int
    swarm: int
    round: int
    spent: float  # share of the island's budget used before this round
    allowance: int  # evaluations that this swarm may still use
    deadline: float  # as time.time(); no job starts after it
    guides: Portfolios  # the island's archive

    def key(self, *parts: int) -> int:
        return stream_key(self.seed, self.run, self.island, self.swarm, self.round, *parts)

    def share(self, job: int, jobs: int) -> int:
        """One job's part of the allowance."""
        return (self.allowance + jobs - 1 - job) // jobs


class Outcome(NamedTuple, Generic[DetailT]):
    """What a weight task returns for one job."""

    portfolios: Portfolios
    evaluations: int
    detail: DetailT  # for the swarm that proposed the job


class Support(NamedTuple):
    """Independent searches, and how many came within 0.1% of the best that is known at their level."""

    searches: int
    agreeing: int
    is_doubtful: bool


class Algorithm(ABC, Generic[OptionsT, SwarmT, JobT, DetailT]):
    label: ClassVar[str]
    Options: type[OptionsT]  # a dataclass of `option` fields
    Swarm: type[SwarmT]
    swarms: ClassVar[int] = 1  # on each island
    spreads: ClassVar[bool] = True  # False: a round is one job
    has_islands: ClassVar[bool] = False
    keeps_archive: ClassVar[bool] = True  # False: each round's candidates are the whole front
    exact: ClassVar[bool] = False

    def __init__(self, problem: Problem, settings: Settings, richest: Portfolios) -> None:
        """`richest` is the feasible portfolio with the highest return."""
        self.problem = problem
        self.settings = settings
        self.richest = richest
        self.options = read_options(self.Options, settings.options)
        # A box that depends on the problem alone, so that every run's hypervolume is on one scale.
        span = abs(richest.gain[0] - problem.moments.mean.min())
        self.scale = Scale(0.0, abs(richest.risk[0]) or 1.0, richest.gain[0], span or 1.0)

    @property
    def budget(self) -> int | None:
        """Evaluations for one run, or None to go on until `last_round`."""
        return self.settings.evaluations or PAPER_BUDGET

    def rehearse(self) -> None:
        """Call every kernel briefly, so that none is compiled on the search's time, or in each worker."""
        turn = Turn(self.settings.seed, 0, 0, 0, 0, 0.0, 1000, math.inf, no_portfolios())
        jobs = self.propose(None, turn)
        swarm, found = self.absorb(None, [self.optimise(jobs[0], turn)] * len(jobs), turn)
        self.propose(swarm, turn._replace(guides=self.merge(self.richest, [found])))

    def prepare(self, deadline: float) -> None:
        """Work that all runs share, done before they start and again before they resume."""

    def first_archive(self, deadline: float, spread: Spread) -> Portfolios:
        return no_portfolios()

    @abstractmethod
    def propose(self, swarm: SwarmT | None, turn: Turn) -> list[JobT]:
        """This round's jobs. The swarm is None before its first round."""

    @abstractmethod
    def optimise(self, job: JobT, turn: Turn) -> Outcome[DetailT]:
        """The weight task."""

    @abstractmethod
    def absorb(
        self, swarm: SwarmT | None, outcomes: Sequence[Outcome[DetailT] | None], turn: Turn
    ) -> tuple[SwarmT | None, Portfolios]:
        """The swarm's next value, and its candidates. A job cut off by the deadline has None."""

    def merge(self, archive: Portfolios, candidates: Sequence[Portfolios]) -> Portfolios:
        return bounded(join([archive, *candidates]), self.settings.points)

    def emigrants(self, archive: Portfolios, count: int, key: int) -> Portfolios:
        return take(archive, evenly_spread(archive.risk, archive.gain, count))

    def has_improved(self, before: Portfolios, after: Portfolios, evaluations: int) -> bool:
        return True

    def stall_round(self, improved_in: int) -> int:
        """The round after which the search has stalled, if the front last improved in `improved_in`."""
        return 0

    def last_round(self, improved_in: int) -> float:
        """The round after which an island ends, unless the budget ends it first."""
        return math.inf

    def rounds_left(self, swarms: Sequence[SwarmT | None], archive: Portfolios) -> int:
        """That an island's swarms need at least, stalled or not, before their finds can be trusted."""
        return 0

    def is_settled(self, swarms: Sequence[SwarmT | None], archive: Portfolios) -> bool:
        """Whether an island whose archive has never improved can end at once."""
        return False

    def support(self, swarms: Sequence[SwarmT | None], archive: Portfolios) -> Support | None:
        """How far the archive can be trusted, if the algorithm can tell."""
        return None

    def finish(self, archive: Portfolios, deadline: float, spread: Spread) -> Portfolios:
        """The non-dominated portfolios to report, by rising risk."""
        return archive


AnyAlgorithm = Algorithm[Any, Any, Any, Any]  # as executors see one: they pass its values on unread
