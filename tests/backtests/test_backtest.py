import json
import signal
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import MeanRisk

import mgsbpso
from helpers.mandate_checks import TIGHT
from helpers.ray_runs import command, wait_until
from mgsbpso import Constraints, InputError, backtest
from mgsbpso.cli import app
from mgsbpso.runs import job

RETURNS = mgsbpso.load("demo:10").returns[:90]
PRICES = 50 * (1 + RETURNS).cumprod()
WALK = {"window": 30, "every": 12, "executor": "local"}
TRADING = Constraints(max_assets=4, max_turnover=0.3, costs=0.002)


def by_plain_loop(returns, weights, cost):
    """In money, from the weights at each date."""
    values, wealth, path = np.zeros(returns.shape[1]), 1.0, []
    for date, row in returns.loc[weights.index[0] :].iterrows():
        before = wealth
        if date in weights.index:
            target = weights.loc[date].to_numpy()
            values = target * (wealth - cost * abs(target * wealth - values).sum())
        values = values * (1 + row.to_numpy())
        wealth = values.sum()
        path.append(wealth / before - 1)
    return path


def assert_same(first, second):
    for name in ("returns", "weights", "trades", "rebalances", "summary"):
        assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True, check_freq=False)


def test_dow_jones_agrees_with_skfolio_and_a_plain_loop(shared_data):
    path = shared_data / "backtest" / "dowjones.csv"
    table = pd.read_csv(path, index_col=0).drop(columns="Index")
    result = backtest(
        path,
        Constraints(max_weight=0.3, costs=0.001),
        benchmark="Index",
        window=52,
        every=12,
        executor="local",
    )
    model = MeanRisk(max_weights=0.3, scale_objective=1e4, solver_params=TIGHT)
    peer = cross_val_predict(model, table, cv=WalkForward(train_size=52, test_size=12, reduce_test=True))
    np.testing.assert_allclose(result.weights, [each.weights for each in peer], atol=2e-5)
    assert result.returns.index[0] == 53
    np.testing.assert_allclose(
        result.returns["portfolio"], by_plain_loop(table, result.weights, 0.001), atol=1e-13
    )


def test_the_published_equal_weight_and_index_rows(shared_data):
    published = pd.read_csv(
        shared_data / "backtest" / "out_of_sample.csv", index_col=["market", "method"]
    ).loc["ftse100"]
    returns = backtest(
        shared_data / "backtest" / "ftse100.csv",
        benchmark="Index",
        window=52,
        every=12,
        drift=False,
        executor="local",
    ).returns
    for ours, theirs in (("equal weight", "equal_weight"), ("benchmark", "index")):
        figures = len(returns), returns[ours].mean(), returns[ours].std()
        assert figures == pytest.approx(
            tuple(published.loc[theirs, ["weeks", "weekly_mean", "weekly_sd"]]), abs=6e-7
        )


@pytest.mark.parametrize("seed", range(6))
def test_nothing_after_a_date_changes_anything_up_to_it(seed):
    random = np.random.default_rng(seed)
    table = (PRICES if seed % 2 else RETURNS).mask(random.random(PRICES.shape) < 0.01)
    table.iloc[:25, 1], table.iloc[50:, 2] = np.nan, np.nan
    cut, other = int(random.integers(35, 80)), table.copy()
    other.iloc[cut:] = other.iloc[cut:].mask(random.random((90 - cut, 10)) < 0.1) * random.uniform(
        0.5, 2, (90 - cut, 10)
    )
    other.iloc[cut:, 3], other.iloc[cut:, 4] = np.nan, other.iloc[cut - 1, 4]
    settings = {"values": "prices" if seed % 2 else "returns", "benchmark": "TECH001", "expanding": seed > 3}
    settings |= {"risk": "tracking-error"} if seed % 3 else {"pick": "best-sharpe"}
    first, second = (backtest(each, TRADING, **WALK, **settings) for each in (table, other[: 90 - seed]))
    for name in ("returns", "weights"):
        assert_frame_equal(
            *(getattr(each, name)[: table.index[cut - 1]] for each in (first, second)),
            check_exact=True,
            check_freq=False,
        )
    assert not first.returns[:50].equals(second.returns[:50])


