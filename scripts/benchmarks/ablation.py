"""What the swarms, the local search and islands each add, as excess over the best that any run found."""

import numpy as np
from common import best_known, header, market, row

import mgsbpso

ENDLESS = 10**12
PARTS = {
    "swarms with local search (default)": {},
    "restarted local search alone": {"options": {"random_sets": True}},
    "swarms alone": {"options": {"local_search": False}},
}
ISLANDS = {
    "1 island (default)": {},
    "4 islands, no migration": {"islands": 4, "topology": "none"},
    "4, ring, 10 migrants every 10 rounds": {"islands": 4, "migration_interval": 10, "migrants": 10},
    "4, ring, 10 migrants every 2 rounds": {"islands": 4, "migration_interval": 2, "migrants": 10},
    "4, ring, 50 migrants every round": {"islands": 4, "migration_interval": 1, "migrants": 50},
    "4, full, 50 migrants every round": {
        "islands": 4,
        "topology": "full",
        "migration_interval": 1,
        "migrants": 50,
    },
}


def excesses(name: str, most: int, variants: dict, seeds: int, **budget) -> dict[str, str]:
    assets, targets = market(name), best_known(name, 5)["target_return"]
    limits = mgsbpso.Constraints(max_assets=most, min_weight=0.01)
    shared = {"target_returns": targets, "bound": False, "executor": "local"}
    mgsbpso.solve(assets, limits, evaluations=500, **shared)
    found = {
        label: np.array(
            [
                mgsbpso.solve(assets, limits, seed=seed, **shared, **budget, **variant).table["risk"]
                for seed in range(seeds)
            ]
        )
        for label, variant in variants.items()
    }
    best = np.vstack(list(found.values())).min(axis=0)
    return {label: f"{(risks / best - 1).mean():.4%}" for label, risks in found.items()}


def parts() -> None:
    cases = [("sp457", 5, 0.5), ("sp457", 10, 0.5), ("nasdaq2196", 5, 2), ("nasdaq2196", 10, 4)]
    columns = [
        excesses(name, most, PARTS, 8, time_limit=seconds, evaluations=ENDLESS)
        for name, most, seconds in cases
    ]
    header("equal time", *(f"{name}, K = {most}, {seconds} s" for name, most, seconds in cases))
    for label in PARTS:
        row([label, *(column[label] for column in columns)])


def islands() -> None:
    cases = [(5, 15_000), (10, 50_000)]
    columns = [excesses("nasdaq2196", most, ISLANDS, 4, evaluations=budget) for most, budget in cases]
    header("nasdaq2196", *(f"K = {most}, {budget:,} evaluations" for most, budget in cases))
    for label in ISLANDS:
        row([label, *(column[label] for column in columns)])


if __name__ == "__main__":
    parts()
    islands()
