"""Turn the rows of long tables into frames (periods, assets)."""

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.errors import InputError
from mgsbpso.data.series.securities import securities_of
from mgsbpso.data.series.table import HistoryTable, LongRows
from mgsbpso.dates import period_name
from mgsbpso.sizes import check_size
from mgsbpso.wording import counted

_FEW_REPEATS = 2  # rows that repeat a date with another value, and may be corrections
_MOST_REPEATED = 0.2  # of the rows; more such repeats are another security's


def pivoted(table: HistoryTable, securities: Ints, names: np.ndarray, notes: list[str]) -> HistoryTable:
    """Return a long table with its frame, given each row's security and the securities' names."""
    rows = table.rows
    assert rows is not None
    if not (has_asset := securities > 0).all():
        first = f"{rows.row_word} {rows.lines[has_asset.argmin()]}"
        notes.append(f"Ignored {counted((~has_asset).sum(), 'row')} without a ticker, first on {first}.")
    columns, distinct = pd.factorize(securities)
    check_size(assets=len(distinct), periods=len(rows.dates))
    places = rows.periods * len(distinct) + columns
    kept = np.flatnonzero(has_asset & ~np.isnan(rows.values))
    if len(kept) and np.bincount(places[kept]).max() > 1:
        cells = pd.DataFrame({"place": places, "value": rows.values, "asset": names[securities]})
        kept = _without_repeats(rows, cells.iloc[kept], notes)

    def frame(values: Floats) -> pd.DataFrame:
        figures = np.full((len(rows.dates), len(distinct)), np.nan)
        figures.flat[places[kept]] = values[kept]
        whole = pd.DataFrame(figures, rows.dates, names[distinct].tolist(), copy=False)
        return whole if has_asset.all() else whole.drop(columns="")

    factors = None if rows.factors is None else frame(rows.factors)
    return table._replace(frame=frame(rows.values), factors=factors, rows=None)


def pivoted_alone(table: HistoryTable, notes: list[str]) -> HistoryTable:
    """Return a table with its frame, if it is long, without regard to any other table."""
    if table.rows is None:
        return table
    (securities,), names = securities_of([table.rows], notes)
    return pivoted(table, securities, names, notes)


def _without_repeats(rows: LongRows, cells: pd.DataFrame, notes: list[str]) -> Ints:
    """Return the last row of each date and asset. Refuse many that differ, in all or of one asset."""
    repeated = cells.duplicated("place", keep="last")
    differing = cells.drop_duplicates().duplicated("place")
    at = cells.index[differing if differing.any() else repeated][0]
    date = period_name(rows.dates[rows.periods[at]])
    example = f"{cells['asset'][at]} on {date}, {rows.row_word} {rows.lines[at]}"
    by_asset = differing.groupby(cells["asset"]).agg(["sum", "size"])
    is_mixed = by_asset["sum"] > np.maximum(_FEW_REPEATS, _MOST_REPEATED * by_asset["size"])
    if is_mixed.any() or differing.sum() > max(_FEW_REPEATS, _MOST_REPEATED * len(cells)):
        raise InputError(
            f"{counted(differing.sum(), 'row')} repeat a date and ticker with another value ({example}). "
            f"Keep one row for each date and ticker, or go by another column. {rows.hint}"
        )
    rule = f"{differing.sum():,} differ, and the last was kept" if differing.any() else "the values agree"
    notes.append(f"Merged {counted(repeated.sum(), 'repeated row')} ({example}): {rule}.")
    return cells.index[~repeated].to_numpy()
