"""pymoo's NSGA-II and SPEA2 on a market, with the paper's operators and weights between 0 and 1."""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.spea2 import SPEA2, SPEA2Survival
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize


def normalised(weights):
    weights = np.where(weights.any(axis=1, keepdims=True), weights, 1.0)
    return weights / weights.sum(axis=1, keepdims=True)


class MeanVariance(Problem):
    def __init__(self, market):
        super().__init__(n_var=len(market.assets), n_obj=2, xl=0.0, xu=1.0)
        self.mean, self.covariance = market.mean.to_numpy(), market.covariance.to_numpy()

    def _evaluate(self, x, out, *args, **kwargs):
        weights = normalised(x)
        out["F"] = np.column_stack([(weights @ self.covariance * weights).sum(axis=1), -weights @ self.mean])


class Normalise(Repair):
    def _do(self, problem, x, **kwargs):
        return normalised(x)


def pymoo_front(market, algorithm, parameters, evaluations, seed=0, write_back=True):
    """(variance, return). `parameters` are a row of the paper's table 3 or 4."""
    crossover, crossover_index, mutation, mutation_index = parameters
    operators = {
        "pop_size": 50,
        "crossover": SBX(prob=crossover, eta=crossover_index),
        "mutation": PM(prob=mutation, eta=mutation_index),
        "repair": Normalise() if write_back else None,
    }
    # SPEA2's default survival is one object for all runs, and remembers the last market's scale.
    method = NSGA2(**operators) if algorithm == "nsga2" else SPEA2(survival=SPEA2Survival(True), **operators)
    objectives = minimize(MeanVariance(market), method, ("n_eval", evaluations), seed=seed).F
    return objectives[:, 0], -objectives[:, 1]
