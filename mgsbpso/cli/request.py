"""From flags and a config file to a market, its limits and the settings of a search."""

import json
import re
import time
from itertools import count
from pathlib import Path
from typing import Any, cast

from mgsbpso.cli.flags import Flags
from mgsbpso.core.errors import InputError
from mgsbpso.data.columns import Columns
from mgsbpso.data.side_tables import Context
from mgsbpso.mandates.constraints import with_files_read
from mgsbpso.mandates.values import sorted_names
from mgsbpso.market import Market
from mgsbpso.run_info import SolveKeywords
from mgsbpso.runs.config import KEYS, Config, read_config
from mgsbpso.runs.question import TARGETS
from mgsbpso.terminal import say


class Request:
    """What a command was asked for: its flags, and its config file where no flag overrides it."""

    def __init__(self, flags: Flags, config: Config | None = None) -> None:
        self.config = config or (read_config(flags["config"]) if "config" in flags else Config())
        self.given = {
            table: {name: flags[name] for name in names if name in flags} for table, names in KEYS.items()
        }
        self.given["data"].pop("excluded", None)
        # A repeated run reads no file again unless a flag asks for it, so its own columns may go unused.
        stored = self.config.data.get("columns") if "columns" in flags or not self.config.is_run else None
        self.columns = Columns(Columns(stored).wanted | Columns(flags.get("columns")).wanted)
        if self.columns.wanted:
            self.given["data"]["columns"] = self.columns
        settings = _settings(self.config.settings, self.given["settings"])
        self._out: Path | None = settings.pop("out", None)
        self.settings = cast(SolveKeywords, settings)  # `solve` checks their values

    def market(self) -> Market:
        """Load the market, and print how it was read."""
        given = self.given["constraints"].get("excluded") or sorted_names(
            self.config.constraints.get("excluded")
        )
        # The whole text is kept beside its parts, since a name may have a comma.
        excluded = [name.strip() for text in given for name in {text, *text.split(",")}]
        market = self.config.market(self.given["data"], self.settings.get("annual") is True, excluded)
        say(market.summary)
        for note in market.notes:
            say(f"Note: {note}")
        return market

    def limits(self, assets: list[str]) -> dict[str, Any]:
        """The keywords for `Constraints`, with the files that they name already read."""
        limits = self.config.constraints | _constraints(dict(self.given["constraints"]), assets)
        encoding = (self.config.data | self.given["data"]).get("encoding")
        limits = with_files_read(limits, Context(assets, encoding, [], self.columns))
        if assets:  # else the market's files are still to be read
            self.columns.check_found()
        return limits

    def folder(self, name: str) -> Path:
        """The folder for the results: `--out`, or else a new one named after the market."""
        return self._out or _new_folder(name)


def counts(texts: list[str]) -> list[Any]:
    """The numbers in a list such as 10,20,40, or in a range such as 10:60:10, which includes its end."""
    found: list[Any] = []
    for word in " ".join(texts).replace(",", " ").split():
        if span := re.fullmatch(r"(\d{1,6}):(\d{1,6})(?::0*([1-9]\d{0,5}))?", word):
            found += range(int(span[1]), int(span[2]) + 1, int(span[3] or 1))
        else:
            found.append(value_of(word))
    return found


def _settings(stored: dict[str, Any], flags: Flags) -> dict[str, Any]:
    """The config file's settings with the flags laid over them."""
    if flags.keys() & {"points", *TARGETS}:
        stored = stored | dict.fromkeys(TARGETS)
    for name in flags.keys() & TARGETS:
        flags[name] = [value_of(word) for word in " ".join(flags[name]).replace(",", " ").split()]
    if "prove" in flags:
        flags["prove"] = value_of(flags["prove"])
    if "options" in flags:
        pairs = [pair.partition("=") for text in flags["options"] for pair in text.split(",")]
        if not all(equals for _, equals, _ in pairs):
            raise InputError("Write --options as NAME=VALUE, such as swarm_size=25.")
        chosen = {name.strip().replace("-", "_"): value_of(value) for name, _, value in pairs}
        flags["options"] = dict(stored.get("options") or {}) | chosen
    return stored | flags


def _constraints(flags: dict[str, Any], assets: list[str]) -> dict[str, Any]:
    for name in flags.keys() & {"required", "excluded"}:
        split = ([text] if text in assets else text.split(",") for text in flags[name])
        flags[name] = [asset.strip() for names in split for asset in names if asset.strip()]
    return {name: value_of(value) if isinstance(value, str) else value for name, value in flags.items()}


def value_of(text: str) -> Any:
    """The number or truth value that the text spells, or else the text itself."""
    for parse in (int, float, json.loads):
        try:
            return parse(text)
        except ValueError:
            continue
    return text.strip()


def _new_folder(market_name: str) -> Path:
    stem = re.sub(r"[^\w]+", "-", market_name).strip("-")[:40] + time.strftime("-%Y%m%d-%H%M%S")
    folders = (Path("runs", stem + (f"-{number}" if number > 1 else "")) for number in count(1))
    return next(folder for folder in folders if not folder.exists())
