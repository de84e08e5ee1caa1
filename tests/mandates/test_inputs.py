import json
import math

import pandas as pd
import pytest
from typer.testing import CliRunner

import mgsbpso
from helpers.mandate_checks import random_market
from mgsbpso import Constraints, InputError
from mgsbpso.cli import app
from mgsbpso.mandates.binding import groups_of
from mgsbpso.mandates.constraints import given_limits

MARKET = random_market(0, 4)
SECTORS = {"A0": "Tech", "A1": "Tech", "A2": "Oil"}
CAP = {"Tech": {"upper": 0.5}}


@pytest.fixture
def file(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return write


@pytest.mark.parametrize(
    "text",
    [
        "asset,weight\nA0,0.25\nA1,0.75\n",
        "A0,0.25\nA1,0.75\n",
        "Ticker;Weight\nA0;0,25\nA1;0,75\nTotal;1\n",
        "Name,Symbol,Shares,Weight (%)\nFirst,A0,10,25\nSecond,A1,3,75\nThird,A2,0,\n",
        "asset,weight %\nA0,25%\nA1,75%\n",
        "asset,weight_bps\nA0,2500\nA1,7500\n",
    ],
)
def test_tables_of_weights(file, text):
    assert Constraints(current_weights=file(text)).current_weights == {"A0": 0.25, "A1": 0.75}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("costs", "asset,cost\nA0,0.1\nA0,0.2\n", "line 3 repeats 'A0'"),
        ("max_weight", "asset,cap\nA0,20\n", "line 2.*For 20%, give 0.2"),
        ("max_weight", "asset,cap\n", "no rows"),
        ("current_weights", "asset,shares\nA0,1\n", "no column holds"),
        ("current_weights", "asset,weight\nA0,-10\n", "line 2.*weights are fractions"),
        ("max_weight", "asset,cap\nA0,0.5\nA1,#N/A\n", "line 3.*not a number"),
        ("groups", "A0,Tech\nA1,Oil\n", "column named asset"),
        ("groups", "asset,sector,upper\nA0,Tech,0.3\n", "belongs in group_limits"),
        ("group_limits", "group,uper\nTech,0.3\n", "Did you mean 'upper'"),
        ("group_limits", "group,max_assets\nTech,1.5\n", "line 2.*whole number"),
    ],
)
def test_bad_tables_name_file_and_cause(file, name, text, message):
    with pytest.raises(InputError, match=f"table.csv: .*{message}"):
        Constraints(**{name: file(text)})


@pytest.mark.parametrize(
    "groups",
    [
        SECTORS,
        pd.Series(SECTORS),
        pd.DataFrame({"sector": SECTORS | {"A3": None}}),
        {"Tech": ["A1", "A0"]},
        {"sector": {"Tech": {"A0", "A1"}}},
    ],
)
def test_forms_of_groups(groups):
    constraints = Constraints(groups=groups, group_limits=CAP)
    assert [group[:4] for group in groups_of(constraints)] == [("Tech", ["A0", "A1"], -math.inf, 0.5)]
    assert Constraints(**json.loads(json.dumps(given_limits(constraints)))) == constraints


def test_a_group_overrides_its_grouping():
    groups = {"sector": SECTORS, "region": {"A0": "Oil"}}
    limits = {"sector": {"upper": 0.6, "lower": 0.1}, "sector:Oil": {"upper": 0.7}}
    found = groups_of(Constraints(groups=groups, group_limits=limits))
    assert [(each.name, each.lower, each.upper) for each in found] == [
        ("sector:Oil", 0.1, 0.7),
        ("Tech", 0.1, 0.6),
    ]
    with pytest.raises(InputError, match="region:Oil, sector:Oil"):
        Constraints(groups=groups, group_limits={"Oil": {"upper": 0.5}})


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"groups": {"Tech": ["a0"]}, "group_limits": CAP}, "Did you mean 'A0'"),
        ({"groups": SECTORS, "group_limits": {"Teck": {"upper": 0.5}}}, "Did you mean 'Tech'"),
        ({"groups": SECTORS, "group_limits": {"Tech": (0, 0.5)}}, "such as"),
        ({"groups": {"Tech": {"assets": ["A0"], "upper": 0.5}}}, "limits go in group_limits"),
        ({"groups": SECTORS | {"A3": "tech"}, "group_limits": CAP}, "both 'Tech' and 'tech'"),
        ({"groups": SECTORS}, "without group_limits"),
        ({"max_turnover": 0.2}, "without current_weights"),
        ({"current_weights": {"A0": 1}, "max_turnover": 20}, "give 0.2"),
        ({"current_weights": {"A0": 0.7, "A1": 0.7}}, "sum to 1.4"),
        ({"current_weights": {"GONE": 0.5}}, "counts as cash"),
        ({"current_weights": 0.25}, "one number"),
        ({"max_change": 0.2}, "without current_weights"),
        (
            {"exposures": {"beta": {"A0": 1}}, "exposure_limits": {"beta": {"upper": 1}}},
            "no value for 3 assets",
        ),
        ({"exposures": {"beta": [1] * 4}, "exposure_limits": {"bta": {"upper": 1}}}, "Did you mean 'beta'"),
        ({"costs": "0.1%"}, "Give a fraction"),
        ({"costs": [0.1, 0.2]}, "2 values for 4 assets"),
    ],
)
def test_bad_limits(limits, message):
    with pytest.raises(InputError, match=message):
        mgsbpso.solve(MARKET, Constraints(**limits))


