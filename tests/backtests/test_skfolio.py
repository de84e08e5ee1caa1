import numpy as np
import pandas as pd
import pytest
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import MeanRisk, ObjectiveFunction
from skfolio.pre_selection import SelectComplete
from skfolio.prior import BlackLitterman
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import mgsbpso
from helpers.mandate_checks import TIGHT
from mgsbpso.skfolio import SparsePortfolio

X = mgsbpso.load("demo:10").returns
INDEX = X.mean(axis=1)
FOLDS = WalkForward(train_size=100, test_size=36)


def test_a_prior_gives_the_same_convex_answer_as_skfolio():
    prior = BlackLitterman(views=["TECH001 - UTIL001 == 0.004"])
    ours = SparsePortfolio(pick="best-sharpe", prior_estimator=prior, max_weight=0.4).fit(X)
    theirs = MeanRisk(
        ObjectiveFunction.MAXIMIZE_RATIO, prior_estimator=prior, max_weights=0.4, solver_params=TIGHT
    )
    np.testing.assert_allclose(ours.weights_, theirs.fit(X).weights_, atol=1e-4)


@pytest.mark.parametrize("risk", ["variance", "cvar", "tracking-error"])
def test_walking_forward_agrees_with_a_backtest(risk):
    model = clone(SparsePortfolio(max_assets=3, risk=risk))
    path = cross_val_predict(model, X, INDEX, cv=FOLDS)
    result = mgsbpso.backtest(
        X, window=100, every=36, max_assets=3, risk=risk, benchmark=INDEX, drift=False, executor="local"
    )
    np.testing.assert_allclose(path.returns, result.returns["portfolio"], atol=1e-9)


@pytest.mark.parametrize(("limit", "norm"), [("max_turnover", 1), ("max_change", np.inf)])
def test_turnover_binds_the_sum_and_max_change_each_asset(limit, norm):
    path = cross_val_predict(SparsePortfolio(4, pick="best-sharpe", **{limit: 0.05}), X, cv=FOLDS)
    changes = np.diff([each.weights for each in path], axis=0)
    assert np.linalg.norm(changes, norm, axis=1).max() == pytest.approx(0.05)


def test_a_grid_search_finds_that_more_holdings_track_better():
    search = GridSearchCV(SparsePortfolio(risk="tracking-error"), {"max_assets": [2, 8]}, cv=FOLDS).fit(
        X, INDEX
    )
    assert search.best_params_ == {"max_assets": 8}
    assert np.count_nonzero(search.best_estimator_.weights_) == 8


def test_arrays_and_fallbacks():
    previous = np.full(10, 0.1)
    model = SparsePortfolio(2, max_turnover=0.1, previous_weights=previous, fallback="previous_weights")
    assert model.fit(X.to_numpy()).weights_.tolist() == previous.tolist()
    with pytest.raises(mgsbpso.InfeasibleError):
        model.set_params(fallback=None).fit(X)


@pytest.mark.parametrize("limit", [{"max_turnover": 0.1}, {"max_change": 0.02}])
def test_limits_outlast_an_asset_that_a_selector_drops(limit):
    caps = dict.fromkeys(X.columns, 0.5)
    largest = SparsePortfolio(4, max_weight=caps).fit(X[:100]).weights_.argmax()
    returns = X.copy()
    returns.iloc[120:, largest] = np.nan
    steps = [("select", SelectComplete()), ("search", SparsePortfolio(4, max_weight=caps, **limit))]
    with config_context(transform_output="pandas"):
        path = cross_val_predict(Pipeline(steps), returns, cv=FOLDS)
    before, after = (pd.Series(each.weights, each.assets) for each in path[:2])
    freed, changes = before.iloc[largest], after - before[after.index]
    assert after.sum() == pytest.approx(1)
    assert after.max() <= 0.5 + 1e-9 and freed > 0.1
    assert changes.abs().sum() <= limit.get("max_turnover", 2) + freed + 1e-9
    assert changes.min() >= -limit.get("max_change", 1) - 1e-9


def test_a_column_of_x_can_be_tracked():
    returns, model = X.assign(FUND=INDEX), SparsePortfolio(3, risk="tracking-error")
    expected = [*clone(model).fit(X, INDEX).weights_, 0]
    assert clone(model).fit(returns, INDEX).weights_[-1] == pytest.approx(1)
    np.testing.assert_allclose(
        model.set_params(excluded=["FUND"]).fit(returns, INDEX).weights_, expected, atol=1e-7
    )
