import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["helpers.price_fixtures"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The public data sets, read in place. CI requires them."""
    folder = Path(os.environ.get("MGSBPSO_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")
    if not (folder / "orlib").is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no data in {folder}: set MGSBPSO_DATA")
    return folder


@pytest.fixture(scope="session", autouse=True)
def interruptible():
    """A shell starts background jobs with Ctrl-C ignored, which the tests of stopping would inherit."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def plain_bound(monkeypatch):
    """Gaps come from the plain relaxation, as they do for a singular covariance or a downside risk."""
    monkeypatch.setattr("mgsbpso.core.weights.optimiser.separable_diagonal", lambda each: 0 * each.mean)
