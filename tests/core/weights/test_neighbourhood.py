"""The equations in neighbourhood.py, against dense linear algebra."""

import numpy as np
import pytest

import mgsbpso
from mgsbpso.core.weights.programmes.least_risk import least_risk
from mgsbpso.core.weights.programmes.screens import NOBODY
from mgsbpso.core.weights.programmes.working_set import start_with
from mgsbpso.core.weights.search.local_search import workspace
from mgsbpso.core.weights.search.moves import rank_moves
from mgsbpso.core.weights.search.neighbourhood import ban, build_model
from mgsbpso.runs.plan import make_plan

HELD = np.arange(4)
LOADINGS = np.random.default_rng(0).normal(0, 0.005, (10, 3))
COVARIANCE = LOADINGS @ LOADINGS.T + np.diag(np.linspace(4e-4, 9e-4, 10))


def model_at_least_risk(**limits):
    market = mgsbpso.Market.from_moments(np.linspace(0.001, 0.002, 10), COVARIANCE)
    universe = make_plan(market, mgsbpso.Constraints(max_assets=5, **limits)).algorithm.optimiser.universe
    space = workspace(universe, 8, moves=None)
    start_with(universe, space.working, HELD, True)
    build_model(universe, space.working, space.around, least_risk(universe, space.working, -np.inf, np.inf))
    ban(universe.mandate, space.around, HELD[:0])
    return universe, space


@pytest.mark.parametrize("cap", [1.0, 0.26])
def test_the_table_holds_the_responses_and_the_inverse(cap):
    universe, space = model_at_least_risk(max_weight=cap)
    around, rows = space.around, universe.mandate.columns[0]
    assert (around.pins.max() > 1e-9) == (cap < 1)
    pool = around.pool[:10]
    stiffened = (COVARIANCE + rows.T * around.stiffness @ rows)[np.ix_(pool, pool)]
    inverse = np.linalg.inv(stiffened[:4, :4] + np.diag(around.pins[:4]))  # the ridge is too small to show
    responses = -inverse @ stiffened[:4, 4:]
    np.testing.assert_allclose(around.table[:4, :10], np.hstack([inverse, responses]), rtol=1e-6)
    left = np.diag(stiffened[4:, 4:] + stiffened[4:, :4] @ responses)
    np.testing.assert_allclose(around.curvature[4:10], left, rtol=1e-6)


def test_every_add_drop_and_swap_is_predicted_where_no_bound_is_met():
    def least_variance(assets):
        weights = np.linalg.solve(COVARIANCE[np.ix_(assets, assets)], np.ones(len(assets)))
        assert weights.min() > 0
        return 1 / weights.sum()

    universe, space = model_at_least_risk()
    moves = space.moves
    rank_moves(universe, space.working, space.around, moves, NOBODY, np.inf)
    listed = np.flatnonzero((moves.leaving != NOBODY) | (moves.entering != NOBODY))
    assert len(listed) == 6 + 4 + 6 * 4
    for move in listed:
        assets = [asset for asset in HELD if asset != moves.leaving[move]]
        if moves.entering[move] != NOBODY:
            assets.append(space.around.pool[moves.entering[move]])
        predicted = least_variance(HELD) + moves.change[move] / universe.scale
        assert predicted == pytest.approx(least_variance(assets), rel=1e-4)
