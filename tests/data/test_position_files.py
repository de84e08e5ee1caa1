"""Files for short positions, debt and limits on trades."""

import pytest

import mgsbpso
from mgsbpso import Constraints, InputError
from mgsbpso.cli import app

BY_ASSET = [
    "max_weight",
    "max_short_weight",
    "max_change",
    "min_trade",
    "costs",
    "fixed_costs",
    "borrow_costs",
]


@pytest.mark.parametrize(
    "header", [",".join(BY_ASSET), "Cap,Short cap,Change,Min trade,Cost,Fixed cost,Borrow fee"]
)
def test_each_limit_takes_its_own_column_of_one_file(header, tmp_path):
    values, path = [0.7, 0.6, 0.5, 0.04, 0.003, 0.002, 0.001], tmp_path / "limits.csv"
    path.write_text(f"asset,{header}\nAAA,{','.join(map(str, values))}\n")
    limits = Constraints(**dict.fromkeys(BY_ASSET, path))
    assert [getattr(limits, name)["AAA"] for name in BY_ASSET] == values


def test_another_limits_column_is_not_taken(tmp_path):
    (path := tmp_path / "limits.csv").write_text("asset,cap,cost\nAAA,0.3,0.001\n")
    with pytest.raises(InputError, match="no column holds borrow_costs"):
        Constraints(borrow_costs=path)


def test_an_account_with_shorts_and_debt_is_rebalanced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second, third = mgsbpso.load("demo:8").assets[:3]
    (tmp_path / "broker.csv").write_text(
        "Symbol,Side,Quantity,Last Price,Market Value\n"
        f"{first},Long,2400,50,120000\n{second},Long,600,50,30000\n{third},Short,200,50,10000\nCash,,,,-40000\n"
    )
    solve = "solve demo:8 --current-weights broker.csv --max-short 0.2 --max-trades 3 --points 3 --out run"
    app(solve.split(), standalone_mode=False)
    current = mgsbpso.open_run("run").info["constraints"]["current_weights"]
    assert current == pytest.approx({first: 1.2, second: 0.3, third: -0.1, "cash": -0.4})
    files = {"current_shares": "broker.csv", "prices": "broker.csv"}
    result = mgsbpso.allocate(mgsbpso.open_run("run"), cash=-40_000, **files)
    assert (result.wealth, result.breaches) == (100_000, [])
    assert len(result.trades) <= 3
    assert result.cash_left >= 0
