"""Singular, degenerate and badly scaled convex mandates, against Clarabel."""

import sys
from pathlib import Path
from unittest import mock

import pandas as pd
from common import header, row

from mgsbpso.core.weights.optimiser import Optimiser

sys.path.append(str(Path(__file__).resolve().parents[2] / "tests"))
from helpers.mandate_checks import awkward_convex_case, convex_error

CASES = 500


def main() -> None:
    results = []
    for seed in range(CASES):
        market, limits, risk = awkward_convex_case(seed)
        with mock.patch.object(
            Optimiser, "_robustly", autospec=True, side_effect=Optimiser._robustly
        ) as fallback:
            results.append((risk, convex_error(market, limits, risk), fallback.called))
    header("risk", "mandates", "worst error", "needed the fallback")
    for risk, cases in pd.DataFrame(results, columns=["risk", "error", "fallback"]).groupby("risk"):
        row([risk, len(cases), f"{cases['error'].max(skipna=False):.1e}", cases["fallback"].sum()])


if __name__ == "__main__":
    main()
