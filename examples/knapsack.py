"""A knapsack with two kinds of profit: every choice that no other beats in both."""

import numpy as np

import mgsbpso

random = np.random.default_rng(0)
sizes, profits = random.integers(1, 100, 200), random.integers(1, 100, (200, 2))

found = mgsbpso.select(
    lambda chosen: profits[chosen].sum(axis=0),
    200,
    maximize=[True, True],
    sizes=sizes,
    capacity=sizes.sum() / 2,
)
print(found.table)
print("The best for the first profit:", found.subsets[0])
