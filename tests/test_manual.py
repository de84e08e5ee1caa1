"""The manual's Python examples run, and its links lead somewhere."""

import doctest
import inspect
import re
import shlex
from pathlib import Path

import pytest

import mgsbpso
from mgsbpso.cli import app
from mgsbpso.skfolio import SparsePortfolio

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.S | re.M)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", page.read_text(encoding="utf-8")):
        headings = re.findall(
            r"^#+ (.*)", (page.parent / (target or page.name)).read_text(encoding="utf-8"), re.M
        )
        assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("name", ["usage.md", "backtest.md"])
def test_commands_run(name, tmp_path, monkeypatch):
    page = ROOT / "docs" / name
    monkeypatch.chdir(tmp_path)
    (tmp_path / "job.toml").write_text(blocks(page, "toml")[0])
    commands = [shlex.split(line)[1:] for block in blocks(page, "sh") for line in block.splitlines()]
    for words in commands:
        app(words, standalone_mode=False)
    assert len(list(tmp_path.glob("*/report.html"))) == len(commands)


def test_the_tutorial_runs_from_a_price_file_to_trades(tmp_path, monkeypatch):
    page = ROOT / "docs" / "tutorial.md"
    monkeypatch.chdir(tmp_path)
    exec(blocks(page, "python")[0], {})
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        app(shlex.split(line)[1:], standalone_mode=False)
    assert "buy" in (tmp_path / "today" / "trades.csv").read_text()
    assert (tmp_path / "past" / "report.html").exists()


FUNCTIONS = [each for name in mgsbpso.__all__ if inspect.isfunction(each := getattr(mgsbpso, name))]
CLASSES = [mgsbpso.Market, mgsbpso.Front, mgsbpso.Constraints, mgsbpso.Allocation, mgsbpso.Backtest]


@pytest.mark.parametrize("thing", [*FUNCTIONS, *CLASSES, SparsePortfolio], ids=lambda thing: thing.__name__)
def test_the_help_has_an_example_that_is_right(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(thing.__doc__, {}, thing.__name__, None, None)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert (failed, attempted > 0) == (0, True)
