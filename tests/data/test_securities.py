"""Securities that share a ticker stay apart, and one that changes its name stays whole."""

import numpy as np
import pandas as pd
import pytest

from helpers.price_fixtures import long_table
from mgsbpso import InputError, load


def test_namesakes_in_a_long_table_are_kept_apart(read, prices, returns):
    table = long_table(prices).assign(Exchange="North")
    other = table[table["ticker"] == "AAA"][-8:].assign(close=np.arange(8) + 7.0, Exchange="South")
    market = read(pd.concat([table, other]).to_csv(index=False))
    np.testing.assert_allclose(market.returns, returns)
    assert any("AAA (South)" in note for note in market.notes)


def test_one_ticker_with_two_series_is_refused_among_many_sound_ones(read, prices):
    table = long_table(pd.concat([prices.add_suffix(end) for end in ("", "2", "3")], axis=1, sort=True))
    other = table[table["ticker"] == "AAA"].assign(close=lambda rows: 3 * rows["close"])
    with pytest.raises(InputError, match=r"60 rows repeat a date and ticker .*AAA"):
        read(pd.concat([table, other]).to_csv(index=False))


@pytest.mark.parametrize("mark", ["Exchange", "SERIES"])
def test_namesakes_stay_apart_though_some_days_list_only_one(tmp_path, prices, returns, mark):
    for at, (day, row) in enumerate(prices.iterrows()):
        lines = [f"Symbol,{mark},Close", *(f"{name},EQ,{price}" for name, price in row.items())]
        (tmp_path / f"{day:%F}.csv").write_text("\n".join(lines + [f"AAA,N1,{900 + at}"] * (at % 9 == 0)))
    pd.testing.assert_frame_equal(load(tmp_path).returns, returns, check_names=False, check_freq=False)


def reused(prices, late_level=1.0, gap=0):
    """AAA is called Ash for 20 days, and Aspen from then on."""
    table = long_table(prices).assign(Name=lambda rows: rows["ticker"] + " Inc")
    is_late = (table["ticker"] == "AAA") & (table.iloc[:, 0] >= prices.index[20])
    table.loc[table["ticker"] == "AAA", "Name"] = "Ash"
    table.loc[is_late, ["Name", "close"]] = table[is_late].assign(
        Name="Aspen", close=lambda rows: late_level * rows["close"]
    )
    return table.drop(table.index[is_late][:gap])


@pytest.mark.parametrize("breaking", [{"late_level": 4}, {"gap": 8}])
@pytest.mark.parametrize("files", ["one", "monthly", "daily"])
def test_a_ticker_that_is_used_again_is_two_securities(tmp_path, prices, returns, breaking, files):
    table = reused(prices, **breaking)
    days = table.iloc[:, 0]
    for name, rows in table.groupby(
        days.dt.strftime({"one": "all", "monthly": "%Y-%m", "daily": "%F"}[files])
    ):
        rows.iloc[:, int(files == "daily") :].to_csv(tmp_path / f"{name}.csv", index=False)
    market = load(tmp_path, excluded=["AAA (Ash)"], uneven="trim")
    np.testing.assert_allclose(market.returns[["AAA", "BBB", "CCC"]], returns[20 + breaking.get("gap", 0) :])
    assert any("share a ticker: AAA (Ash)" in note for note in market.notes)


def test_a_company_that_only_changes_its_name_stays_one(read, check, prices):
    check(market := read(reused(prices).to_csv(index=False)))
    assert any("AAA (Ash, then Aspen)" in note for note in market.notes)
    named = read(reused(prices, late_level=4).to_csv(index=False), columns={"asset": "ticker"})
    assert len(named.returns) == 59


def test_one_ticker_on_two_exchanges_in_two_files(tmp_path, prices):
    for exchange, level in (("North", 1), ("South", 3)):
        table = long_table(level * prices[["AAA"]]).assign(Exchange=exchange)
        table.to_csv(tmp_path / f"{exchange}.csv", index=False)
    assert load(tmp_path).assets == ["AAA (North)", "AAA (South)"]


def test_returns_that_double_are_no_break_and_a_repeated_heading_is_noted(read, prices, returns):
    table = reused(prices)[3:].assign(close=long_table(returns)["close"].to_numpy())
    table.loc[table.index[[54, 57]], "close"] = [0.001, 0.02]  # AAA's, on either side of its change of name
    assert read(table.rename(columns={"close": "ret"}).to_csv(index=False)).assets == ["AAA", "BBB", "CCC"]
    market = read(prices.to_csv(header=["Price", "Price", "Other"]), columns={"price": "Price"})
    assert any("Several columns are headed 'Price'" in note for note in market.notes)


def test_a_series_that_runs_on_is_not_split(read, check, prices):
    table = reused(prices)
    check(read(table.assign(Name=table["Name"].mask(table.index.isin(range(30, 60)))).to_csv(index=False)))
    split = reused(prices, late_level=0.25).assign(
        adj_factor=lambda rows: 1 + 3.0 * (rows["Name"] == "Aspen")
    )
    check(read(split.to_csv(index=False)))
    keyed = reused(prices, gap=8).rename(columns={"ticker": "ISIN", "Name": "SEDOL"})
    assert read(keyed.to_csv(index=False)).assets == ["AAA", "BBB", "CCC"]
