"""Imports point one way: down the order that docs/architecture.md shows, and never in a circle."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
APPLICATION, LAYERS = ROOT / "mgsbpso", [ROOT / "distributed", ROOT / "core"]
# From the top down. A part may import only those after it.
ORDER = [
    "cli", "skfolio", "backtests", "studies", "subsets", "runs",
    "allocation", "front", "reports", "run_info", "mandates", "loading", "market", "market_details", "data",
    "estimation", "dates", "files", "sizes", "terminal", "wording", "distributed", "core",
]  # fmt: skip


def modules():
    found = {}
    for folder in (APPLICATION, *LAYERS):
        for path in folder.rglob("*.py"):
            parts = path.resolve().relative_to(ROOT).with_suffix("").parts
            name = ".".join(parts if parts[0] == "mgsbpso" else ("mgsbpso", *parts))
            found[name.removesuffix(".__init__")] = path
    del found["mgsbpso"], found["mgsbpso.__main__"]  # they stand above every part
    return found


MODULES = modules()


def imports(module):
    """Those inside functions too."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                yield name if name in MODULES else node.module


IMPORTS = {module: set(imports(module)) for module in MODULES}
OWN = {module: {name for name in names if name.startswith("mgsbpso")} for module, names in IMPORTS.items()}


def part(module):
    return module.split(".")[1]


def test_no_part_reaches_up():
    assert {part(module) for module in MODULES} == set(ORDER)
    upward = [
        (module, name)
        for module, names in OWN.items()
        for name in names
        if name == "mgsbpso" or ORDER.index(part(name)) < ORDER.index(part(module))
    ]
    assert upward == []


def test_no_modules_import_each_other():
    graph = {module: names - {module} for module, names in OWN.items()}
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)


@pytest.mark.parametrize(
    ("library", "barred"),
    [("ray", set(ORDER) - {"distributed"}), ("pandas", {"distributed", "core"}), ("pathlib", {"core"})],
)
def test_libraries_stay_in_their_layers(library, barred):
    users = {part(module) for module, names in IMPORTS.items() if library in {n.split(".")[0] for n in names}}
    assert users
    assert not users & barred


def test_runs_islands_and_ray_know_nothing_of_portfolios():
    general = {"arrays", "compiled", "errors", "island_model", "streams", "__version__"}
    modules = [name for name in MODULES if part(name) == "distributed" or ".island_model." in name]
    used = {name for module in modules for name in OWN[module] if name.startswith("mgsbpso.core.")}
    assert {"island_model"} <= {name.split(".")[2] for name in used} <= general


def test_the_manual_shows_this_order():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    cells = re.findall(
        r"^\| (`.*?) \|", page.partition("## The application")[2].partition("\n## ")[0], flags=re.M
    )
    assert re.findall(r"`(\w+)", " ".join(cells)) == ORDER[: -len(LAYERS)]
