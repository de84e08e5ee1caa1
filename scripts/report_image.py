"""Make docs/images/report.png: the top of the demo's report. Needs `chromium` on PATH."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import mgsbpso

IMAGE = Path(__file__).resolve().parents[1] / "docs" / "images" / "report.png"
WIDTH = 1200


def photograph(report: Path, chromium: str) -> None:
    flags = [f"--disable-{part}" for part in ("background-networking", "component-update", "sync", "quic")]
    flags += ["--no-first-run", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        page = browser.new_page(viewport={"width": WIDTH, "height": 900})
        page.goto(report.as_uri())
        page.wait_for_selector("#holdings td")
        bottom = page.evaluate("document.querySelector('.columns').offsetTop") + 12
        page.screenshot(path=IMAGE, full_page=True, clip={"x": 0, "y": 0, "width": WIDTH, "height": bottom})


def main() -> None:
    chromium = shutil.which("chromium") or sys.exit("There is no chromium on PATH. Install it.")
    with tempfile.TemporaryDirectory() as folder:
        limits = mgsbpso.Constraints(max_assets=10, min_weight=0.02)
        mgsbpso.solve(mgsbpso.load("demo"), limits, executor="local", out=folder)
        photograph(Path(folder, "report.html"), chromium)


if __name__ == "__main__":
    main()
