"""Walk-forward results on three markets, and their speed against skfolio with SCIP and on two cores.

    python scripts/benchmarks/backtests.py [results] [skfolio] [cores]

The convention is that of Bruni et al. (2016): 52 weeks of history, every 12 weeks, constant weights.
"""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from common import DATA, header, row, timed

import mgsbpso
from mgsbpso.distributed.session import ray_session

MARKETS, COUNTS = ("dowjones", "ftse100", "sp500"), (10, 20, 40)
CAP_SECONDS, SAMPLED_DATES = 60, (5, 20, 35)


def walk(name: str, executor: str = "local", **settings) -> mgsbpso.Backtest:
    path = DATA / "backtest" / f"{name}.csv"
    return mgsbpso.backtest(
        path, benchmark="Index", window=52, every=12, drift=False, executor=executor, **settings
    )


def results() -> None:
    published = pd.read_csv(DATA / "backtest" / "out_of_sample.csv", index_col=["market", "method"])
    for name in MARKETS:
        header(name, "mean", "deviation", "Sharpe", "tracking error")
        for title, settings in (
            ("least variance", {}),
            ("tracker", {"risk": "tracking-error", "covariance": "ledoit-wolf"}),
        ):
            returns = walk(name, max_assets=COUNTS, **settings).returns
            for count in COUNTS:
                own = returns[f"max_assets={count}"]
                figures = f"{own.mean():.3%}", f"{own.std():.2%}", f"{own.mean() / own.std():.3f}"
                row([f"{title}, K = {count}", *figures, f"{(own - returns['benchmark']).std():.2%}"])
        for method, each in published.loc[name].iterrows():
            figures = f"{each['weekly_mean']:.3%}", f"{each['weekly_sd']:.2%}", f"{each['weekly_sharpe']:.3f}"
            row([f"published: {method}", *figures, ""])


def against_skfolio() -> None:
    """Both minimise the same Ledoit-Wolf variance, with at most 20 of 442 stocks."""
    from skfolio.moments import LedoitWolf
    from skfolio.optimization import MeanRisk
    from skfolio.prior import EmpiricalPrior
    from sklearn.covariance import ledoit_wolf

    table = pd.read_csv(DATA / "backtest" / "sp500.csv", index_col=0).drop(columns="Index")
    result, seconds = timed(lambda: walk("sp500", max_assets=20))
    header("date", "skfolio with SCIP (s)", "its variance over ours")
    spent = []
    for date in SAMPLED_DATES:
        window = table[12 * date : 12 * date + 52]
        model = MeanRisk(
            cardinality=20,
            solver="SCIP",
            solver_params={"limits/time": CAP_SECONDS, "limits/gap": 1e-4},
            scale_objective=1e4,
            prior_estimator=EmpiricalPrior(covariance_estimator=LedoitWolf()),
            raise_on_failure=False,
        )
        with warnings.catch_warnings(action="ignore"):
            spent.append(timed(lambda: model.fit(window))[1])
        covariance, ours = ledoit_wolf(window)[0], result.weights.iloc[date].to_numpy()
        theirs = np.nan if model.weights_ is None else model.weights_ @ covariance @ model.weights_
        row([date, f"{spent[-1]:.0f}", f"{theirs / (ours @ covariance @ ours) - 1:.2%}"])
    header("ours, all 46 dates (s)", "skfolio, scaled up (s)", "ratio")
    row([f"{seconds:.1f}", f"{46 * np.mean(spent):,.0f}", f"{46 * np.mean(spent) / seconds:,.0f}x"])


def one_job(executor: str = "local") -> float:
    """Seconds from the tenth search to the last, which leaves out starting up."""
    clock: list[float] = []
    walk("sp500", executor, max_assets=COUNTS, on_progress=lambda *_: clock.append(time.perf_counter()))
    return clock[-1] - clock[9]


def on_two_cores() -> None:
    header("one process (s)", "gain of two processes", "gain of Ray", "share")
    for _ in range(9):
        alone = one_job()
        with ProcessPoolExecutor(2) as pool:
            best = 2 * alone / np.mean(list(pool.map(one_job, ["local"] * 2)))
        with ray_session(cpus=2):
            gain = alone / one_job("ray")
        row([f"{alone:.1f}", f"{best:.2f}x", f"{gain:.2f}x", f"{gain / best:.0%}"])


if __name__ == "__main__":
    mgsbpso.solve(mgsbpso.load("demo:20"), mgsbpso.Constraints(max_assets=3), executor="local")
    parts = {"results": results, "skfolio": against_skfolio, "cores": on_two_cores}
    for part in sys.argv[1:] or parts:
        parts[part]()
