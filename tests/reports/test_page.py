import re

import numpy as np
import pytest

import mgsbpso
from helpers.made_fronts import made_front
from mgsbpso.reports import picker, write_reports
from mgsbpso.reports.view import View


def cells(page, table):
    return page.locator(f"{table} tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def shares(texts):
    return np.array([float(text.rstrip("%")) / 100 for text in texts])


def click_point(page, place):
    box = page.locator("#frontier .trace:has(.js-line) .point").nth(place).bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=50)


def test_picking_a_portfolio_shows_its_holdings_and_risk(tmp_path, visit):
    market = mgsbpso.load("demo:30")
    targets = [0.0022, 0.0014, market.mean.max(), 0.0018]  # the highest lies on a single asset's point
    limits = mgsbpso.Constraints(max_assets=4)
    front = mgsbpso.solve(
        market, limits, target_returns=targets, runs=2, evaluations=500, executor="local", out=tmp_path
    )
    page = visit(tmp_path)

    def assert_shows(portfolio):
        page.get_by_role("heading", name=f"Portfolio {portfolio}").wait_for()
        weights = front.weights.loc[portfolio].loc[lambda row: row > 0].sort_values(ascending=False)
        parts = weights * (market.covariance.loc[weights.index, weights.index] @ weights)
        names, shown_weights, shown_parts = zip(*cells(page, "#holdings"), strict=True)
        assert list(names) == list(weights.index)
        assert shares(shown_weights) == pytest.approx(weights.to_numpy(), abs=6e-5)
        assert shares(shown_parts) == pytest.approx((parts / parts.sum()).to_numpy(), abs=6e-5)
        assert f"{52 * front.table['return'][portfolio]:.2%}" in page.inner_text("#tiles")
        assert f"--portfolio {portfolio} " in page.inner_text("#command")

    assert_shows(front.best_sharpe)
    click_point(page, 3)
    assert_shows(2)
    page.press("#slider", "ArrowLeft")
    assert_shows(0)
    page.click("text=Minimum variance")
    assert_shows(1)
    page.click("summary")
    page.locator("#portfolios tbody tr").nth(3).click()
    assert_shows(3)
    page.locator("#weights .nsewdrag").click(position={"x": 10, "y": 10}, delay=50)
    assert_shows(1)
    assert {"Lower bound", "Single runs"} <= set(page.locator(".legendtext").all_text_contents())


def test_an_unfinished_rebalancing_of_one_portfolio_fits_a_phone(tmp_path, visit):
    market = mgsbpso.load("demo:4")
    first, second, third, _ = market.assets
    constraints = {
        "current_weights": {first: 0.5, third: 0.5},
        "groups": {"Long " * 40: [second, third]},
        "group_limits": {"group": {"upper": 0.4}},
    }
    front = made_front(
        market, [0.7, 0.3], constraints=constraints, settings={"risk": "custom"}, status="interrupted"
    )
    write_reports(tmp_path, front)
    page = visit(tmp_path, width=360)
    assert cells(page, "#holdings") == [
        [first, "70.00%", "+20.00%"],
        [second, "30.00%", "+30.00%"],
        [third, "0.00%", "-50.00%"],
    ]
    assert cells(page, "#groups")[0][1:] == ["30.00%", "0% to 40%"]
    assert re.search("unfinished.*mgsbpso resume", page.inner_text(".warning"))
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_shorts_cash_and_trades_are_shown(tmp_path, visit):
    market = mgsbpso.load("demo:8")
    held = dict(zip(market.assets, (0.5, 0.3, 0.3, -0.2), strict=False))
    limits = mgsbpso.Constraints(current_weights=held, max_short=0.3, budget=0.9, max_trades=2)
    front = mgsbpso.solve(market, limits, target_returns=[0.002], executor="local", out=tmp_path)
    page, weights = visit(tmp_path), front.weights.iloc[0]
    shown = {name: shares([weight])[0] for name, weight, *_ in cells(page, "#holdings")}
    assert weights.min() < 0
    assert shown == pytest.approx(dict.fromkeys(held, 0) | weights.to_dict() | {"Cash": 0.1}, abs=6e-5)
    tiles = " ".join(page.inner_text("#tiles").split())
    assert (
        f"Trades 2 Short {-weights.clip(upper=0).sum():.2%} Cash 10.00% Gross {weights.abs().sum():.2%}"
        in tiles
    )
    assert "Assets sold short" in page.locator(".legendtext").all_text_contents()
    assert "--cash AMOUNT --current-shares" in page.inner_text("#command")


def test_a_long_list_of_holdings_keeps_its_largest_short_positions(monkeypatch):
    monkeypatch.setattr(picker, "_MOST_ROWS", 0)
    front = mgsbpso.solve(mgsbpso.load("demo:40"), mgsbpso.Constraints(max_short=1), target_returns=[-1])
    weights = front.portfolio(0)
    largest = weights[weights.abs().nlargest(20).index].sort_values(ascending=False)
    *rows, rest = picker.picker_data(View(front))["holdings"][0]
    assert largest.min() < 0
    assert [row[0] for row in rows] == list(largest.index)
    assert rest[1] == pytest.approx(1 - largest.sum())
