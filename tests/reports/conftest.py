import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

QUIET = (
    "--disable-background-networking --disable-component-update --disable-sync --disable-quic --no-first-run"
)


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no chromium on PATH")
    with sync_playwright() as playwright:
        flags = QUIET.split() + (["--no-sandbox"] if os.geteuid() == 0 else [])
        chromium = playwright.chromium.launch(executable_path=path, args=flags)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Opens a folder's report. The test fails if the page asks for anything else, errs or opens a dialog."""
    page, faults = browser.new_page(), []
    page.on(
        "request",
        lambda request: (
            request.is_navigation_request() or request.url.startswith("data:") or faults.append(request.url)
        ),
    )
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error.message))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))

    def visit(folder, width=1280):
        page.set_viewport_size({"width": width, "height": 900})
        page.goto((folder / "report.html").as_uri())
        page.wait_for_selector("#holdings td")
        return page

    yield visit
    page.close()
    assert not faults
