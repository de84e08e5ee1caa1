"""Whatever the bytes, reading gives a sound market or an InputError. Harmless edits change nothing."""

import io
import os
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mgsbpso import InputError, Market
from mgsbpso.data.side_tables import Context, read_side_table
from mgsbpso.data.side_values import read_amounts, read_weights
from mgsbpso.loading.inspection import inspection
from mgsbpso.mandates.mandate_files import read_limit

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
fuzz = settings(
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", 120)), suppress_health_check=list(HealthCheck)
)

SEEDS = [
    "Date,A,B\n2024-01-02,10,20.5\n2024-01-03,11,21.5\n2024-01-04,10.5,22\n2024-01-05,12,21",
    "Title\n,A,B\n202401,1.5,-2\n202402,-3,1\n202403,2,0.5\n\nAnnual\n,A,B\n2024,1,2",
    "date,ticker,close\n13/01/2024,A,1\n14/01/2024,A,2\n15/01/2024,A,1.5\n13/01/2024,B,3\n14/01/2024,B,4\n"
    "15/01/2024,B,5",
    "Price,Close,Close,Volume\nTicker,A,B,A\nDate,,,\n2024-01-02,1,2,3\n2024-01-03,2,3,4\n2024-01-04,3,2,5",
    "A,,B,\nDate,Close,Date,Close\n2024-01-02,5,2024-01-02,6\n2024-01-03,6,2024-01-03,7\n2024-01-04,5,2024-01-04,8",
    ",2024-01-02,2024-01-03,2024-01-04\nA,10,11,12\nB,20,19,21",
    "week,A,B\n1,10,20\n2,11,21\n3,12,19",
    "A,B\n0.01,0.02\n-0.01,0.01\n0.02,-0.03",
    "asset,mean,A,B\nA,0.1,0.04,0.01\nB,0.2,0.01,0.09",
    "PERMNO,date,TICKER,PRC,CFACPR\n1,20240102,A,4,2\n1,20240103,,2,1\n1,20240104,B,C,1\n1,20240105,B,3,1\n2,20240102,A,5,1",
    "name,2021,2022,2023\nAsh,10,11,12\nElm,20,19,21",
    "Dato,A\n31. maj 2021,11\n30. jun 2021,12\n29. okt 2021,13",
    "Fund,X\nTicker,Qty,Price,Market Value,Weight (%)\nA,2,5,10,50\nCash,,,10,50\nTotal,,,20,100",
    "2\n.01,.2\n.02,.3\n1,1,1\n1,2,.5\n2,2,1",
]  # fmt: skip


def mean_return(*prices):
    return np.mean(np.divide(prices[1:], prices[:-1]) - 1)


MEANS = [
    [mean_return(10, 11, 10.5, 12), mean_return(20.5, 21.5, 22, 21)],
    [0.005 / 3, -0.005 / 3],
    [mean_return(1, 2, 1.5), mean_return(3, 4, 5)],
    [mean_return(1, 2, 3), mean_return(2, 3, 2)],
    [mean_return(5, 6, 5), mean_return(6, 7, 8)],
    [mean_return(10, 11, 12), mean_return(20, 19, 21)],
    [mean_return(10, 11, 12), mean_return(20, 21, 19)],
    [0.02 / 3, 0],
    [0.1, 0.2],
    [mean_return(2, 2, 3)],
    [mean_return(10, 11, 12), mean_return(20, 19, 21)],
    [mean_return(11, 12, 13)],
    None,
    [0.01, 0.02],
]
ODD = [
    "",
    "NA",
    "0",
    "-1",
    "1e999",
    "1e-320",
    "1e30",
    "1,234",
    "1.234",
    "5%",
    "(3)",
    "$",
    '"',
    "-99.99",
    "0005",
    "٣",
    "²",
    "Date",
    "Time",
    "Year",
    "Month",
    "ticker",
    "mean",
    "vol",
    "Close",
    "Adj Close",
    "A",
    "B",
    "A.Close",
    "2024-01-03",
    "2024-13-01",
    "0000-00-00",
    "9999-12-31",
    "1/2/3",
    "01/02/03",
    "Jan 2024",
    "2024Q5",
    "2024-W60",
    "20240103",
    "45000",
    "1700000000",
    "2024-01-03 25:61+99",
    "12:30",
    "T1",
    "99999999999999999999",
    "\x00",
    "\n",
]
cells = st.sampled_from(ODD) | st.text(max_size=4)
edits = st.tuples(
    st.sampled_from(["set", "insert", "cut", "row", "copy", "column"]),
    st.integers(0, 8),
    st.integers(0, 4),
    cells,
)
flags = st.sampled_from(
    [{}, {}, {}, {"values": "returns"}, {"values": "prices"}, {"field": "A"},
     {"uneven": "trim"}, {"uneven": "drop"},
     {"decimal": "comma"}, {"date_order": "mdy"}, {"log_returns": True}, {"half_life": 2}, {"sheet": "2"}]
)  # fmt: skip


def assert_sound(build, *arguments, **options):
    with suppress(InputError):
        market = build(*arguments, **options)
        covariance = market.covariance.to_numpy()
        assert len(set(market.assets)) == len(covariance) > 0
        assert np.isfinite(market.mean).all()
        assert np.linalg.eigvalsh(covariance)[0] >= -1e-9 * covariance.max()


