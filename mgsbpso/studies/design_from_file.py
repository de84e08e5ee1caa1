"""From a study file to a design. Every mistake in it surfaces here, before anything runs or is written."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from mgsbpso.core.algorithms.base import PAPER_BUDGET, PaperAlgorithm
from mgsbpso.core.errors import InfeasibleError, InputError, suggestion
from mgsbpso.data.columns import all_found
from mgsbpso.loading.load import load_described
from mgsbpso.mandates.constraints import Constraints
from mgsbpso.market import Market
from mgsbpso.runs.config import KEYS, read_document
from mgsbpso.runs.plan import make_plan
from mgsbpso.runs.stored_market import market_digest
from mgsbpso.studies.design import StudyDesign, plan_of
from mgsbpso.studies.references import Reference, given_reference
from mgsbpso.studies.study_file import RISK_KEYS, Entry, StudyFile, free_table, truth

_QUICK_SEEDS = 5  # with fewer than four, no test could reach significance
_QUICK_DIVISOR = 10  # a quick study divides each budget by this
_EARLIER_DEFAULTS = {"inner_size": 10, "inner_iterations": 20}  # those before release 0.3; see `_as_begun`


class PreparedStudy(NamedTuple):
    """A study's design, with its loaded markets and their known reference fronts."""

    design: StudyDesign
    markets: dict[str, Market]
    references: dict[str, Reference | None]  # None where none is given or published


def prepare(
    file: StudyFile, seeds: int | None, quick: bool, tuning: bool, begun: Mapping[str, Any]
) -> PreparedStudy:
    """Load a study's markets, and check and complete its settings.

    `begun` has the settings that the folder already holds, by market and algorithm.
    """
    markets, problems, references = {}, {}, {}
    for entry in file.markets:
        name = entry["name"]
        with _naming_place(file.path, name):
            markets[name], problems[name] = _market_and_problem(entry)
            references[name] = given_reference(entry.get("true_front"), markets[name], problems[name])
    settings: dict[str, dict[str, Any]] = {name: {} for name in markets}
    unranked = []
    for entry in file.algorithms:
        with _naming_place(file.path, entry["name"]):
            by_market = _market_options(file.path, entry.get("market_options", {}), list(markets))
            if not truth("ranked", entry.get("ranked", True)):
                unranked.append(entry["name"])
        for name, market in markets.items():
            with _naming_place(file.path, f"{entry['name']} on {name}"):
                given = {key: value for key, value in entry.items() if key in KEYS["settings"]}
                given["options"] = by_market.get(name, {}) | dict(entry["options"])
                before = begun.get(name, {}).get(entry["name"], {})
                # These defaults differ between releases, and an entry keeps those that it began with.
                given = {
                    key: before[key]
                    for key in ("topology", "migration_interval", "migrants")
                    if key in before
                } | given
                resolved = _resolved(market, problems[name], given, quick)
                settings[name][entry["name"]] = _as_begun(
                    resolved, given["options"], (before or resolved)["options"]
                )
    seeds = seeds or (min(file.seeds, _QUICK_SEEDS) if quick else file.seeds)
    title = f"{file.title} (quick)" if quick else file.title
    return PreparedStudy(
        StudyDesign(title, seeds, file.holm, tuning, unranked, problems, settings), markets, references
    )


@contextmanager
def _naming_place(path: Path, place: str) -> Iterator[None]:
    """Put the file and the entry in front of any error that the block raises about the input."""
    try:
        yield
    except (InputError, InfeasibleError) as error:
        raise type(error)(f"{path}: {place}: {error}") from error


def _market_and_problem(entry: Entry) -> tuple[Market, dict[str, Any]]:
    data, limits, risk = (
        {key: entry[key] for key in keys if key in entry}
        for keys in (KEYS["data"], KEYS["constraints"], RISK_KEYS)
    )
    if not isinstance(risk.get("risk", ""), str):
        raise InputError("a study stores its settings, and code is never stored. Give a risk measure's name.")
    with all_found(data.get("columns")) as columns:
        given = data["data"]
        market = given if isinstance(given, Market) else load_described(data | {"columns": columns})
        constraints = Constraints(**limits, columns=columns)
    described = make_plan(market, constraints, **risk).described()
    problem = {"input_digest": market_digest(market), "constraints": described["constraints"]}
    risk = {key: value for key, value in described["settings"].items() if key in RISK_KEYS}
    return market, _as_stored(problem | risk)


def _market_options(path: Path, given: Any, markets: list[str]) -> dict[str, dict[str, Any]]:
    """An algorithm's options by market, given as tables or as the name of a file that `tune` wrote."""
    if isinstance(given, str | Path):
        path = path.parent / given
        given = read_document(path).get("market_options")
        if isinstance(given, Mapping):
            if untuned := [name for name in markets if name not in given]:
                raise InputError(f"{path} has nothing for {untuned[0]!r}. Tune that market too.")
            given = {name: given[name] for name in markets}
    if not isinstance(given, Mapping):
        raise InputError("market_options must hold a table for each market, or name a file that tune wrote.")
    for name in given:
        if name not in markets:
            raise InputError(
                f"market_options names {name!r}, which is no market. {suggestion(name, markets)}"
            )
    return {name: free_table(path, f"market_options of {name}", table) for name, table in given.items()}


def _resolved(market: Market, problem: dict[str, Any], given: dict[str, Any], quick: bool) -> dict[str, Any]:
    """Settings with every default written out, so that a changed default counts as a change."""
    # A study spreads its runs over the cores, so each needs no islands unless they are asked for.
    plan = plan_of(market, problem, {"islands": 1} | given)
    algorithm, budget = plan.algorithm, plan.settings.evaluations
    if isinstance(algorithm, PaperAlgorithm):
        budget = budget or PAPER_BUDGET
    if quick and budget:
        budget = max(budget // _QUICK_DIVISOR, 1)
    return _as_stored(plan.chosen_settings() | {"evaluations": budget, "options": asdict(algorithm.options)})


def _as_begun(
    resolved: dict[str, Any], stated: Mapping[str, Any], before: Mapping[str, Any]
) -> dict[str, Any]:
    """The settings with which an entry continues.

    An entry from before release 0.3, which brought `whole_guide`, keeps its defaults and so its runs.
    """
    if "whole_guide" not in resolved["options"] or "whole_guide" in {*before, *stated}:
        return resolved
    options = resolved["options"] | {key: old for key, old in _EARLIER_DEFAULTS.items() if key not in stated}
    return resolved | {"options": {key: value for key, value in options.items() if key != "whole_guide"}}


def _as_stored(values: dict[str, Any]) -> dict[str, Any]:
    """The values as they would come back from study.json, so that the two can be compared."""
    return dict(json.loads(json.dumps(values)))
