"""Choose the assets and periods that an estimate uses, where histories are uneven or have holes."""

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Flags, Ints
from mgsbpso.core.errors import InputError
from mgsbpso.dates import period_name
from mgsbpso.estimation.quotes import Quotes, edges_after, has_stopped, latest_rows
from mgsbpso.wording import Note, counted, listed

UNEVEN = ("auto", "trim", "drop")
FEWEST_RETURNS = 2  # that a variance needs
_MOST_CARRIED = 0.2  # the share of an asset's prices that may be filled in, each of which hides some risk


def shared_periods(quotes: Quotes, uneven: str, notes: list[str]) -> tuple[pd.Index, Ints]:
    """Return the assets that stay, and the edges of periods in which each of them has a return."""
    if quotes.is_quoted.all():
        return quotes.returns.columns, np.arange(len(quotes.returns) + 1)
    covers, start, end = _shared_span(quotes, uneven, notes)
    assets, is_kept = _with_few_holes(
        quotes.returns.iloc[start:end].loc[:, covers], ~quotes.is_quoted[start:end, covers], uneven, notes
    )
    return assets, start + edges_after(is_kept)


def _shared_span(quotes: Quotes, uneven: str, notes: list[str]) -> tuple[Flags, int, int]:
    """Return the assets that cover the chosen periods, the first of those, and the one after the last."""
    assets, dates = quotes.returns.columns, quotes.returns.index
    last = latest_rows(quotes.is_quoted)[-1]
    starts = quotes.first_periods
    ends = np.where(has_stopped(dates, last, len(dates) - 1), last + 1, len(dates))
    last_to_start, first_to_end = assets[int(starts.argmax())], assets[int(ends.argmin())]
    clash = f"{last_to_start} has too few values."
    if last_to_start != first_to_end:
        verb = "never overlap" if starts.max() >= ends.min() else "barely overlap"
        clash = f"{first_to_end} and {last_to_start} {verb}."
    start, end = _best_span(starts, ends, uneven)
    if end - start < FEWEST_RETURNS:
        raise InputError(f"{clash} A covariance needs shared dates: remove one, or supply more history.")
    if ends.min() - starts.max() < FEWEST_RETURNS:
        notes.append(Note(clash, "no-overlap"))

    covers = (starts <= start) & (ends >= end)
    priced = int(quotes.start is not None)  # the notes count the rows of the data, and a first price is one
    if not covers.all():
        short = [
            f"{name} ({counted(length + priced, 'row')})"
            for name, length in zip(assets[~covers], (ends - starts)[~covers], strict=True)
        ]
        text = (
            f"Dropped {counted(len(short), 'asset')} whose history does not cover "
            f"{period_name(quotes.closes[start])} to {period_name(dates[end - 1])}: {listed(short)}. "
            "--uneven trim keeps every asset and shortens the history instead."
        )
        notes.append(Note(text, "short-assets"))
    for lost, side, limiting, verb in (
        (start, "first", covers & (starts == start), "starts on " + period_name(quotes.closes[start])),
        (len(dates) - end, "last", covers & (ends == end), "ends on " + period_name(dates[end - 1])),
    ):
        if lost:
            text = (
                f"Dropped the {side} {lost:,} of {len(dates) + priced:,} dates, because the history of "
                f"{listed(assets[limiting])} {verb}. --uneven drop drops short histories instead."
            )
            notes.append(Note(text, f"{side}-dates"))
    return covers, start, end


def _best_span(starts: Ints, ends: Ints, uneven: str) -> tuple[int, int]:
    """Return the first period to use and the one after the last, from each asset's own.

    "trim" takes the span that all assets cover, "drop" the longest, and "auto" the one with most returns.
    """
    if uneven == "trim":
        return int(starts.max()), int(ends.min())
    first, first_of = np.unique(starts, return_inverse=True)
    last, last_of = np.unique(ends, return_inverse=True)
    covering = np.zeros((len(first), len(last)), dtype=np.int64)
    np.add.at(covering, (first_of, last_of), 1)
    # For each pair of a first and a last period, count the assets that start no later and end no earlier.
    covering = covering.cumsum(axis=0)[:, ::-1].cumsum(axis=1)[:, ::-1]
    lengths = last - first[:, None]
    usable = (lengths >= FEWEST_RETURNS) & (covering >= (1 if uneven == "drop" else min(2, len(starts))))
    if not usable.any():
        return 0, 0
    scores = lengths if uneven == "drop" else lengths * covering
    row, column = divmod(int(np.where(usable, scores, 0).argmax()), len(last))
    return int(first[row]), int(last[column])


def _with_few_holes(
    returns: pd.DataFrame, holes: Flags, uneven: str, notes: list[str]
) -> tuple[pd.Index, Flags]:
    """Return the assets and dates that stay.

    A carried price hides risk, so an asset may have only so many.
    """
    assets, dates = returns.columns, returns.index
    is_kept = 2 * holes.sum(axis=1) < len(assets)
    is_sparse = holes[is_kept].sum(axis=0) > _MOST_CARRIED * (is_kept.sum() + 1)
    if is_sparse.any() and (uneven == "trim" or is_sparse.all()):
        is_kept, is_sparse = ~holes.any(axis=1), np.zeros_like(is_sparse)
    if not is_kept.all():
        text = (
            f"Dropped {(~is_kept).sum():,} of {len(dates):,} dates, on which "
            f"{listed(assets[holes[~is_kept].any(axis=0)])} had no value. The others' returns count in the "
            "next period."
        )
        notes.append(Note(text, "sparse-dates"))
    if is_sparse.any():
        text = (
            f"Dropped {counted(is_sparse.sum(), 'asset')} with no price on over {_MOST_CARRIED:.0%} of the "
            f"dates: {listed(assets[is_sparse])}. --uneven trim drops those dates instead."
        )
        notes.append(Note(text, "sparse-assets"))
    counts = pd.Series(holes[is_kept].sum(axis=0), assets)[~is_sparse]
    if counts.any():
        worst = counts[counts > 0].sort_values(ascending=False, kind="stable")
        text = (
            f"Filled {counted(counts.sum(), 'missing price')} with the price before, which is a return of "
            f"zero: {listed(f'{name} ({count:,})' for name, count in worst.items())}."
        )
        notes.append(Note(text, "carried"))
    return counts.index, is_kept
