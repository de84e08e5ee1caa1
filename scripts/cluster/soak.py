"""Kill tasks, actors and whole nodes at random on a loopback cluster. Every front must stay the same.

python scripts/cluster/soak.py [--kills 60] [--seed 0]
"""

import argparse
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from random import Random
from typing import Any

import psutil
from loopback import LoopbackCluster, loopback_cluster

import mgsbpso
from mgsbpso.distributed.session import ray_session

VICTIMS = {"weight_task": 4, "SwarmActor": 3, "ArchiveActor": 3, "node": 1}  # with their odds
EVALUATIONS = {"exact": 600_000, "mgpso": 3_000_000}


def solve(settings: dict[str, Any], **placement: Any) -> mgsbpso.Front:
    limits = mgsbpso.Constraints(max_assets=8, min_weight=0.01)
    return mgsbpso.solve(mgsbpso.load("demo:200"), limits, **settings, **placement)


def draw_settings(job: int, random: Random) -> dict[str, Any]:
    inner = list(EVALUATIONS)[job % 2]
    islands, runs = [(2, 1), (1, 2), (1, 1)][job % 3]
    is_rough = inner == "exact" and job % 4 == 0  # the front keeps changing, so a lost step would show
    return {
        "inner": inner,
        "evaluations": EVALUATIONS[inner] // runs,
        "islands": islands,
        "runs": runs,
        "topology": random.choice(["ring", "full", "none"]),
        "migration_interval": 5,
        "options": {"local_search": False} if is_rough else {},
        "seed": random.randrange(1000),
    }


def kill_one(cluster: LoopbackCluster, victim: str, random: Random) -> bool:
    """Kill one process or node of this kind at random. Returns False if there was none just then."""
    if victim == "node":
        cluster.kill(random.choice(cluster.workers))
        cluster.add()
        return True
    with suppress(psutil.Error, IndexError):
        random.choice(cluster.processes(victim)).kill()
        return True
    return False


def solve_under_kills(
    cluster: LoopbackCluster, settings: dict[str, Any], random: Random
) -> tuple[Any, Counter[str]]:
    """Solve on Ray while killing things at random, and return the front and the kills.

    Three quiet meetings follow each kill, since retries at one step are bounded.
    """
    history: list[Any] = []
    kills: Counter[str] = Counter()

    def meetings() -> int:
        return len({status.seconds for status in history})

    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(solve, settings, executor="ray", on_status=history.append)
        while not run.done():
            due = meetings() + 3
            victim = random.choices(list(VICTIMS), list(VICTIMS.values()))[0]
            while not run.done() and meetings() < due + 3:  # a lone island may have no weight task
                time.sleep(random.uniform(0, 0.03))
                if meetings() >= due and kill_one(cluster, victim, random):
                    kills[victim] += 1
                    break
            time.sleep(0.01)
    return run.result(), kills


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    random = Random(arguments.seed)
    total: Counter[str] = Counter()  # kills by victim
    job = differences = 0
    print("| inner | islands | topology | runs | kills | recoveries | identical |\n" + "| --- " * 7 + "|")
    with loopback_cluster() as cluster, ray_session(cluster.address):
        cluster.add()
        cluster.add()
        while total.total() < arguments.kills or len(total) < len(VICTIMS) or job < len(EVALUATIONS):
            settings = draw_settings(job, random)
            expected = solve(settings, executor="local")
            front, kills = solve_under_kills(cluster, settings, random)
            pairs = zip([front, *front.runs], [expected, *expected.runs], strict=True)
            same = all(a.table.equals(b.table) and a.weights.equals(b.weights) for a, b in pairs)
            job += 1
            total += kills
            differences += not same
            cells = [settings[name] for name in ("inner", "islands", "topology", "runs")]
            cells += [kills.total(), front.history["recoveries"].max(), "yes" if same else "NO"]
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    print(f"\n{total.total()} kills in {job} jobs: {dict(total)}. Jobs that differed: {differences}.")
    return int(differences > 0)


if __name__ == "__main__":
    sys.exit(main())
