import numpy as np
import pytest

from helpers.oracles import KINDS, least_variance, random_moments
from mgsbpso.core.weights.blocks import solved
from mgsbpso.core.weights.qp import Block


@pytest.mark.parametrize("kind", KINDS)
def test_agrees_with_clarabel_from_any_guess(kind):
    feasible = 0
    for seed in range(150):
        random = np.random.default_rng(seed)
        size = int(random.integers(1, 25))
        mean, covariance = random_moments(seed, size, kind)
        lower = random.choice([0, 0, 0.01, 1 / size])
        upper = np.maximum(
            random.choice([1, 1, 0.5, 0.25, 2 / size], size if seed % 2 else 1), lower
        ) * np.ones(size)
        level = random.choice([-np.inf, *random.uniform(mean.min(), mean.max() + 1e-4, 3)])
        guess = random.dirichlet(np.ones(size)) * (seed % 3)
        _, weights, optimum = solved(Block(np.arange(size), covariance, mean, upper), lower, level, guess)
        expected = least_variance(mean, covariance, level, lower, upper)
        assert optimum.variance == pytest.approx(expected, rel=1e-7, abs=1e-12), seed
        if np.isfinite(expected):
            feasible += 1
            assert weights.sum() == pytest.approx(1, abs=1e-11)
            assert weights @ mean >= level - 1e-12
            assert (lower <= weights).all()
            assert (weights <= upper).all()
    assert feasible > 20


@pytest.mark.parametrize("scale", [1e-6, 1e4])
def test_units_do_not_matter(scale):
    mean, covariance = random_moments(0, 12)
    answers = [
        solved(Block(np.arange(12), covariance * s**2, mean * s, np.ones(12)), 0.01, 0.004 * s, np.zeros(12))
        for s in (1.0, scale)
    ]
    np.testing.assert_allclose(answers[0].weights, answers[1].weights, atol=1e-10)
