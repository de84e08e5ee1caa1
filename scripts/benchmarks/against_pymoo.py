"""Each algorithm against one run of pymoo's NSGA-II, at the paper's budget, warm and on one core.

Cells are the speed ratio, in processor time, and the share of the true front's hypervolume. Name markets, as
in `port4 port5`, to run only those.
"""

import sys
import time
from functools import partial
from pathlib import Path

from common import PORTS, header, market, row, true_front
from threadpoolctl import threadpool_limits

import mgsbpso
from mgsbpso.core.algorithms.base import PAPER_BUDGET
from mgsbpso.core.algorithms.baselines.nsga2 import Nsga2
from mgsbpso.core.fronts.metrics import quality

sys.path.append(str(Path(__file__).resolve().parents[2] / "tests"))
from helpers.pymoo_peer import pymoo_front

PRESETS = dict(zip(PORTS, Nsga2.presets, strict=True))
ALGORITHMS = ("mgsbpso", "mgpso", "sbpso", "nsga2", "spea2")


def our_front(port_market, algorithm, preset, evaluations):
    front = mgsbpso.solve(
        port_market,
        algorithm=algorithm,
        inner="mgpso" if algorithm == "mgsbpso" else "auto",
        options={"preset": preset} if algorithm in ("nsga2", "spea2") else {},
        evaluations=evaluations,
        executor="local",
    )
    return front.table["variance"].to_numpy(), front.table["return"].to_numpy()


def measured(search, truth):
    search(500)
    began = time.process_time()
    front = search(PAPER_BUDGET)
    seconds = time.process_time() - began
    return seconds, quality(*front, *truth).hypervolume / quality(*truth, *truth).hypervolume


def main():
    header("market", "pymoo NSGA-II", *ALGORITHMS)
    for port in sys.argv[1:] or PORTS:
        port_market, truth, preset = market(port), true_front(port), PRESETS[port]
        peer = partial(pymoo_front, port_market, "nsga2", Nsga2.presets[preset])
        theirs, share = measured(peer, truth)
        cells = [
            port,
            f"{theirs:.1f} s, {share:.1%}",
        ]
        for algorithm in ALGORITHMS:
            ours, share = measured(partial(our_front, port_market, algorithm, preset), truth)
            cells.append(f"{theirs / ours:.0f}x, {share:.1%}")
        row(cells)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
