"""Make the manual's pictures from the demo market. Needs `chromium` on PATH."""

import os
import shutil
import sys
import tempfile
from itertools import combinations
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

import mgsbpso

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
WIDTH = 1200


def photograph(report: Path, chromium: str, name: str, first_left_out: str) -> None:
    flags = [f"--disable-{part}" for part in ("background-networking", "component-update", "sync", "quic")]
    flags += ["--no-first-run", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        page = browser.new_page(viewport={"width": WIDTH, "height": 900})
        page.goto(report.as_uri())
        page.wait_for_selector(".main-svg")
        page.wait_for_timeout(1000)
        bottom = page.evaluate(f"document.querySelector('{first_left_out}').offsetTop") + 12
        page.screenshot(
            path=IMAGES / name, full_page=True, clip={"x": 0, "y": 0, "width": WIDTH, "height": bottom}
        )


def draw_envelope() -> None:
    mean, volatility = np.array([0.04, 0.06, 0.08, 0.10, 0.12]), np.array([0.11, 0.14, 0.17, 0.22, 0.28])
    market = mgsbpso.Market.from_moments(mean, np.outer(volatility, volatility) * (0.1 + 0.9 * np.eye(5)))
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    ax = figure.subplots()

    def curve(excluded=(), **limits):
        front = mgsbpso.solve(market, mgsbpso.Constraints(excluded=excluded, **limits), points=200)
        return 100 * front.table["volatility"], 100 * front.table["return"]

    for number, excluded in enumerate(combinations(market.assets, 3)):
        ax.plot(
            *curve(excluded), color="#b5bcc6", lw=1, label=None if number else "The frontier of each pair"
        )
    ax.plot(*curve(), "--", color="#2a9d8f", label="With no limit: the lower bound")
    ax.plot(*curve(max_assets=2), ".", color="#1f5fa8", ms=4, label="The envelope: the best of all pairs")
    ax.set(xlabel="Volatility, %", ylabel="Expected return, %", title="At most two of five assets")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="lower right")
    figure.savefig(IMAGES / "envelope.png", dpi=110)


def main() -> None:
    chromium = shutil.which("chromium") or sys.exit("There is no chromium on PATH. Install it.")
    demo, limits = mgsbpso.load("demo"), mgsbpso.Constraints(max_assets=10, min_weight=0.02)
    with tempfile.TemporaryDirectory() as folder:
        run, walk, sweep = (Path(folder, name) for name in ("run", "walk", "sweep"))
        mgsbpso.solve(demo, limits, executor="local", out=run)
        photograph(run / "report.html", chromium, "report.png", ".columns")
        costs = mgsbpso.Constraints(costs=0.001)
        mgsbpso.backtest(
            "demo", costs, window=104, every="quarterly", max_assets=[5, 10], executor="local", out=walk
        )
        photograph(walk / "report.html", chromium, "backtest.png", ".columns + section")
        tracked = mgsbpso.load("demo", benchmark=demo.returns.mean(axis=1))
        mgsbpso.sweep(tracked, max_assets=[3, 5, 10, 15, 20, 30, 40], executor="local", out=sweep)
        shutil.copy(sweep / "sweep.png", IMAGES)
    draw_envelope()


if __name__ == "__main__":
    main()
