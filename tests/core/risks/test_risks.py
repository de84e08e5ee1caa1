import gc
import pickle
import signal

import numpy as np
import pytest
from skfolio import measures

import mgsbpso
from helpers.mandate_checks import random_market
from mgsbpso.core.model.evaluate import evaluate
from mgsbpso.runs.plan import make_plan

MARKET = random_market(0, 8, periods=73)


@pytest.mark.parametrize("inner", ["exact", "mgpso"])
@pytest.mark.parametrize(
    ("risk", "confidence"), [("semivariance", 0.95), ("cvar", 0.95), ("cvar", 0.5), ("cvar", 0.999)]
)
def test_figures_agree_with_skfolio(risk, confidence, inner):
    front = mgsbpso.solve(MARKET, risk=risk, confidence=confidence, inner=inner, points=8, evaluations=500)
    returns = (MARKET.returns[front.weights.columns] @ front.weights.T).to_numpy()
    theirs = measures.cvar(returns, confidence) if risk == "cvar" else measures.semi_variance(returns)
    np.testing.assert_allclose(front.table["risk"], theirs, rtol=1e-12)
    np.testing.assert_allclose(front.table["variance"], measures.variance(returns), rtol=1e-12)


def test_a_scenario_risk_needs_a_history():
    with pytest.raises(mgsbpso.InputError, match="past returns"):
        mgsbpso.solve(mgsbpso.Market.from_moments([0.1, 0.2], np.eye(2)), risk="cvar")


def test_a_mistyped_risk_gets_a_suggestion():
    with pytest.raises(mgsbpso.InputError, match="Did you mean 'cvar'"):
        mgsbpso.solve(MARKET, risk="CVaR")


def worst_loss(weights):
    return -(MARKET.returns.to_numpy() @ weights).min()


@pytest.mark.parametrize("algorithm", ["mgsbpso", "sbpso", "nsga2"])
def test_own_function_sees_full_weights(algorithm):
    constraints = mgsbpso.Constraints(max_assets=3, excluded=["A0"])
    front = mgsbpso.solve(MARKET, constraints, risk=worst_loss, algorithm=algorithm, evaluations=2000)
    weights = front.weights.reindex(columns=MARKET.assets, fill_value=0.0).to_numpy()
    np.testing.assert_allclose(front.table["risk"], [worst_loss(row) for row in weights], rtol=1e-12)
    assert len(front) > 5


def test_own_function_outlives_other_subsets_and_pickling():
    problem = make_plan(MARKET, None, risk=np.argmax).problem
    problem.subset(np.array([0]))
    problem = pickle.loads(pickle.dumps(problem))
    subsets = [problem.subset(np.array([asset])) for asset in range(8)]
    gc.collect()
    assert [evaluate(subset, np.ones(1))[0] for subset in subsets] == list(range(8))


@pytest.mark.parametrize("good_calls", [0, 50])
@pytest.mark.parametrize(
    ("fault", "kind", "message"),
    [
        (lambda: 1 / 0, mgsbpso.InputError, "raised ZeroDivisionError"),
        (lambda: np.nan, mgsbpso.InputError, "returned nan"),
        (lambda: None, mgsbpso.InputError, "returned None"),
        (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt, None),
    ],
)
def test_a_failure_in_own_function_surfaces_once(fault, kind, message, good_calls, capfd):
    calls = []

    def risk(weights):
        calls.append(1)
        return worst_loss(weights) if len(calls) <= good_calls else fault()

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(kind, match=message):
            mgsbpso.solve(MARKET, risk=risk, executor="local")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(calls) == good_calls + 1
    assert "Exception ignored" not in capfd.readouterr().err
