"""The time to the same answer on one core and on two, and projected for more: docs/scaling.md.

    python scripts/benchmarks/scaling.py [JOB ...]

Settings are the defaults, and Ray is already running. On two cores the last job has left its actors waiting.
The projections for more include the actors' start, as on a cluster of several machines.
The same job in two separate processes at once shows the gain that the machine allows.
It draws docs/images/scaling.png when it has run all the jobs.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import DATA, header, row, timed, tracking_market
from matplotlib.figure import Figure

import mgsbpso
from mgsbpso import Constraints
from mgsbpso.distributed.session import ray_session
from mgsbpso.runs.plan import make_plan

JOBS = {
    "frontier-30": "Frontier, 30 of 2,196",
    "frontier-100": "Frontier, 100 of 2,196",
    "cvar": "CVaR frontier, 20 of 457",
    "semivariance": "Semivariance frontier, 20 of 2,196",
    "tracker-40-of-457": "Tracker, 40 of 457",
    "tracker-30-of-1318": "Tracker, 30 of 1,318",
    "tracker-100": "Tracker, 100 of 1,318",
    "tracker-400": "Tracker, 400 of 1,318",
    "paper": "The paper's, 16 islands",
}
WORKERS = 4, 8, 16, 32, 64, 128, 512
TURNS = 3  # a machine's speed drifts, so one core and two take turns, and the figures are medians
LEAST_RISK = {"risk": "tracking-error", "target_returns": [-1.0]}


@cache
def job(name: str) -> tuple[mgsbpso.Market, Constraints, dict[str, Any]]:
    kind, *sizes = name.split("-")
    if kind == "tracker" and len(sizes) > 1:  # on 145 weeks and the sample covariance, which is rugged
        stocks = tracking_market({"457": "indtrack6", "1318": "indtrack7"}[sizes[-1]])
        return stocks, Constraints(max_assets=int(sizes[0])), LEAST_RISK
    if kind == "tracker":
        prices = pd.read_csv(DATA / "tracking" / "indtrack7.csv", index_col=0)
        stocks, most = mgsbpso.Market.from_prices(prices, "ledoit-wolf", benchmark="Index"), int(sizes[0])
        return stocks, Constraints(max_assets=most, min_weight=0.1 / most), LEAST_RISK
    if kind == "cvar":
        stocks = mgsbpso.load(DATA / "prices" / "sp457.csv", covariance="sample")
        return stocks, Constraints(max_assets=20), {"risk": kind}
    stocks = mgsbpso.load(DATA / "prices" / "nasdaq2196.csv", covariance="ledoit-wolf", log_returns=True)
    if kind == "semivariance":
        return stocks, Constraints(max_assets=20), {"risk": kind}
    if kind == "paper":
        return stocks, Constraints(), {"inner": "mgpso", "evaluations": 2_000_000, "islands": 16}
    return stocks, Constraints(max_assets=int(sizes[0]), min_weight=0.3 / int(sizes[0])), {}


def costs_of_ray() -> tuple[float, float]:
    """The seconds of one call to an actor, and of starting one that loads the kernels."""
    import ray

    from mgsbpso.distributed.actors import SwarmActor
    from mgsbpso.distributed.messages import pack, share

    shared = share(make_plan(*job("frontier-30")[:2]).algorithm)
    actor = SwarmActor.remote()
    _, start = timed(lambda: ray.get(actor.start.remote(shared)))
    trip = np.median([timed(lambda: ray.get(actor.help.remote(shared, pack([]))))[1] for _ in range(200)])
    ray.kill(actor)
    return float(trip), start


def draw(seconds: dict[str, dict[int, float]]) -> None:
    figure = Figure(figsize=(9, 4.8), layout="constrained")
    ax = figure.subplots()
    for name, times in seconds.items():
        workers, values = list(times), list(times.values())
        (line,) = ax.plot(workers[:2], values[:2], "o-", label=JOBS[name])
        ax.plot(workers[1:], values[1:], "o:", color=line.get_color(), markerfacecolor="white", zorder=1)
    ax.axvspan(2.8, 700, color="#f1f3f6", zorder=0)
    for place, words in (1.4, "Measured"), (45, "Projected"):
        ax.text(place, 1.02, words, transform=ax.get_xaxis_transform(), ha="center", weight="bold")
    ax.set(xscale="log", yscale="log", xlim=(0.8, 700), xlabel="Workers", ylabel="Seconds to the same answer")
    ax.set_xticks([1, 2, *WORKERS], [1, 2, *WORKERS])
    ax.set_yticks([1, 2, 5, 10, 20, 50], [1, 2, 5, 10, 20, 50])
    ax.minorticks_off()
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(Path(__file__).resolve().parents[2] / "docs" / "images" / "scaling.png", dpi=110)


def load_kernels() -> None:
    for settings in {}, {"inner": "mgpso"}:
        mgsbpso.solve(*job("frontier-30")[:2], evaluations=100, executor="local", **settings)


def seconds_in_process(name: str) -> float:
    stocks, limits, settings = job(name)
    return timed(lambda: mgsbpso.solve(stocks, limits, executor="local", **settings))[1]


def main() -> None:
    from projection import record

    load_kernels()
    seconds = {}
    with ray_session(cpus=2), ProcessPoolExecutor(2, get_context("spawn"), load_kernels) as pool:
        trip, start = costs_of_ray()
        print(f"A call takes {1e3 * trip:.1f} ms, and an actor's start {start:.1f} s.")
        names = "one core, s", "two, s", "gain", "gain of two processes"
        projections = (f"projected on {count}" for count in (2, *WORKERS))
        header("job", "islands", *names, *projections, "workers worth having")
        for name in sys.argv[1:] or JOBS:
            stocks, limits, settings = job(name)
            turns = []
            for _ in range(TURNS):
                recording, alone = record(make_plan(stocks, limits, **settings))
                front, two = timed(lambda: mgsbpso.solve(stocks, limits, executor="ray", **settings))
                pd.testing.assert_frame_equal(front.weights, alone.weights, check_exact=True)
                seconds_on = partial(recording.seconds, trip=trip)
                projected = [seconds_on(count, start=start * (count > 2)) for count in (1, 2, *WORKERS)]
                time.sleep(2 * start)  # actors that were busy at the end are being replaced
                turns.append([two, np.mean(list(pool.map(seconds_in_process, [name] * 2))), *projected])
            two, apart, *medians = np.median(turns, axis=0)
            times = dict(zip((1, 2, *WORKERS), medians, strict=True))
            seconds[name] = times | {2: two}
            # Beyond it, twice the workers save under a fifth of the time.
            worth = next(count for count in times if times.get(2 * count, np.inf) > 0.8 * times[count])
            one, *cells = (f"{each:.1f}" for each in times.values())
            islands = front.info["settings"]["islands"]
            gains = f"{times[1] / two:.2f}", f"{2 * times[1] / apart:.2f}"
            row([JOBS.get(name, name), islands, one, f"{two:.1f}", *gains, *cells, worth])
    if not sys.argv[1:]:
        draw(seconds)


if __name__ == "__main__":
    main()
