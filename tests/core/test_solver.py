"""The active-set method on programmes that have nothing to do with assets, against general solvers."""

import cvxpy as cp
import numpy as np
import pytest

from mgsbpso.core.solver.active_set import CUT_OFF, INFEASIBLE, OPTIMAL, solve
from mgsbpso.core.solver.programme import copy_basis, programme_on

VARIABLES = 7
# The bounds on each row's multiplier: an equality, three limits and a penalty.
MULTIPLIERS = np.array([[-np.inf, 0, 0, 0, 0], [np.inf, np.inf, np.inf, np.inf, 0.7]])


def random_programme(seed, rank):
    """A feasible one, whose curvature has this rank."""
    random = np.random.default_rng(seed)
    root, rows = random.normal(size=(rank, VARIABLES)), random.normal(size=(5, VARIABLES))
    sides = rows @ random.uniform(-0.5, 0.5, VARIABLES) + [0, 0, 0.1, 1, -1]
    programme = programme_on(np.hstack([root.T @ root, rows.T]))
    programme.linear[:] = np.append(3 * random.normal(size=VARIABLES), -sides)
    programme.lower[:], programme.upper[:] = np.hstack([np.tile([[-1], [1]], VARIABLES), MULTIPLIERS])
    return programme


def least_and_found(programme):
    """Clarabel's least objective, and the objective of the programme's own values, which must be feasible."""
    x, (curvature, rows) = cp.Variable(VARIABLES), np.hsplit(programme.matrix, [VARIABLES])
    excess = rows.T @ x + programme.linear[VARIABLES:]
    objective = cp.quad_form(x, cp.psd_wrap(curvature)) / 2 + programme.linear[:VARIABLES] @ x
    objective += 0.7 * cp.pos(excess[4])
    limits = [
        excess[0] == 0,
        excess[1:4] <= 0,
        x >= programme.lower[:VARIABLES],
        x <= programme.upper[:VARIABLES],
    ]
    least = cp.Problem(cp.Minimize(objective), limits).solve(cp.CLARABEL)
    x.value = programme.value[:VARIABLES]
    assert max(np.max(limit.violation()) for limit in limits) < 1e-10
    return least, objective.value


@pytest.mark.parametrize("rank", [0, 3, VARIABLES], ids=["linear", "singular", "strictly convex"])
def test_it_finds_the_optimum_from_nothing_and_from_another_basis(rank):
    for seed in range(10):
        programme = random_programme(seed, rank)
        for _ in range(2):
            assert solve(programme, np.inf) == OPTIMAL
            least, found = least_and_found(programme)
            assert found == pytest.approx(least, abs=1e-6)
            programme.linear[:VARIABLES] *= -1
            programme.upper[:VARIABLES] = 0.5


def test_a_cutoff_stops_it_only_if_the_optimum_is_above():
    solved = random_programme(0, 3)
    solve(solved, np.inf)
    least, _ = least_and_found(solved)
    assert solve(random_programme(0, 3), least - 1e-3) == CUT_OFF
    assert solve(random_programme(0, 3), least + 1e-3) == OPTIMAL


def test_a_row_just_out_of_reach_is_infeasible_and_a_copied_basis_restores_the_optimum():
    programme, backup = random_programme(0, 3), random_programme(0, 3)
    solve(programme, np.inf)
    copy_basis(programme, backup)
    side = programme.linear[VARIABLES]
    programme.linear[VARIABLES] = abs(programme.matrix[:, VARIABLES]).sum() + 1e-6
    assert solve(programme, np.inf) == INFEASIBLE
    programme.linear[VARIABLES] = side
    copy_basis(backup, programme)
    assert solve(programme, np.inf) == OPTIMAL
    assert programme.value == pytest.approx(backup.value, abs=1e-12)
