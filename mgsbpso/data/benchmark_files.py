"""Read a benchmark's own file, which holds weights by asset, or one series of prices or returns."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.data.columns import columns_hint
from mgsbpso.data.combination import combine, gathered_notes
from mgsbpso.data.dated_tables import asset_column, date_column
from mgsbpso.data.options import LoadOptions
from mgsbpso.data.reading.formats import blaming
from mgsbpso.data.side_tables import File, find_table
from mgsbpso.data.side_values import read_weights
from mgsbpso.data.sources import read_files
from mgsbpso.estimation.benchmark_history import BenchmarkSeries, Weights
from mgsbpso.wording import listed


def read_benchmark(
    path: Path, assets: list[str], options: LoadOptions, notes: list[str]
) -> BenchmarkSeries | Weights:
    """Return the file's weights if it lists assets, and otherwise its one series of prices or returns."""
    if has_weights_by_date(path, assets, options):
        raise InputError(f"{path}: it has weights by date, which only a backtest takes. Keep one date's.")
    if _lists_assets(path, assets, options):
        entries = read_weights("benchmark", path, options.context(assets, notes))
        return Weights(path.stem, {asset: weight for _, asset, weight in entries})
    # These options describe the assets' file.
    options = replace(options, values=None, field=None, sheet=None, id_column=None)
    found = read_files([path], options, notes)
    with blaming(path):
        if not all(each.table for each in found):
            raise InputError(
                f"it has no dates, and names none of the market's assets ({listed(assets, 3)}). Give a "
                "series of prices or returns, or a table of asset, weight."
            )
        own: list[str] = []
        reading = combine(found, options, own)
        if reading.frame.shape[1] > 1:
            role, names = "price" if reading.is_prices else "return", reading.frame.columns.tolist()
            remedy = (
                "Keep the benchmark's rows."
                if reading.layout == "long table"
                else columns_hint(role, names, names[0])
            )
            raise InputError(f"it has several series: {listed(names, 3)}. {remedy}")
    notes += [f"{path.name}: {note}" for note in gathered_notes(found) + own]
    return BenchmarkSeries(str(reading.frame.columns[0]), reading.frame.iloc[:, 0], reading.is_prices)


def has_weights_by_date(path: File, assets: list[str], options: LoadOptions) -> bool:
    """Tell whether a file has dates and several of the market's assets, as headings or on many rows each."""
    with suppress(InputError):
        table = find_table(path, options.context((), []), is_headed=True)
        key = asset_column(table)
        names = table.cells[key] if key else list(table.titles.values())
        return len(set(names).intersection(assets)) > 1 and date_column("benchmark", table) is not None
    return False


def _lists_assets(path: Path, assets: list[str], options: LoadOptions) -> bool:
    """Tell whether a file has a row for each asset, rather than for each date.

    The rows of a history may be numbered as the assets are, so numbers count only under a heading.
    """
    with suppress(InputError):
        table = find_table(path, options.context(assets, []), wanted=("weight", "value"))
        key = table.key()
        names = table.cells[key] if key is not None else pd.Series([], dtype=object)
        is_known = bool(names.isin(assets).any())
        if date_column("benchmark", table) is None:
            return is_known or bool(table.playing("weight"))
        return is_known and 2 * names.nunique() > len(names)
    return False