@fuzz
@given(st.sampled_from(SEEDS), st.lists(edits, max_size=5), st.sampled_from(",; \t"), flags)
def test_edited_tables(read, tmp_path, seed, changes, delimiter, options):
    rows = [line.split(",") for line in seed.split("\n")]
    for action, row, column, cell in changes:
        row %= len(rows)
        if action == "row":
            rows[row] = [cell] * column
        elif action == "copy":
            rows.insert(column, list(rows[row]))
        else:
            for each in rows[row:] if action == "column" else [rows[row]]:
                each[column : column + (action != "insert")] = [] if action == "cut" else [cell]
    assert_sound(read, "\n".join(map(delimiter.join, rows)), **options)
    with suppress(InputError):
        table = read_side_table(tmp_path / "data.csv", Context(["A"]))
        assert len(table.numbers(table.cells.columns[-1])) == len(table.cells)
    for name in ("groups", "current_weights", "exposures"):
        with suppress(InputError):
            assert isinstance(read_limit(name, tmp_path / "data.csv", Context()), dict)
    with suppress(InputError):
        assert inspection([str(tmp_path / "data.csv")], dict(options))
    with suppress(InputError):
        assert all(asset for _, asset, _ in read_amounts("prices", tmp_path / "data.csv", Context(["A"])))


@pytest.mark.parametrize(("seed", "means"), list(zip(SEEDS, MEANS, strict=True)))
def test_the_seeds_are_read_rightly_before_they_are_edited(read, seed, means):
    if means is None:
        with pytest.raises(InputError, match="no history"):
            read(seed)
    else:
        seed = seed.replace(",", " ") if seed[0].isdigit() else seed  # OR-Library's format
        assert read(seed).mean.tolist() == pytest.approx(means)


def written(rows, delimiter, spell, title, footer, gap):
    """As another program might: the header in any case, with a title, a footer and empty lines."""
    lines = [delimiter.join(map(str, row)) for row in [[*map(spell, rows[0])], *rows[1:]]]
    return gap.join(filter(None, [title, *lines, footer])) + "\n"


forms = st.tuples(
    st.sampled_from(",;\t|"),
    st.sampled_from([str, str.upper, str.lower]),
    st.sampled_from(["", "My export", "As of 2024-05-17\n"]),
    st.sampled_from(
        ["", "\nSource: a vendor", "All figures are given without any warranty of any kind at all"]
    ),
    st.sampled_from(["\n", "\r\n", "\n\n"]),
)


@settings(fuzz, max_examples=fuzz.max_examples // 4)
@given(forms, st.permutations(range(5)))
def test_a_history_reads_the_same_in_any_harmless_form(read, prices, form, order):
    rows = [["Date", "Ticker", "Open", "Close", "Volume"]]
    rows += [[day.date(), name, 7.25, price, 100] for (day, name), price in prices[:6].stack().items()]
    market = read(written([[row[at] for at in order] for row in rows], *form))
    np.testing.assert_allclose(market.returns, prices[:6].pct_change()[1:])


@settings(fuzz, max_examples=fuzz.max_examples // 4)
@given(
    forms,
    st.permutations(range(5)),
    st.lists(st.integers(-20, 999), min_size=2, max_size=2),
    st.integers(0, 2),
)
def test_holdings_read_the_same_in_any_form_and_a_wrong_price_is_refused(
    tmp_path, form, order, counts, wrong
):
    shares, each = (
        dict(zip("ABC", [5000, *(count or 1 for count in counts)], strict=True)),
        [12.5, 40.25, 7.75],
    )
    values = np.multiply([*shares.values()], each)
    rows = [
        ["Symbol", "Qty", "Cost Price", "Price", "Value"],
        *map(list, zip(shares, shares.values(), [3.5] * 3, each, values, strict=True)),
    ]
    rows.append(["Total", "", "", "", values.sum()])

    def entries(read, name):
        (path := tmp_path / "held.csv").write_text(
            written([[row[at] for at in order] for row in rows], *form)
        )
        return [figure for _, _, figure in read(name, path, Context(shares))]

    assert entries(read_weights, "current_weights") == pytest.approx(values / values.sum())
    assert entries(read_amounts, "current_shares") == [*shares.values()]
    assert entries(read_amounts, "prices") == each
    rows[1 + wrong][3] *= 30
    with pytest.raises(InputError, match="times 'price'"):
        entries(read_amounts, "prices")


@settings(fuzz, max_examples=fuzz.max_examples // 3)
@given(
    st.sampled_from(["to_csv", "to_excel", "to_parquet", "gzip", "zip"]),
    st.floats(0, 1),
    st.binary(max_size=20),
    st.booleans(),
)
def test_damaged_bytes(read, prices, writer, place, noise, cut):
    buffer = io.BytesIO()
    if writer.startswith("to_"):
        getattr(prices[:5], writer)(buffer)
    else:
        prices[:5].to_csv(buffer, compression={"method": writer} | ({"mtime": 0} if writer == "gzip" else {}))
    content = buffer.getvalue()
    at = int(place * len(content))
    assert_sound(read, content[:at] + noise + (b"" if cut else content[at + len(noise) :]))


@fuzz
@given(
    st.lists(st.lists(st.just(np.nan) | st.floats(1, 2) | st.floats(), min_size=3, max_size=3), max_size=9),
    st.sampled_from([Market.from_prices, Market.from_returns]),
    st.sampled_from(["auto", "trim", "drop"]),
    st.sampled_from(["sample", "ledoit-wolf"]),
)
def test_frames_with_holes(rows, build, uneven, estimator):
    frame = pd.DataFrame(rows, index=pd.date_range("2024-01-01", periods=len(rows)))
    assert_sound(build, frame, estimator, uneven=uneven)
