"""Backtest folders: a design, its data, and a file for each date of each strategy."""

import shutil
from dataclasses import asdict

import pandas as pd

from mgsbpso.backtests.decision import Decision
from mgsbpso.backtests.design import Design
from mgsbpso.backtests.history import History
from mgsbpso.core.errors import InputError
from mgsbpso.runs.array_files import reading
from mgsbpso.runs.store import Store, changes
from mgsbpso.runs.stored_market import stored_labels, stored_periods
from mgsbpso.wording import shortened


class BacktestStore(Store):
    kind, format_version = "backtest", 1

    def set_up(self, design: Design, history: History, overwrite: bool) -> None:
        """Strategies may be added to a stored backtest. Any other change needs `overwrite`."""
        if self.exists() and overwrite:
            shutil.rmtree(self.folder / "runs", ignore_errors=True)
        elif self.exists():
            before, after = asdict(self.read_design()), asdict(design)
            after["strategies"] = {name: after["strategies"].get(name) for name in before["strategies"]}
            if before != after:
                what = (
                    "data"
                    if before["input_digest"] != design.input_digest
                    else f"settings ({shortened(changes(before, after), 200)})"
                )
                raise InputError(
                    f"{self.folder} has a backtest with other {what}. Choose another folder, or pass "
                    "--overwrite."
                )
        self.write_info(asdict(design))
        header = {name: getattr(history, name) for name in ("name", "assets", "is_prices", "basket", "notes")}
        header["labels"] = history.labels and stored_labels(history.labels, history.assets)
        arrays = {"values": history.frame.to_numpy(), "dates": stored_periods(history.frame.index)}
        self.write(
            self.folder / "history.npz",
            header,
            arrays | ({} if history.index is None else {"index": history.index}),
        )

    def read_design(self) -> Design:
        with self.reading_info():
            return Design.from_json(self.read_info()["design"])

    def read_history(self, design: Design) -> History:
        path = self.folder / "history.npz"
        with reading(path, "Run the backtest from its data again to restore it."):
            header, arrays = self.read(path)
            history = History(
                frame=pd.DataFrame(arrays["values"], arrays["dates"], header["assets"]),
                index=arrays.get("index"),
                **{name: header[name] for name in ("name", "is_prices", "basket", "labels", "notes")},
            )
            if history.digest() != design.input_digest:
                raise ValueError(f"it is not the data that {self.info_path.name} describes")
            return history

    def write_decision(self, key: str, decision: Decision) -> None:
        arrays = decision._asdict()
        self.write(self.result_path(key), {"notes": arrays.pop("notes")}, arrays)

    def read_decision(self, key: str) -> Decision:
        with self.reading_result(key):
            header, arrays = self.read(self.result_path(key))
            return Decision(
                arrays["assets"], arrays["weights"], float(arrays["predicted_risk"]), header["notes"]
            )
