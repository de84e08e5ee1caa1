"""What a run's independent searches say of its problem, and of how far its envelope can be trusted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mgsbpso.core.algorithms.exact.particles import Particles
from mgsbpso.core.algorithms.exact.trials import is_under_way
from mgsbpso.core.arrays import Floats, Ints

SAME = 1e-7  # a smaller excess of one risk over another is rounding
_AGREEMENT = 1e-3  # the excess within which a search agrees with the envelope: the 0.1% that reports speak of
_FEWEST_RESTARTS = 12  # descents from random sets that are needed before their median is trusted
# The median excess of descents from random sets above which a problem is rugged. On a mean-variance frontier
# it is a few per cent, and where a few stocks track an index it is often 100%.
_RUGGED = 0.25
# The median excess of walks from random sets beyond which no one of them is near enough, so that a large set
# gets trials.
_SCATTERED = 0.003
# Descents from random sets that end a search if all end on the envelope. A better set that one descent in 20
# finds would escape so many under 4% of the time.
_UNANIMOUS = 64
# Particles in a whole trial: a smaller one counts for less, since small swarms too often agree on a
# second-best set.
_WHOLE_TRIAL = 25
_CONFIRMATIONS = 2  # whole trials that must agree with the envelope: one alone may merely have set it
# Each trial that disagrees shows rival optima, and asks for one more confirmation up to this many.
_MOST_CONFIRMATIONS = 4
# Whole trials after which the search ends unconfirmed, unless a budget asks for more: some problems never
# settle.
_MOST_TRIALS = 16
# The share of a large set's trials that must agree. One or two often stay just outside for many rounds, while
# half of them can agree by chance on an envelope that is still falling.
_AGREEING_SHARE = 0.75


class Support(NamedTuple):
    """How many independent searches there were, and how many came within 0.1% of their level's best."""

    searches: int
    agreeing: int
    is_doubtful: bool


class Evidence:
    """The results of the independent searches of all swarms.

    Each is kept as its excess: its risk over the envelope's, less one.
    """

    def __init__(
        self, swarms: Sequence[Particles | None], risks: Floats, noise: float, is_large: bool = False
    ) -> None:
        """Pool the swarms' results against `risks`, which are the envelope's at each level.

        A risk as small as `noise` is rounding. A problem `is_large` if it asks for one portfolio of many
        holdings.
        """
        self.is_large = is_large

        def excess(rows: Floats) -> Floats:
            best: Floats = risks[rows[:, :1].astype(int)]
            return (rows[:, 1:] - best) / (abs(best) + noise)

        started = [swarm for swarm in swarms if swarm]
        no_rows = np.empty((0, 3))
        restarts = np.vstack([no_rows, *(swarm.restarts for swarm in started)])
        self.descents, self.walks = excess(restarts).T
        self.usual_excess = float(np.median(self.descents)) if len(restarts) >= _FEWEST_RESTARTS else None
        # By level, the searches from random sets that have ended on the envelope itself.
        self.hits: Ints = np.bincount(restarts[self.walks < SAME, 0].astype(int), minlength=len(risks))

        trials = np.vstack([no_rows, *(swarm.trials for swarm in started)])
        self.trials = excess(trials[:, :2])[:, 0]
        self.worth = np.minimum(trials[:, 2] / _WHOLE_TRIAL, 1)  # in whole trials
        self.has_ended = np.ones(len(trials), dtype=bool)
        lasts = np.cumsum([len(swarm.trials) for swarm in started], dtype=int) - 1
        self.has_ended[lasts[[is_under_way(swarm) for swarm in started]]] = False

        bests = excess(
            np.vstack([no_rows[:, :2], *(np.column_stack([each.levels, each.risks]) for each in started)])
        )
        found = bests[bests < np.inf]
        self.excess_of_particles = float(np.median(found)) if len(found) else 0.0

    @property
    def is_rugged(self) -> bool:
        """Whether descents from random sets usually end far above the envelope, or did when trials began."""
        return (bool(len(self.trials)) and not self.is_large) or (self.usual_excess or 0.0) > _RUGGED

    @property
    def needs_trials(self) -> bool:
        """Whether swarms should hold trials: on a rugged problem, or for a large set whose walks scatter.

        Large sets have countless optima close together, and only combining them gets near the best.
        """
        if self.is_large and self.usual_excess is not None and np.median(self.walks) > _SCATTERED:
            return True
        return self.is_rugged or bool(len(self.trials))

    @property
    def are_descents_unanimous(self) -> bool:
        return len(self.descents) >= _UNANIMOUS and bool((self.descents < SAME).all())

    @property
    def agreeing_walks(self) -> int:
        return int(np.sum(self.walks <= _AGREEMENT))

    @property
    def do_trials_agree(self) -> bool:
        """Whether the trials agree so well that more are pointless: all of them, if the problem is rugged."""
        agrees = self.trials <= _AGREEMENT
        if self.is_rugged:
            return self._do_enough_agree and bool(agrees.all())
        return bool(self.worth.sum() >= _CONFIRMATIONS and agrees.mean() >= _AGREEING_SHARE)

    @property
    def is_confirmed(self) -> bool:
        """Whether enough trials agree with the envelope, or the problem is not so rugged as to need any."""
        return not self.is_rugged or self._do_enough_agree

    @property
    def _do_enough_agree(self) -> bool:
        """Whether enough trials agree with the envelope. One under way can agree, but not yet disagree."""
        agrees = self.trials <= _AGREEMENT
        wanted = min(_CONFIRMATIONS + self.worth[self.has_ended & ~agrees].sum(), _MOST_CONFIRMATIONS)
        return bool(self.worth[agrees].sum() >= wanted)

    @property
    def wants_more_trials(self) -> bool:
        return not self.is_confirmed and bool(self.worth[self.has_ended].sum() < _MOST_TRIALS)

    def support(self) -> Support:
        """Count the searches that agree: the trials, or if none was held, the latest from random sets."""
        excess = self.trials if len(self.trials) else self.walks
        is_doubtful = self.wants_more_trials or (
            self.is_rugged and np.sum(self.trials <= _AGREEMENT) < _CONFIRMATIONS
        )
        return Support(len(excess), int(np.sum(excess <= _AGREEMENT)), bool(is_doubtful))
