import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from skfolio import measures
from typer.testing import CliRunner

import mgsbpso
from helpers.made_fronts import HISTORY, made_front
from mgsbpso.cli import app
from mgsbpso.reports import write_reports
from mgsbpso.reports.charts import convergence_chart, weights_chart
from mgsbpso.reports.measures import Measure, relaxed_bound
from mgsbpso.reports.run_page import run_page
from mgsbpso.reports.view import View

PEERS = {
    "variance": measures.variance,
    "semivariance": measures.semi_variance,
    "cvar": lambda returns: measures.cvar(returns, beta=0.9),
}


def lines_of(front):
    ax = front.plot(Figure().add_subplot())
    return ax, {line.get_label(): line.get_xydata() for line in ax.lines}


@pytest.mark.parametrize("name", PEERS)
@pytest.mark.parametrize("size", [8, 60])  # a dense covariance, and one in factors
def test_risk_of_assets_and_contributions_agree_with_skfolio(name, size):
    random = np.random.default_rng(0)
    history, weights = random.normal(0.002, 0.03, (47, size)), random.dirichlet(np.ones(3))
    market, assets = mgsbpso.Market.from_returns(history, "sample"), np.array([5, 0, 3])
    measure, peer, held = Measure(name, 0.9, None), PEERS[name], history[:, assets]
    assert measure.of_single_assets(market) == pytest.approx([peer(column) for column in history.T])

    slopes = [
        (peer(held @ (weights + step)) - peer(held @ (weights - step))) / 2e-7 for step in 1e-7 * np.eye(3)
    ]
    [parts] = measure.contributions(market, assets, weights[None])
    assert parts == pytest.approx(weights * slopes / (1 if name == "cvar" else 2), rel=1e-5)
    assert parts.sum() == pytest.approx(peer(held @ weights))


@pytest.mark.parametrize(("risk", "bound"), [(3, 2), (2, 2), (-1, -4), (1, 0)])
def test_the_bound_is_recovered_from_the_gap(risk, bound):
    gap = np.array([(risk - bound) / abs(bound) if bound else np.inf])
    assert relaxed_bound(np.array([risk]), gap, may_be_negative=True) == pytest.approx([bound])


def test_a_bound_of_unknown_sign_is_left_out():
    risk, gap = np.array([3.0]), np.array([2.0])  # a bound of 1, or of -3
    assert np.isnan(relaxed_bound(risk, gap, may_be_negative=True))
    assert relaxed_bound(risk, gap, may_be_negative=False) == 1


@pytest.mark.parametrize(
    ("risk", "periods", "title", "x", "y"),
    [
        ("variance", 12, "Volatility, annualised", 0.2 * 12**0.5, 0.12),
        ("variance", None, "Volatility, per period", 0.2, 0.01),
        ("semivariance", 12, "Semideviation, annualised", 0.2 * 12**0.5, 0.12),
        ("cvar", 12, "CVaR 95%, per period", 0.04, 0.12),
        ("custom", 12, "Custom risk", 0.04, 0.12),
    ],
)
def test_axes_follow_the_measure_and_frequency(risk, periods, title, x, y):
    market = mgsbpso.Market.from_moments([0.01], [[0.04]], periods_per_year=periods)
    ax, lines = lines_of(made_front(market, [1], settings={"risk": risk}))
    assert ax.get_xlabel() == title
    assert lines["Frontier"] == pytest.approx(np.array([[x, y]]))
    assert ("Assets held" in lines) == (risk == "variance")  # the others need a history


@pytest.mark.parametrize("risk", PEERS)
def test_the_frontier_ends_on_the_asset_with_the_highest_return(risk):
    front = mgsbpso.solve(mgsbpso.load("demo:10"), risk=risk, points=5, executor="local")
    lines = lines_of(front)[1]
    assert lines["Frontier"][-1] == pytest.approx(max(lines["Assets held"], key=lambda point: point[1]))


@pytest.mark.usefixtures("plain_bound")
def test_the_drawn_bound_is_the_frontier_without_limits():
    market, options = mgsbpso.load("demo:20"), {"executor": "local"}
    front = mgsbpso.solve(market, mgsbpso.Constraints(max_assets=2), points=6, evaluations=300, **options)
    free = mgsbpso.solve(market, target_returns=front.table["return"], **options)
    expected = free.table["volatility"].to_numpy() * 52**0.5
    assert lines_of(front)[1]["Lower bound"][:, 0] == pytest.approx(expected, rel=1e-6)


def test_convergence_shows_small_gains():
    rounds = [(0, at, 100 * at, volume) for at, volume in enumerate([0.99, 0.9999, 1, 1], 1)]
    figure = convergence_chart(pd.DataFrame(rounds, columns=HISTORY))
    axis = figure["layout"]["yaxis"]
    ticks = dict(zip(axis["tickvals"], axis["ticktext"], strict=True))
    assert [ticks[round(y)] for y in figure["data"][0]["y"]] == ["1%", "0.01%", "0", "0"]


@pytest.mark.parametrize(
    ("limits", "settings", "words"),
    [
        ({}, {}, "Exact: these limits"),
        ({"max_assets": 5}, {"prove": 0.001}, "Proven: each portfolio is within 0.1% of the least variance"),
        ({"max_assets": 25}, {}, "Nearly optimal. No portfolio is more than 0."),
        ({"max_assets": 3}, {"risk": "cvar"}, "Probably the best, but not proven"),
        ({"max_assets": 3}, {"evaluations": 5}, "Cut short, so there may be better portfolios"),
        ({}, {"algorithm": "nsga2", "evaluations": 500}, "Approximate: this algorithm"),
    ],
)
def test_the_report_says_how_far_the_front_can_be_trusted(limits, settings, words):
    front = mgsbpso.solve(mgsbpso.load("demo:40"), mgsbpso.Constraints(**limits), points=5, **settings)
    assert words in run_page(View(front))


def test_the_sum_of_the_smaller_assets_has_a_scale_of_its_own():
    single, rest = weights_chart(View(made_front(mgsbpso.load("demo:100"), np.full(100, 0.01))))["data"]
    assert (single["zmax"], rest["zmax"]) == pytest.approx((0.01, 0.7))
    assert rest["y0"] == len(single["z"]) == 30


def test_twenty_thousand_assets_give_a_small_report(tmp_path):
    weights = np.random.default_rng(0).dirichlet(np.ones(20_000), 10)
    front = made_front(mgsbpso.load("demo:20000"), weights)
    tracemalloc.start()
    View(front).measure.contributions(front.market, np.arange(20_000), weights)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    write_reports(tmp_path, front)
    assert peak < 20_000**2  # an eighth of the covariance matrix
    assert (tmp_path / "report.html").stat().st_size < 8e6


def test_the_command_rebuilds_the_same_page(tmp_path):
    mgsbpso.solve(mgsbpso.load("demo:5"), points=5, executor="local", out=tmp_path)
    before = (tmp_path / "report.html").read_bytes()
    (tmp_path / "report.html").unlink()
    CliRunner().invoke(app, ["report", str(tmp_path)], catch_exceptions=False)
    assert (tmp_path / "report.html").read_bytes() == before


def test_reports_need_no_compiler_or_window_system():
    code = (
        "import sys, mgsbpso.reports.notebook, mgsbpso.reports.run_page; "
        "assert not {'numba', 'ray', 'matplotlib.pyplot'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
