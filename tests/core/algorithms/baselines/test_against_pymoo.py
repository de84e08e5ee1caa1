import pytest
from scipy.stats import mannwhitneyu

import mgsbpso
from helpers.pymoo_peer import pymoo_front
from mgsbpso.core.fronts.metrics import quality

HANG_SENG = {"nsga2": (0.3984, 1.0, 0.8203, 46.0), "spea2": (0.5859, 4.0, 0.2578, 5.0)}  # tables 3 and 4
EVALUATIONS = 2500  # early, where a weaker operator shows most


@pytest.mark.parametrize("algorithm", HANG_SENG)
def test_no_worse_than_pymoo(shared_data, algorithm):
    market = mgsbpso.load(shared_data / "orlib" / "port1.txt")
    truth = mgsbpso.solve(market, points=200).table[["variance", "return"]].to_numpy().T
    settings = {"algorithm": algorithm, "options": {"preset": "hangseng"}, "evaluations": EVALUATIONS}
    runs = mgsbpso.solve(market, runs=30, executor="local", **settings).runs
    ours = [quality(*run.table[["variance", "return"]].to_numpy().T, *truth) for run in runs]
    theirs = [
        quality(*pymoo_front(market, algorithm, HANG_SENG[algorithm], EVALUATIONS, seed), *truth)
        for seed in range(8)
    ]
    for measure, worse in enumerate(["greater", "greater", "less"]):  # GD, IGD, hypervolume
        samples = ([scores[measure] for scores in side] for side in (ours, theirs))
        assert mannwhitneyu(*samples, alternative=worse).pvalue > 0.05
