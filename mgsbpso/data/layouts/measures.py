"""Tell the measures that a wide table has beside an asset's prices, such as its yield, from other assets.

Known words show most of them. For any other, the headings raise the doubt and the figures settle it.
"""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.data import words

_WEAK = set(words.of("weak_measure"))
_ALL = words.MEASURES | {"volume"}
_ALONE = words.MEASURES | set(words.VOLUMES)
_FIRST_WORD = re.compile(r"(\w+?)[\s_.:|/(-]+(.*[^\W\d]{2}.*)")  # and the rest, which has a word in it
_STILL = 0.5  # of the periods in which its asset moves: a measure such as the free float stays in more
_ALONG = 0.05  # of the asset's usual move: a multiple of its price, such as P/E, strays by less
_AGAINST = -0.8  # a correlation of moves below this is that of a yield, which has the price under it


def measures_by_name(headings: Collection[str]) -> set[str]:
    """Return the headings whose words show that they are measures.

    P/E is one, and so is Alder Dividend Yield beside Alder US Equity. A fund called High Yield is not.
    """
    splits = {heading: split for heading in headings if (split := _asset_and_measure(heading))}
    series = {f"{each.casefold().replace('(', ' (')} " for each in headings if splits and each not in splits}
    beside = {
        heading: (name, measure)
        for heading, (name, measure) in splits.items()
        if (own := f"{name.casefold()} ") in series or any(each.startswith(own) for each in series)
    }
    # Acme Dividend may be a fund like Acme Growth, unless the word also follows a ticker or a whole name.
    sure = _ALL - _WEAK | {
        measure for name, measure in beside.values() if name.isupper() or f"{name.casefold()} " in series
    }
    alone = {
        each
        for each in headings
        if words.known(each, _ALONE) and not (words.looks_like_ticker(each) and each.isalpha())
    }
    volumes = {heading for heading, (_, measure) in splits.items() if measure == "volume"}
    return alone | volumes | {heading for heading, (_, measure) in beside.items() if measure in sure}


def _asset_and_measure(heading: str) -> tuple[str, str] | None:
    """Return the asset and the measure's word in a heading such as AAPL Volume (000s)."""
    split = words.split_heading(heading, _ALL) or words.split_heading(heading.rpartition(" (")[0], _ALL)
    return split and (split[0], words.word(split[1]))


def suspects_among(headings: list[str]) -> dict[int, int]:
    """Return the positions of the headings that may be measures, each with that of its asset.

    Such a heading adds words to another, or begins like an earlier one and ends as others do.
    """
    parts = {at: found for at, each in enumerate(headings) if (found := _FIRST_WORD.fullmatch(each[:200]))}
    if not parts:
        return {}
    places = {each.casefold(): at for at, each in enumerate(headings)}
    firsts = {found[1].casefold(): at for at, found in reversed(parts.items())}
    later = {at: found for at, found in parts.items() if firsts[found[1].casefold()] != at}
    endings = Counter(found[2].casefold() for found in later.values())
    suspects = {
        at: firsts[found[1].casefold()] for at, found in later.items() if endings[found[2].casefold()] > 1
    }
    for at in parts:
        starts = (
            headings[at][: gap.start()].casefold() for gap in re.finditer(r"[\s_:|(]+", headings[at][:200])
        )
        for start in filter(places.__contains__, starts):
            suspects[at] = places[start]
    return suspects


def follows_from(figures: Floats, prices: Floats) -> bool:
    """Tell whether figures mostly stand still while an asset's prices move, or are worked out from those."""
    with np.errstate(all="ignore"):
        own, moves = np.diff(np.log(abs(figures))), np.diff(np.log(prices))
    is_telling = np.isfinite(own) & np.isfinite(moves) & (moves != 0)
    own, moves = own[is_telling], moves[is_telling]
    if len(moves) < 2:
        return False
    is_along = np.median(abs(own - moves)) < _ALONG * np.median(abs(moves))
    is_against = own @ moves < _AGAINST * np.linalg.norm(own) * np.linalg.norm(moves)
    return bool(np.mean(own == 0) > _STILL or is_along or is_against)
