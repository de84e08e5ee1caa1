"""Each layout that vendors use gives the returns that went into it."""

import json

import numpy as np
import pandas as pd
import pytest

from mgsbpso import InputError, load
from mgsbpso.market import details_of


def long_table(candles):
    return pd.concat(candles, names=["Ticker"]).reset_index()


def test_real_exports_give_their_expected_values(shared_data):
    for row in pd.read_csv(shared_data / "user_files/expected.csv").itertuples():
        path = shared_data / "user_files" / row.file
        market = load(path)
        series = market.returns[row.column if row.assets > 1 else path.stem]
        assert (len(market.assets), len(series)) == (row.assets, row.returns), row.file
        assert (series.mean(), series.std()) == pytest.approx((row.mean, row.std), rel=1e-8), row.file


@pytest.mark.parametrize(("name", "per_year"), [("sp457", None), ("nasdaq2196", 52)])
def test_large_price_files_load_whole(shared_data, name, per_year):
    path = shared_data / "prices" / f"{name}.csv"
    given = pd.read_csv(path, index_col=0)
    market = load(path)
    assert market.assets == list(given.columns)
    assert market.periods_per_year == per_year
    np.testing.assert_allclose(market.returns, given.pct_change().iloc[1:], atol=1e-14)


WIDE = {
    "plain": lambda p: p.to_csv(),
    "newest first": lambda p: p[::-1].to_csv(),
    "shuffled": lambda p: p.sample(frac=1, random_state=0).to_csv(),
    "no heading for dates": lambda p: p.rename_axis(None).to_csv(),
    "row numbers": lambda p: p.reset_index().to_csv(),
    "row numbers saved twice": lambda p: p.reset_index().rename_axis("Unnamed: 0").reset_index().to_csv(),
    "dates last": lambda p: p.assign(Date=p.index).to_csv(index=False),
    "unheaded dates last": lambda p: p.assign(**{"": p.index.strftime("%Y%m%d")}).to_csv(index=False),
    "volumes without a known heading": lambda p: p.assign(
        Forgalom=np.arange(60) * 7919 % 31 * 10**5
    ).to_csv(),
    "volume beside its asset": lambda p: p.assign(**{"AAA Vol": np.arange(60) + 900}).to_csv(),
    "dates as numbers, shuffled": lambda p: (
        p.rename_axis("when").sample(frac=1, random_state=0).to_csv(date_format="%Y%m%d")
    ),
    "whole lines quoted": lambda p: "".join(f'"{line}"\n' for line in p.to_csv().splitlines()),
    "R row names": lambda p: p.to_csv(index_label=False),
    "R write.table": lambda p: p.to_csv(index_label=False, sep=" "),
    "aligned with spaces": lambda p: p.to_string(),
    "titles and footers": lambda p: f"Prices, in USD\nAs of,2024-05-01\n\n{p.to_csv()}\nSource: us, 2024\n",
    "dated title": lambda p: f"2024-05-01\n{p.to_csv()}",
    "summary rows": lambda p: p.to_csv() + "Average,1,2,3\nMax,4,5,6\n",
    "empty rows": lambda p: p.to_csv().replace("\n", "\n,,,\n\n"),
    "empty first column": lambda p: "".join(f",{line},\n" for line in p.to_csv().splitlines()),
    "header repeated": lambda p: p[:30].to_csv() + p[30:].to_csv(),
    "page breaks": lambda p: f"Report\n{p[:30].to_csv()}Page 2\n{p[30:].to_csv()}",
    "comment inside": lambda p: p[:30].to_csv() + "# checked\n" + p[30:].to_csv(header=False),
    "stacked": lambda p: f"Prices\n{p.to_csv()}\nVolumes\n{(p * 0 + 7).to_csv()}",
    "padded": lambda p: p.to_csv().replace(",", " ,\t"),
    "units row": lambda p: p.to_csv().replace("\n", "\nCurrency,USD,USD,EUR\n", 1),
    "row of full names": lambda p: "Name,A Inc,B Inc,C Inc\n" + p.rename_axis("Ticker").to_csv(),
    "text column": lambda p: p.assign(Currency="USD").to_csv(),
    "volume column": lambda p: p.assign(Volume=np.arange(60) * 991).to_csv(),
    "second date": lambda p: (
        p.assign(Settled=p.index.strftime("%Y%m%d"), Year=2024)
        .rename(columns={"Settled": "yyyymmdd"})
        .to_csv()
    ),
    "date in parts": lambda p: p.assign(Year=2024, Month=p.index.month, Day=p.index.day).to_csv(index=False),
    "dates across": lambda p: p.T.to_csv(),
    "dates across, with sectors": lambda p: p.T.assign(Sector="x").set_index("Sector", append=True).to_csv(),
}


