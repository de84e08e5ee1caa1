"""Imports point one way: app, then distributed, then core."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def imports(folder):
    found = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                found |= {f"{node.module}.{alias.name}" for alias in node.names}
    return found


@pytest.mark.parametrize(
    ("folder", "own", "foreign"),
    [
        ("core", {"core"}, {"ray", "pandas", "pathlib"}),
        ("distributed", {"core", "distributed"}, {"pandas"}),
    ],
)
def test_lower_layers_do_not_reach_up(folder, own, foreign):
    names = [name.split(".") for name in imports(folder)]
    assert {name[1] for name in names if name[0] == "mgsbpso" and name[1:]} == own
    assert not {name[0] for name in names} & foreign


def test_all_of_ray_is_in_distributed():
    assert "ray" not in {name.split(".")[0] for name in imports("app")}
