"""What `tune` found, as a table and as a file that a study can name."""

import json

import pandas as pd

from mgsbpso.core.algorithms.baselines.genetic import TUNED
from mgsbpso.studies.ranking import rank_parameter_sets
from mgsbpso.studies.results import Study
from mgsbpso.studies.study_file import FORMAT_VERSION


def tuning_table(study: Study) -> pd.DataFrame:
    """Each market's parameter sets, best first, with their values and mean scores."""
    table, settings = rank_parameter_sets(study.runs), study._design.settings
    entrants = list(zip(table["market"], table["algorithm"], strict=True))
    for place, name in enumerate(TUNED, 2):
        table.insert(
            place, name, [settings[market][entrant]["options"][name] for market, entrant in entrants]
        )
    return table.rename(columns={"algorithm": "set"})


def tuned_file(table: pd.DataFrame, title: str) -> str:
    """The text of tuned.toml: the best parameter set for each market."""
    lines = [
        f'# {title}. In a study file, give that algorithm market_options = "path/to/tuned.toml".',
        f"format_version = {FORMAT_VERSION}",
    ]
    for best in table[table["rank"] == 1].to_dict("records"):
        lines += ["", f"[market_options.{json.dumps(best['market'], ensure_ascii=False)}]"]
        lines += [f"{name} = {best[name]!r}" for name in TUNED]
    return "\n".join(lines) + "\n"
