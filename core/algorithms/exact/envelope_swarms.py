"""MGSBPSO under limits on holdings: set swarms that improve the whole envelope, with exact weights.

Each particle works at one return level, and its fitness is its risk over the envelope's there. The risk
swarm takes the lower levels and the return swarm the higher.
"""

import math
from bisect import bisect
from collections.abc import Callable, Sequence
from functools import cache
from random import Random
from statistics import median
from typing import NamedTuple

import numpy as np

from mgsbpso.core.algorithms import sets
from mgsbpso.core.algorithms.base import Outcome, Support, Turn
from mgsbpso.core.algorithms.exact import packing, trials
from mgsbpso.core.algorithms.exact.envelope_search import EnvelopeSearch
from mgsbpso.core.algorithms.exact.particles import Landing, Particles, landed, unborn
from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.fronts.envelope import envelope, rows_reaching
from mgsbpso.core.fronts.portfolios import Portfolios, join, unpack_set
from mgsbpso.core.weights.envelope_task import Envelope, EnvelopeTask
from mgsbpso.core.weights.optimiser import NO_ASSETS

_LIFE = 4  # rounds without a better set, after which a particle is reborn at a new level
_MOST_LEAVING = 10  # holdings that one kick removes
_STRANGERS = 3  # random assets that it offers in their place
_MOST_TRIES = 8  # of a particle in a round
_LEVELS_A_TRY = 50  # open levels for which each particle tries one set in a round
_EXCESS_A_TRY = 0.005  # likewise, for the particles' usual excess over the envelope
_FEW_LEVELS = 16  # with fewer open levels, some particles rest
_SMALL_SET = 8  # holdings, up to which a descent from a random set is about as quick as from a near one
_MANY_SETS = 38  # the logarithm of their number, below which there are fewer local optima to miss
_TINY_SET = 5  # below which descents are so cheap that more are made
_TRIAL_LIFE = 12  # as _LIFE, in a trial
_WALK = 40  # fruitless steps of tabu search after each descent in a trial
_LEADER, _ARCHIVE = 0.2, 0.5  # how often each is the guide in a trial
_REPACKING = 0.5  # the share of tries, where floors fill the budget
_PROVEN = 1e-7  # a level this close to its bound is not searched


class _Guides(NamedTuple):
    archived: Callable[[int], sets.Position]  # by level
    bests: list[sets.Position]  # by particle
    levels: list[int]


class Start(NamedTuple):
    level: int
    assets: Ints
    banned: Ints  # assets that may not return at once
    is_random: bool


class Job(NamedTuple):
    particle: int
    level: int
    reborn: bool
    starts: list[Start]
    walk: int  # fruitless steps of tabu search after each descent


