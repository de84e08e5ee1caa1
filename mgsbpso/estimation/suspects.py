"""Find assets that no longer trade, prices that jump, and series that are not for holding."""

import re

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Flags
from mgsbpso.core.errors import InputError
from mgsbpso.dates import period_name
from mgsbpso.estimation.quotes import Quotes, has_stopped, is_worthless, latest_rows
from mgsbpso.wording import Note, counted, listed

KEPT_STOPPED = "kept-stopped"  # the code of a note that matters again when shares are bought
_SPLIT_RATIOS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10])
_INDEX = re.compile(
    r"(?i)\^.*|\.[a-z]+|(.* )?(index|benchmark)|mkt(-rf)?|market|spx|gspc|s&?p ?500|sprtrn|[ve]wret[dx]"
    r"|ndx|djia?|dax|ftse ?\d*|nikkei ?\d*|n225|hsi|nifty ?\d*|vix"
)
_RATE = re.compile(
    r"(?i)rf|rfr|\^irx|.*risk.?free.*|.*t.?bill.*|.*(libor|sofr|euribor|fed ?funds).*|d(gs|tb)\d+\w*"
    r"|.*\d ?(y|yr|year|m|month)\b.*(yield|rate)"
)
# A run is the periods without a change at the end of a series. Its chance is that of so long a run, at the
# rate at which the asset's price stood still before, so that one which seldom trades is not suspected.
_NOTED_RUN, _NOTED_CHANCE = 5, 1e-3  # a run this much longer than the median, and this unlikely, is noted
_DROPPED_RUN, _DROPPED_CHANCE = 8, 1e-5  # if it is also this long and this unlikely, the asset is dropped


def without_stopped(quotes: Quotes, uneven: str, notes: list[str]) -> Quotes:
    """Drop the assets whose values end well before most others'. A few days is only an older download."""
    if quotes.is_quoted[-1].all():
        return quotes
    dates = quotes.returns.index
    last = latest_rows(quotes.is_quoted)[-1]
    is_stopped = has_stopped(dates, last, int(np.quantile(last, 0.5, method="higher")))
    if not is_stopped.any():
        return quotes
    names = listed(
        f"{name} ({period_name(date)})"
        for name, date in zip(quotes.returns.columns[is_stopped], dates[last[is_stopped]], strict=True)
    )
    if uneven == "trim" or (uneven == "auto" and (~is_stopped).sum() < 2):
        text = f"Kept, though they may have stopped trading: {names}. --excluded leaves them out."
        notes.append(Note(text, KEPT_STOPPED))
        return quotes
    notes.append(Note(f"Dropped, since their values end early: {names}. --uneven trim keeps them.", "ended"))
    return quotes.of(~is_stopped)


def without_worthless(quotes: Quotes, notes: list[str]) -> Quotes:
    """Drop the assets that have lost everything by the last period."""
    is_lost = is_worthless(quotes.returns.to_numpy())[-1]
    names = listed(quotes.returns.columns[is_lost])
    if is_lost.all():
        raise InputError(f"{names} lost everything in the end. Give assets that can still be bought.")
    if is_lost.any():
        notes.append(Note(f"Dropped, since they lost everything in the end: {names}.", "worthless"))
    return quotes.of(~is_lost)


def without_frozen(quotes: Quotes, drops: bool | Flags, notes: list[str]) -> Quotes:
    """Drop or note assets whose price has stopped moving, since a stale quote would pass for riskless.

    `drops` says of all assets, or of each, whether such a price is reason enough to drop it.
    """
    assets = quotes.returns.columns
    is_known = quotes.is_quoted[::-1]  # newest first, like `moves`
    moves = abs(quotes.returns.to_numpy()[::-1]) > 0
    is_constant = ~moves.any(axis=0) & (is_known.sum(axis=0) > 1) & drops
    if is_constant.all():
        raise InputError(f"no value ever changes in {listed(assets)}. Give prices or returns that move.")
    if is_constant.any():
        text = f"Dropped, since the value never changes: {listed(assets[is_constant])}."
        notes.append(Note(text, "constant"))
    if not len(moves):
        return quotes
    run = (is_known & (np.arange(len(moves))[:, None] < moves.argmax(axis=0))).sum(axis=0)
    moved = moves.sum(axis=0)
    move_rate = (moved + 1) / (np.maximum(is_known.sum(axis=0) - run, moved) + 2)  # by Laplace's rule
    chance = (1 - move_rate) ** run
    is_frozen = (run >= np.median(run[~is_constant]) + _NOTED_RUN) & (chance < _NOTED_CHANCE)
    is_dropped = is_frozen & (run >= _DROPPED_RUN) & (chance < _DROPPED_CHANCE) & drops
    for marked, action, code in (
        (is_dropped, "Dropped, since they", "frozen"),
        (is_frozen & ~is_dropped, "Kept, though they", KEPT_STOPPED),
    ):
        if marked.any():
            runs = (f"{name} ({count})" for name, count in zip(assets[marked], run[marked], strict=True))
            text = f"{action} may have stopped trading, with no change for so many periods: {listed(runs)}."
            notes.append(Note(text, code))
    return quotes.of(~is_constant & ~is_dropped)


def note_jumps(returns: pd.DataFrame, notes: list[str]) -> None:
    """Note the moves that may be unadjusted splits, in returns that were worked out from prices."""
    growth = 1 + returns.to_numpy()
    moves = np.abs(np.log(np.where(growth > 0, growth, np.nan)))
    rows, columns = np.nonzero(moves > np.log(1.45))
    suspects, place = np.unique(columns, return_inverse=True)
    sizes = moves[rows, columns]
    # A jump is near a split's ratio or beyond threefold, and far beyond the asset's usual move. A rise must
    # also be nearly a doubling, since reverse splits of less are rare.
    split_like = (np.abs(sizes[:, None] - np.log(_SPLIT_RATIOS)) < 0.06).any(axis=1) | (sizes > np.log(3))
    split_like &= (growth[rows, columns] < 1) | (sizes > np.log(1.8))
    split_like &= sizes > 10 * pd.DataFrame(moves[:, suspects]).median().to_numpy()[place]
    order = np.flatnonzero(split_like)[np.argsort(-sizes[split_like], kind="stable")]
    jumps = [
        f"{returns.columns[column]} ({growth[row, column] - 1:+.0%} on {period_name(returns.index[row])})"
        for row, column in zip(rows[order], columns[order], strict=True)
    ]
    if jumps:
        notes.append(
            f"Kept {counted(len(jumps), 'price jump')} that may be an unadjusted split or a wrong unit: "
            f"{listed(jumps, 4)}. If so, use adjusted prices."
        )


def note_unholdable(assets: list[str], notes: list[str]) -> None:
    """Note assets that are named like an index or a risk-free rate.

    Nothing is said if most of them are, as when one allocates between markets.
    """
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
