"""How far a front can be trusted, in one plain statement for the terminal and the report."""

import numpy as np

from mgsbpso.reports.result import Result

_CONVEX, _DEFAULT_SEARCH = "exact convex frontier", "MGSBPSO with exact weights"  # as run.json names them
_SMALL_GAP = 0.01  # no estimate of risk is nearly so precise


def verdict(front: Result, risk_name: str) -> str:
    """What is known of the front's distance from the best one, and what to do if that is not enough."""
    info, proof = front.info, front.info.get("proof")
    gap = float(front.table["gap"].max(skipna=False)) if "gap" in front.table else np.nan
    bounded = f"No portfolio is more than {_share(gap)} above the least {risk_name} at its return."
    known = f" {bounded}" if gap < 1 else ""
    if proof and proof["proven"] == len(front):
        within = f"{100 * proof['gap']:g}%"
        return f"Proven: each portfolio is within {within} of the least {risk_name} at its return."
    if proof:
        remedy = (
            "Ask for a wider gap."
            if info["status"] == "finished"
            else "`mgsbpso resume` continues the proof."
        )
        return f"Partly proven: {proof['proven']} of {len(front)}.{known} {remedy}"
    if info["status"] != "finished":
        return f"Unfinished.{known} `mgsbpso resume` continues the search."
    if info.get("cut_short"):
        return f"Cut short, so there may be better portfolios.{known} Allow more time or evaluations."
    if info["method"] == _CONVEX:
        return "Exact: these limits leave no either-or choice, so every portfolio is optimal."
    if gap <= _SMALL_GAP:
        return f"Nearly optimal. {bounded}"
    if info["method"] != _DEFAULT_SEARCH:
        remedy = "More evaluations help" + (
            "." if risk_name == "risk" else ", and the default search does better."
        )
        return f"Approximate: this algorithm does not solve weights exactly.{known} {remedy}"
    if info.get("unsettled"):
        return f"Not settled: independent searches disagree.{known} Give more evaluations, or more runs."
    return (
        f"Probably the best, but not proven: the search had stopped finding better portfolios.{known} "
        "To be sure, add --prove, with a time limit."
    )


def _share(gap: float) -> str:
    """A gap as a percentage that is never rounded down."""
    return f"{np.ceil(1e4 * gap) / 100:.2f}%"