@pytest.mark.parametrize(
    "pick", [{}, {"pick": "best-sharpe"}, {"pick": 0.004}, {"target_volatilities": [0.03]}]
)
def test_each_date_holds_what_solve_gives_on_its_window(pick):
    limits = Constraints(max_assets=3)
    result = backtest(RETURNS, limits, **WALK, **pick, expanding=True, covariance="ledoit-wolf")
    market = mgsbpso.Market.from_returns(RETURNS[:42], "ledoit-wolf")
    rule = pick.get("pick", "minimum-risk")
    front = mgsbpso.solve(
        market, limits, **({"target_returns": [rule]} if rule == 0.004 else {} if "pick" in pick else pick)
    )
    np.testing.assert_allclose(
        result.weights.loc[RETURNS.index[42]], front.portfolio(0 if rule == 0.004 else rule), atol=1e-6
    )


def test_prove_reaches_each_search_and_gives_the_best_of_all_pairs(monkeypatch):
    provers, wanted_prover = [], job.wanted_prover

    def recorded(plan):
        provers.append(wanted_prover(plan))
        return provers[-1]

    monkeypatch.setattr(job, "wanted_prover", recorded)
    result = backtest(RETURNS[:50], **WALK, max_assets=2, covariance="sample", prove=True)
    assert len(provers) == 2 and all(provers)
    covariance, shares = RETURNS[:30].cov().to_numpy(), np.linspace(0, 1, 10_001)
    weights = np.column_stack([shares, 1 - shares])
    least = min(
        (weights @ covariance[np.ix_(pair, pair)] * weights).sum(axis=1).min()
        for pair in combinations(range(10), 2)
    )
    assert result.rebalances["predicted_risk"][0] ** 2 == pytest.approx(least, rel=1e-4)


def test_turnover_is_measured_from_the_drifted_weights():
    result = backtest(RETURNS, TRADING, **WALK, pick="best-sharpe")
    weights, dates = result.weights, result.weights.index
    np.testing.assert_allclose(
        result.returns["portfolio"], by_plain_loop(RETURNS, weights, 0.002), atol=1e-14
    )
    grown = [weights.loc[start] * (1 + RETURNS[start:end][:-1]).prod() for start, end in pairwise(dates)]
    turnover = [abs(weights.iloc[at + 1] - each / each.sum()).sum() for at, each in enumerate(grown)]
    assert max(turnover) == pytest.approx(0.3)
    assert result.rebalances.query("strategy == 'portfolio'")["turnover"].tolist() == pytest.approx(
        [1, *turnover]
    )
    wealth = (1 + result.returns["portfolio"]).cumprod()
    assert result.summary.loc["portfolio", ["return", "turnover", "max_drawdown"]].tolist() == pytest.approx(
        [
            wealth.iloc[-1] ** (52 / 60) - 1,
            sum(turnover) * 52 / 60,
            (1 - wealth / wealth.cummax().clip(lower=1)).max(),
        ]
    )


def test_stocks_enter_with_a_window_and_leave_at_their_last_price():
    prices = PRICES.iloc[:, :3].set_axis(["OLD", "NEW", "GONE"], axis="columns").copy()
    prices.iloc[:20, 1], prices.iloc[48:, 2] = np.nan, np.nan
    result = backtest(prices, Constraints(min_weight=0.2, min_assets=2, max_weight={"NEW": 0.7}), **WALK)
    assert (result.weights > 0).to_numpy().tolist() == [[1, 0, 1]] * 2 + [[1, 1, 0]] * 3
    expected = by_plain_loop(prices.ffill().pct_change().fillna(0), result.weights, 0)
    np.testing.assert_allclose(result.returns["portfolio"], expected, atol=1e-14)
    assert "stopped trading: GONE" in result.notes[0]


