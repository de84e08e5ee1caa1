"""Study files going in, and tables, pages and tuned parameters coming out."""

import re
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import mgsbpso
from mgsbpso.cli import app
from mgsbpso.studies.design_from_file import prepare
from mgsbpso.studies.study_file import read_study_file
from mgsbpso.studies.tuning import parameter_sets

DEMO = 'markets = ["demo:8"]\n'


def design_of(source, quick=False):
    return prepare(read_study_file(source), None, quick, False, {}).design


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DEMO + "seedz = 3", "Did you mean 'seeds'"),
        (DEMO + "seeds = 0", "seeds is 0"),
        (DEMO + "evaluations = 3", r"belongs under \[settings\]"),
        (DEMO + "format_version = 9", "Upgrade"),
        (DEMO + 'algorithms = ["nsga"]', "Did you mean 'nsga2'"),
        (DEMO + 'algorithms = ["nsga2", "nsga2"]', "its own name"),
        (DEMO + "algorithms = 3", "list at least one"),
        (DEMO + "[[algorithms]]\nevalutions = 3", "Did you mean 'evaluations'"),
        (DEMO + "[[algorithms]]\noptions = 3", "must be a table"),
        (DEMO + '[[algorithms]]\nalgorithm = "mgpso"\nvary.swarm_sise = [2]', "Did you mean 'swarm_size'"),
        (DEMO + "[[algorithms]]\nvary.points = 3", "needs a list"),
        (DEMO + "[[algorithms]]\nmarket_options.demo8.a = 1", "Did you mean 'demo:8'"),
        (DEMO + '[[algorithms]]\nmarket_options = "gone.toml"', "gone.toml: cannot read"),
        (DEMO + '[settings]\nexecutor = "rya"', "Did you mean 'ray'"),
        ('[[markets]]\ndata = "demo:8"\nmax_asets = 3', "Did you mean 'max_assets'"),
        ('[[markets]]\ndata = "demo:8"\ntrue_front = "grid.toml"', "is no true front"),
        ('[[markets]]\nname = "x"', "has no data"),
        ("seeds = 3", "list at least one of the markets"),
        ("seeds = = 3", "line 1"),
    ],
)
def test_mistakes_surface_before_anything_is_written(tmp_path, text, message):
    (tmp_path / "grid.toml").write_text(text)
    with pytest.raises(mgsbpso.InputError, match=message):
        mgsbpso.study(tmp_path / "grid.toml", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_vary_crosses_limits_settings_and_options():
    markets = [{"data": "demo:8", "vary": {"max_assets": [2, 3]}}]
    algorithms = [{"algorithm": "mgpso", "vary": {"points": [5, 9], "swarm-size": [2, 4]}}]
    design = design_of({"markets": markets, "algorithms": algorithms, "constraints": {"min_weight": 0.1}})
    assert design.problems["demo:8 max_assets=3"]["constraints"] == {"max_assets": 3, "min_weight": 0.1}
    settings = design.settings["demo:8 max_assets=2"]
    chosen = [(each["points"], each["options"]["swarm_size"]) for each in settings.values()]
    assert chosen == [(5, 2), (5, 4), (9, 2), (9, 4)]


def test_the_shipped_studies(shared_data, monkeypatch):
    monkeypatch.setenv("MGSBPSO_DATA", str(shared_data))
    paper = design_of("paper")
    trials = [trial for trial in paper.trials() if trial.algorithm not in paper.unranked]
    assert len({trial.settings["seed"] for trial in trials}) == 750
    assert {trial.settings["evaluations"] for trial in trials} == {250_000}
    assert paper.settings["nikkei225"]["NSGA-II"]["options"]["crossover_index"] == 17
    example = design_of(Path(__file__).parents[2] / "examples" / "swarm-size.toml", quick=True)
    last = list(example.trials())[-1]
    assert (last.run, last.settings["evaluations"], last.settings["options"]["swarm_size"]) == (
        4,
        25_000,
        100,
    )


def test_names_stay_text_everywhere(grid, tmp_path):
    name = r"=1|<img src=x> $\bad$ 5% & a_b"
    grid["markets"] = [{"name": "../" + name, "data": mgsbpso.load("demo:8")}]
    grid["algorithms"][0] = {"name": name, "algorithm": "mgpso"}
    mgsbpso.study(grid, tmp_path, executor="local")
    page = (tmp_path / "report.html").read_text()
    assert "<img src=x>" not in page
    assert r"=1\|\<img src=x\>" in (tmp_path / "tables.md").read_text()
    assert r"\$\textbackslash{}bad\$ 5\% \& a\_b & 2 &" in (tmp_path / "tables.tex").read_text()
    assert pd.read_csv(tmp_path / "results.csv")["algorithm"][0] == "'" + name
    assert (tmp_path / "fronts.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "report.html").unlink()
    assert CliRunner().invoke(app, ["report", str(tmp_path)]).exit_code == 0
    assert (tmp_path / "report.html").read_text() == page
    assert re.search(r"nsga2 +2 ", CliRunner().invoke(app, ["resume", str(tmp_path)]).output)


def test_sobol_sets_fill_the_papers_ranges():
    table = pd.DataFrame(parameter_sets(128))
    assert len(table.drop_duplicates()) == 128
    assert table.min().tolist() == pytest.approx([0, 1, 0, 1], abs=0.4)
    assert table.mean().tolist() == pytest.approx([0.5, 25.5, 0.5, 25.5], rel=0.02)
    assert parameter_sets(5) == parameter_sets(128)[:5]


@pytest.mark.usefixtures("no_pictures")
def test_a_study_uses_what_tune_found(tmp_path):
    words = "tune demo:8 --algorithm spea2 --sets 6 --seeds 2 --evaluations 300 --executor local --out"
    assert CliRunner().invoke(app, [*words.split(), str(tmp_path / "tuning")]).exit_code == 0
    means = mgsbpso.open_study(tmp_path / "tuning").summary
    sums = means["gd"].rank() + means["igd"].rank() + means["hypervolume"].rank(ascending=False)
    entry = '[[algorithms]]\nalgorithm = "spea2"\nmarket_options = "tuning/tuned.toml"'
    (tmp_path / "grid.toml").write_text(DEMO + entry)
    options = design_of(tmp_path / "grid.toml").settings["demo:8"]["spea2"]["options"]
    winners = [each for each, total in zip(parameter_sets(6), sums, strict=True) if total == sums.min()]
    assert any(each.items() <= options.items() for each in winners)
    with pytest.raises(mgsbpso.InputError, match="no parameters to tune"):
        mgsbpso.tune("demo:8", tmp_path / "other", algorithm="mgpso")
