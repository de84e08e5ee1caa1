"""Study files: their keys, and the entries that their `vary` tables stand for."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from mgsbpso.core.errors import InputError
from mgsbpso.core.settings import whole_number
from mgsbpso.market import Market
from mgsbpso.runs.array_files import check_format
from mgsbpso.runs.config import KEYS, checked_table, read_document

FORMAT_VERSION = 1
PAPER = Path(__file__).with_name("paper.toml")
RISK_KEYS = ("risk", "confidence")
PLACE_KEYS = ("executor", "address", "cpus", "out")

_NOT_IN_A_STUDY = ("overwrite", "prove", "annual", "target_volatilities", "target_risks")
_TOP_KEYS = ["format_version", "title", "seeds", "holm", "markets", "algorithms", *KEYS]
_SEARCH_KEYS = [key for key in KEYS["settings"] if key not in (*RISK_KEYS, *PLACE_KEYS, *_NOT_IN_A_STUDY)]
_MARKET_KEYS = ["name", "vary", "true_front", *KEYS["data"], *KEYS["constraints"], *RISK_KEYS]
_ALGORITHM_KEYS = ["name", "vary", "ranked", "market_options", *_SEARCH_KEYS]
_NAMES_OF_ASSETS = ("required", "excluded")

Source = str | os.PathLike[str] | Mapping[str, Any]
Entry = dict[str, Any]


@dataclass(frozen=True)
class StudyFile:
    """A study file whose keys have been checked.

    Each entry is complete: it has a name, and the shared tables are merged into it.
    """

    path: Path
    title: str
    seeds: int
    holm: bool
    place: dict[str, Any]
    shared: Entry  # the search settings of [settings]
    markets: list[Entry]
    algorithms: list[Entry]


def read_study_file(source: Source) -> StudyFile:
    """Read "paper", a TOML file, or the same tables as a dict. File names are relative to the file."""
    if isinstance(source, Mapping):
        path, document = Path("study"), dict(source)
    elif isinstance(source, str | os.PathLike):
        path = PAPER if source == "paper" else Path(source)
        document = read_document(path)
    else:
        raise InputError("A study is 'paper', the path of a TOML file, or a dict with the same tables.")
    top = checked_table(path, "the top level", document, _TOP_KEYS)
    version = whole_number(f"{path}: format_version", top.get("format_version", 1), 1)
    check_format(path, {"format_version": version}, FORMAT_VERSION)
    if isinstance(top.get("data"), str | list):
        top["data"] = {"data": top["data"]}
    data, constraints, settings = (
        checked_table(path, f"[{name}]", top.get(name, {}), keys) for name, keys in KEYS.items()
    )
    if "overwrite" in settings:
        raise InputError(f"{path}: a study never overwrites. Remove that key, and choose another folder.")
    if unused := sorted(settings.keys() & _NOT_IN_A_STUDY):
        raise InputError(f"{path}: a study compares whole fronts, per period. Remove {unused[0]}.")
    place = {key: settings.pop(key) for key in PLACE_KEYS if key in settings}
    if "out" in place:
        place["out"] = path.parent / str(place["out"])
    problem = data | constraints | {key: settings.pop(key) for key in RISK_KEYS if key in settings}
    markets = _entries(path, "markets", top.get("markets", [{}] if "data" in data else []), problem)
    return StudyFile(
        path=path,
        title=str(top.get("title", path.stem)),
        seeds=whole_number(f"{path}: seeds", top.get("seeds", 30), 1, 100_000),
        holm=truth(f"{path}: holm", top.get("holm", False)),
        place=place,
        shared=settings,
        markets=[{key: _beside(path, key, value) for key, value in entry.items()} for entry in markets],
        algorithms=_entries(path, "algorithms", top.get("algorithms", [{}]), settings),
    )


def truth(name: str, value: Any) -> bool:
    """The value, if it is True or False. Anything else raises InputError."""
    if not isinstance(value, bool):
        raise InputError(f"{name} is {value!r}. Give true or false.")
    return value


def _beside(path: Path, key: str, value: Any) -> Any:
    """The value, with any name of a file beside the study file turned into its path."""
    if key == "data" and isinstance(value, list):
        return [_beside(path, key, item) for item in value]
    names_file = (
        key in ("data", "benchmark", "expected_returns", "true_front", *KEYS["constraints"])
        and key not in _NAMES_OF_ASSETS
    )
    if names_file and isinstance(value, str) and os.path.exists(path.parent / value):  # noqa: PTH110
        return str(path.parent / value)
    return value


def _entries(path: Path, kind: str, given: Any, shared: Entry) -> list[Entry]:
    """The complete entries of the markets or of the algorithms, as `kind` says."""
    main, known = ("data", _MARKET_KEYS) if kind == "markets" else ("algorithm", _ALGORITHM_KEYS)
    if not isinstance(given, list | tuple) or not given:
        example = "demo" if kind == "markets" else "nsga2"
        raise InputError(f'{path}: list at least one of the {kind}, as {kind} = ["{example}"] or [[{kind}]].')
    entries: list[Entry] = []
    for number, item in enumerate(given, 1):
        place = f"[[{kind}]] number {number}"
        own = checked_table(path, place, item if isinstance(item, Mapping) else {main: item}, known)
        entry = shared | own
        if kind == "algorithms":
            tables = shared.get("options", {}), own.get("options", {})
            entry["options"] = {
                **free_table(path, "options", tables[0]),
                **free_table(path, place, tables[1]),
            }
        elif "data" not in entry:
            raise InputError(f'{path}: {place} has no data. Add a line such as data = "prices.csv".')
        entry["name"] = str(entry.get("name") or _default_name(entry.get(main, "mgsbpso")))
        entries += _varied(path, place, entry, known)
    names = [entry["name"] for entry in entries]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"{path}: two of the {kind} are called {twice!r}. Give each its own name.")
    return entries


def free_table(path: Path, place: str, table: Any) -> dict[str, Any]:
    """A table whose keys are checked later, by the algorithm that takes them."""
    names = [str(key).replace("-", "_") for key in table] if isinstance(table, Mapping) else []
    return checked_table(path, place, table, names)


def _default_name(value: Any) -> str:
    first = value[0] if isinstance(value, list | tuple) and value else value
    return first.name if isinstance(first, Market) else Path(str(first)).stem


def _varied(path: Path, place: str, entry: Entry, known: list[str]) -> Iterator[Entry]:
    """An entry for each combination. For an algorithm, a key that is no setting is one of its options."""
    vary = free_table(path, f"vary in {place}", entry.pop("vary", {}))
    if "options" not in known:
        checked_table(path, f"vary in {place}", vary, known)
    for key, values in vary.items():
        if not isinstance(values, list | tuple) or not values:
            raise InputError(f"{path}: vary in {place} needs a list of values for {key}, such as [10, 25].")
    for values in product(*vary.values()):
        variant = dict(entry)
        for key, value in zip(vary, values, strict=True):
            if key in known:
                variant[key] = value
            else:
                variant["options"] = free_table(path, place, variant["options"]) | {key: value}
            variant["name"] += f" {key}={str(value).lower() if isinstance(value, bool) else value}"
        yield variant
