"""Wins, losses and draws by one-tailed Mann-Whitney U tests, as in the paper's section 5.4."""

import math
from collections.abc import Mapping
from itertools import count, permutations

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Flags, Floats

LEVEL = 0.05  # of significance, as in the paper
SIGNS = {"gd": 1, "igd": 1, "hypervolume": -1}  # times its sign, each measure is better when lower
_COUNTS = ["wins", "losses", "draws"]


def significant(p_values: Floats, holm: bool) -> Flags:
    """Which tests pass, each on its own or with Holm's step-down correction."""
    if not holm:
        return p_values < LEVEL
    order = np.argsort(p_values)
    passed = np.empty(len(order), dtype=bool)
    passed[order] = np.logical_and.accumulate(p_values[order] < LEVEL / np.arange(len(order), 0, -1))
    return passed


def too_few_runs(algorithms: int, runs: int, holm: bool) -> str | None:
    """A warning, if an algorithm could not win even with every run ahead of all its rival's."""
    level = LEVEL / (max(algorithms * (algorithms - 1), 1) if holm else 1)
    needed = next(each for each in count(1) if 1 / math.comb(2 * each, each) < level)
    if algorithms < 2 or runs >= needed:
        return None
    setting = f"With Holm's correction and {algorithms} algorithms, no" if holm else "No"
    return f"{setting} test can pass on fewer than {needed} seeds, so with {runs} the draws mean nothing."


def contest(samples: Mapping[str, Floats], holm: bool) -> pd.DataFrame:
    """Each entrant's wins, losses and draws, where lower is better. Holm's family is all these tests."""
    from scipy.stats import mannwhitneyu  # slow to import, and a study's workers have no use for it

    pairs = list(permutations(samples, 2))
    tests = [mannwhitneyu(samples[one], samples[other], alternative="less") for one, other in pairs]
    passed = significant(np.array([test.pvalue for test in tests]), holm)
    victories = [pair for pair, won in zip(pairs, passed, strict=True) if won]
    rows = []
    for name in samples:
        wins, losses = (sum(pair[side] == name for pair in victories) for side in (0, 1))
        rows.append((wins, losses, len(samples) - 1 - wins - losses))
    return pd.DataFrame(rows, index=pd.Index(list(samples), name="algorithm"), columns=_COUNTS)


def with_ranks(counts: pd.DataFrame) -> pd.DataFrame:
    """Add the columns `difference`, which is wins less losses, and `rank`.

    Equal differences share a rank, and the next rank follows at once, as in the paper's tables.
    """
    difference = counts["wins"] - counts["losses"]
    return counts.assign(
        difference=difference, rank=difference.rank(method="dense", ascending=False).astype(int)
    )


def rankings(runs: pd.DataFrame, holm: bool) -> pd.DataFrame:
    """A row for each market, algorithm and measure, with its wins, losses, draws and rank."""
    tables = []
    for market, rows in runs.groupby("market", sort=False):
        entrants = list(rows.groupby("algorithm", sort=False))
        counts = {
            measure: contest({str(name): sign * own[measure].to_numpy() for name, own in entrants}, holm)
            for measure, sign in SIGNS.items()
        }
        counts["overall"] = counts["gd"] + counts["igd"] + counts["hypervolume"]
        for measure, table in counts.items():
            tables.append(with_ranks(table).reset_index().assign(market=str(market), measure=measure))
    columns = ["market", "algorithm", "measure", *_COUNTS, "difference", "rank"]
    return pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)


def rank_parameter_sets(runs: pd.DataFrame) -> pd.DataFrame:
    """Each market's entrants, best first: by the summed ranks of their mean scores, then by hypervolume."""
    means = runs.groupby(["market", "algorithm"], sort=False)[list(SIGNS)].mean()
    ranks = (means * pd.Series(SIGNS)).groupby("market", sort=False).rank()
    table = means.assign(rank_sum=ranks.sum(axis=1)).reset_index()
    table["place"] = pd.factorize(table["market"])[0]
    table = table.sort_values(["place", "rank_sum", "hypervolume"], ascending=[True, True, False])
    return (
        table.assign(rank=table.groupby("place").cumcount() + 1).drop(columns="place").reset_index(drop=True)
    )
