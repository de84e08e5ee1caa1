"""Members, forecasts, exposures, weights and rates by date, and the choice of dates."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mgsbpso
from helpers.calendars import full_prices, wealth_from_shares
from mgsbpso import Constraints, InputError, Market, backtest, solve
from mgsbpso.cli import app

PRICES = full_prices(80, 5).rename_axis("date")
DAYS, RETURNS = PRICES.index, PRICES.pct_change()
CLOSES = [25, 40, 55, 70]  # the rows at whose close portfolios are chosen


def table(low, high, seed):
    """Its second row is just in time for the second date, and its third a day too late for the third."""
    values = np.random.default_rng(seed).uniform(low, high, (3, 5)).round(6)
    return pd.DataFrame(values, DAYS[[3, 40, 56]], PRICES.columns)


SIGNALS, BETAS, INDEX = table(0.05, 0.3, 1), table(0.5, 1.5, 2), table(1, 2, 3)
INDEX = INDEX.div(INDEX.sum(axis=1), axis=0)
RATES = pd.Series([0.01, 0.04, 0.02], SIGNALS.index, name="rate")
SPELLS = pd.DataFrame(
    [
        ("A0", DAYS[0], DAYS[40]),
        ("A0", DAYS[56], None),
        ("A1", None, None),
        ("A2", DAYS[40], None),
        ("A3", DAYS[1], None),
    ],
    columns=["asset", "start", "end"],
)
MEMBERS = pd.DataFrame([[1, 1, 0, 1], [0, 1, 1, 1], [1, 1, 1, 1]], SIGNALS.index, PRICES.columns[:4]) > 0
BETA_LIMIT = {"exposure_limits": {"beta": {"upper": 0.95}}}


def walk(limits=None, data=PRICES, **settings):
    return backtest(data, limits, **{"window": 25, "every": 15, "executor": "local"} | settings)


def long(wide, name):
    return wide.rename_axis(columns="asset").stack().rename(name)


def everything(**settings):
    inputs = {"members": MEMBERS, "expected_returns": SIGNALS, "risk_free": RATES, "benchmark": INDEX}
    limits = Constraints(exposures=settings.pop("exposures", {"beta": BETAS}), **BETA_LIMIT)
    return walk(limits, pick="best-sharpe", annual=True, **inputs | settings)


def test_each_date_holds_what_solve_gives_on_the_rows_known_then():
    result = everything()
    for at, close in enumerate(CLOSES):
        members, signals, betas, rate = (
            each[: DAYS[close]].iloc[-1] for each in (MEMBERS, SIGNALS, BETAS, RATES)
        )
        assets = members.index[members]
        market = Market.from_prices(PRICES[assets][close - 25 : close + 1]).with_mean(
            signals[assets], annual=True
        )
        limits = Constraints(exposures={"beta": betas[assets]}, **BETA_LIMIT)
        expected = solve(market, limits, risk_free=rate, annual=True, executor="local").portfolio(
            "best-sharpe"
        )
        np.testing.assert_allclose(
            result.weights.iloc[at], expected.reindex(PRICES.columns, fill_value=0), atol=1e-6
        )
    known = INDEX.reindex(DAYS).ffill().shift()
    np.testing.assert_allclose(result.returns["benchmark"], (known * RETURNS).sum(axis=1)[26:])
    own, rate = result.returns["portfolio"], RATES.reindex(DAYS).ffill().shift()[26:].mean()
    assert result.summary["sharpe"].iloc[0] == pytest.approx((252 * own.mean() - rate) / own.std() / 252**0.5)
    assert result.rebalances.query("strategy == 'equal weight'")["holdings"].tolist() == [3, 3, 3, 4]


def test_a_tracker_follows_the_weights_of_each_date():
    result = walk(benchmark=INDEX, risk="tracking-error")
    np.testing.assert_allclose(result.weights, INDEX.iloc[[0, 1, 1, 2]], atol=1e-6)


def test_every_layout_gives_one_result():
    expected = everything()
    for layouts in (
        {"members": SPELLS.assign(name="Acme")[["name", *SPELLS]]},
        {"members": SPELLS.assign(end=["2021-02-26", "9999-12-31", "", None, np.nan])},
        {"members": long(MEMBERS, "is member")[long(MEMBERS.ne(MEMBERS.shift()), "changes")]},
        {
            "members": SPELLS,
            "expected_returns": long(SIGNALS, "mean"),
            "exposures": long(BETAS, "beta").to_frame(),
        },
        {"members": long(MEMBERS, "x")[lambda x: x].index.to_frame(index=False), "risk_free": RATES[::-1]},
        {
            "expected_returns": SIGNALS.set_axis(SIGNALS.index.astype(str)),
            "benchmark": long(INDEX, "w").swaplevel(),
        },
        {
            "expected_returns": SIGNALS.tz_localize("Asia/Tokyo"),
            "benchmark": long(100 * INDEX, "w").reset_index(),
        },
    ):
        assert_frame_equal(everything(**layouts).returns, expected.returns, atol=1e-12)


@pytest.mark.parametrize("is_long", [False, True])
def test_files_and_the_command_line_give_the_same_and_the_folder_stands_alone(tmp_path, monkeypatch, is_long):
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("prices.csv")
    style = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"} if is_long else {}
    for name, wide in {"signals": SIGNALS, "beta": BETAS, "index": INDEX}.items():
        (long(wide, name) if is_long else wide).to_csv(f"{name}.csv", **style)
    (SPELLS.set_index("asset") if is_long else MEMBERS).to_csv("members.csv", **style)
    RATES.to_csv("rates.csv", **style)
    pd.Series(DAYS[CLOSES]).to_csv("dates.csv", index=False, header=is_long, **style)
    (tmp_path / "limits.csv").write_text("exposure,upper\nbeta,0.95\n")
    (tmp_path / "job.toml").write_text('[backtest]\nevery = "dates.csv"\nmembers = "members.csv"\n')
    dates = (
        "--config job.toml"
        if is_long
        else f"--members members.csv --every {','.join(DAYS[CLOSES].astype(str))}"
    )
    command = (
        f"backtest prices.csv --window 25 {dates} --expected-returns signals.csv --risk-free rates.csv "
        "--benchmark index.csv --exposures beta.csv --exposure-limits limits.csv --pick best-sharpe "
        "--annual --out out"
    )
    app(command.split(), standalone_mode=False)
    for path in tmp_path.glob("*.csv"):
        path.unlink()
    result, expected = mgsbpso.open_backtest("out"), everything()
    np.testing.assert_allclose(result.returns, expected.returns, atol=1e-9)
    np.testing.assert_allclose(result.summary, expected.summary, atol=1e-7)


def test_other_inputs_are_other_data_to_a_folder(tmp_path):
    walk(members=MEMBERS, out=tmp_path)
    with pytest.raises(InputError, match="other data"):
        walk(members=MEMBERS[:2], out=tmp_path)


def test_an_asset_without_a_forecast_is_not_bought_then():
    signals = SIGNALS.copy()
    signals.iloc[1, 2] = np.nan
    result = walk(expected_returns=signals, annual=True)
    assert (result.weights["A2"] > 0).tolist() == [True, False, False, True]
    assert any("2 of 4 dates" in note and "A2" in note for note in result.notes)


def test_a_months_forecast_is_known_at_its_end():
    signals = pd.DataFrame(
        np.eye(5)[:4] * 0.002, pd.period_range("2021-01", periods=4, freq="M"), PRICES.columns
    )
    weights = walk(expected_returns=signals, pick=0.002).weights
    assert weights.idxmax(axis=1).tolist() == ["A0", "A0", "A1", "A2"]  # the second date is 26 February


def test_rows_without_dates_are_matched_by_number():
    data, members = PRICES.reset_index(drop=True), MEMBERS.set_axis([3, 40, 56])
    np.testing.assert_allclose(
        walk(data=data, members=members, every=CLOSES).weights, walk(members=MEMBERS).weights
    )


def test_a_listed_date_on_which_the_market_is_shut_is_the_next_close():
    result = walk(every=["2021-03-06", "2020-01-01", "2021-02-10", "2030-01-01"])
    assert result.weights.index.astype(str).tolist() == ["2021-02-11", "2021-03-09"]
    assert "Passed over 2 dates" in result.notes[0]


@pytest.mark.parametrize(("lag", "every"), [(2, 15), (3, 2)])
def test_a_lag_holds_the_same_weights_later(lag, every):
    prompt, late = (walk(Constraints(costs=0.01), lag=each, every=every) for each in (0, lag))
    count = len(late.weights)
    np.testing.assert_array_equal(late.weights, prompt.weights[:count])
    assert (
        DAYS.get_indexer(late.weights.index) == DAYS.get_indexer(prompt.weights.index)[:count] + lag
    ).all()
    np.testing.assert_allclose(
        (1 + late.returns["portfolio"]).cumprod(), wealth_from_shares(PRICES, late, 0.01, 30)
    )


@pytest.mark.parametrize("lag", [1, 5])
def test_under_a_lag_limits_on_trading_bind_the_orders_and_nothing_later_is_seen(lag):
    other = PRICES.copy()
    other.iloc[31:, 0] *= 1.5  # just after the second decision
    first, second = (walk(Constraints(max_turnover=0.05), data, lag=lag, every=5) for data in (PRICES, other))
    assert first.rebalances["predicted_risk"][1] == second.rebalances["predicted_risk"][1]
    assert first.rebalances.query("strategy == 'portfolio'")["turnover"][1:].max() == pytest.approx(0.05)
    np.testing.assert_allclose(first.weights.sum(axis=1), 1)


def test_varied_windows_and_dates_are_separate_backtests_compared_over_one_span(tmp_path):
    result = backtest(
        PRICES, vary={"window": [20, 30], "every": [15, "monthly"]}, executor="local", out=tmp_path
    )
    alone = walk(window=20, every="monthly")
    assert_frame_equal(result.weights.loc["window=20, every=monthly"], alone.weights)
    shared = alone.returns["portfolio"][DAYS[31] :]
    assert result.returns["window=20, every=monthly"].equals(shared)
    assert result.summary["volatility"].iloc[1] == pytest.approx(shared.std() * 252**0.5)
    assert_frame_equal(mgsbpso.open_backtest(tmp_path).summary, result.summary)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"members": MEMBERS[1:]}, "members has no row yet on 2021-02-05.*2021-02-26"),
        ({"expected_returns": SIGNALS[1:]}, "expected_returns has no row yet"),
        ({"risk_free": RATES[1:]}, "risk_free has no row yet"),
        ({"benchmark": INDEX[1:]}, "benchmark has no row yet"),
        ({"exposures": {"beta": BETAS[1:]}}, "beta has no row yet"),
        ({"members": SPELLS.replace("A3", "A33")}, "lacks: A33. Did you mean 'A3'"),
        ({"expected_returns": SIGNALS.assign(ZZ=0.1)}, "lacks: ZZ"),
        ({"benchmark": INDEX.assign(ZZ=0.001)}, "lacks: ZZ"),
        ({"exposures": {"beta": BETAS.assign(ZZ=1)}}, "lacks: ZZ"),
        ({"expected_returns": SIGNALS.drop(columns="A1")}, "no value at all for 1 asset: A1"),
        ({"expected_returns": SIGNALS.iloc[[0, 0]]}, "2021-01-06 is repeated"),
        ({"expected_returns": SIGNALS.replace(SIGNALS.iloc[0, 0], np.inf)}, "A0 is inf on 2021-01-06"),
        ({"expected_returns": SIGNALS.reset_index(drop=True)}, "Label both in the same way"),
        ({"members": 2 * MEMBERS}, "A0 is 2 on 2021-01-06"),
        ({"members": long(MEMBERS, "action").map({True: "add", False: "drop"})}, "column of true or false"),
        ({"expected_returns": long(SIGNALS, "x").index.to_frame(index=False)}, "no values"),
        ({"risk_free": 100 * RATES}, "divide by 100"),
        ({"members": SPELLS.rename(columns={"end": "left"})}, "If 'left' is that"),
        ({"members": ["A0"]}, "has no dates"),
        ({"members": SPELLS.assign(end=DAYS[0])}, "before its start"),
        ({"benchmark": INDEX.mul([1, 2, 1], axis=0)}, "on 2021-02-26: The benchmark's weights sum to 2"),
        ({"every": ["2020-01-01"]}, "no date from 2021-02-05"),
        ({"every": ["2021-02-30"]}, "not a date"),
        ({"every": []}, "empty"),
        ({"window": None}, "Give window"),
        ({"lag": -1}, "lag"),
        ({"lag": 16, "vary": {"max_turnover": [0.1]}}, "only 15 periods apart"),
        ({"vary": {"risk_free": [RATES]}}, "Run a backtest for each"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        everything(**settings)


def test_solve_refuses_inputs_by_date(tmp_path):
    long(INDEX, "weight").to_csv(tmp_path / "index.csv")
    with pytest.raises(InputError, match="only a backtest"):
        Market.from_prices(PRICES, benchmark=tmp_path / "index.csv")
    with pytest.raises(InputError, match="only a backtest"):
        solve(
            Market.from_prices(PRICES),
            Constraints(exposures={"beta": BETAS}, **BETA_LIMIT),
            out=tmp_path / "run",
        )
