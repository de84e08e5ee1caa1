"""Join the histories of a market's files into one, of prices or of returns."""

import re
from contextlib import nullcontext
from typing import NamedTuple

import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.data import words
from mgsbpso.data.options import LoadOptions
from mgsbpso.data.reading.formats import blaming
from mgsbpso.data.series.joining import (
    adjusted,
    check_same_frequency,
    joined_frames,
    on_common_dates,
)
from mgsbpso.data.series.meaning import meaning_of, without_levels
from mgsbpso.data.sources import FileContents
from mgsbpso.estimation.calendar import resampled
from mgsbpso.wording import counted, listed, quoted

_MEANINGS = {"prices": "prices", "returns": "returns as fractions", "percent": "returns in percent"}


class Reading(NamedTuple):
    """A reading is the joined history of all the files, with phrases that tell the user how it was read."""

    frame: pd.DataFrame  # prices, or returns as fractions
    is_prices: bool
    layout: str
    values: str
    is_percent: bool = False  # as the files had them

    @property
    def meaning(self) -> str:
        """Return what the files held, in the words of the option `values`."""
        return "prices" if self.is_prices else "percent" if self.is_percent else "returns"


def combine(found: list[FileContents], options: LoadOptions, notes: list[str]) -> Reading:
    """Return one history from tables that all hold prices, or all hold returns."""
    tables = [each.table for each in found if each.table]
    origins = [each.origin for each in found]
    frames = [table.frame for table in tables]
    if len(frames) > 1 and all(len(frame) < 3 for frame in frames):
        # There is a file for each day, so only together do they show what they hold.
        merged = tables[0]._replace(frame=joined_frames(frames, origins))
        meanings = [meaning_of(merged, options.values, notes)] * len(tables)
    else:
        meanings = []
        for each, table in zip(found, tables, strict=True):
            with blaming(each.origin) if len(found) > 1 else nullcontext():
                meanings.append(meaning_of(table, options.values, each.notes))
    is_prices = meanings[0] == "prices"
    for origin, meaning in zip(origins, meanings, strict=True):
        if (meaning == "prices") != is_prices:
            raise InputError(
                f"{origins[0]} holds {_MEANINGS[meanings[0]]}, but {origin} holds {_MEANINGS[meaning]}. "
                "Give one kind, or correct the reading with --values."
            )
    frames = [
        frame / 100 if meaning == "percent" else frame
        for frame, meaning in zip(frames, meanings, strict=True)
    ]
    frames = on_common_dates(frames, notes)
    frame = joined_frames(frames, origins)
    if not is_prices and len(frames) > 1:
        spaced = [resampled(each, options.resample, False) for each in frames] if options.resample else frames
        check_same_frequency(spaced, origins)
    factors = [
        table.factors.set_axis(each.index)
        for table, each in zip(tables, frames, strict=True)
        if table.factors is not None
    ]
    if factors and is_prices:
        frame = adjusted(frame, pd.concat(factors).groupby(level=0).last(), notes)
    frame = frame if is_prices else without_levels(frame, notes)

    fields = list(dict.fromkeys(field for table in tables for field in table.fields))
    if len({bool(words.known(field, words.ADJUSTED)) for field in fields}) > 1:
        notes.append(
            f"Only some assets have adjusted prices, so the others may lack dividends: read {listed(fields)}."
        )
    if not is_prices and any(re.match("log.?ret", field.lower()) for field in fields):
        notes.append("The heading says log returns. They are used as they stand, so leave out --log-returns.")
    layout = listed(dict.fromkeys(table.layout for table in tables))
    values = listed(dict.fromkeys(_MEANINGS[meaning] for meaning in meanings))
    return Reading(
        frame,
        is_prices,
        layout if len(tables) == 1 else f"{counted(len(tables), 'table')} ({layout}) joined by date",
        f"{values} from {listed(map(quoted, fields), 3)}" if fields else values,
        "percent" in meanings,
    )


def gathered_notes(found: list[FileContents]) -> list[str]:
    """Return each note once, with the files that it is about where there are several."""
    origins: dict[str, dict[str, None]] = {}
    for each in found:
        for note in each.notes:
            origins.setdefault(note, {})[each.origin] = None
    return [note if len(found) == 1 else f"{listed(names, 3)}: {note}" for note, names in origins.items()]
