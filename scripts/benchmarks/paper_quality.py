"""The paper's MGSBPSO: share of the true front's hypervolume, for our readings and their alternatives."""

import numpy as np
from common import PORTS, header, market, row, true_front
from scipy.stats import mannwhitneyu

import mgsbpso
from mgsbpso.core.fronts.metrics import quality

SEEDS = range(10)
READINGS = {
    "default": {},
    "random sets of the same size": {"random_sets": True},
    "the paper's archive term": {"whole_guide": False},
    "inner swarms of 10, for 20 iterations": {"inner_size": 10, "inner_iterations": 20},
    "no bound on additions": {"max_additions": 0},
    "cold inner starts": {"warm_start": False},
    "literal": {
        "whole_guide": False,
        "inner_size": 10,
        "warm_start": False,
        "max_additions": 0,
        "inner_iterations": 10**6,
    },
}


def shares(port: str, options: dict) -> np.ndarray:
    truth, assets = true_front(port), market(port)
    tables = (
        mgsbpso.solve(assets, inner="mgpso", seed=s, options=options, executor="local").table for s in SEEDS
    )
    volumes = [quality(t["variance"].to_numpy(), t["return"].to_numpy(), *truth).hypervolume for t in tables]
    return np.array(volumes) / quality(*truth, *truth).hypervolume


def main() -> None:
    header("reading", *PORTS)
    found = {}
    for name, options in READINGS.items():
        found[name] = [shares(port, options) for port in PORTS]
        row([name, *(f"{share.mean():.1%}" for share in found[name])])
    pairs = zip(found["default"], found["random sets of the same size"], strict=True)
    tests = (mannwhitneyu(ours, blind, alternative="greater").pvalue for ours, blind in pairs)
    row(["p, default beats random sets", *(f"{p:.2g}" for p in tests)])


if __name__ == "__main__":
    main()