def test_run_json_repeats_a_run_without_its_files(file, tmp_path):
    tables = {
        "groups": "Ticker,Sector,Region\nA0,Tech,US\nA1,Tech,EU\nA2,Oil,US\nA3,Oil,\n",
        "group-limits": "group,lower,upper,max_assets,notes\nSector,,70%,1,policy\nUS,0.2,,,\n",
        "current-weights": "asset,weight\nA0,0.5\nA3,0.4\nCash,0.1\n",
        "costs": "asset,cost\nA1,0.002\n",
        "max-weight": "asset,cap\nA2,0.45\n",
    }
    flags = [word for name, text in tables.items() for word in (f"--{name}", file(text, f"{name}.csv"))]
    prices = file((100 * (1 + MARKET.returns).cumprod()).to_csv(index=False), "prices.csv")
    first, second = tmp_path / "first", tmp_path / "second"

    def run(*words):
        assert CliRunner().invoke(app, ["solve", *map(str, words)], catch_exceptions=False).exit_code == 0

    run(prices, *flags, "--max-turnover", 1.2, "--risk", "cvar", "--points", 5, "--out", first)
    for table in tmp_path.glob("*.csv"):
        table.unlink()
    run("--config", first / "run.json", "--out", second)
    assert (first / "weights.csv").read_text() == (second / "weights.csv").read_text()
    weights = pd.read_csv(first / "weights.csv")
    assert (weights.groupby("portfolio").size() == 2).all()
    assert weights["weight"].max() <= 0.7 + 1e-9


BETAS = {"A0": 1.4, "A1": 0.55, "A2": 0.9, "A3": 1.25}


def test_exposures_and_floors_from_files(file):
    limits = Constraints(
        exposures=file("Ticker,Name,Beta\nA0,a,1.4\nA1,b,0.55\nA2,c,0.9\nA3,d,1.25\nZ9,e,1\n", "betas.csv"),
        exposure_limits=file("exposure,lower,upper\nBeta,,0.8\n", "limits.csv"),
        min_weight=file("asset,floor\nA0,20%\n"),
        required=["A0"],
    )
    front = mgsbpso.solve(MARKET, limits, points=4)
    assert (front.weights @ pd.Series(BETAS)[front.weights.columns]).max() == pytest.approx(0.8)
    assert front.weights["A0"].min() == pytest.approx(0.2)
    assert "Z9" in front.notes[0]
    orders = mgsbpso.allocate(front, cash=1e4, prices=dict.fromkeys(BETAS, 70), portfolio=3)
    assert 0.77 < orders.table["weight"] @ pd.Series(BETAS)[orders.table.index] <= 0.8


def test_numbers_as_groups_point_to_exposures_and_codes_stay_labels():
    with pytest.raises(InputError, match="give them as exposures"):
        mgsbpso.solve(MARKET, Constraints(groups={"beta": BETAS}, group_limits={"beta": {"upper": 0.8}}))
    shares = {"tech": {"A0": 0, "A1": 0.5, "A2": 0, "A3": 0.5}}
    with pytest.raises(InputError, match="give them as exposures"):
        mgsbpso.solve(MARKET, Constraints(groups=shares, group_limits={"tech": {"upper": 0.5}}))
    codes = {"code": {"A0": 10.0, "A1": 10.0, "A2": 45.0, "A3": 20.0}}
    front = mgsbpso.solve(MARKET, Constraints(groups=codes, group_limits={"code": {"upper": 0.4}}), points=3)
    assert (front.weights["A0"] + front.weights["A1"]).max() == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"max_weight": 0.5}, "2 limits clash: beta at most 0.6; max_weight 0.5"),
        (
            {"current_weights": {"A0": 1}, "max_change": 0.5},
            "2 limits clash: beta at most 0.6; max_change 0.5",
        ),
        (
            {"min_weight": {"A0": 0.3}, "required": ["A0"]},
            "min_weight of A0 0.3; A0 is required; beta at most",
        ),
    ],
)
def test_clashes_name_the_new_limits(limits, message):
    beta = {"exposures": {"beta": BETAS}, "exposure_limits": {"beta": {"upper": 0.6}}}
    with pytest.raises(mgsbpso.InfeasibleError, match=message):
        mgsbpso.solve(MARKET, Constraints(**beta | limits))


def test_an_excluded_holding_that_may_not_be_sold_is_a_clash():
    with pytest.raises(mgsbpso.InfeasibleError, match=r"A0 is excluded; max_change 0\.3"):
        mgsbpso.solve(
            MARKET, Constraints(current_weights={"A0": 0.5, "A1": 0.5}, max_change=0.3, excluded=["A0"])
        )