@pytest.mark.parametrize("form", WIDE)
def test_wide_tables(read, check, prices, form):
    check(read(WIDE[form](prices)))


FIELDS = {
    "long": lambda c: long_table(c).to_csv(index=False),
    "long by date": lambda c: long_table(c).sort_values(["Date", "Ticker"]).to_csv(),
    "long in capitals": lambda c: long_table(c).rename(columns=str.upper).to_csv(index=False),
    "long, unknown headings": lambda c: long_table(c)[["Date", "Ticker", "Adj Close"]].to_csv(
        header=["x", "y", "z"], index=False
    ),
    "long, no header": lambda c: long_table(c)[["Date", "Ticker", "Adj Close"]].to_csv(
        header=False, index=False
    ),
    "long with sectors": lambda c: long_table(c).assign(Name="same", Sector="x").to_csv(index=False),
    "tickers over fields": lambda c: pd.concat(c, axis=1, names=["Ticker", "Price"]).to_csv(),
    "fields over tickers": lambda c: pd.concat(c, axis=1).swaplevel(axis=1).sort_index(axis=1).to_csv(),
    "merged cells": lambda c: ",AAA,,,,,,BBB,,,,,,CCC,,,,,\n" + pd.concat(c.values(), axis=1).to_csv(),
    "quantmod": lambda c: pd.concat([t.add_prefix(f"{n}.") for n, t in c.items()], axis=1).to_csv(),
    "field first": lambda c: pd.concat([t.add_suffix(f"_{n}") for n, t in c.items()], axis=1).to_csv(),
    "in brackets": lambda c: pd.concat([t.add_suffix(f" ({n})") for n, t in c.items()], axis=1).to_csv(),
    "tuples": lambda c: (t := pd.concat(c, axis=1)).to_csv(header=list(map(str, t.columns))),
    "three rows": lambda c: pd.concat({"Equities": pd.concat(c, axis=1)}, axis=1).to_csv(),
    "side by side": lambda c: (
        "AAA,,BBB,,CCC,\n"
        + pd.concat(
            [
                t["Adj Close"][::step].rename("PX_LAST").reset_index()
                for t, step in zip(c.values(), (1, -1, 1), strict=True)
            ],
            axis=1,
        ).to_csv(index=False)
    ),
}


@pytest.mark.parametrize("form", FIELDS)
def test_tables_with_fields_give_adjusted_closes(read, check, candles, form):
    check(read(FIELDS[form](candles)))


@pytest.mark.parametrize(
    "headings",
    [
        "Open,High,Low,Close,Adj Close,Volume",
        " OPEN , HIGH , LOW , CLOSE , ADJ_CLOSE , VOL ",
        "1. open,2. high,3. low,4. close,5. adjusted close,6. volume",
        "<OPEN>,<HIGH>,<LOW>,<OPENINT>,<CLOSE>,<VOL>",
        "Open Price,High Price,Low Price,Prev Close,Close Price,No. of Trades",
        "Open (USD),High (USD),Low (USD),Bid (USD),Close/Last,Volume",
        "Eröffnung,Hoch,Tief,Vortag,Schlusskurs,Umsatz",
        "开盘,最高,最低,昨收,收盘,成交量",
    ],
)
def test_one_asset_takes_the_name_of_its_file(read, check, candles, headings):
    check(read(f"Date,{headings}\n" + candles["AAA"].to_csv(header=False), "ACME.csv"), ["ACME"])


