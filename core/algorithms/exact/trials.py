"""How rugged the search is, when a swarm should hold trials, and how settled their verdicts leave it.

Where descents from random sets end far above the envelope, nothing that one descent finds can be trusted.
A swarm then holds trials: it starts afresh at one level, and searches without the archive until it stalls.
Its best set is then an independent verdict on that level.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mgsbpso.core.algorithms.base import Support
from mgsbpso.core.arrays import Floats

ROAMING, ALONE, GUIDED = range(3)  # what a swarm is doing; after its verdict the archive guides it again

_DESCENTS_KEPT = 64
_FEWEST_DESCENTS = 12  # on which to judge
_RUGGED = 0.25  # the median excess of descents from random sets
_LEVELS_A_ROUND = 5  # for which a swarm roams one round between trials
_STALL = 10  # rounds without a better set; half as many once the archive guides
_UNANIMOUS = 64  # descents
_AGREEMENT = 1e-3
_CONFIRMATIONS = 2  # verdicts that agree with the envelope after the last that lowered it
_MOST_CONFIRMATIONS = 4  # each verdict that disagrees asks for one more, since it shows rival optima
_MOST_VERDICTS = 16  # on an island, unless a budget asks for more


class Trials(NamedTuple):
    descents: Floats = np.empty((0, 2))  # (level, risk) of the latest from random sets
    verdicts: Floats = np.empty((0, 4))  # (level, risk, the envelope's risk before the trial, round)
    phase: int = ROAMING
    began: int = 0  # the phase's first round
    gained: int = 0  # the last round that gave the swarm a better set
    before: float = np.inf  # the envelope's risk at the trial's level when it began


class Ceiling(NamedTuple):
    """The envelope's risk at each level."""

    risks: Floats
    noise: float  # a risk this small is rounding

    def excess(self, rows: Floats) -> Floats:
        """For rows that begin with (level, risk)."""
        best: Floats = self.risks[rows[:, 0].astype(int)]
        return (rows[:, 1] - best) / (abs(best) + self.noise)


def after_roaming(
    trials: Trials, descents: Sequence[tuple[int, float]], ceiling: Ceiling, rounds: int, may_begin: bool
) -> Trials:
    if descents:
        trials = trials._replace(descents=np.vstack([trials.descents, descents])[-_DESCENTS_KEPT:])
    has_roamed = rounds - trials.began >= 2 + len(ceiling.risks) / _LEVELS_A_ROUND
    if may_begin and has_roamed and is_rugged(trials, ceiling):
        return trials._replace(phase=ALONE, began=rounds, gained=rounds)
    return trials


def is_rugged(trials: Trials, ceiling: Ceiling) -> bool:
    return len(trials.descents) >= _FEWEST_DESCENTS and bool(
        np.median(ceiling.excess(trials.descents)) > _RUGGED
    )


def after_trying(
    trials: Trials, level: int, best: float, has_gained: bool, ceiling: Ceiling, rounds: int
) -> Trials:
    """`best` is the swarm's least risk, and `ceiling` the envelope before this round."""
    if trials.phase == ALONE and trials.began == rounds - 1:
        trials = trials._replace(before=ceiling.risks[level])
    if has_gained:
        return trials._replace(gained=rounds)
    if rounds - trials.gained < (_STALL if trials.phase == ALONE else _STALL // 2):
        return trials
    if trials.phase == ALONE:
        trials = trials._replace(verdicts=np.vstack([trials.verdicts, (level, best, trials.before, rounds)]))
        if ceiling.excess(trials.verdicts[-1:])[0] > _AGREEMENT:
            return trials._replace(phase=GUIDED, began=rounds, gained=rounds)
    return trials._replace(phase=ALONE if len(ceiling.risks) == 1 else ROAMING, began=rounds, gained=rounds)


def rounds_left(swarms: Sequence[Trials], ceiling: Ceiling) -> int:
    """At least, until an island's trials have settled its envelope or are given up."""
    if not any(is_rugged(trials, ceiling) for trials in swarms):
        return 0
    verdicts = _verdicts(swarms)
    dissent = int(np.sum(ceiling.excess(verdicts) > _AGREEMENT))
    wanted = min(_CONFIRMATIONS + dissent, _MOST_CONFIRMATIONS)
    missing = min(wanted - _confirmations(swarms, ceiling), _MOST_VERDICTS - len(verdicts))
    return max(missing, 0) * _STALL


def are_unanimous(swarms: Sequence[Trials], ceiling: Ceiling) -> bool:
    """Whether many descents from random sets have all ended on the envelope itself."""
    descents = np.vstack([Trials().descents, *(trials.descents for trials in swarms)])
    return len(descents) >= _UNANIMOUS and bool((ceiling.excess(descents) < 1e-7).all())


def support(swarms: Sequence[Trials], ceiling: Ceiling) -> Support:
    """The searches are the trials, or where none was held, the descents from random sets."""
    is_doubtful = any(is_rugged(trials, ceiling) for trials in swarms) and (
        _confirmations(swarms, ceiling) < _CONFIRMATIONS or rounds_left(swarms, ceiling) > 0
    )
    verdicts = _verdicts(swarms)
    excess = ceiling.excess(verdicts if len(verdicts) else np.vstack([trials.descents for trials in swarms]))
    return Support(len(excess), int(np.sum(excess <= _AGREEMENT)), is_doubtful)


def _verdicts(swarms: Sequence[Trials]) -> Floats:
    verdicts = np.vstack([trials.verdicts for trials in swarms])
    return verdicts[np.argsort(verdicts[:, 3], kind="stable")]


def _confirmations(swarms: Sequence[Trials], ceiling: Ceiling) -> int:
    """The first verdict to lower the envelope at a level resets the count, and does not add to it."""
    verdicts, count, lowered = _verdicts(swarms), 0, set()
    for (level, risk, before, _), excess in zip(verdicts, ceiling.excess(verdicts), strict=True):
        if excess > _AGREEMENT:
            continue
        is_news = level not in lowered and before - risk > _AGREEMENT * (abs(risk) + ceiling.noise)
        count = 0 if is_news else count + 1
        lowered |= {level} if is_news else set()
    return count
