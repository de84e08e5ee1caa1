"""Tables as pandas prints them, and rows whose cells do not line up with their header."""

import pandas as pd
import pytest

from helpers.price_fixtures import long_table
from mgsbpso import InputError

PRINTED = {
    "a heading of two words": lambda c: c,
    "a timestamp last": lambda c: c.assign(end=c.index + pd.Timedelta(hours=23)),
    "a timestamp first": lambda c: c.assign(end=c.index + pd.Timedelta(hours=23)).iloc[:, ::-1],
    "timed rows": lambda c: c.set_axis(c.index + pd.Timedelta(hours=16)),
    "numbered rows": lambda c: c.set_axis(c.index + pd.Timedelta(hours=16)).reset_index(),
    "a name last": lambda c: c.assign(Board="Main Board"),
    "a gap": lambda c: c.assign(Open=c["Open"].mask(c["Open"] > c["Open"].median())),
}


@pytest.mark.parametrize("form", PRINTED)
def test_printed_tables(read, check, candles, form):
    check(read(PRINTED[form](candles["AAA"]).to_string(na_rep="") + "\n\n[60 rows x 7 columns]"), ["data"])


def test_printed_names_of_several_words(read, check, prices):
    prices.columns = names = ["Ash Works", "BBB", "Cherry Tree Inc"]
    check(read(prices.to_string()), names)
    check(read(long_table(prices).to_string()), names)


def test_printed_tables_with_two_header_rows_or_other_margins(read, check, prices):
    fields = pd.concat({"Adj Close": prices, "Open": prices * 0.5}, axis=1, names=["Price", "Ticker"])
    check(read(fields.to_string()))
    check(read(prices.assign(end=prices.index + pd.Timedelta(hours=23)).to_string().strip()))
    rows = [["Date", *(names := ["Ash Works", "Beech Co", "CCC"])]]
    rows += [[f"{day:%F}", *map(str, row)] for day, row in prices.iterrows()]
    check(read("\n".join("".join(cell.ljust(25) for cell in row).rstrip() for row in rows)), names)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,Time,Close,High\n2024-01-02,5,6\n2024-01-03,6,7\n2024-01-04,5,7", "line 2 has 3 cells"),
        ("Date,A,B\n2024-01-02,5,60\n2024-01-03,61\n2024-01-04,62\n2024-01-05,6,61", "line 3 has 2 cells"),
        ("Date,A,\n2024-01-02,998,\n2024-01-03,1,002,\n2024-01-04,997,", "line 3 has 4 cells"),
    ],
)
def test_rows_whose_values_have_shifted_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_last_column_of_text_does_not_hide_a_missing_heading(read, check, prices):
    check(read(prices.assign(Note="ok").to_csv(index_label=False)))
    with pytest.raises(InputError, match="line 2 has 5 cells"):
        read(prices.assign(Note="ok").to_csv().replace(",Note", ""))


@pytest.mark.parametrize("abridged", [{"max_rows": 6}, {"max_cols": 2}, {"line_width": 30}])
def test_a_printed_table_that_was_cut_or_wrapped_is_refused(read, prices, abridged):
    with pytest.raises(InputError, match="cut or wrapped"):
        read(prices.rename_axis(None).to_string(**abridged))


@pytest.mark.parametrize("levels", [["ticker", "Date"], ["Date", "ticker"]])
def test_a_printed_frame_with_two_levels_of_row_labels(read, check, prices, levels):
    check(read(long_table(prices).assign(open=1.5).set_index(levels).sort_index().to_string()))


def test_a_printed_field_of_two_words_over_short_figures(read, prices):
    short = prices[:8].round(1)
    fields = pd.concat({"Adj Close": short, "Close": short + 1}, axis=1, names=["Price", "Ticker"])
    assert read(fields.to_string()).prices.tolist() == short.iloc[-1].tolist()
