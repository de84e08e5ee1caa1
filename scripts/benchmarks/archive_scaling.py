"""Where the driver and the archive actor saturate: docs/scaling.md.

One real island is timed. Its state is then replayed as that of many islands, each with its own messages, to
the real executor and archive actor. The simulated islands answer at once, and their own time is not counted.
"""

import math
import time
from itertools import islice
from typing import Any

import numpy as np
import psutil
import ray
from common import header, market, row, timed

import mgsbpso
from mgsbpso.core.algorithms.base import AnyAlgorithm, here
from mgsbpso.core.islands import Island, Leg, play_leg, play_turns
from mgsbpso.core.search import start_run
from mgsbpso.distributed.actors import Reply
from mgsbpso.distributed.archive import Archive
from mgsbpso.distributed.crew import Crew
from mgsbpso.distributed.executor import OnRay, Room
from mgsbpso.distributed.messages import pack, share, unpack
from mgsbpso.distributed.session import ray_session
from mgsbpso.runs.plan import make_plan

ROUNDS, MEETINGS, WARM_UP_MEETINGS = 40, 6, 10


def algorithm_for(inner: str, **settings: Any) -> AnyAlgorithm:
    limits = mgsbpso.Constraints(max_assets=10, min_weight=0.01)
    return make_plan(market("sp457"), limits, inner=inner, evaluations=10**14, **settings).algorithm


@ray.remote(num_cpus=0)
class Replay:
    def __init__(self, island: Island) -> None:
        self.island = island

    def start(self) -> None:
        pass

    def play(self, message: bytes) -> bytes:
        leg, _, (number,), _ = unpack(message)
        island = self.island._replace(number=number, round=leg.rounds.stop)
        return pack(Reply([(island, np.zeros((len(leg.rounds) + 1, 3)))], {("node", number)}, 0))


def real_island(inner: str) -> tuple[Island, float]:
    """With its seconds a round."""
    algorithm = algorithm_for(inner)
    algorithm.prepare(math.inf)
    algorithm.rehearse()
    (first,) = start_run(algorithm, 0, algorithm.first_archive(math.inf, here(algorithm))).islands
    played, seconds = timed(
        lambda: play_leg(algorithm, first, Leg(0, range(ROUNDS), math.inf), None, play_turns)
    )
    return played[0], seconds / ROUNDS


def meeting_costs(algorithm: AnyAlgorithm, island: Island, a_round: float) -> tuple[float, float, float]:
    """The rounds in a leg, and the CPU seconds of the driver and of the archive actor for an island's leg."""
    count, shared, replay = algorithm.settings.islands, share(algorithm), Replay.remote(island)
    archive = Archive(algorithm, shared)
    executor = OnRay(algorithm, shared, archive, lambda: Room(count, 1))
    executor.crew = Crew(lambda: replay)
    while len(executor.crew.muster(count, 1)) < count:
        pass
    executor.fit_legs = lambda islands, _: OnRay.fit_legs(executor, islands, a_round)  # as if they took time
    meetings = executor.play(start_run(algorithm, 0, island.archive), math.inf)
    *_, before = islice(meetings, WARM_UP_MEETINGS)
    merger = psutil.Process(ray.get(archive.actor.__ray_call__.remote(lambda _: psutil.Process().pid)))
    began = np.array([time.process_time(), sum(merger.cpu_times()[:2])])
    *_, after = islice(meetings, MEETINGS)
    spent = np.array([time.process_time(), sum(merger.cpu_times()[:2])]) - began
    archive.close()
    ray.kill(replay)
    return (after.state.round - before.state.round) / MEETINGS, *(spent / MEETINGS / count)


def main() -> None:
    names = "islands", "migration_interval", "W, ms", "rounds in a leg", "d, ms", "a, ms"
    header("inner", *names, "projected workers at saturation")
    with ray_session():
        for inner in ("exact", "mgpso"):
            island, a_round = real_island(inner)
            for settings in {"islands": 64}, {"islands": 1024, "migration_interval": 10}, {"islands": 1024}:
                algorithm = algorithm_for(inner, **settings)
                rounds, driver, merging = meeting_costs(algorithm, island, a_round)
                cells = [settings["islands"], algorithm.settings.migration_interval, f"{1e3 * a_round:.0f}"]
                cells += [f"{rounds:.0f}", f"{1e3 * driver:.2f}", f"{1e3 * merging:.2f}"]
                row([inner, *cells, f"{rounds * a_round / (driver + merging):,.0f}"])


if __name__ == "__main__":
    main()
