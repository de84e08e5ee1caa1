"""The command line, as a user meets it."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest

import mgsbpso
from mgsbpso.cli import main

ORLIB = "2\n.01 .1\n.02 .2\n1 1 1.0\n1 2 {}\n2 2 1.0\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command in this process, in an empty folder. Gives (exit status, all that it printed)."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def command(*words):
        monkeypatch.setattr(sys, "argv", ["mgsbpso", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, "".join(capsys.readouterr())

    return command


@pytest.mark.parametrize("words", [["--help"], ["solve", "--help"], ["study", "--help"]])
def test_help_imports_nothing_heavy(words):
    command = [sys.executable, "-X", "importtime", "-m", "mgsbpso", *words]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}
    assert "typer" in imported
    assert "bool" not in finished.stdout.lower()
    assert not imported & {"ray", "numba", "pandas"}


def test_a_run_folder_holds_the_front_exactly(run, tmp_path):
    status, printed = run(
        "solve", "demo:30", "--max-assets", 4, "--required", "TECH001", "--points", 9, "--out", "out"
    )
    assert status == 0
    assert all(words in printed for words in ("synthetic", "min variance", "best Sharpe", "executor local"))
    expected = mgsbpso.solve(
        mgsbpso.load("demo:30"), mgsbpso.Constraints(max_assets=4, required=["TECH001"]), points=9
    )
    table = pd.read_csv(tmp_path / "out" / "front.csv", index_col="portfolio")
    pd.testing.assert_frame_equal(table, expected.table, check_exact=True)
    assert mgsbpso.open_run("out").weights.equals(expected.weights)
    assert (tmp_path / "out" / "frontier.png").read_bytes().startswith(b"\x89PNG")


def test_flags_override_a_config_file_and_run_json_repeats_the_run(run, tmp_path):
    (tmp_path / "job").mkdir()
    mgsbpso.load("demo:12").returns.add(1).cumprod().mul(50).to_csv(tmp_path / "job" / "prices.csv")
    (tmp_path / "job" / "job.toml").write_text(
        '[data]\ndata = "prices.csv"\nlog_returns = true\n[constraints]\nmax-assets = 2\nmin_weight = 0.1\n'
        '[settings]\ninner = "mgpso"\nevaluations = 2000\nseed = 5\n'
    )
    assert run("solve", "--config", "job/job.toml", "--max-assets", 3, "--out", "first")[0] == 0
    info = json.loads((tmp_path / "first" / "run.json").read_text())
    assert info["constraints"] == {"max_assets": 3, "min_weight": 0.1}
    assert (info["seed"], info["evaluations"], info["data"]["log_returns"]) == (5, 2000, True)
    (tmp_path / "job" / "prices.csv").unlink()
    assert run("solve", "--config", "first/run.json", "--out", "second")[0] == 0
    assert (tmp_path / "first" / "weights.csv").read_bytes() == (
        tmp_path / "second" / "weights.csv"
    ).read_bytes()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("[constraints]\nmax_asets = 3", "Did you mean 'max_assets'"),
        ("max_assets = 3", "belongs under [constraints]"),
        ("[settings]\nmax_assets = 3", "belongs under [constraints]"),
        ("[settings\n", "line 1"),
        ("format_version = 99", "Upgrade"),
        ("settings = 3", "must be a table"),
        ('[constraints]\nmax_assets = "few"', "max_assets is 'few'"),
    ],
)
def test_a_bad_config_file_is_explained(run, tmp_path, content, words):
    (tmp_path / "job.toml").write_text(content)
    status, printed = run("solve", "demo:5", "--config", "job.toml")
    assert status == 2
    assert words in printed


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["demo", "--max-assets", 5, "--max-weight", 0.15], "5 assets of at most 0.15 reach only 0.75"),
        (["demo", "--target-returns", "0.001,0.5"], "highest reachable return"),
        (["demo", "--min-weight", 5], "give 0.05"),
        (["demo", "--excluded", "TECH01"], "Did you mean"),
        (["demo", "--options", "patience"], "NAME=VALUE"),
        (["absent.csv"], "absent.csv"),
        ([], "No data"),
    ],
)
def test_bad_requests_exit_2_and_leave_no_folder(run, tmp_path, words, message):
    status, printed = run("solve", *words)
    assert status == 2
    assert message in printed
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("content", [ORLIB.format("0.5")[:-8], ORLIB.format("nan"), ORLIB.format("1.8")])
def test_a_broken_market_file_exits_2_and_is_named(run, tmp_path, content):
    (tmp_path / "port.txt").write_text(content)
    status, printed = run("solve", "port.txt")
    assert status == 2
    assert "port.txt" in printed


def compiles(**environment):
    """Whether a fresh process says that it has to compile a kernel."""
    script = (
        "from mgsbpso.core.streams import new_stream, uniform\n"
        "from mgsbpso.runs.solve import announcing_compiles\n"
        "with announcing_compiles(): uniform(new_stream(1))"
    )
    words = [sys.executable, "-c", script]
    said = subprocess.run(
        words, capture_output=True, text=True, check=True, env=os.environ | environment
    ).stderr
    assert not said or "Compiling" in said
    return bool(said)


def test_kernels_are_compiled_once_for_each_processor_and_again_if_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert compiles()
    assert not compiles()
    for suffix in ("nbi", "nbc"):
        for path in tmp_path.rglob(f"*.{suffix}"):
            path.write_bytes(b"")
        assert compiles()
    assert compiles(NUMBA_CPU_NAME="generic")
    assert len(list(tmp_path.iterdir())) == 2
    assert not compiles()


def test_long_short_from_flags_files_and_a_config(run, tmp_path):
    assets = mgsbpso.load("demo:12").assets
    held = zip(assets, (0.4, 0.4, 0.3, -0.15), strict=False)
    (tmp_path / "held.csv").write_text("asset,weight\n" + "".join(f"{name},{x}\n" for name, x in held))
    (tmp_path / "borrow.csv").write_text(f"asset,cost\n{assets[3]},0.001\n")
    (tmp_path / "job.toml").write_text("[constraints]\nmax-short = 0.3\nlarge_positions = [0.3, 0.8]\n")
    flags = "--budget 0.9,1 --max-trades 4 --min-trade 0.02 --fixed-costs 0.0001 --max-short-weight 0.2"
    files = "--config job.toml --current-weights held.csv --borrow-costs borrow.csv --points 5 --out run"
    status, printed = run("solve", "demo:12", *flags.split(), *files.split())
    assert status == 0
    assert all(heading in printed for heading in ("trades", "short", "cash"))
    front = mgsbpso.open_run(tmp_path / "run")
    assert front.info["constraints"]["budget"] == [0.9, 1]
    assert front.info["constraints"]["borrow_costs"] == {assets[3]: 0.001}
    assert front.table["trades"].max() == 4
    assert front.weights.min(axis=None) == pytest.approx(-0.2)
    assert "Long-short and 90% to 100% invested" in (tmp_path / "run" / "report.html").read_text()
    assert run("solve", "--config", "run/run.json", "--out", "again")[0] == 0
    assert mgsbpso.open_run(tmp_path / "again").table.equals(front.table)
    assert "Held short" in run("allocate", "run", "--cash", 100_000, "--portfolio", 4)[1]
    assert set(pd.read_csv(tmp_path / "run" / "trades.csv")["fee"]) == {10}  # the run's fixed_costs
    swept = run("sweep", "demo:12", *flags.split(), *files.split()[:4], "--max-assets", 4, "--out", "swept")[
        1
    ]
    assert all(heading in swept for heading in (" trades ", " short ", " cash"))


@pytest.mark.parametrize(
    ("words", "gap"), [(["--prove", "demo:30"], "0.01%"), (["demo:30", "--prove", "0.02"], "2%")]
)
def test_prove_stands_alone_or_takes_a_gap(run, words, gap):
    status, printed = run("solve", *words, "--max-assets", 4, "--points", 5, "--out", "out")
    assert status == 0
    assert "5 of 5 proven, worst gap" in printed
    assert f"Proven: each portfolio is within {gap} of the least variance" in printed
    assert f"within {gap}" in run("solve", "--config", "out/run.json", "--out", "again")[1]


def test_no_heading_or_figure_is_cut_short_in_80_columns(run, monkeypatch):
    monkeypatch.setattr("mgsbpso.terminal.output.width", 80)
    options = "--window", 52, "--every", 52, "--benchmark", "TECH001", "--costs", 0.001, "--max-assets", "3,4"
    status, printed = run("backtest", "demo:10", *options, "--out", "out")
    assert status == 0
    assert "tracking" in printed
    assert "…" not in printed
