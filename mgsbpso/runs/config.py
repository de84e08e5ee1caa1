"""Config files: TOML, or a run's own run.json, with the tables data, constraints and settings."""

import json
import os
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from inspect import signature
from pathlib import Path
from typing import Any, cast

from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.estimation.calendar import PERIODS
from mgsbpso.loading.load import load, load_described, with_forecasts
from mgsbpso.mandates.constraints import Constraints
from mgsbpso.market import Market
from mgsbpso.run_info import RunInfo
from mgsbpso.runs import folder
from mgsbpso.runs.array_files import check_format
from mgsbpso.runs.solve import solve
from mgsbpso.runs.stored_market import read_market

FORMAT_VERSION = 1
_MOST_BYTES = 50 * 2**20
_VARIED = "pick", "window", "every", "lag"  # a backtest's own settings that may be under [vary]

KEYS = {
    "data": [*signature(load).parameters, "expected_returns"],
    "constraints": [each.name for each in fields(Constraints)],
    "settings": [
        name for name in signature(solve).parameters if name not in ("market", "constraints", "on_status")
    ],
}


def read_document(path: Path) -> dict[str, Any]:
    """A TOML or JSON file as a dict."""
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise ValueError("it is far too large")
        content = path.read_bytes()
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return dict(json.loads(text) if path.suffix == ".json" else tomllib.loads(text))
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from error
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: {error}. Correct it, and save it as UTF-8 TOML.") from error


def checked_table(path: Path, place: str, table: Any, known: Collection[str]) -> dict[str, Any]:
    """A table whose keys are all known, or an error. Dashes, as in flags, stand for underscores."""
    if not isinstance(table, Mapping):
        raise InputError(f"{path}: {place} must be a table of keys and values.")
    checked = {key.replace("-", "_"): value for key, value in table.items()}
    for key in checked:
        if key not in known:
            homes = [
                name
                for name, keys in KEYS.items()
                if key in keys and (name in known or known in KEYS.values())
            ]
            hint = f"It belongs under [{homes[0]}]." if homes else suggestion(key, known)
            raise InputError(f"{path}: {place} has an unknown key {key!r}. {hint}")
    return checked


@dataclass(frozen=True)
class Config:
    """The tables of a config file, with their keys checked."""

    data: dict[str, Any] = field(default_factory=dict)
    constraints: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    stored_market: Path | None = None  # beside a run.json
    is_run: bool = False  # its expected returns are per period, whatever `annual` says
    others: dict[str, dict[str, Any]] = field(default_factory=dict)

    def market(self, flags: dict[str, Any], annual: bool, excluded: list[str]) -> Market:
        """The market that the file and the data flags describe.

        A repeated run uses its stored market, which cannot have changed, unless data flags are given.
        """
        # A market that was made in memory has no files, so any columns are those of other files.
        harmless = {"expected_returns"} if "data" in self.data else {"expected_returns", "columns"}
        if self.stored_market and flags.keys() <= harmless:
            market, mean = read_market(self.stored_market), flags.get("expected_returns")
            return (
                market if mean is None else with_forecasts(market, mean, None, annual, flags.get("columns"))
            )
        options = self.data | flags | ({"excluded": excluded} if excluded else {})
        if "data" not in options:
            raise InputError("No data was given. Name a file, or try `mgsbpso solve demo`.")
        return load_described(options, annual and ("expected_returns" in flags or not self.is_run))


def read_config(path: Path, other_tables: Mapping[str, list[str] | None] = {}) -> Config:
    """Read a config file, whose file names are relative to its own folder.

    A command may allow other tables.
    """
    document = read_document(path)
    is_run = "input_digest" in document  # run.json has results beside the tables
    if not is_run:
        checked_table(path, "the top level", document, [*KEYS, *other_tables, "format_version"])
    if not isinstance(version := document.get("format_version", 1), int):
        raise InputError(f"{path}: format_version is {version!r}. Give {FORMAT_VERSION}.")
    check_format(path, {"format_version": version}, folder.FORMAT_VERSION if is_run else FORMAT_VERSION)
    if isinstance(document.get("data"), str | list):
        document["data"] = {"data": document["data"]}
    data, constraints, settings = (
        checked_table(path, f"[{name}]", document.get(name) or {}, keys) for name, keys in KEYS.items()
    )

    def beside(item: Any) -> Any:
        is_file = isinstance(item, str) and item and os.path.lexists(path.parent / item)
        return str(path.parent / item) if is_file else item

    if "data" in data:
        data["data"] = [
            beside(item) for item in (data["data"] if isinstance(data["data"], list) else [data["data"]])
        ]
    for name in data.keys() & {"benchmark", "expected_returns"}:
        data[name] = beside(data[name])
    for name in constraints.keys() - {"required", "excluded"}:
        constraints[name] = beside(constraints[name])
    if "out" in settings:
        settings["out"] = path.parent / str(settings["out"])
    others = {
        name: checked_table(
            path,
            f"[{name}]",
            document[name],
            keys or [*KEYS["constraints"], *KEYS["data"], *KEYS["settings"], *_VARIED],
        )
        for name, keys in other_tables.items()
        if name in document
    }
    for table in (settings, others.get("backtest", {})):
        for name in table.keys() & {"risk_free", "members", "every"}:
            table[name] = table[name] if table[name] in [*PERIODS] else beside(table[name])
    stored = path.parent / folder.MARKET
    if is_run and settings.get("annual") and settings.get("target_returns") and stored.exists():
        info = folder.with_targets_as_given(cast(RunInfo, document), read_market(stored))
        settings["target_returns"] = info["settings"]["target_returns"]
    return Config(data, constraints, settings, stored if is_run and stored.exists() else None, is_run, others)
