"""Assets that no longer trade, and series that are not for holding."""

import re

import numpy as np
import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.dates import period_name
from mgsbpso.wording import listed

STOPPED = "may have stopped trading"
_INDEX = re.compile(
    r"(?i)\^.*|\.[a-z]+|(.* )?(index|benchmark)|mkt(-rf)?|market|spx|gspc|s&?p ?500|sprtrn|[ve]wret[dx]"
    r"|ndx|djia?|dax|ftse ?\d*|nikkei ?\d*|n225|hsi|nifty ?\d*|vix"
)
_RATE = re.compile(
    r"(?i)rf|rfr|\^irx|.*risk.?free.*|.*t.?bill.*|.*(libor|sofr|euribor|fed ?funds).*|d(gs|tb)\d+\w*"
    r"|.*\d ?(y|yr|year|m|month)\b.*(yield|rate)"
)
_NAMED_RUN, _DROPPED_RUN = 5, 8  # periods without a change, at the end


def without_stopped(frame: pd.DataFrame, uneven: str, notes: list[str]) -> pd.DataFrame:
    """Those whose values end well before most others'. A few days' difference is only an older download."""
    rows_after = frame.notna().to_numpy()[::-1].argmax(axis=0)
    usual = int(np.quantile(rows_after, 0.5, method="lower"))
    last = frame.index[len(frame) - 1 - rows_after]
    has_stopped = rows_after > usual + 1
    if isinstance(last, pd.DatetimeIndex):
        has_stopped &= np.asarray(frame.index[-1 - usual] - last > pd.Timedelta(days=7))
    if not has_stopped.any():
        return frame
    names = listed(
        f"{name} ({period_name(date)})"
        for name, date in zip(frame.columns[has_stopped], last[has_stopped], strict=True)
    )
    if uneven == "trim" or (uneven == "auto" and (~has_stopped).sum() < 2):
        notes.append(f"Kept, though they {STOPPED}: {names}. --excluded leaves them out.")
        return frame
    notes.append(f"Dropped, since their values end early: {names}. --uneven trim keeps them.")
    return frame.drop(columns=frame.columns[has_stopped])


def without_frozen(frame: pd.DataFrame, is_prices: bool, drops: bool, notes: list[str]) -> pd.DataFrame:
    """In a file, a price that does not move is a stale quote, and it would pass for a riskless asset."""
    highest = frame.max()
    constant = (highest == frame.min()) & (frame.count() > 2) & (is_prices | (highest == 0)) & drops
    if constant.all():
        raise InputError(
            f"no value ever changes in {listed(frame.columns)}. Give prices or returns that move."
        )
    if constant.any():
        notes.append(f"Dropped, since the value never changes: {listed(frame.columns[constant])}.")
        frame = frame.loc[:, ~constant]
    changes = (np.diff(frame.ffill().to_numpy(), axis=0) if is_prices else frame.to_numpy())[::-1]
    moves, is_known = abs(changes) > 0, frame.notna().to_numpy()[::-1][: len(changes)]
    if not len(changes):
        return frame
    run = (is_known & (np.arange(len(changes))[:, None] < moves.argmax(axis=0))).sum(axis=0)
    # The chance of so long a rest, at the rate at which the asset rested before.
    chance = (
        1 - (moves.sum(axis=0) + 1) / (np.maximum(is_known.sum(axis=0) - run, moves.sum(axis=0)) + 2)
    ) ** run
    is_frozen = (run >= np.median(run) + _NAMED_RUN) & (chance < 1e-3)
    is_dropped = is_frozen & (run >= _DROPPED_RUN) & (chance < 1e-5) & drops
    for marked, verdict in (
        (is_dropped, "Dropped, since they"),
        (is_frozen & ~is_dropped, "Kept, though they"),
    ):
        if marked.any():
            rests = (
                f"{name} ({count})" for name, count in zip(frame.columns[marked], run[marked], strict=True)
            )
            notes.append(f"{verdict} {STOPPED}, with no change for so many periods: {listed(rests)}.")
    return frame.loc[:, ~is_dropped] if is_dropped.any() else frame


def note_unholdable(assets: list[str], notes: list[str]) -> None:
    """Unless most are indices, as when one allocates between markets."""
    rates = [name for name in assets if _RATE.fullmatch(name[:200])]
    indices = [name for name in assets if _INDEX.fullmatch(name[:200]) and name not in rates]
    for names, kind, flag in (
        (indices, "an index", "--benchmark"),
        (rates, "a risk-free rate", "--risk-free"),
    ):
        if 0 < len(names) <= len(assets) / 2:
            notes.append(
                f"{listed(names)} may be {kind}, but can be bought like any asset. If so, use {flag}, or "
                "--excluded."
            )