@pytest.mark.parametrize(
    "form", [",values,,,,,\n{}", "{}-,-,-,-,-,-,-\n", "{}Field,PX_OPEN,PX_HIGH,PX_LOW,PX_LAST,X,PX_VOLUME\n"]
)
def test_other_header_rows_do_not_make_fields_into_assets(read, check, candles, form):
    header, body = candles["AAA"].to_csv().split("\n", 1)
    check(read(form.format(header + "\n") + body), ["data"])


def test_a_long_table_of_fields_is_one_asset(read, check, candles):
    check(read(candles["AAA"].melt(ignore_index=False).to_csv()), ["data"])


def test_candles_in_an_unknown_language_ask_for_the_field(read, check, candles):
    text = "Nap,Nyitó,Max,Min,Záró,Igazított,Forgalom\n" + candles["AAA"].to_csv(header=False)
    with pytest.raises(InputError, match="--columns 'price=Záró'"):
        read(text)
    check(read(text, field="igazított"), ["data"])


@pytest.mark.parametrize(
    "names",
    [
        ["NA", "TRUE", "0005"],
        ["0005", "0700", "7203"],
        ["LOW", "OPEN", "NAV"],
        ["DAY", "VOL", "C"],
        ["<script>", "=1+1", "a,b"],
        ["Stock", "Index", "Total Return"],
        ["T. Rowe Price", "Close Brothers", "Low Vol"],
        ["Low", "Mid", "High"],
    ],
)
def test_names_stay_text(read, check, prices, names):
    prices.columns = names
    check(read(prices.to_csv()), names)
    check(read(prices.rename_axis(columns="ticker").stack().rename("price").to_csv()), names)
    check(read(prices.T.to_csv()), names)
    if "DAY" not in names:
        check(read(prices.to_csv(index=False)), names, dated=False)


@pytest.mark.parametrize("labels", [None, range(60), range(1, 61), [f"T{n}" for n in range(60)]])
def test_undated_tables(read, check, prices, labels):
    text = prices.to_csv(index=False) if labels is None else prices.set_axis(labels)[::-1].to_csv()
    market = read(text)
    check(market, dated=False)
    assert market.periods_per_year is None


def test_a_folder_of_mixed_formats_is_joined_by_date(tmp_path, check, candles):
    candles["AAA"][::-1].to_csv(tmp_path / "AAA.csv")
    candles["BBB"].to_excel(tmp_path / "BBB.xlsx")
    candles["CCC"].to_parquet(tmp_path / "CCC.parquet")
    (tmp_path / "README.txt").write_text("Prices")
    market = load(tmp_path, covariance="sample")
    check(market)
    source = json.loads(json.dumps(details_of(market).source))
    assert source == {"data": [str(tmp_path)], "covariance": "sample"}
    check(load(source.pop("data"), **source))


def test_files_may_continue_one_another_but_not_disagree(tmp_path, check, prices):
    paths = [tmp_path / "old.csv", tmp_path / "new.csv"]
    prices[:40].to_csv(paths[0])
    prices[30:].to_csv(paths[1])
    check(load(paths))
    (prices[30:] * 2).to_csv(paths[1])
    with pytest.raises(InputError, match=r"old\.csv and new\.csv give AAA different values"):
        load(paths)


def test_a_file_for_each_day(tmp_path, check, candles):
    for day, rows in long_table(candles).groupby("Date"):
        rows.to_csv(tmp_path / f"{day:%d%m}.csv", index=False)
    check(load(tmp_path))


def test_prices_and_returns_are_not_joined(tmp_path, prices, returns):
    prices[["AAA"]].to_csv(tmp_path / "a.csv")
    returns[["BBB"]].to_csv(tmp_path / "b.csv")
    with pytest.raises(InputError, match=r"a\.csv holds prices, but b\.csv holds returns"):
        load(tmp_path)


