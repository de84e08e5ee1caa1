"""MGSBPSO under limits on holdings: set swarms that improve the whole envelope, with exact weights.

Each particle works at one return level, and its fitness is its risk over the envelope's there. The islands
divide the particles and the levels among them. On each, the risk swarm takes the lower levels of the
island's stretch and the return swarm the higher, unless the problem is so rugged that the first holds trials.
"""

import math
from collections.abc import Sequence
from functools import cache
from random import Random
from typing import Any, NamedTuple

import numpy as np

from mgsbpso.core.algorithms.exact import trials
from mgsbpso.core.algorithms.exact.envelope_search import EnvelopeSearch
from mgsbpso.core.algorithms.exact.evidence import Evidence, Support
from mgsbpso.core.algorithms.exact.guidance import (
    SMALL_SET,
    Guidance,
    effort,
    islands_and_interval,
    level_chances,
)
from mgsbpso.core.algorithms.exact.particles import ParticleResult, Particles, new_particles, with_bests
from mgsbpso.core.algorithms.exact.set_moves import SetMoves, Start
from mgsbpso.core.arrays import Floats
from mgsbpso.core.fronts.envelope import SHORTFALL, rows_reaching
from mgsbpso.core.fronts.portfolios import Portfolios, join, take, unpack_set
from mgsbpso.core.island_model.algorithm import Algorithm, Opening, Outcome, Spread, Turn, equal_share
from mgsbpso.core.island_model.stopping import ENDLESS, Review, Stopping
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.settings import Settings
from mgsbpso.core.weights.envelope_task import Envelope, EnvelopeTask
from mgsbpso.core.weights.optimiser import NO_ASSETS

# Rounds without a better set, after which a particle starts again at a new level: well within the usual
# patience, so that it has several starts before the search stalls.
_ROUNDS_TO_RESTART = 4
# The least and the most share of visits to a random level that start from a random set: small sets afford
# more.
_RESTARTS = 0.25, 0.8
# Results from random sets that a run keeps: older ones say little about the envelope as it is now.
_RESTARTS_KEPT = 256
# The mean relative gain for an evaluation below which a round counts as idle, so that tiny gains cannot keep
# a search going. It is 0.002% for 1,000 evaluations.
_WORTHWHILE = 2e-8
# Walks from random sets for each open level that end a search by agreeing with the envelope: so many would
# seldom all miss a better set.
_AGREEING_WALKS = 10
# How many times as patient a search is under a time limit: whoever sets one would rather spend it than stop
# after a few idle rounds.
_PERSISTENCE = 10


class DescentJob(NamedTuple):
    """One particle's work in a round: the sets from which to descend, within an allowance of evaluations."""

    particle: int
    level: int
    is_new: bool  # the particle starts again
    starts: list[Start]
    walk: int  # fruitless steps of tabu search after each descent
    allowance: int