class EnvelopeSwarms(EnvelopeSearch[Particles, Job, Landing]):
    label = "MGSBPSO with exact weights"
    Swarm = Particles
    swarms = 2
    has_islands = True
    _envelope: Envelope | None = None

    def propose(self, swarm: Particles | None, turn: Turn) -> list[Job]:
        count, jobs = self.options.swarm_size, []
        rows = rows_reaching(turn.guides, self.levels)
        risks = turn.guides.risk[rows]
        gaps = np.fmin((risks - self.relaxed.risk) / (abs(risks) + 1e-300), 1.0)
        gaps = np.where(self.wanted_levels(risks, turn.guides.gain[rows]), gaps, 0.0)
        # A level can gain no more than its gap, and limits on holdings bind hardest at low returns.
        crowding = np.diff(np.arange(len(gaps) + 1) ** 0.7)
        chances = np.cumsum(np.where(gaps > _PROVEN, gaps, 0.0) ** 0.25 * crowding).tolist()
        if swarm and swarm.trials.phase != trials.ROAMING and chances[-1]:
            is_new = swarm.trials.phase == trials.ALONE and swarm.trials.began == turn.round
            level = self._some_level(turn, chances, Random(turn.key())) if is_new else int(swarm.levels[0])
            archived = unpack_set(turn.guides.assets[rows[level]])
            return [self._trial_job(swarm, each, level, is_new, archived, turn) for each in range(count)]
        tries = self._tries(swarm, risks, int(np.count_nonzero(gaps > _PROVEN)))
        restarts = min(_SMALL_SET / self.problem.limits.max_assets, 0.8)
        guides = _Guides(
            cache(lambda level: unpack_set(turn.guides.assets[rows[level]])),
            [unpack_set(best) for best in swarm.bests] if swarm else [],
            swarm.levels.tolist() if swarm else [],
        )
        for particle in range(count if chances[-1] else 0):
            random = Random(turn.key(particle))
            reborn = not swarm or self.options.random_sets or swarm.idle[particle] >= _LIFE
            home = self._some_level(turn, chances, random) if reborn else guides.levels[particle]
            starts = []
            for attempt in range((tries + count - 1 - particle) // count):
                # Some sets are best at a single level, so every other try visits one at random.
                roams = (attempt + particle + turn.round) % 2 == 1
                level = self._some_level(turn, chances, random) if roams else home
                if self.options.random_sets or (random.random() < restarts if roams else reborn):
                    starts.append(Start(level, self._scattered(random), NO_ASSETS, True))
                else:
                    here = guides.archived(level) if roams else guides.bests[particle]
                    starts.append(Start(level, *self._moved(here, level, guides, random), False))
            jobs.append(Job(particle, home, bool(reborn), starts, walk=0))
        return jobs

    def _trial_job(
        self, swarm: Particles, particle: int, level: int, is_new: bool, archived: sets.Position, turn: Turn
    ) -> Job:
        """Halfway from its own best to a guide: the swarm's best, any other particle's, or the archive's."""
        random = Random(turn.key(particle))
        is_best = particle == swarm.risks.argmin() and swarm.risks[particle] < np.inf
        if reborn := bool(is_new or (swarm.idle[particle] > _TRIAL_LIFE and not is_best)):
            assets = self._scattered(random)
        else:
            own, count = unpack_set(swarm.bests[particle]), len(swarm.risks)
            other = (particle + 1 + int(random.random() * (count - 1))) % count
            guide = unpack_set(swarm.bests[swarm.risks.argmin() if random.random() < _LEADER else other])
            if swarm.trials.phase == trials.GUIDED and random.random() < _ARCHIVE:
                guide = archived
            position = sets.apply(own, sets.attraction(0.5, guide, own, random))
            strangers = sets.outsiders(_STRANGERS, self.problem.eligible, position, random)
            assets = sets.completed(position.union(strangers), self.problem, random)
        return Job(particle, level, reborn, [Start(level, assets, NO_ASSETS, False)], _WALK)

    def _tries(self, swarm: Particles | None, risks: Floats, open_levels: int) -> int:
        """The sets that a swarm tries in a round.

        More where there are more levels to search, or where particles stay further above the envelope.
        """
        size = self.problem.limits.max_assets
        variety = min(size * math.log(len(self.problem.eligible)) / _MANY_SETS, 1) ** 0.5
        least = min(open_levels / _FEW_LEVELS, 1) * max(_TINY_SET / size, 1)
        each = max(least, variety * open_levels / _LEVELS_A_TRY)
        if self.problem.risk and self.problem.risk.name == "cvar":  # it has kinks, so its moves rank badly
            each *= 2
        if self.problem.has_uneven_floors:  # likewise, once they fill the budget
            each = max(each, 1)
        if swarm and (found := swarm.risks < np.inf).any():
            best = risks[swarm.levels[found]]
            excess = (swarm.risks[found] - best) / (abs(best) + 1e-300)
            each = max(each, median(excess.tolist()) / _EXCESS_A_TRY)
        return math.ceil(self.options.swarm_size * min(each, _MOST_TRIES))

    def _some_level(self, turn: Turn, chances: list[float], random: Random) -> int:
        return bisect(
            chances, (turn.swarm + random.random()) / self.swarms * chances[-1], hi=len(chances) - 1
        )

    def _scattered(self, random: Random) -> Ints:
        drawn = sets.scattered(min(self.problem.limits.max_assets + 8, 30), self.problem.eligible, random)
        return sets.completed(drawn, self.problem, random)

    def _moved(self, here: sets.Position, level: int, guides: _Guides, random: Random) -> tuple[Ints, Ints]:
        """Drawn towards the particle nearest to one nearby level, and the archive's set at another."""
        if packing.is_full(here, self.problem) and random.random() < _REPACKING:
            return packing.repacked(here, self.levels[level], self.problem, random), NO_ASSETS
        count = len(self.levels)
        first, second = (level + (random.random() - random.random()) * count / 4 for _ in range(2))
        distances = [abs(other - first) for other in guides.levels]
        social = guides.bests[distances.index(min(distances))] if distances else here
        guide = guides.archived(min(max(round(second), 0), count - 1))
        balance = random.random()
        velocity = sets.attraction(2 * balance * random.random(), social, here, random)
        velocity |= sets.attraction(2 * (1 - balance) * random.random(), guide, here, random)
        return self._kicked(here, sets.apply(here, sets.only_additions(velocity)), random)

    def _kicked(self, here: sets.Position, position: sets.Position, random: Random) -> tuple[Ints, Ints]:
        """Swap a few holdings out for strangers, so that the descent cannot simply walk back."""
        optional = sorted(here - self.problem.required)
        count = min(1 + int(random.random() * min(0.6 * len(optional), _MOST_LEAVING)), len(optional))
        leaving = sets.sample(optional, count, random)
        strangers = sets.outsiders(_STRANGERS, self.problem.eligible, position, random)
        assets = sets.completed(position.difference(leaving).union(strangers), self.problem, random)
        return assets, np.array(leaving, dtype=np.int64)

    def optimise(self, job: Job, turn: Turn) -> Outcome[Landing]:
        if not self._envelope or self._envelope.front is not turn.guides:  # the jobs of a turn share it
            self._envelope = Envelope(turn.guides, self.levels)
        allowance = turn.share(job.particle, self.options.swarm_size)
        task = EnvelopeTask(self.optimiser, self._envelope, allowance, self.steps)
        landing = Landing(job.level, job.reborn, np.inf, NO_ASSETS, [])
        for number, (level, assets, banned, is_random) in enumerate(job.starts):
            if task.left > 0:
                key = turn.key(job.particle, number) if job.walk else 0
                found = task.explore(assets, level, banned, job.walk, key)
                if level == job.level and found.risk < landing.risk:
                    landing = landing._replace(risk=found.risk, assets=found.assets)
                if is_random and not found.is_borrowed and found.risk < np.inf and task.left > 0:
                    landing.descents.append((level, found.risk))
        return Outcome(task.portfolios(), task.evaluations, landing)

    def absorb(
        self, swarm: Particles | None, outcomes: Sequence[Outcome[Landing] | None], turn: Turn
    ) -> tuple[Particles, Portfolios]:
        before, ceiling, rounds = (
            swarm or unborn(len(outcomes), trials.Trials()),
            self._ceiling(turn.guides),
            turn.round + 1,
        )
        record, landings = before.trials, [outcome.detail if outcome else None for outcome in outcomes]
        after = landed(before, landings, compete=record.phase != trials.ROAMING)
        if record.phase == trials.ROAMING:
            descents = [descent for landing in landings if landing for descent in landing.descents]
            record = trials.after_roaming(record, descents, ceiling, rounds, self._holds_trials)
        else:
            best = after.risks.min()
            has_gained = record.began == turn.round or best + 1e-6 * abs(best) < before.risks.min()
            record = trials.after_trying(record, after.levels[0], best, has_gained, ceiling, rounds)
            if record.began == rounds and record.phase != trials.GUIDED:
                after = unborn(len(outcomes), record)
        found = join([outcome.portfolios for outcome in outcomes if outcome])
        return after._replace(trials=record), envelope(found, self.levels) if len(found.risk) else found

    @property
    def _holds_trials(self) -> bool:
        """Under downside risk a step is about ten times as dear, and trials would take many minutes."""
        return self.options.local_search and not self.options.random_sets and not self.problem.risk

    def _ceiling(self, front: Portfolios) -> trials.Ceiling:
        noise = 1e-9 * abs(self.richest.risk[0]) + 1e-300
        return trials.Ceiling(front.risk[rows_reaching(front, self.levels)], noise)

    def rounds_left(self, swarms: Sequence[Particles | None], archive: Portfolios) -> int:
        records = [swarm.trials for swarm in swarms if swarm and self._holds_trials]
        return trials.rounds_left(records, self._ceiling(archive))

    def is_settled(self, swarms: Sequence[Particles | None], archive: Portfolios) -> bool:
        """Small sets, mandates and uneven floors can hide an optimum from every descent."""
        problem, settings = self.problem, self.settings
        is_smooth = problem.plain and not problem.has_uneven_floors and problem.limits.max_assets > _SMALL_SET
        wants_more = settings.evaluations or settings.time_limit or self.options != self.Options()
        records = [swarm.trials for swarm in swarms if swarm]
        return is_smooth and not wants_more and trials.are_unanimous(records, self._ceiling(archive))

    def support(self, swarms: Sequence[Particles | None], archive: Portfolios) -> Support | None:
        records = [swarm.trials for swarm in swarms if swarm]
        return trials.support(records, self._ceiling(archive)) if records else None