@pytest.mark.parametrize("write", [pd.DataFrame.to_excel, pd.DataFrame.to_parquet])
def test_typed_formats(tmp_path, check, prices, candles, write):
    path = tmp_path / ("data.xlsx" if write is pd.DataFrame.to_excel else "data.parquet")
    multi = pd.concat(candles, axis=1)
    for table in (
        prices,
        prices.reset_index(),
        long_table(candles),
        multi,
        multi.swaplevel(axis=1).sort_index(axis=1),
    ):
        write(table, path)
        check(load(path))


def test_sheets(tmp_path, check, prices, candles):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Made by us", "Version"], "": ["", 3]}).to_excel(
            book, sheet_name="Cover", index=False
        )
        prices.to_excel(book, sheet_name="Prices", startrow=3, startcol=2)
        prices.add_prefix("x").to_excel(book, sheet_name="Other")
    check(load(path))
    assert "not Cover, Other" in load(path).notes[0]
    check(load(path, sheet="other"), ["xAAA", "xBBB", "xCCC"])
    with pd.ExcelWriter(path) as book:
        for name, table in candles.items():
            table.to_excel(book, sheet_name=name)
    check(load(path))


def test_a_stacked_table_can_be_chosen(read, check, prices):
    text = f"First\n{(prices + 9).to_csv()}\nSecond\n{prices.to_csv()}"
    assert "table 1 of 2 (First)" in read(text).notes[0]
    check(read(text, sheet=2))


@pytest.mark.parametrize("names", [["AAA", "BBB", "CCC"], ["NA", "TRUE", "0005"], ["7203", "6758", "9984"]])
def test_means_and_covariance_are_matched_by_name(read, tmp_path, returns, names):
    returns.columns = names
    mean, covariance = returns.mean().rename("mean"), returns.cov()
    mean[::-1].to_csv(tmp_path / "mu.csv")
    mean.to_csv(tmp_path / "bare.csv", header=names[0] == "7203")
    covariance.iloc[[1, 2, 0]].to_csv(tmp_path / "sigma.csv")
    lower = covariance.where(np.tri(3, dtype=bool))
    markets = [
        load([tmp_path / "mu.csv", tmp_path / "sigma.csv"]),
        load([tmp_path / "sigma.csv", tmp_path / "bare.csv"]),
        read(pd.concat([mean, covariance], axis=1).rename_axis("asset")[::-1].to_csv()),
        read(pd.concat([covariance, mean.to_frame().T]).to_csv()),
        read(mean.to_csv() + "\n" + covariance.to_csv()),
        read(lower.assign(mean=mean).to_csv(sep=";", decimal=",")),
        read(returns.corr().assign(mean=mean, volatility=returns.std()).to_csv()),
    ]
    if names[0] == "AAA":
        table = covariance.assign(mean=mean)
        markets += [
            read(table.to_csv(index=False)),
            read(table.rename(columns=str.lower).reset_index().iloc[:, ::-1].to_csv(index=False)),
        ]
    for market in markets:
        np.testing.assert_allclose(market.mean[names], mean, rtol=1e-12)
        np.testing.assert_allclose(market.covariance.loc[names, names], covariance, rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",A,B\nA,0.04,0.01\nB,0.01,0.09\n", "no means"),
        ("A,B\n0.04,0.01\n0.01,0.09\n", "no means"),
        ("asset,mean\nA,0.1\nB,0.2\n", "no covariance"),
        (",mean,A,B\nA,0.1,1,0.5\nB,0.2,0.5,1\n", "correlations"),
        (",mean,A,B\nA,0.1,0.04,0.01\nX,0.2,0.01,0.09\n", "lacks X and adds B"),
        (",mean,A,B\nA,NaN,0.04,0.01\nB,0.2,0.01,0.09\n", "mean of A is missing"),
        (",mean,A,B\nA,0.1,0.04,0.03\nB,0.2,0.01,0.09\n", "not symmetric"),
    ],
)
def test_incomplete_moments_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
