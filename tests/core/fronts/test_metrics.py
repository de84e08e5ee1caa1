import numpy as np
import pytest
from pymoo.indicators.hv import HV

from mgsbpso.core.fronts.metrics import quality
from mgsbpso.core.fronts.spreading import evenly_spread


def test_distances_are_the_root_of_the_sum_over_the_count():
    truth = np.array([0.0, 1.0]), np.array([0.0, 1.0])
    measured = quality(np.array([0.3, 1.0, 1.0]), np.array([0.0, 0.6, 1.0]), *truth)
    assert measured.gd == pytest.approx(0.5 / 3)
    assert measured.igd == pytest.approx(0.3 / 2)


def test_hypervolume_agrees_with_pymoo():
    risk, gain = np.random.default_rng(0).uniform(2, 4, (2, 30))
    expected = HV(ref_point=np.array([1.1, 1.1]))(np.column_stack([(risk - 2) / 2, (4 - gain) / 2]))
    assert quality(risk, gain, np.array([2.0, 4]), np.array([2.0, 4])).hypervolume == pytest.approx(expected)


def test_the_true_hang_seng_front_has_its_known_hypervolume(shared_data):
    gain, risk = np.loadtxt(shared_data / "orlib" / "portef1.txt", unpack=True)
    assert quality(risk, gain, risk, gain) == pytest.approx((0, 0, 0.98328), abs=1e-5)


def test_spreading_ignores_gaps_and_keeps_both_ends():
    line = np.concatenate([np.linspace(0, 1, 101), np.linspace(9, 10, 101)])
    picked = line[evenly_spread(line, line, 12)]
    np.testing.assert_allclose(
        picked, np.concatenate([np.linspace(0, 1, 6), np.linspace(9, 10, 6)]), atol=0.011
    )
