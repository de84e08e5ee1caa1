"""Read and write backtest folders, which hold a design, its data, and a file for each decision."""

import shutil
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.backtests.dated import BENCHMARK_WEIGHTS, Dated
from mgsbpso.backtests.decision import Decision
from mgsbpso.backtests.design import BacktestDesign
from mgsbpso.backtests.history import BacktestHistory, digest_of
from mgsbpso.core.errors import InputError
from mgsbpso.estimation.quotes import Quotes, quotes_of
from mgsbpso.runs.array_files import reading
from mgsbpso.runs.store import Store, changes
from mgsbpso.runs.stored_market import stored_labels
from mgsbpso.wording import Note, code_of, shortened

_DESCRIPTIONS = "name", "is_from_files", "periods_per_year", "labels", "notes"


class BacktestStore(Store):
    """A backtest's folder, from which it can be resumed or opened without the original data."""

    kind, format_version = "backtest", 2

    def set_up(self, design: BacktestDesign, history: BacktestHistory, overwrite: bool) -> None:
        """Write the design and its data.

        Strategies may be added to a stored backtest. Any other change needs `overwrite`.
        """
        if self.exists() and overwrite:
            shutil.rmtree(self.folder / "runs", ignore_errors=True)
        elif self.exists() and (what := _difference(self.read_design(), design)):
            raise InputError(
                f"{self.folder} has a backtest with {what}. Choose another folder, or pass --overwrite."
            )
        self.write_info({name: value for name, value in asdict(design).items() if name != "is_format_1"})
        header = {name: getattr(history, name) for name in (*_DESCRIPTIONS, "assets")}
        header["labels"] = history.labels and stored_labels(history.labels, history.assets)
        self.write(self.folder / "history.npz", header | {"dated": list(history.dated)}, history.arrays())

    def read_design(self) -> BacktestDesign:
        with self.reading_info():
            return BacktestDesign.from_json(self.read_info()["design"])

    def read_history(self, design: BacktestDesign) -> BacktestHistory:
        """Read the stored data, and refuse it if it is not what the design was made for."""
        path = self.folder / "history.npz"
        with reading(path, "Run the backtest from its data again to restore it."):
            header, arrays = self.read(path)
            if design.is_format_1:
                history, digest = _format_1_history(header, arrays, design)
            else:
                history = _history(header, arrays)
                digest = history.digest()
            if digest != design.input_digest:
                raise ValueError(f"it is not the data that {self.info_path.name} describes")
            return history

    def write_decision(self, key: str, decision: Decision) -> None:
        arrays = decision._asdict()
        notes = arrays.pop("notes")
        self.write(self.result_path(key), {"notes": notes, "codes": [*map(code_of, notes)]}, arrays)

    def read_decision(self, key: str) -> Decision:
        with self.reading_result(key):
            header, arrays = self.read(self.result_path(key))
            # Format 1 has no codes, so there the notes that begin alike count as one kind.
            codes = header.get("codes") or [note[:20] for note in header["notes"]]
            notes: list[str] = [*map(Note, header["notes"], codes)]
            return Decision(arrays["assets"], arrays["weights"], float(arrays["predicted_risk"]), notes)


def _difference(stored: BacktestDesign, design: BacktestDesign) -> str | None:
    """Describe how a design differs from the stored one, or return None if it only adds strategies."""
    if stored.is_format_1:
        return "earlier rules for gaps and calendars"
    if stored.input_digest != design.input_digest:
        return "other data"
    before, after = asdict(stored), asdict(design)
    for part in ("schedules", "strategies"):
        for name, own in before[part].items():
            if changed := changes({name: own}, {name: after[part].get(name)}):
                return f"other settings ({shortened(changed, 200)})"
    return None


def _history(header: dict[str, Any], arrays: dict[str, Any]) -> BacktestHistory:
    closes, count = pd.Index(arrays["closes"]), len(arrays["returns"])
    returns = pd.DataFrame(arrays["returns"], closes[-count:], header["assets"])
    quotes = Quotes(
        returns, arrays["is_quoted"], arrays.get("levels"), closes[0] if len(closes) > count else None
    )
    dated = {
        name: Dated(arrays[f"periods-{number}"], arrays[f"values-{number}"])
        for number, name in enumerate(header["dated"])
    }
    described = {name: header[name] for name in _DESCRIPTIONS}
    return BacktestHistory(quotes=quotes, dated=dated, is_halted=arrays.get("is_halted"), **described)


def _format_1_history(
    header: dict[str, Any], arrays: dict[str, Any], design: BacktestDesign
) -> tuple[BacktestHistory, str]:
    """Return the history in a folder of format 1, and its digest.

    That format holds prices or returns, and its schedule waits for no price.
    """
    assets, is_prices, basket = (header[name] for name in ("assets", "is_prices", "basket"))
    index = arrays.get("index")
    parts = [arrays["values"], arrays["dates"].astype(str), *([] if index is None else [index])]
    quotes = quotes_of(pd.DataFrame(arrays["values"], arrays["dates"], assets), is_prices, index)
    dated, gains = {}, None if is_prices else index
    if basket:
        weights = np.array([basket.get(name, 0.0) for name in assets])
        dated[BENCHMARK_WEIGHTS] = Dated.constant(weights)
        gains = np.einsum("ti,i->t", quotes.returns.fillna(0.0).to_numpy(), weights)
    if gains is not None:
        quotes = replace(quotes, levels=np.cumprod(np.r_[1.0, 1 + gains], dtype=np.float64))
    per_year = next(iter(design.schedules.values())).periods_per_year
    history = BacktestHistory(
        header["name"], quotes, dated, True, per_year, header["labels"], header["notes"]
    )
    return history, digest_of([assets, is_prices, basket], parts)
