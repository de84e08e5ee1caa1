"""OR-Library files, the named markets, and `mgsbpso data`."""

import inspect
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
from typer.testing import CliRunner

from mgsbpso import InputError, load
from mgsbpso.cli.data import app
from mgsbpso.cli.flags import DATA
from mgsbpso.data import named

ORLIB = " 2\n .01 .2\n .02 .3\n 1 1 1.0\n 1 2 .5\n 2 2 1.0\n"


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """An empty cache, and a loopback server: gives the folder that it serves and its URL."""
    monkeypatch.delenv("MGSBPSO_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(named, "cache_folder", lambda: tmp_path / "cache")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield tmp_path, f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_orlib_format(read):
    market = read(ORLIB)
    assert market.mean.to_dict() == {"1": 0.01, "2": 0.02}
    np.testing.assert_allclose(market.covariance, [[0.04, 0.03], [0.03, 0.09]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 2 2 1.0\n", "", "truncated"),
        (".3", "NaN", "line 3.*NaN"),
        (".01", "NaN", "line 2.*NaN"),
        (".5", "1.5", "line 5.*correlation"),
        ("1 2 .5", "1 3 .5", "numbered 1 to 2"),
        ("1 2 .5", "1 1 1", "1 and 2 is missing"),
        ("1 2 .5", "1 2 .5\n2 1 .4", "not symmetric"),
        (" 2\n", " 999999999\n", "limit"),
    ],
)
def test_damaged_orlib_files(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(ORLIB.replace(old, new, 1))


@pytest.mark.parametrize("inside", ["", "orlib"])
def test_named_markets_load_unrepaired(shared_data, monkeypatch, inside):
    monkeypatch.setenv("MGSBPSO_DATA", str(shared_data / inside))
    markets = [load(name) for name in named.MARKETS]
    assert [len(market.assets) for market in markets] == [31, 85, 89, 98, 225]
    assert not any(market.notes for market in markets)
    assert load(shared_data / "orlib/port1.txt").periods_per_year == markets[0].periods_per_year == 52


def test_fetch_accepts_other_white_space(shared_data, mirror):
    folder, url = mirror
    with pytest.raises(InputError, match="mgsbpso data fetch hangseng"):
        load("hangseng")
    for file in ("port1.txt", "portef1.txt"):
        (folder / file).write_bytes((shared_data / "orlib" / file).read_bytes().replace(b"\n", b" \r\n"))
    assert "fetched" in run("fetch", "hangseng", "--base-url", url)
    assert load("hangseng").mean["1"] == 0.001309
    assert "fetched" not in run("fetch", "hangseng", "--base-url", url)


@pytest.mark.parametrize(
    ("content", "message"), [(None, "404"), (ORLIB, "numbers are not"), ("<html>", "numbers are not")]
)
def test_a_bad_download_saves_nothing(mirror, content, message):
    folder, url = mirror
    if content:
        (folder / "port1.txt").write_text(content)
    with pytest.raises(InputError, match=message):
        run("fetch", "hangseng", "--base-url", url)
    assert not (folder / "cache").exists()


def test_inspect_says_how_a_file_was_understood(tmp_path, prices):
    prices.iloc[4, 0] = np.nan
    prices.set_axis(["[red]A", "B\x1b[2J", "C"], axis=1).to_csv(tmp_path / "prices.csv")
    output = run("inspect", tmp_path / "prices.csv", "--log-returns")
    for phrase in (
        "wide table",
        "daily log",
        "2024-01-02 to 2024-03-25",
        "1 missing value",
        "[red]A",
        r"B\x1b[2J",
    ):
        assert phrase in output
    assert "synthetic" in run("inspect", "demo")


def test_every_option_of_load_is_a_flag():
    assert set(inspect.signature(load).parameters) == {"data", *DATA, "excluded"}
