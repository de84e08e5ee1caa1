"""Files over a limit are refused before they are unpacked or parsed."""

import gzip

import pytest

from helpers.price_fixtures import long_table
from mgsbpso import InputError, sizes


def test_gzip_is_refused_by_its_stated_size_and_counted_if_it_has_several_parts(
    read, check, prices, monkeypatch
):
    text = prices.to_csv().encode()
    parts = gzip.compress(text[:-100]) + gzip.compress(text[-100:])
    check(read(parts))
    monkeypatch.setattr(sizes, "MAX_BYTES", 1500)
    with pytest.raises(InputError, match=f"says that it holds {len(text):,} bytes"):
        read(gzip.compress(text))
    with pytest.raises(InputError, match="over the limit"):
        read(parts)


@pytest.mark.parametrize("title", ["", "My export\n"])
def test_too_many_periods_are_refused_before_any_cell_is_parsed(read, prices, monkeypatch, title):
    monkeypatch.setattr(sizes, "MAX_PERIODS", 60)
    assert len(read(title + long_table(prices).to_csv(index=False)).returns) == 59
    monkeypatch.setattr(sizes, "MAX_PERIODS", 59)
    monkeypatch.delattr("mgsbpso.data.reading.grid.classify")
    with pytest.raises(InputError, match="60 periods is over the limit"):
        read(title + prices.to_csv())


def test_a_gzip_that_was_cut_short_is_not_called_too_large(read, prices, monkeypatch):
    monkeypatch.setattr(sizes, "MAX_BYTES", 10 * len(text := prices.to_csv().encode()))
    with pytest.raises(InputError, match="Get a whole copy"):
        read(gzip.compress(text)[:-50] + (sizes.MAX_BYTES + 1).to_bytes(4, "little"))
