"""`prove`, as users meet it: gaps, better portfolios, time limits, Ctrl-C and resuming."""

import json
import signal
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import mgsbpso
from helpers.mandate_checks import index_returns, random_market
from helpers.position_checks import Mandate
from mgsbpso import Constraints, InputError
from mgsbpso.core.proofs import proof as proofs
from mgsbpso.runs import proving

MARKET = random_market(3, 50, 80, benchmark=index_returns(80))
LIMITS = Constraints(max_assets=8, min_weight=0.02)
POOR = {"options": {"local_search": False}, "evaluations": 1, "executor": "local"}


@pytest.fixture
def small_tasks(monkeypatch):
    for module in (proofs, "mgsbpso.runs.stored_proof"):
        monkeypatch.setattr(f"{getattr(module, '__name__', module)}.TASK_WORK", 100_000)
    monkeypatch.setattr(proving, "_SECONDS_BETWEEN_NEWS", 0.0)


def interrupt_after(tasks):
    seen = []

    def on_status(status):
        if hasattr(status, "proof"):
            seen.append(status.proof)
            if len(seen) == tasks:
                signal.raise_signal(signal.SIGINT)

    return on_status


@pytest.mark.parametrize("risk", ["variance", "tracking-error", "cvar", "semivariance"])
def test_a_poor_front_is_replaced_by_the_optimal_one(risk):
    market = random_market(5, 14, 40, benchmark=index_returns(40))
    limits, targets = {"max_assets": 4, "min_weight": 0.1}, [0.004, -1, 0.001, 0.004]
    poor, front = (
        mgsbpso.solve(market, Constraints(**limits), risk=risk, target_returns=targets, prove=prove, **POOR)
        for prove in (False, True)
    )
    Mandate(market, limits).check(front, risk)
    assert (front.table["risk"] < 0.999 * poor.table["risk"]).any()
    assert front.table["gap"].max() <= 1e-4
    assert front.info["proof"]["proven"] == 4
    assert not front.notes
    ours = front.table["risk"][2]
    assert Mandate(market, limits).best(risk, 0.001, 1.001 * ours) >= ours / (1 + 1e-4)


def test_a_wider_gap_takes_fewer_nodes_and_is_kept():
    tight, wide = (
        mgsbpso.solve(MARKET, LIMITS, points=5, prove=gap, executor="local") for gap in (True, 0.05)
    )
    assert wide.info["proof"]["nodes"] < tight.info["proof"]["nodes"] / 2
    assert tight.table["gap"].max() <= 1e-4 < wide.table["gap"].max() <= 0.05


def test_a_target_of_risk_moves_on_when_a_better_set_turns_up():
    cap = 1.1 * mgsbpso.solve(MARKET, LIMITS, points=1, executor="local").table["volatility"][0]
    good = mgsbpso.solve(MARKET, LIMITS, target_volatilities=[2 * cap, 1.3 * cap], executor="local")
    front = mgsbpso.solve(MARKET, LIMITS, target_volatilities=[2 * cap, 1.3 * cap], prove=True, **POOR)
    np.testing.assert_allclose(front.table["return"], good.table["return"], rtol=1e-4)
    assert front.table["gap"].max() <= 1e-4


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("settings", [{}, POOR | {"prove": True}, {"algorithm": "nsga2", "prove": True}])
def test_a_target_of_risk_gets_the_highest_return_of_all_sets(seed, settings):
    """Equal weights always leave risk to spare, so a proof at a portfolio's own return is not enough."""
    market, sets = random_market(seed, 20, 60), np.array([*combinations(range(20), 4)])
    gains = market.mean.to_numpy()[sets].mean(axis=1)
    variances = market.covariance.to_numpy()[sets[:, :, None], sets[:, None]].mean(axis=(1, 2))
    caps = np.quantile(variances, [0.1, 0.2, 0.4, 0.6])
    settings = {"executor": "local", "evaluations": 300 if settings else None} | settings
    front = mgsbpso.solve(
        market, Constraints(min_weight=0.25, max_weight=0.25), target_risks=caps, **settings
    )
    np.testing.assert_allclose(front.table["return"], [gains[variances <= cap].max() for cap in caps])
    assert front.info["proof"]["proven"] == 4


@pytest.mark.parametrize("settings", [{"inner": "mgpso"}, {"algorithm": "nsga2"}])
def test_a_front_of_the_papers_algorithms_is_proven_too(settings):
    front = mgsbpso.solve(
        MARKET, LIMITS, evaluations=2000, points=6, prove=True, executor="local", **settings
    )
    exact = mgsbpso.solve(MARKET, LIMITS, target_returns=front.table["return"], executor="local")
    np.testing.assert_allclose(front.table["risk"], exact.table["risk"], rtol=2e-4)


def test_a_convex_front_has_no_gap():
    assert not mgsbpso.solve(MARKET, points=5, prove=True).table["gap"].any()


