"""The market as it was searched, kept in the run folder so that the folder stands alone."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import frozen
from mgsbpso.core.moments import Moments
from mgsbpso.estimation import forecasts
from mgsbpso.estimation.benchmark import Basket, Index
from mgsbpso.estimation.suspects import KEPT_STOPPED
from mgsbpso.market import Market, details_of
from mgsbpso.runs.array_files import read_arrays, reading, write_arrays
from mgsbpso.wording import Note, code_of

# Format 2 has no codes for its notes, and no holidays in its benchmark. Format 1 has no benchmark or labels.
FORMAT_VERSION = 3
_DESCRIPTIONS = ("assets", "periods_per_year", "name", "summary")
_CODES_BY_OLD_WORDING = {
    "kept, though they may have stopped trading": KEPT_STOPPED,
    "expected return": forecasts.SOURCE,
}


def market_digest(market: Market) -> str:
    """A digest of the names and numbers, which saving a file with other line endings does not change."""
    digest = hashlib.sha256(json.dumps(market.assets).encode())
    for part in details_of(market).moments:
        digest.update(np.ascontiguousarray(part).reshape(-1).data)
    benchmark = details_of(market).benchmark
    for each in benchmark[1:5] if benchmark else ():  # the fields that format 2 had
        digest.update(each.tobytes() if isinstance(each, np.ndarray) else repr(each).encode())
    return digest.hexdigest()


def stored_periods(index: pd.Index) -> Any:
    """A history's dates or row labels, as an array that needs no pickle."""
    periods = (index.tz_localize(None) if isinstance(index, pd.DatetimeIndex) else index).to_numpy()
    return periods if periods.dtype.kind in "iufM" else periods.astype(str)


def stored_labels(labels: list[Any], names: list[str]) -> list[Any]:
    """The caller's labels as JSON can hold them: numbers stay numbers, and the rest become the names."""
    return [
        label if isinstance(label, int | float) else name for label, name in zip(labels, names, strict=True)
    ]


def write_market(path: Path, market: Market) -> None:
    """Store a market whole, with its history, benchmark and notes."""
    header = {name: getattr(market, name) for name in _DESCRIPTIONS}
    header |= {"format_version": FORMAT_VERSION, "source": details_of(market).source}
    header |= {"notes": market.notes, "codes": [*map(code_of, market.notes)]}
    arrays: dict[str, Any] = details_of(market).moments._asdict()
    if market.prices is not None:
        arrays["prices"] = market.prices.to_numpy(dtype=float)
    if market.returns is not None:
        arrays["periods"] = stored_periods(market.returns.index)
        arrays["returns"] = market.returns.to_numpy(dtype=float)
    if labels := details_of(market).labels:
        header["labels"] = stored_labels(labels, market.assets)
    if benchmark := details_of(market).benchmark:
        header["benchmark"] = benchmark._asdict()
        key = "returns" if isinstance(benchmark, Index) else "weights"
        arrays["benchmark"] = header["benchmark"].pop(key)
    write_arrays(path, header, arrays)


def read_market(path: Path) -> Market:
    """The market that `write_market` stored, in this or an earlier release."""
    with reading(path, "Restore it, or remove it and repeat the run with `mgsbpso solve --config run.json`."):
        header, arrays = read_arrays(path, FORMAT_VERSION)
        assets = header["assets"]
        return Market(
            moments=Moments(*(frozen(arrays[name]) for name in Moments._fields)),
            returns=pd.DataFrame(arrays["returns"], arrays["periods"], assets)
            if "returns" in arrays
            else None,
            prices=pd.Series(arrays["prices"], assets) if "prices" in arrays else None,
            source=header["source"],
            labels=header.get("labels"),
            notes=[*map(Note, header["notes"], header.get("codes") or map(_old_code, header["notes"]))],
            benchmark=_benchmark(header.get("benchmark"), arrays.get("benchmark")),
            **{name: header[name] for name in _DESCRIPTIONS},
        )


def _old_code(note: str) -> str:
    return next((code for words, code in _CODES_BY_OLD_WORDING.items() if words in note.lower()), "")


def _benchmark(described: dict[str, Any] | None, values: Any) -> Index | Basket | None:
    if described is None:
        return None
    return Index(returns=values, **described) if "mean" in described else Basket(weights=values, **described)
