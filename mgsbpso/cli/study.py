"""`mgsbpso study` and `mgsbpso tune`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mgsbpso.cli.placement_options import Address, Cpus, Executor, option
from mgsbpso.terminal import counting, say
from mgsbpso.wording import printable

if TYPE_CHECKING:
    from mgsbpso.studies.results import Study

_PANEL = "Study"
_OUT_HELP = "The folder. Runs that it already holds are not repeated."


def study(
    source: Annotated[
        str, typer.Argument(metavar="STUDY", help="paper, or a TOML study file.", show_default=False)
    ],
    out: Annotated[Path | None, option(_PANEL, _OUT_HELP, "DIR")] = None,
    seeds: Annotated[int | None, option(_PANEL, "Runs of each algorithm on each market.", "N")] = None,
    quick: Annotated[
        bool, option(_PANEL, "At most 5 seeds and a tenth of the evaluations.", "", "--quick")
    ] = False,
    holm: Annotated[
        bool | None, option(_PANEL, "Holm's correction for the tests.", "", "--holm/--no-holm")
    ] = None,
    executor: Executor = None,
    address: Address = None,
    cpus: Cpus = None,
) -> None:
    """Run a grid of markets, algorithms and seeds, and rank the algorithms."""
    given = dict(locals())
    from mgsbpso.studies import runner

    with counting("runs") as on_progress:
        results = runner.study(**given, on_progress=on_progress)
    _show_study(results)


def tune(
    markets: Annotated[
        list[str],
        typer.Argument(
            metavar="MARKETS",
            help="Names or files, each one market. Or paper, or a study file.",
            show_default=False,
        ),
    ],
    out: Annotated[Path, option(_PANEL, _OUT_HELP, "DIR")],
    algorithm: Annotated[str, option(_PANEL, "nsga2 (default) or spea2.", "NAME")] = "nsga2",
    sets: Annotated[int, option(_PANEL, "Parameter sets to try. Default: 128.", "N")] = 128,
    seeds: Annotated[int, option(_PANEL, "Runs of each set on each market. Default: 3.", "N")] = 3,
    evaluations: Annotated[int | None, option(_PANEL, "Of each run. Default: 250,000.", "N")] = None,
    executor: Executor = None,
    address: Address = None,
    cpus: Cpus = None,
) -> None:
    """Search crossover and mutation parameters along a Sobol sequence."""
    given = dict(locals())
    from mgsbpso.studies import tuning
    from mgsbpso.studies.results import open_study

    with counting("runs") as on_progress:
        tuning.tune(**given, on_progress=on_progress)
    _show_study(open_study(out))


def continue_study(folder: Path, executor: str, address: str | None, cpus: int | None) -> None:
    """Resume a study, and print its results."""
    from mgsbpso.runs.placement import Placement
    from mgsbpso.studies.runner import resume_study

    with counting("runs") as on_progress:
        results = resume_study(folder, Placement(executor, address, cpus), on_progress)
    _show_study(results)


def _show_study(results: "Study") -> None:
    """Print a study's results, and end the command with status 1 if any run failed."""
    from mgsbpso.studies.outputs.tuned import tuning_table

    if results._design.tuning:
        best = tuning_table(results).query("rank == 1")
        for row in best.drop(columns=["set", "rank_sum", "rank"]).to_dict("records"):
            say(f"{row.pop('market')}: " + ", ".join(f"{name} {value:.4g}" for name, value in row.items()))
        say(f"A study file can name {results.folder / 'tuned.toml'} as market_options.")
    elif len(results.runs):
        ranks = results.rankings().query("measure == 'overall'")
        table = results.summary.merge(ranks, "left", ["market", "algorithm"])
        for market, kind in results.references.groupby("market", sort=False)["kind"].first().items():
            rows = table[table["market"] == market]
            shown = rows[["runs", "gd", "igd", "hypervolume", "seconds", "rank"]]
            shown = shown.set_axis([printable(name) for name in rows["algorithm"]])
            say(f"\n{market}, against {kind}\n{shown.to_string(float_format='{:.4g}'.format, na_rep='-')}")
    say(f"\nOpen {results.folder / 'report.html'}")
    if len(results.failures):
        say(f"Failed runs: {len(results.failures)}. See {results.folder / 'failures.csv'}.", error=True)
        raise typer.Exit(1)
