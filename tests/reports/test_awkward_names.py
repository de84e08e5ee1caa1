"""Users' text stays text wherever it is shown."""

import csv

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import mgsbpso
from mgsbpso.cli import app
from mgsbpso.files import read_csv

NAMES = ["<script>", "</script><b>", "=1+1", "$x$", "[bold]", "NA", "0005", "%{y} &amp;", "$\\frac$", "株"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The folder, and what the terminal showed of solving and allocating."""
    folder = tmp_path_factory.mktemp("names")
    returns = np.random.default_rng(0).normal(0.004, 0.02, (200, len(NAMES)))
    dates = pd.date_range("2020-01-03", periods=200, freq="W-FRI", name="date")
    prices = folder / "$x^$ & [bold].csv"
    pd.DataFrame(50 * (1 + returns).cumprod(axis=0), dates, NAMES).to_csv(prices)
    commands = (
        ["solve", str(prices), "--executor", "local", "--points", "5", "--out", str(folder)],
        ["allocate", str(folder), "--cash", "1e6", "--portfolio", "minimum-variance"],
    )
    return folder, "".join(
        CliRunner().invoke(app, words, catch_exceptions=False).output for words in commands
    )


def test_in_the_terminal(run):
    first_cells = {line.split("buy")[0].strip() for line in run[1].splitlines()}
    assert set(NAMES) <= first_cells


def test_in_csv_files_and_back(run):
    front = mgsbpso.open_run(run[0])
    assert front.market.assets == list(front.weights.columns) == NAMES
    for name in ("weights.csv", "allocation.csv", "trades.csv"):
        with (run[0] / name).open(encoding="utf-8") as file:
            assert {row["asset"] for row in csv.DictReader(file)} == {*NAMES, "'=1+1"} - {"=1+1"}
        assert set(read_csv(run[0] / name, ("asset",))["asset"]) == set(NAMES)
    again = mgsbpso.allocate(front, cash=0, portfolio=0, current_shares=run[0] / "allocation.csv")
    assert set(again.table.index) == set(NAMES)
    assert again.trades["value"].sum() < 0.001 * again.wealth


@pytest.mark.filterwarnings("ignore:Glyph")
def test_in_the_picture(run):
    front = mgsbpso.open_run(run[0])
    ax = front.plot(Figure().add_subplot())
    ax.figure.draw_without_rendering()  # as a formula, the market's name would not parse
    assert ax.get_title("left").endswith("$x^$ & [bold]")
    assert ax.texts
    assert all(text.get_text() in NAMES and not text.get_parse_math() for text in ax.texts)


def test_in_the_page_and_notebook(run, visit):
    page = visit(run[0])
    page.click("text=Minimum variance")
    assert page.inner_text("h1").endswith("$x^$ & [bold]")
    for place in ("#holdings td:first-child", "#weights .ytick text"):
        assert set(page.locator(place).all_text_contents()) == set(NAMES)
    page.evaluate("Plotly.Fx.hover('frontier', [{curveNumber: 1, pointNumber: 7}])")
    assert page.text_content("#frontier .hovertext").startswith(NAMES[7])

    front = mgsbpso.open_run(run[0])
    front.notes.extend(NAMES)
    page.goto("about:blank")
    page.set_content(front._repr_html_())
    assert page.locator(".mathjax_ignore li").all_text_contents()[-len(NAMES) :] == NAMES
    assert front.weights.iloc[-1].idxmax() in page.inner_text("tbody tr:last-child")
    assert page.locator("script, b").count() == 0
    assert page.evaluate("document.querySelector('img').naturalWidth") > 0