class EnvelopeSwarms(EnvelopeSearch, Algorithm[Portfolios, Particles, DescentJob, ParticleResult]):
    """The default search: swarms propose sets, and local search with exact weights improves each."""

    label = "MGSBPSO with exact weights"
    Swarm = Particles
    guidance_type = Guidance
    swarms = 2
    _envelope: Envelope | None = None

    def __init__(self, problem: Problem, settings: Settings, highest_return: Portfolios) -> None:
        super().__init__(problem, settings, highest_return)
        islands, interval = islands_and_interval(problem)
        self.layout = self.laid_out(math.ceil(islands / settings.runs), interval)  # runs fill CPUs as well
        patience, budget = self.options.patience, settings.evaluations
        has_spare_time = bool(settings.time_limit) and not settings.goals.proof_follows
        persistence: float = _PERSISTENCE * patience if has_spare_time else 0
        if budget:
            persistence = math.inf
        self.stopping = Stopping(budget or ENDLESS, patience, persistence)
        self.swarm_size = math.ceil(self.options.swarm_size / self.layout.islands)
        is_limited = trials.LARGE_SET <= problem.limits.max_assets < len(problem.eligible)
        self.is_large = is_limited and len(self.levels) == 1

    def open(self, deadline: float, spread: Spread) -> Opening[Portfolios]:
        relaxed = self.relaxed_starts(deadline, spread)
        archive = self.first_archive(relaxed, deadline, spread)
        guidance = self._guidance(relaxed.risk, archive, self._evidence([], archive), rounds=0)
        return Opening(archive, Review(is_settled=not guidance.tries, guidance=guidance))

    def propose(self, swarm: Particles | None, turn: Turn[Portfolios]) -> list[DescentJob]:
        swarm = swarm or new_particles(self.swarm_size)
        rows = rows_reaching(turn.guides, self.levels)
        archived = cache(lambda level: unpack_set(turn.guides.assets[rows[level]]))
        moves = SetMoves(self.problem, self.levels, archived, [unpack_set(best) for best in swarm.bests])
        if _holds_trial(turn):
            return self._trial_jobs(swarm, moves, turn)
        guidance: Guidance = turn.guidance
        tries, stretch = self._share_of_run(turn)
        restarts = min(max(SMALL_SET / self.problem.limits.max_assets, _RESTARTS[0]), _RESTARTS[1])
        # Walks are dear, and the sooner some from random sets agree, the sooner an easy search ends.
        only_restarts = self.options.random_sets or (guidance.walk > 0 and not any(moves.bests))
        moving, jobs = min(tries, len(swarm.risks)), []
        for particle in range(moving):
            random, starts = Random(turn.key(particle)), []
            is_new = bool(self.options.random_sets or swarm.idle[particle] >= _ROUNDS_TO_RESTART)
            home = guidance.some_level(*stretch, random) if is_new else int(swarm.levels[particle])
            for _ in range(equal_share(tries, particle, moving)):
                # Some sets are best at a single level, so half of the tries visit one at random.
                roams = random.random() < 0.5
                level = guidance.some_level(*stretch, random) if roams else home
                if only_restarts or (random.random() < restarts if roams else is_new):
                    starts.append(moves.scattered(level, random))
                else:
                    here = archived(level) if roams else moves.bests[particle]
                    starts.append(moves.guided(here, level, random))
            jobs.append(
                DescentJob(particle, home, is_new, starts, guidance.walk, turn.share(particle, moving))
            )
        return jobs

    def _share_of_run(self, turn: Turn[Portfolios]) -> tuple[int, tuple[int, int]]:
        """A swarm's tries in this round, and which of how many stretches of levels it has.

        Every island has a try at least. What does not divide evenly goes to each, and each swarm, in turn.
        """
        islands, total = self.layout.islands, turn.guidance.tries
        tries = max(equal_share(total, (turn.island + turn.round * total) % islands, islands), 1)
        if turn.guidance.holds_trials:  # the other swarm is busy
            return tries, (turn.island, islands)
        own = equal_share(tries, (turn.swarm + turn.round) % self.swarms, self.swarms)
        return own, (turn.island * self.swarms + turn.swarm, islands * self.swarms)

    def _trial_jobs(self, swarm: Particles, moves: SetMoves, turn: Turn[Portfolios]) -> list[DescentJob]:
        """The jobs of a swarm that holds a trial: random sets at first, then moves towards each other."""
        islands, jobs = self.layout.islands, []
        walk = trials.LARGE_SET_WALK if self.is_large else trials.WALK
        if is_new := not trials.is_under_way(swarm):
            size = trials.size_of_next(swarm, self.options.swarm_size, islands, self.is_large)
            level = turn.guidance.some_level(turn.island, islands, Random(turn.key()))
        else:
            size, level = len(swarm.risks), int(swarm.trials[-1, 0])
        for particle in range(size):
            random = Random(turn.key(particle))
            if starts_again := bool(is_new or swarm.risks[particle] == np.inf):
                start = moves.scattered(level, random)
            else:
                start = moves.with_newcomers(trials.moved(swarm, particle, random), level, random, [])
            jobs.append(DescentJob(particle, level, starts_again, [start], walk, turn.share(particle, size)))
        return jobs

    def optimise(self, job: DescentJob, turn: Turn[Portfolios]) -> Outcome[Portfolios, ParticleResult]:
        if not self._envelope or self._envelope.front is not turn.guides:  # the jobs of a turn share it
            self._envelope = Envelope(turn.guides, self.levels)
        task = EnvelopeTask(self.optimiser, self._envelope, job.allowance, self.steps)
        result = ParticleResult(job.particle, job.level, job.is_new, np.inf, NO_ASSETS, [])
        for number, (level, assets, banned, is_random) in enumerate(job.starts):
            if task.left > 0:
                key = turn.key(job.particle, number) if job.walk else 0
                descent, found = task.explore(assets, level, banned, job.walk, key)
                if level == job.level and found.risk < result.risk:
                    result = result._replace(risk=found.risk, assets=found.assets)
                if is_random and not found.is_borrowed and found.risk < np.inf and task.left > 0:
                    result.restarts.append((level, descent.risk, found.risk))
        return Outcome(task.portfolios(), task.evaluations, result)

    def absorb(
        self,
        swarm: Particles | None,
        outcomes: Sequence[Outcome[Portfolios, ParticleResult] | None],
        turn: Turn[Portfolios],
    ) -> tuple[Particles, Portfolios]:
        swarm = swarm or new_particles(self.swarm_size)
        results = [outcome.detail for outcome in outcomes if outcome]
        found = join([outcome.found for outcome in outcomes if outcome])
        if _holds_trial(turn):
            return trials.after_round(swarm, results, len(outcomes)), found
        if restarts := [each for result in results for each in result.restarts]:
            kept = math.ceil(_RESTARTS_KEPT / (self.swarms * self.layout.islands))
            swarm = swarm._replace(restarts=np.vstack([swarm.restarts, restarts])[-kept:])
        return with_bests(swarm, results, compete=False), found

    def migrants(self, source: Portfolios, own: Portfolios, island: int, review: Review) -> Portfolios:
        """The portfolios that beat an island's own, those nearest to its stretch of levels first."""
        rows, own_risks = rows_reaching(source, self.levels), own.risk[rows_reaching(own, self.levels)]
        better = np.flatnonzero(
            (source.risk[rows] < own_risks) & (source.gain[rows] >= self.levels - SHORTFALL)
        )
        middle = review.guidance.level_at((island + 0.5) / self.layout.islands)
        nearest = better[np.argsort(abs(better - middle), kind="stable")]
        return take(source, list(dict.fromkeys(rows[nearest].tolist()))[: self.layout.migrants])

    def review(
        self, last: Review, now: Review, swarms: Sequence[Particles | None], archive: Portfolios
    ) -> Review:
        evidence = self._evidence(swarms, archive)
        guidance = self._guidance(last.guidance.bounds, archive, evidence, now.round)
        before, after = last.guidance.risks, guidance.risks
        gain = np.mean((before - after) / (abs(before) + 1e-300))
        if gain > _WORTHWHILE * (now.evaluations - last.evaluations):
            now = now._replace(improved_in=now.round)
        is_settled = not guidance.tries or self._is_agreed(now, guidance, evidence)
        wants_trials = guidance.holds_trials and evidence.wants_more_trials
        return now._replace(
            guidance=guidance, is_settled=is_settled, rounds_wanted=trials.STALL if wants_trials else 0
        )

    def _is_agreed(self, review: Review, guidance: Guidance, evidence: Evidence) -> bool:
        """Whether independent searches agree so well that the run need not wait until it stalls."""
        problem = self.problem
        wants_more = self.stopping.persistence or self.options != self.Options()
        if wants_more or review.improved_in == review.round:
            return False
        if guidance.holds_trials:
            return guidance.open_levels == 1 and evidence.do_trials_agree
        if guidance.walk:
            is_large = problem.limits.max_assets > SMALL_SET
            return is_large and evidence.agreeing_walks >= _AGREEING_WALKS * guidance.open_levels
        # Smaller sets, mandates and uneven floors can hide an optimum from every descent.
        is_smooth = problem.plain and not problem.has_uneven_floors and problem.limits.max_assets >= SMALL_SET
        return is_smooth and not review.improved_in and evidence.are_descents_unanimous

    def support(self, swarms: Sequence[Any], archive: Portfolios) -> Support:
        return self._evidence(swarms, archive).support()

    def _evidence(self, swarms: Sequence[Particles | None], archive: Portfolios) -> Evidence:
        noise = 1e-9 * abs(self.highest_return.risk[0]) + 1e-300
        return Evidence(swarms, archive.risk[rows_reaching(archive, self.levels)], noise, self.is_large)

    def _guidance(self, bounds: Floats, archive: Portfolios, evidence: Evidence, rounds: int) -> Guidance:
        rows = rows_reaching(archive, self.levels)
        risks = archive.risk[rows]
        chances = level_chances(bounds, risks, self.wanted_levels(risks, archive.gain[rows]), evidence)
        guidance = Guidance(bounds, risks, chances)
        if not guidance.open_levels:
            return guidance
        each, walk = effort(self.problem, guidance.open_levels, evidence, rounds, self.may_walk)
        tries = self.swarms * math.ceil(self.options.swarm_size * each)
        return guidance._replace(tries=tries, walk=walk, holds_trials=self.may_walk and evidence.needs_trials)


def _holds_trial(turn: Turn[Portfolios]) -> bool:
    return bool(turn.guidance.holds_trials and turn.swarm == 0)
