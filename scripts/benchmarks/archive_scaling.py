"""Where the central archive and the driver saturate: docs/scaling.md.

Two real islands run on Ray. Their candidates are then replayed, round by round, as those of 256 islands
to a real archive actor. Times are CPU seconds of all processes concerned, unless called elapsed.
"""

import math
import time
from collections import Counter
from collections.abc import Sequence
from typing import Any

import psutil
from common import header, market, row

import mgsbpso
from mgsbpso.core.algorithms.base import Algorithm
from mgsbpso.core.fronts.portfolios import Portfolios
from mgsbpso.core.search import InProcess, RunState, advance, start_run
from mgsbpso.distributed.executor import OnRay
from mgsbpso.distributed.messages import pack, share
from mgsbpso.distributed.session import ray_session
from mgsbpso.runs.plan import make_plan

REAL_ISLANDS, SIMULATED_ISLANDS, ROUNDS = 2, (16, 256), 11
MIB = 2**20
JOBS = {
    "exact": {"inner": "exact"},
    "mgpso": {"inner": "mgpso", "evaluations": 10**7},
    "mgpso, swarm_size=250": {"inner": "mgpso", "evaluations": 10**8, "options": {"swarm_size": 250}},
}


def algorithm_for(settings: dict[str, Any], islands: int) -> Algorithm:
    limits = mgsbpso.Constraints(max_assets=10, min_weight=0.01)
    return make_plan(market("nasdaq2196"), limits, islands=islands, **settings).algorithm


def cpu_seconds(pid: int) -> float:
    return float(sum(psutil.Process(pid).cpu_times()[:2]))


class Recorder(OnRay):
    """Keeps each round's candidates, and the driver's own time for the swarms' half of the round."""

    def __init__(self, algorithm: Algorithm) -> None:
        super().__init__(algorithm, share(algorithm), lambda: REAL_ISLANDS * algorithm.swarms)
        self.rounds: list[Sequence[Portfolios]] = []
        self.totals: Counter[str] = Counter()

    def play(self, swarms: Any, turns: Any) -> Any:
        began = time.thread_time()
        reports = super().play(swarms, turns)
        if self.rounds:  # the first round starts the actors
            self.totals["driver"] += time.thread_time() - began
            self.totals["work"] += sum(seat.last.work for seat in self.swarms)
            self.totals["bytes"] += sum(len(pack(each)) for each in [*turns, *reports])
        self.rounds.append([report.candidates for report in reports])
        return reports


def replay(algorithm: Algorithm, first: Portfolios, rounds: list[Sequence[Portfolios]]) -> Counter[str]:
    """Costs for one island and one round, with the result checked against a merge in process."""
    executor, totals = OnRay(algorithm, share(algorithm), lambda: 1), Counter[str]()
    state, islands = start_run(algorithm, 0, first), algorithm.settings.islands
    for number, recorded in enumerate(rounds):
        # Copies, since a pickle would send repeated objects only once.
        candidates = [
            Portfolios(*(part.copy() for part in recorded[index % len(recorded)]))
            for index in range(islands * algorithm.swarms)
        ]
        began, driver = time.perf_counter(), time.thread_time()
        archives = executor.merge(state, candidates)
        if number:
            totals["elapsed"] += time.perf_counter() - began
            totals["cpu"] += time.thread_time() - driver
            totals["bytes"] += len(pack(candidates)) + len(pack(executor.archive.last.result))
        else:
            actor = executor.archive.last.place[1]
            totals["cpu"] -= cpu_seconds(actor)
        check(archives, InProcess(algorithm).merge(state, candidates))
        state = state._replace(round=number + 1, archives=archives)
    totals["cpu"] += cpu_seconds(actor)
    costs = Counter({name: total / islands / (len(rounds) - 1) for name, total in totals.items()})
    costs["memory"] = psutil.Process(actor).memory_full_info().uss
    executor.close()
    return costs


def check(archives: Any, expected: Any) -> None:
    for found, wanted in zip(
        [archives.central, *archives.islands], [expected.central, *expected.islands], strict=True
    ):
        assert found.risk.tobytes() == wanted.risk.tobytes()


def costs_of(settings: dict[str, Any]) -> dict[str, str]:
    algorithm = algorithm_for(settings, REAL_ISLANDS)
    algorithm.prepare(math.inf)
    first, recorder = algorithm.first_archive(math.inf), Recorder(algorithm)
    state: RunState = start_run(algorithm, 0, first)
    for _ in range(ROUNDS):
        state = advance(algorithm, state, recorder)
    each = {name: total / REAL_ISLANDS / (ROUNDS - 1) for name, total in recorder.totals.items()}
    places = {"swarm actor": recorder.swarms[0].last.place, "weight worker": min(recorder.workers)}
    memory = {name: psutil.Process(pid).memory_full_info().uss for name, (_, pid) in places.items()}
    recorder.close()
    few, many = (
        replay(algorithm_for(settings, count), first, recorder.rounds) for count in SIMULATED_ISLANDS
    )
    memory["archive actor with 256 islands"] = many["memory"]
    return {
        "weight tasks, ms": f"{1e3 * each['work']:.0f}",
        "driver and swarm actors exchange, kB": f"{each['bytes'] / 1e3:.0f}",
        "driver and archive actor exchange, kB": f"{many['bytes'] / 1e3:.0f}",
        "driver calling the swarm actors, ms": f"{1e3 * each['driver']:.2f}",
        "merge with 16 islands, ms": f"{1e3 * few['cpu']:.2f}",
        "merge with 256 islands, ms": f"{1e3 * many['cpu']:.2f}",
        "merge with 256 islands, elapsed ms": f"{1e3 * many['elapsed']:.2f}",
        "projected: workers that saturate the archive": f"{each['work'] / many['cpu']:,.0f}",
        "projected: the same, with the driver": f"{each['work'] / (many['cpu'] + each['driver']):,.0f}",
    } | {f"{name}, private MiB": f"{size / MIB:.0f}" for name, size in memory.items()}


def main() -> None:
    with ray_session():
        columns = [costs_of(settings) for settings in JOBS.values()]
    header("nasdaq2196, at most 10 assets: for one island and one round", *JOBS)
    for name in columns[0]:
        row([name, *(column[name] for column in columns)])


if __name__ == "__main__":
    main()
