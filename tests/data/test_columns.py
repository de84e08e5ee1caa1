"""The option columns, in Python, flags and config files; and what `data inspect` shows of side tables."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import mgsbpso
from mgsbpso import Constraints, InputError, load
from mgsbpso.cli import app
from mgsbpso.market import details_of

BROKER = "Papír,Darab,Bekerülés,Árfolyam,Érték\nAAA,10,5,60,600\nBBB,20,5,20,400\n"


def run(*words):
    return CliRunner().invoke(app, [*map(str, words)], catch_exceptions=False).output


@pytest.fixture
def files(tmp_path, monkeypatch, prices):
    monkeypatch.chdir(tmp_path)
    table = prices.rename_axis(index="Nap", columns="Kód").stack().rename("Záró").reset_index()
    table = table.assign(Nyitó=table["Záró"] + 1, Date=table["Nap"] + pd.Timedelta(days=2))
    table.to_csv("long.csv", index=False)
    (tmp_path / "broker.csv").write_text(BROKER, encoding="utf-8")


def test_a_refusal_lists_the_headings_and_its_example_works(files, returns):
    with pytest.raises(InputError, match="'Záró', 'Nyitó'") as refusal:
        load("long.csv")
    example = shlex.split(re.search(r"--columns (.*)\.$", str(refusal.value))[1])
    np.testing.assert_allclose(load("long.csv", columns=example).returns, returns)


def test_roles_of_a_history(files, read, check, candles, returns):
    check(load("long.csv", columns={"date": "nap", "asset": "KÓD", "price": "Záró"}))
    wide = pd.concat([table.add_prefix(f"{name}.") for name, table in candles.items()], axis=1)
    check(read(wide.to_csv().replace("Adj Close", "Igazi"), columns={"price": "Igazi"}))
    table = candles["AAA"].assign(Hozam=returns["AAA"])[1:]
    check(read(table.to_csv(), columns={"return": "Hozam"}), ["data"])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"price": "Clsoe"}, "no file .* Did you mean 'Close'"),
        ({"weight": "Close"}, "no file"),
        ({"prize": "Close"}, "no role 'prize'"),
        ("Close", "ROLE=HEADING"),
    ],
)
def test_a_mistake_in_columns_is_never_passed_over(read, candles, columns, message):
    with pytest.raises(InputError, match=message):
        read(candles["AAA"].to_csv(), columns=columns)


def test_flags_and_config_files_reach_every_file_and_the_run_repeats(files, tmp_path):
    (tmp_path / "job.toml").write_text(
        '[data]\ndata = "long.csv"\ncolumns = {price = "Záró", asset = ["Kód", "Papír"]}\n'
        '[constraints]\ncurrent_weights = "broker.csv"\n[settings]\npoints = 3\n',
        encoding="utf-8",
    )
    run("solve", "--config", "job.toml", "--columns", "value=Érték,date=Nap", "--out", "first")
    stored = json.loads((tmp_path / "first" / "run.json").read_text(encoding="utf-8"))
    assert stored["constraints"]["current_weights"] == {"AAA": 0.6, "BBB": 0.4}
    assert stored["data"]["columns"] == {"date": ["Nap"], "asset": ["Kód"], "price": ["Záró"]}
    run("solve", "--config", "first/run.json", "--out", "again")
    run("solve", "--config", "first/run.json", "--log-returns", "--out", "read again")
    first, again, of_logs = (mgsbpso.open_run(tmp_path / name) for name in ("first", "again", "read again"))
    assert again.weights.equals(first.weights)
    np.testing.assert_allclose(of_logs.market.returns, np.log1p(first.market.returns))
    with pytest.raises(InputError, match="'Ertek 2' as weight"):
        run("solve", "--config", "job.toml", "--columns", "value=Érték", "--columns", "weight=Ertek 2")

    broker = "--prices broker.csv --current-shares broker.csv --columns shares=Darab --columns price=Árfolyam"
    assert "wealth of 1,000.00" in run("allocate", "first", "--cash", 0, *broker.split())


def test_side_tables_from_python(files, prices):
    named = {"asset": "Papír", "value": "Érték"}
    assert Constraints(current_weights="broker.csv", columns=named).current_weights == {
        "AAA": 0.6,
        "BBB": 0.4,
    }
    prices.to_csv("wide.csv")
    assert details_of(load("wide.csv", benchmark="broker.csv", columns=named)).benchmark.weights.tolist() == [
        0.6,
        0.4,
        0,
    ]
    with pytest.raises(InputError, match=r"no column holds current_weights.*'Darab'.*--columns"):
        Constraints(current_weights="broker.csv")


def test_limits_and_inputs_by_date(files, prices, tmp_path):
    (tmp_path / "limits.csv").write_text("Csoport,Felső\nTech,0.5\n", encoding="utf-8")
    named = {"group": "Csoport", "upper": "Felső"}
    limits = Constraints(groups={"Tech": ["AAA"]}, group_limits="limits.csv", columns=named)
    assert limits.group_limits == {"Tech": {"upper": 0.5}}
    (tmp_path / "members.csv").write_text(
        "Kód,Be,Ki\nAAA,2020-01-02,\nBBB,2020-01-02,2021-01-04\n", encoding="utf-8"
    )
    named = {"asset": "Kód", "start": "Be", "end": "Ki"}
    result = mgsbpso.backtest(
        prices, window=50, every=20, members="members.csv", columns=named, executor="local"
    )
    assert (result.weights["AAA"] == 1).all()  # the only member on these dates


def test_an_empty_heading_says_that_no_column_plays_a_role(files, tmp_path):
    (tmp_path / "bonds.csv").write_text("Symbol,Qty,Price,Value\nAAA,10,60,77\n")
    assert "Refused as --prices: line 2" in run("data", "inspect", "bonds.csv")
    assert "Refused" not in run("data", "inspect", "bonds.csv", "--columns", "value=")


def test_inspect_shows_a_side_table(files, tmp_path):
    shown = run("data", "inspect", "broker.csv", "--columns", "asset=Papír,shares=Darab,value=Érték")
    assert re.search(r"Price +'Árfolyam'", shown) and re.search(r"AAA +60.0000% +10 +60", shown)
    (tmp_path / "sectors.csv").write_text("ticker,sector\nAAA,Tech\nBBB,Oil\n")
    assert re.search(r"BBB +Oil", run("data", "inspect", "sectors.csv"))
    (tmp_path / "bad.csv").write_text("asset,mean,A,B\nA,0.1,0.04,0.03\nB,0.2,0.01,0.09\n")
    with pytest.raises(InputError, match="not symmetric"):
        run("data", "inspect", "bad.csv")


def test_a_benchmark_file_beside_data_in_memory(files, prices):
    named = {"asset": "Papír", "value": "Érték"}
    market = mgsbpso.Market.from_prices(prices, benchmark="broker.csv", columns=named)
    assert details_of(market).benchmark.weights.tolist() == [0.6, 0.4, 0]
    with pytest.raises(InputError, match="none was given"):
        mgsbpso.Market.from_prices(prices, columns=named)


def test_a_backtest_takes_its_dates_and_varied_files_by_their_headings(files, prices, tmp_path):
    days = prices.index[[52, 55]]
    pd.DataFrame({"Ok": ["a", "b"], "Mikor": days}).to_csv("days.csv", index=False)
    (tmp_path / "caps.csv").write_text("Kód,Régi,Új\nAAA,1,0.1\nBBB,1,0.1\n", encoding="utf-8")
    given = {"window": 50, "every": "days.csv", "vary": {"max_weight": ["caps.csv"]}, "executor": "local"}
    named = {"date": "Mikor", "cap": "Új"}
    result = mgsbpso.backtest(prices, **given, columns=named)
    assert list(result.rebalances["date"].unique()) == list(prices.index[[53, 56]])  # the first held
    assert result.weights["CCC"].max() > 0.8 - 1e-9
    with pytest.raises(InputError, match="'Súly' as weight"):
        mgsbpso.backtest(prices, **given, columns=named | {"weight": "Súly"})


def following_its_example(call):
    """Return what a call gives with the --columns that its refusal suggests."""
    with pytest.raises(InputError, match="The columns are") as refusal:
        call(None)
    return call(shlex.split(re.search(r"--columns (.*)\.$", str(refusal.value))[1]))


@pytest.mark.parametrize(
    "text",
    [
        "asset,Várható,A,B\nA,0.1,0.04,0.01\nB,0.2,0.01,0.09\n",
        "asset,mean,expected return,A,B\nA,0.1,0.5,0.04,0.01\nB,0.2,0.5,0.01,0.09\n",
        f"asset,mean,Szórás,A,B\nA,0.1,0.2,1,{1 / 6}\nB,0.2,0.3,{1 / 6},1\n",
    ],
)
def test_roles_of_means_and_a_matrix(read, text):
    market = following_its_example(lambda columns: read(text, columns=columns))
    assert market.mean.tolist() == [0.1, 0.2]
    np.testing.assert_allclose(market.covariance, [[0.04, 0.01], [0.01, 0.09]])


def test_one_of_a_benchmark_files_series(files, prices, returns):
    prices[["AAA", "BBB"]].to_csv("wide.csv")
    pd.DataFrame({"World": prices["CCC"], "Europe": prices["AAA"]}).to_csv("indices.csv")
    market = following_its_example(lambda columns: load("wide.csv", benchmark="indices.csv", columns=columns))
    np.testing.assert_allclose(details_of(market).benchmark.returns, returns["CCC"])


def test_one_of_a_files_rates(files, prices):
    pd.DataFrame({"Hosszú": 0.5, "Rövid": 0.0001}, prices.index).to_csv("rates.csv")
    given = {"window": 50, "every": 20, "executor": "local"}
    result = following_its_example(
        lambda columns: mgsbpso.backtest(prices, **given, risk_free="rates.csv", columns=columns)
    )
    pd.testing.assert_frame_equal(result.weights, mgsbpso.backtest(prices, **given, risk_free=0.0001).weights)


def test_the_example_is_a_column_that_can_play_the_role(files, tmp_path):
    (tmp_path / "held.csv").write_text(
        "Nr,Konto,Ticker,Einkaufskurs,Tageskurs,Tage\n1,55,AAA,5.5,60.5,7\n2,55,BBB,6.5,20.5,9\n3,55,CCC,9,4,3\n"
    )
    front = mgsbpso.solve(load("long.csv", columns={"date": "Nap", "price": "Záró"}), points=3)
    with pytest.raises(InputError, match="--columns price=Tageskurs"):
        mgsbpso.allocate(front, cash=1000, prices="held.csv")
