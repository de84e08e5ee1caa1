"""Each market's results and rankings as text, in the manner of the paper's tables 5 to 14."""

import math
import re
from typing import NamedTuple

import pandas as pd

from mgsbpso.studies.outputs.tuned import tuning_table
from mgsbpso.studies.ranking import too_few_runs
from mgsbpso.studies.results import Study

_HEADINGS = {"gd": "GD", "igd": "IGD", "hypervolume": "Hypervolume", "overall": "Overall"}
_SETS_SHOWN = 10  # the best parameter sets in a table; rankings.csv has them all
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "±": r"$\pm$",
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"${char}$" for char in "<>|"},
    **{char: f"{{{char}}}" for char in "[*"},  # at the start of a row, these would belong to \\
}


class CaptionedTable(NamedTuple):
    """A table whose cells are formatted text, with its caption."""

    caption: str
    cells: pd.DataFrame


def market_tables(study: Study, rankings: pd.DataFrame) -> dict[str, list[CaptionedTable]]:
    """Each market's tables: its results and ranks, or after tuning its best parameter sets."""
    design, tables = study._design, {}
    kinds = study.references.groupby("market")["kind"].first()
    tuning = tuning_table(study) if design.tuning else None
    for name, summary in study.summary.groupby("market", sort=False):
        market = str(name)
        against = f"GD, IGD and hypervolume are measured against {kinds[market]}."
        if tuning is not None:
            best = tuning[tuning["market"] == market].drop(columns="market").head(_SETS_SHOWN)
            cells = best.map(lambda cell: f"{cell:.5g}" if isinstance(cell, float) else str(cell))
            cells = cells.rename(columns=lambda key: _HEADINGS.get(key, key.replace("_", " ").capitalize()))
            tables[market] = [CaptionedTable(f"The best parameter sets. {against}", cells)]
            continue
        cells = _results(summary, design.problems[market]["risk"])
        tables[market] = [CaptionedTable(f"Mean ± standard deviation over the runs. {against}", cells)]
        ranks = rankings[rankings["market"] == market]
        if ranks["algorithm"].nunique() > 1:
            correction = ", with Holm's correction" if design.holm else ""
            caption = (
                f"Rank (wins/losses/draws, difference) by one-tailed Mann-Whitney U tests at 5%{correction}."
            )
            runs = summary["runs"][summary["algorithm"].isin(ranks["algorithm"])]
            if warning := too_few_runs(len(runs), runs.max(), design.holm):
                caption += f" {warning}"
            tables[market].append(CaptionedTable(caption, _ranks(ranks)))
    return tables


def _results(summary: pd.DataFrame, risk: str) -> pd.DataFrame:
    headings = {"mean_return": "Return", "mean_variance": "Variance"}
    if risk != "variance":
        headings["mean_risk"] = f"Risk ({risk})"
    cells = pd.DataFrame({"Algorithm": summary["algorithm"], "Runs": summary["runs"].astype(str)})
    for measure, heading in (headings | _HEADINGS).items():
        if measure in summary:
            cells[heading] = _with_deviations(summary[measure], summary[f"{measure}_std"])
    cells["Of reference"] = summary["hypervolume_share"].map("{:.2%}".format)
    cells["Evaluations"] = summary["evaluations"].map("{:,.0f}".format)
    cells["Seconds"] = summary["seconds"].map("{:.3f}".format)
    return cells


def _with_deviations(means: "pd.Series[float]", deviations: "pd.Series[float]") -> list[str]:
    """Format a column as mean ± deviation, with decimals for four digits of its typical value."""
    typical = float(means.abs().median()) or 1.0
    decimals = min(max(3 - math.floor(math.log10(typical)), 4), 10)
    return [
        f"{mean:.{decimals}f}" + ("" if math.isnan(deviation) else f" ± {deviation:.{decimals}f}")
        for mean, deviation in zip(means, deviations, strict=True)
    ]


def _ranks(ranks: pd.DataFrame) -> pd.DataFrame:
    cells = {"Algorithm": list(ranks["algorithm"].unique())}
    for measure, heading in _HEADINGS.items():
        rows = ranks[ranks["measure"] == measure].to_dict("records")
        cells[heading] = ["{rank} ({wins}/{losses}/{draws}, {difference:+d})".format_map(row) for row in rows]
    return pd.DataFrame(cells)


def _rows(cells: pd.DataFrame) -> list[list[str]]:
    return [list(cells.columns), *cells.to_numpy().tolist()]


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~#])", r"\\\1", " ".join(text.split()))


def as_markdown(title: str, tables: dict[str, list[CaptionedTable]]) -> str:
    """The text of tables.md."""
    lines = [f"# {_markdown_text(title)}"]
    for market, own in tables.items():
        lines += ["", f"## {_markdown_text(market)}"]
        for caption, cells in own:
            rows = [f"| {' | '.join(map(_markdown_text, row))} |" for row in _rows(cells)]
            lines += ["", caption, "", rows[0], "| --- |" + " ---: |" * (cells.shape[1] - 1), *rows[1:]]
    return "\n".join(lines) + "\n"


def _latex_text(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in " ".join(text.split()))


def as_latex(tables: dict[str, list[CaptionedTable]]) -> str:
    """The text of tables.tex."""
    lines = [r"% Needs \usepackage{booktabs,adjustbox}"]
    for market, own in tables.items():
        for caption, cells in own:
            rows = [" & ".join(map(_latex_text, row)) + r" \\" for row in _rows(cells)]
            lines += [
                "",
                r"\begin{table}[htbp]\centering",
                rf"\caption{{{_latex_text(f'{market}. {caption}')}}}",
                r"\begin{adjustbox}{max width=\linewidth}",
                rf"\begin{{tabular}}{{l{'r' * (cells.shape[1] - 1)}}}",
                *(r"\toprule", rows[0], r"\midrule", *rows[1:], r"\bottomrule"),
                r"\end{tabular}",
                r"\end{adjustbox}",
                r"\end{table}",
            ]
    return "\n".join(lines) + "\n"
