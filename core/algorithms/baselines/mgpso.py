"""Tuning-free MGPSO on the whole market, as in the paper's section 3.3."""

from dataclasses import dataclass

from mgsbpso.core.algorithms.baselines.whole_market import WholeMarket
from mgsbpso.core.fronts.portfolios import Portfolios
from mgsbpso.core.island_model.algorithm import Outcome
from mgsbpso.core.model.subset import Subset
from mgsbpso.core.settings import option
from mgsbpso.core.streams import Stream
from mgsbpso.core.weights.mgpso import WeightSwarms, archived_portfolios, new_weight_swarms, run_swarms


@dataclass(frozen=True)
class Options:
    """The `options` of MGPSO."""

    swarm_size: int = option(25, 1, 10_000)  # of each of the two swarms


class Mgpso(WholeMarket[Options, WeightSwarms]):
    """One swarm for risk and one for return, which share an archive and weigh every asset."""

    label = "MGPSO"
    Options = Options
    Swarm = WeightSwarms

    def advance(
        self, swarms: WeightSwarms | None, subset: Subset, stream: Stream, allowance: int
    ) -> Outcome[Portfolios, WeightSwarms]:
        if swarms is None:
            starts = self.scattered(2 * self.options.swarm_size, subset, stream)
            swarms = new_weight_swarms(starts, self.settings.points, stream)
        evaluations = min(allowance, self.round_length)
        run_swarms(subset, swarms, stream, evaluations, evaluations)  # a patience that cannot run out
        return Outcome(archived_portfolios(swarms, subset.assets.copy()), evaluations, swarms)
