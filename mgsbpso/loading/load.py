"""`load`: from a name, a file, several files or a folder to a market."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.data.columns import ByRole, Columns, all_found
from mgsbpso.data.combination import Reading, combine, gathered_notes
from mgsbpso.data.layouts.given import assemble
from mgsbpso.data.named import MARKETS, find_named
from mgsbpso.data.options import LoadOptions
from mgsbpso.data.reading.formats import blaming
from mgsbpso.data.side_tables import Context
from mgsbpso.data.side_values import read_figures
from mgsbpso.data.sources import FileContents, read_files
from mgsbpso.estimation import inputs
from mgsbpso.estimation.benchmark import Basket
from mgsbpso.loading.demo import demo_market, demo_size
from mgsbpso.market import (
    Benchmark,
    Market,
    Table,
    benchmark_file,
    benchmark_from,
    change_details,
    details_of,
    from_history,
)
from mgsbpso.wording import Note, code_of, listed, printable

Data = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def load(
    data: Data,
    *,
    benchmark: Benchmark | None = None,
    covariance: str = "auto",
    log_returns: bool = False,
    half_life: float | None = None,
    uneven: str = "auto",
    periods_per_year: float | None = None,
    resample: str | None = None,
    values: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    field: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    id_column: str | None = None,
    excluded: Iterable[str] = (),
    columns: ByRole = None,
) -> Market:
    """Read a market. Its `summary` says how the data was understood, and its `notes` what was changed.

    Args:
        data: A CSV, TSV, Excel, Parquet or OR-Library file, several files, a folder, a gz or zip archive,
            or a name: demo, demo:N, hangseng, dax100, ftse100, sp100 or nikkei225.
        benchmark: What to track or compare with: a column, which is then no asset; a Series or a file of
            prices or returns; or weights by asset, in a dict, Series or file.
        covariance: "sample"; "ledoit-wolf", which shrinks; "factor", a model of the principal components
            that keeps each asset's variance; or "auto", which shrinks when assets outnumber periods.
        log_returns: Use log returns, not simple returns.
        half_life: Halve a return's weight with every so many periods of age.
        uneven: For uneven histories: "trim" the dates, "drop" the short assets, or "auto": keep most data.
        periods_per_year: For annualised figures; by default from the dates.
        resample: "weekly", "monthly", "quarterly" or "yearly": take each period's last price.
        values: What the numbers are: "prices", "returns" (0.01) or "percent" (1.0).
        date_order: How to read 01/02/03: "dmy", "mdy" or "ymd".
        decimal: The decimal mark: "point" or "comma".
        field: The column to read for each asset; by default the adjusted close.
        sheet: A sheet's name or number, or the number of one of a text file's stacked tables.
        encoding: A text file's encoding.
        id_column: The column that says whose each row of a long table is; by default a permanent id.
        excluded: Assets that you will not hold, whose gaps should not shorten the others' history.
        columns: Which column plays which role, such as {"date": "Day", "asset": "Code", "price": "Last"}.
            Each applies to every file that has that heading, the benchmark's too.

    Raises:
        InputError: The data is unreadable or ambiguous. The message names the option that settles it.

    Example:
        >>> import mgsbpso
        >>> market = mgsbpso.load("demo:20", benchmark="TECH001")  # or load("prices.csv", benchmark="Index")
        >>> market.returns.shape
        (208, 19)
    """
    with all_found(columns) as named:
        options = LoadOptions(
            covariance, log_returns, half_life, uneven, periods_per_year, resample, excluded,
            values, date_order, decimal, field, sheet, encoding, id_column, named,
        )  # fmt: skip
        return read_market(data, options, benchmark)[0]


def read_market(data: Data, options: LoadOptions, benchmark: Any = None) -> tuple[Market, Reading | None]:
    """The market, and the history as its files gave it."""
    items = _items(data)
    first, reading = items[0], None
    if len(items) == 1 and isinstance(first, str) and (size := demo_size(first)):
        market, source = _demo(size, first, options, benchmark), [first]
    elif len(items) == 1 and isinstance(first, str) and first in MARKETS:
        market, reading = _from_files([find_named(first)], first, options, benchmark)
        source = [first]
    else:
        paths = [_existing(item) for item in items]
        source = [os.path.abspath(path) for path in paths]  # noqa: PTH100 (links keep their names)
        market, reading = _from_files(
            paths, listed((Path(each.removesuffix(".gz")).stem for each in source), 2), options, benchmark
        )
    market.summary = "\n".join(map(printable, market.summary.split("\n", 1)))
    market.notes = [Note(printable(note), code_of(note)) for note in market.notes]
    described = {"data": source, **options.changed()}
    if benchmark is None:
        change_details(market, source=described)
    elif stored := _stored_benchmark(benchmark, market, list(reading.frame.columns) if reading else []):
        change_details(market, source=described | {"benchmark": stored})
    return market, reading


def _stored_benchmark(benchmark: Any, market: Market, columns: list[str]) -> str | dict[str, float] | None:
    """The benchmark as a config file can hold it, or None for a history that exists only in memory."""
    if path := benchmark_file(benchmark, columns):
        return os.path.abspath(path)  # noqa: PTH100 (links keep their names)
    if isinstance(benchmark, str | os.PathLike):
        return os.fspath(benchmark)
    if isinstance(basket := details_of(market).benchmark, Basket):
        weights = zip(market.assets, basket.weights.tolist(), strict=True)
        return {asset: weight for asset, weight in weights if weight}
    return None


def _items(data: Data) -> list[str | os.PathLike[str]]:
    single = isinstance(data, str | os.PathLike | pd.DataFrame | dict) or not isinstance(data, Iterable)
    items: list[object] = [data] if single else list(data)  # type: ignore[arg-type]
    paths = [item for item in items if isinstance(item, str | os.PathLike) and item != ""]
    if not items or len(paths) < len(items):
        raise InputError(
            "Give a path, a list of paths, or a name such as 'demo'. For data in memory, use "
            "Market.from_prices, from_returns or from_moments."
        )
    return paths


def _existing(item: str | os.PathLike[str]) -> Path:
    path = Path(os.path.expanduser(item))  # noqa: PTH111 (Path.expanduser raises for an unknown user)
    if os.path.exists(path):  # noqa: PTH110 (Path.exists raises for an overlong name)
        return path
    if "://" in str(item):
        raise InputError(f"{item}: only local files are read. Download it first.")
    try:
        nearby = [each.name for each in path.parent.iterdir() if not each.name.startswith(".")]
    except (OSError, ValueError):
        nearby = []
    hint = suggestion(path.name, ["demo", *MARKETS, *sorted(nearby)[:5000]])
    raise InputError(f"{item}: there is no such file, folder or market. {hint}")


def _demo(size: int, name: str, options: LoadOptions, benchmark: Any) -> Market:
    market = demo_market(size, name)
    changed = options.changed().keys() & {"covariance", "log_returns", "half_life", "resample"}
    is_estimated = benchmark is not None or changed
    if market.returns is not None and market.prices is not None and is_estimated:
        prices, notes = market.prices, list[str]()
        benchmark = benchmark_from(benchmark, market.assets, options, notes)
        market = from_history(Market, market.returns, "returns", options, benchmark, name)
        market.prices, market.notes = prices[market.assets], notes + market.notes
        market.summary = market.summary.replace(" asset", " synthetic asset", 1)
    market.periods_per_year = options.periods_per_year or market.periods_per_year
    return market


def read_table(data: Data, options: LoadOptions, notes: list[str]) -> tuple[str, Reading]:
    """A name, and the history as it was given, before any cleaning."""
    items = _items(data)
    if len(items) == 1 and isinstance(first := items[0], str) and (size := demo_size(first)):
        return first, Reading(pd.DataFrame(demo_market(size, first).returns), False, "synthetic", "returns")
    paths = [
        find_named(item) if isinstance(item, str) and item in MARKETS else _existing(item) for item in items
    ]
    found = read_files(paths, options, notes)
    with blaming(listed(paths, 2) if len(paths) > 1 else paths[0]):
        if not all(each.table for each in found):
            raise InputError("it has means and a covariance, but no history. Give prices or returns.")
        reading = combine(found, options, notes)
    notes[:0] = gathered_notes(found)
    return listed((path.stem for path in paths), 2), reading


def _from_files(
    paths: list[Path], name: str, options: LoadOptions, benchmark: Any
) -> tuple[Market, Reading | None]:
    notes: list[str] = []
    found = read_files(paths, options, notes)
    name, reading = printable(name), None
    with blaming(listed(paths, 2) if len(paths) > 1 else paths[0]):
        if all(each.table for each in found):
            reading = combine(found, options, notes)
            frame, values = reading.frame, reading.meaning
            benchmark = benchmark_from(benchmark, list(frame.columns), options, notes)
            market = from_history(Market, frame, values, options, benchmark, name, drops_stale=True)
            market.summary += f"\nRead as: {reading.layout}; {reading.values}"
        else:
            market = _from_given(found, name, options, benchmark, notes)
    market.notes[:0] = gathered_notes(found) + notes
    return market, reading


def _as_means(found: FileContents, notes: list[str]) -> FileContents:
    """A file that has a bare row or column of numbers, taken as the means that go with a matrix."""
    frame = found.table.frame if found.table else None
    if frame is None or min(frame.shape) > 1 or isinstance(frame.index, pd.DatetimeIndex):
        return found
    notes.append(f"Took the numbers in {found.origin} as the means, in the order of the matrix.")
    return FileContents(found.origin, [], pieces=(("mean", pd.DataFrame(frame.to_numpy().reshape(-1, 1))),))


def _from_given(
    found: list[FileContents], name: str, options: LoadOptions, benchmark: Any, notes: list[str]
) -> Market:
    """A market from files that hold means and a covariance, and no history."""
    found = [_as_means(each, notes) for each in found]
    if len(found) == 1 and found[0].orlib:
        given: tuple[ArrayLike, Table] = found[0].orlib
    elif all(each.pieces for each in found):
        given = assemble([piece for each in found for piece in each.pieces])
    else:
        odd = next(each.origin for each in found if not each.table)
        raise InputError(
            f"{odd} holds no history of prices or returns, so it cannot be joined to the other files. "
            "Load it alone, or leave it out."
        )
    if unused := sorted(
        options.changed().keys() & {"covariance", "log_returns", "half_life", "values", "resample"}
    ):
        flags = listed(f"--{option.replace('_', '-')}" for option in unused)
        notes.append(f"{flags} had no effect, since the means and covariance are given.")
    per_year = options.periods_per_year or found[0].periods_per_year
    assets = inputs.names_from(len(np.asarray(given[0])), inputs.labels(given[0]))
    benchmark = benchmark_from(benchmark, assets, options, notes)
    return Market.from_moments(*given, benchmark=benchmark, name=name, periods_per_year=per_year)


def load_described(data: Mapping[str, Any], annual: bool = False) -> Market:
    """A market from a config file's [data] table: `load`'s keywords, and `expected_returns`."""
    options = dict(data)
    mean = options.pop("expected_returns", None)
    with all_found(options.pop("columns", None)) as columns:
        market = load(**options, columns=columns)
        return (
            market if mean is None else with_forecasts(market, mean, options.get("encoding"), annual, columns)
        )


def with_forecasts(
    market: Market, mean: Any, encoding: str | None, annual: bool, columns: Columns | None = None
) -> Market:
    """The market with the user's expected returns, given as values or as the name of a file."""
    if not isinstance(mean, str | os.PathLike):
        return market.with_mean(mean, annual=annual)
    context = Context(market.assets, encoding, market.notes, columns or Columns())
    entries = read_figures("expected_returns", mean, context)
    with blaming(mean):
        return market.with_mean({asset: value for _, asset, value in entries}, annual=annual)
