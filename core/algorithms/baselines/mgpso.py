"""Tuning-free MGPSO on the whole market, as in the paper's section 3.3."""

from dataclasses import dataclass

from mgsbpso.core.algorithms.baselines.whole_market import WholeMarket
from mgsbpso.core.fronts.portfolios import Portfolios
from mgsbpso.core.island_model.algorithm import Outcome
from mgsbpso.core.model.subset import Subset
from mgsbpso.core.settings import option
from mgsbpso.core.streams import Stream
from mgsbpso.core.weights.mgpso import Flock, archived_portfolios, fly, new_flock


@dataclass(frozen=True)
class Options:
    """The `options` of MGPSO."""

    swarm_size: int = option(25, 1, 10_000)  # of each of the two swarms


class Mgpso(WholeMarket[Options, Flock]):
    """One swarm for risk and one for return, which share an archive and weigh every asset."""

    label = "MGPSO"
    Options = Options
    Swarm = Flock

    def advance(
        self, flock: Flock | None, subset: Subset, stream: Stream, allowance: int
    ) -> Outcome[Portfolios, Flock]:
        if flock is None:
            starts = self.scattered(2 * self.options.swarm_size, subset, stream)
            flock = new_flock(starts, self.settings.points, stream)
        evaluations = min(allowance, self.round_length)
        fly(subset, flock, stream, evaluations, evaluations)  # a patience that cannot run out
        return Outcome(archived_portfolios(flock, subset.assets.copy()), evaluations, flock)