def test_a_date_without_a_portfolio_keeps_the_holdings():
    highest = RETURNS.rolling(30).mean().max(axis=1)[29::12][:5]
    result = backtest(RETURNS, **WALK, pick=highest.iloc[0] - 1e-6)
    rows = result.rebalances.query("strategy == 'portfolio'")
    assert rows["found"].tolist() == (highest >= highest.iloc[0]).tolist() != [True] * 5
    assert (rows["turnover"][~rows["found"]] == 0).all()
    assert "No portfolio reaches the target" in result.notes[0]


def test_calendar_dates():
    dates = backtest(RETURNS, window=30, every="quarterly", executor="local").weights.index
    assert [str(date.date()) for date in dates[:3]] == ["2021-08-06", "2021-10-01", "2022-01-07"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"window": 90}, "has 90 returns"),
        ({"every": "monthy"}, "Did you mean 'monthly'"),
        ({"pick": "best"}, "pick 'best' is unknown"),
        ({"target_returns": [0.1, 0.2]}, "one value"),
        ({"risk": "tracking-error"}, "needs a benchmark"),
        ({"rsik": "cvar"}, "Did you mean 'risk'"),
        ({"vary": {"drift": [True, False]}}, "no limit or setting"),
        ({"options": {"patiense": 3}, "max_assets": 3}, "Did you mean 'patience'"),
        ({"constraints": Constraints(required=["TECH01"])}, "Did you mean 'TECH001'"),
    ],
)
def test_mistakes_surface_before_anything_is_written(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        backtest(RETURNS, **WALK | settings, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_grid_survives_a_kill_and_is_the_same_on_ray(tmp_path):
    RETURNS.to_csv(tmp_path / "data.csv")
    (tmp_path / "grid.toml").write_text(
        'data = "data.csv"\n[backtest]\nwindow = 30\nevery = 2\n[constraints]\nmax_assets = [2, 4]\n'
        '[vary]\nmax_turnover = [0.3]\npick = ["minimum-risk", "best-sharpe"]\n'
    )
    out = tmp_path / "out"
    with command(
        "backtest", "--config", tmp_path / "grid.toml", "--out", out, "--executor", "local"
    ) as process:
        wait_until(lambda: len(list(out.glob("runs/*.npz"))) > 10 or process.poll() is not None)
        process.send_signal(signal.SIGKILL)
        process.wait()
    with pytest.raises(InputError, match="of its 120 dates"):
        mgsbpso.open_backtest(out)
    (tmp_path / "data.csv").unlink()
    app(["resume", str(out), "--executor", "ray", "--cpus", "2"], standalone_mode=False)
    vary = {"max_turnover": [0.3], "pick": ["minimum-risk", "best-sharpe"]}
    expected = backtest(RETURNS, **WALK | {"every": 2}, max_assets=[2, 4], vary=vary)
    assert_same(mgsbpso.open_backtest(out), expected)
    assert any("best of 4 strategies" in note for note in expected.notes)
    assert json.loads((out / "backtest.json").read_text())["format_version"] == 2
    assert pd.read_csv(out / "weights.csv").groupby(["strategy", "date"])[
        "weight"
    ].sum().tolist() == pytest.approx([1] * 120)


def test_a_folder_takes_more_strategies_but_no_other_change(tmp_path):
    backtest(RETURNS, **WALK, max_assets=[2, 3], out=tmp_path)
    ended = []
    backtest(
        RETURNS, **WALK, max_assets=[2, 3, 4], out=tmp_path, on_progress=lambda count, _: ended.append(count)
    )
    assert ended == [11, 12, 13, 14, 15]
    with pytest.raises(InputError, match="every was 12 and is now 6"):
        backtest(RETURNS, **WALK | {"every": 6}, max_assets=[2, 3, 4], out=tmp_path)
