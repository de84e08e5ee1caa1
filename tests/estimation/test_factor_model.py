"""The statistical factor model, against NumPy's eigenvalues of the whole correlation matrix."""

import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import mgsbpso
from mgsbpso import Market


def returns_with(factors, periods, assets, seed=0):
    random = np.random.default_rng(seed)
    common = random.normal(size=(periods, factors)) @ random.normal(size=(factors, assets))
    return 0.005 * (common + random.normal(size=(periods, assets))) * random.uniform(0.1, 2, assets)


def expected_covariance(returns, weights=None):
    covariance = np.atleast_2d(np.cov(returns.T, aweights=weights))
    periods = len(returns) if weights is None else weights.sum() ** 2 / (weights**2).sum()
    scale = np.outer(*[np.sqrt(covariance.diagonal())] * 2)
    values, vectors = np.linalg.eigh(covariance / scale)
    kept = values > (1 + np.sqrt(len(covariance) / periods)) ** 2
    correlation = (vectors[:, kept] * values[kept]) @ vectors[:, kept].T
    np.fill_diagonal(correlation, 1)
    return correlation * scale


@pytest.mark.parametrize(
    ("factors", "periods", "assets"),
    [(3, 60, 200), (2, 300, 40), (4, 50, 50), (0, 400, 9), (1, 30, 2), (1, 9, 1)],
)
@pytest.mark.parametrize("half_life", [None, 40])
def test_it_is_the_components_above_the_edge_and_a_diagonal(factors, periods, assets, half_life):
    returns = returns_with(factors, periods, assets)
    market = Market.from_returns(returns, "factor", half_life=half_life)
    weights = half_life and 0.5 ** (np.arange(periods)[::-1] / half_life)
    np.testing.assert_allclose(
        market.covariance, expected_covariance(returns, weights), rtol=1e-8, atol=1e-16
    )
    assert len(mgsbpso.solve(market, mgsbpso.Constraints(max_assets=3), points=3, executor="local"))


def test_it_finds_the_true_number_of_factors_and_leaves_cash_riskless():
    returns = pd.DataFrame(returns_with(5, 150, 400)).assign(cash=0.001)
    market = Market.from_returns(returns, "factor")
    assert "covariance from 5 statistical factors" in market.summary
    assert not market.covariance["cash"].any()


def test_it_needs_no_matrix_of_assets_by_assets():
    returns = returns_with(3, 40, 8000)
    tracemalloc.start()
    market = Market.from_returns(returns, "factor")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(market.assets) ** 2 / 4


def test_tracking_error_is_that_of_the_model_of_active_returns():
    returns = returns_with(2, 80, 120)
    index = pd.Series(returns.mean(axis=1))
    market = Market.from_returns(pd.DataFrame(returns), "factor", benchmark=index)
    front = mgsbpso.solve(market, mgsbpso.Constraints(max_assets=8), risk="tracking-error", points=2)
    weights = front.portfolio(0).to_numpy()
    active = expected_covariance(returns - index.to_numpy()[:, None])
    assert front.table["tracking_error"][0] == pytest.approx(np.sqrt(weights @ active @ weights))


def test_its_bits_do_not_depend_on_the_threads_or_kernels_of_blas():
    program = (
        "import hashlib, mgsbpso; market = mgsbpso.load('demo:300', covariance='factor');"
        "print(hashlib.sha256(market.covariance.to_numpy().tobytes()).hexdigest())"
    )
    settings = {"OPENBLAS_NUM_THREADS": "2"}, {"OPENBLAS_NUM_THREADS": "1", "OPENBLAS_CORETYPE": "Nehalem"}
    digests = {
        subprocess.check_output([sys.executable, "-P", "-c", program], env=os.environ | each)
        for each in settings
    }
    assert len(digests) == 1


def test_the_note_on_shrinking_points_to_it():
    assert "--covariance factor" in " ".join(Market.from_returns(returns_with(1, 20, 30)).notes)
