"""Algorithms whose jobs cost so much that none may be done twice, and no outcome may be lost."""

import time
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from mgsbpso.core.island_model.algorithm import Algorithm, ArchiveT, Arrays, DetailT, Outcome, SwarmT, Turn
from mgsbpso.core.island_model.island import Report, absorbed

AnyOutcome = Outcome[Any, Any]
_SECONDS_BETWEEN_CHECKS = 0.05  # of `should_leave`; asking after every quick job would slow the round


class CostlyAlgorithm(Algorithm[ArchiveT, SwarmT, bytes, DetailT]):
    """An algorithm whose job is a string of bytes that decides its outcome, so that it can be looked up."""

    most_jobs: int  # in a whole run, as far as is known beforehand
    calls_user_code = True

    @abstractmethod
    def foresee(self, swarm: SwarmT | None, turn: Turn[ArchiveT]) -> list[bytes]:
        """Jobs that the next round is certain to propose. Workers start them while this round ends."""

    @abstractmethod
    def describe(self, job: bytes) -> str:
        """A phrase that names the job in a message."""


AnyCostlyAlgorithm = CostlyAlgorithm[Any, Any, Any]


class Journal:
    """The outcome of every costly job, from the moment that it is known. A round played again finds them."""

    def __init__(self, outcomes: Mapping[bytes, AnyOutcome] = {}) -> None:
        self.outcomes = dict(outcomes)
        self.watchers: list[Callable[[bytes, AnyOutcome], None]] = []  # one that raises refuses the outcome

    def record(self, job: bytes, outcome: AnyOutcome) -> None:
        """Keep an outcome and tell the watchers, unless the job is known already."""
        if job not in self.outcomes:
            for watcher in self.watchers:
                watcher(job, outcome)
            self.outcomes[job] = outcome

    def record_all(self, outcomes: Mapping[bytes, AnyOutcome]) -> None:
        for job, outcome in outcomes.items():
            self.record(job, outcome)


class RoundAbandoned(Exception):
    """Another executor is to play the round. What was done of it is in the journal."""


class JobRunner:
    """Does the costly jobs that the journal lacks, one after another in this process."""

    def __init__(self, journal: Journal, should_leave: Callable[[], bool] = lambda: False) -> None:
        self.journal, self.should_leave = journal, should_leave
        self._next_check = 0.0

    def play_turns(
        self, swarms: Sequence[Arrays | None], turns: Sequence[Turn[Any]], algorithm: Any
    ) -> list[Report]:
        """Play one round of an island's swarms, taking the outcomes from the journal."""
        reports = []
        for swarm, turn in zip(swarms, turns, strict=True):
            jobs = algorithm.propose(swarm, turn)
            self.run(algorithm, jobs, swarm, turn)
            reports.append(absorbed(algorithm, swarm, list(map(self.journal.outcomes.get, jobs)), turn))
        return reports

    def run(
        self, algorithm: AnyCostlyAlgorithm, jobs: Sequence[bytes], swarm: Arrays | None, turn: Turn[Any]
    ) -> None:
        """Put the jobs' outcomes in the journal, as far as the deadline allows."""
        for job in jobs:
            now = time.time()
            if job in self.journal.outcomes or now >= turn.deadline:
                continue
            if now >= self._next_check:
                self._next_check = now + _SECONDS_BETWEEN_CHECKS
                if self.should_leave():
                    raise RoundAbandoned
            self.journal.record(job, algorithm.optimise(job, turn))