def test_an_interrupted_proof_gives_true_gaps_and_resumes_to_the_same_front(tmp_path, small_tasks):
    settings = {"target_returns": [-1, 0.004], "prove": True} | POOR
    whole = mgsbpso.solve(MARKET, LIMITS, **settings)
    part = mgsbpso.solve(MARKET, LIMITS, out=tmp_path, on_status=interrupt_after(5), **settings)
    assert part.info["status"] == "interrupted"
    assert "The proof was interrupted" in part.notes[0]
    assert part.table["gap"].min() > 1e-3
    assert (part.table["risk"] / (1 + part.table["gap"]) <= whole.table["risk"]).all()
    pd.testing.assert_frame_equal(mgsbpso.open_run(tmp_path).table, part.table)
    later = mgsbpso.resume(tmp_path, executor="local", on_status=interrupt_after(40))
    assert part.info["proof"]["nodes"] < later.info["proof"]["nodes"] < whole.info["proof"]["nodes"]
    resumed = mgsbpso.resume(tmp_path, executor="local")
    pd.testing.assert_frame_equal(resumed.table, whole.table, check_exact=True)
    assert resumed.info["proof"] == whole.info["proof"]
    assert not {"proof.npz", "checkpoint.npz"} & {path.name for path in tmp_path.iterdir()}


def test_ctrl_c_without_a_folder_returns_the_gaps_so_far(small_tasks):
    front = mgsbpso.solve(
        MARKET, LIMITS, points=3, prove=True, executor="local", on_status=interrupt_after(2)
    )
    assert front.info["proof"]["proven"] < 3
    assert front.table["gap"].max() > 1e-3


def test_a_time_limit_leaves_a_proof_that_can_be_continued(tmp_path):
    # Independent stocks on few periods can cancel all risk, so the bound is zero and the proof out of reach.
    market = mgsbpso.Market.from_returns(np.random.default_rng(0).normal(0, 0.02, (40, 300)), "sample")
    limits = Constraints(max_assets=15)
    mgsbpso.solve(MARKET, out=tmp_path, points=2)
    first = mgsbpso.solve(
        market, limits, points=1, prove=True, time_limit=1, executor="local", out=tmp_path, overwrite=True
    )
    assert (first.info["status"], first.info["cut_short"]) == ("unproven", True)
    assert "0 of 1 portfolio. The time limit of 1 s cut the proof short" in first.notes[0]
    assert json.loads((tmp_path / "run.json").read_text())["status"] == "unproven"
    second = mgsbpso.resume(tmp_path, executor="local")
    assert second.info["proof"]["nodes"] > first.info["proof"]["nodes"]
    (tmp_path / "proof.npz").write_bytes(b"PK")
    with pytest.raises(InputError, match=r"proof\.npz is damaged.*begin the proof again"):
        mgsbpso.resume(tmp_path)


def test_open_nodes_stay_few_when_there_is_no_room(small_tasks, monkeypatch):
    counts, count = [], proofs.Proof._count

    def watched(proof, *rest):
        count(proof, *rest)
        counts.append(len(proof.orders) + len(proof.points[0].subtrees))

    monkeypatch.setattr(proofs.Proof, "_count", watched)
    roomy = mgsbpso.solve(MARKET, LIMITS, points=1, prove=True, executor="local")
    assert max(counts) > 10
    counts.clear()
    monkeypatch.setattr(proofs, "_MOST_SUBTREES", 3)
    cramped = mgsbpso.solve(MARKET, LIMITS, points=1, prove=True, executor="local")
    assert max(counts) <= 4
    assert cramped.table["risk"][0] == roomy.table["risk"][0]
    assert cramped.table["gap"][0] <= 1e-4


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"prove": True, "risk": lambda weights: weights.max()}, "prove cannot bound your own risk function"),
        ({"prove": True, "bound": False}, "prove reports gaps"),
        *(({"prove": gap}, "Give true, or the gap") for gap in (0, 1, -0.1, "1%", np.nan)),
    ],
)
def test_what_cannot_be_proven_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        mgsbpso.solve(MARKET, LIMITS, **settings)


def test_semivariance_over_a_very_long_history_is_refused():
    with pytest.raises(InputError, match="prove covers semivariance for up to 2,000 periods"):
        mgsbpso.solve(random_market(0, 5, 2001), Constraints(max_assets=2), risk="semivariance", prove=True)


@pytest.mark.parametrize("seed", range(3))
def test_equal_weights_are_right_by_default(seed):
    market = random_market(seed, 40, 120)
    front = mgsbpso.solve(market, Constraints(min_weight=0.25, max_weight=0.25), executor="local")
    sets = np.array([*combinations(range(40), 4)])
    gains = market.mean.to_numpy()[sets].mean(axis=1)
    variances = market.covariance.to_numpy()[sets[:, :, None], sets[:, None]].mean(axis=(1, 2))
    least = [variances[gains >= gain - 1e-12].min() for gain in front.table["return"]]
    np.testing.assert_allclose(front.table["variance"], least, rtol=2e-6)
    assert not any("fix every holding's weight" in note for note in front.notes)


def test_sweeps_and_backtests_prove_each_search():
    table = mgsbpso.sweep(MARKET, max_assets=[3, 4], prove=True, executor="local")
    assert table["gap"].max() <= 1e-4
    settings = {"window": 50, "every": 15, "options": POOR["options"], "evaluations": 1, "executor": "local"}
    good = mgsbpso.backtest(MARKET.returns, LIMITS, window=50, every=15, values="returns", executor="local")
    proven = mgsbpso.backtest(MARKET.returns, LIMITS, values="returns", prove=1e-6, **settings)
    pd.testing.assert_frame_equal(proven.returns, good.returns, atol=1e-9)
