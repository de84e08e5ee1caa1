"""Tell the measures that a wide table has beside an asset's prices, such as its yield, from other assets.

Figures alone cannot show one, since a hedged class follows another's price just as a ratio does.
"""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.data import words

_WEAK = set(words.of("weak_measure"))
_FAINT = set(words.of("faint_measure"))
_ALL = words.MEASURES | _FAINT | {"volume"}
_ALONE = words.MEASURES | set(words.VOLUMES)
_TOGETHER = 0.6  # of the periods; unrelated series move the same way in half
_FIRST_WORD = re.compile(r"(\w+?)[\s_.:|/(-]+(.*[^\W\d]{2}.*)")  # and the rest, which has a word in it


def measures_by_name(headings: Collection[str]) -> set[str]:
    """Return the headings whose words show that they are measures.

    P/E is one, and so is Alder Dividend Yield beside Alder US Equity. A fund called High Yield is not.
    """
    splits = {heading: split for heading in headings if (split := _asset_and_measure(heading))}
    others = [
        each.casefold().replace("(", " (").split() for each in headings if splits and each not in splits
    ]
    wholes = {" ".join(parts) for parts in others}
    starts = {" ".join(parts[:end]) for parts in others for end in range(1, len(parts) + 1)}
    beside = {heading: split for heading, split in splits.items() if split[0].casefold() in starts}
    # Acme Dividend may be a fund like Acme Growth, unless the word also follows a ticker or a whole name.
    sure = (_ALL - _WEAK - _FAINT) | {
        measure
        for name, measure in beside.values()
        if name.casefold() in wholes or (name.isupper() and measure not in _FAINT)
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


def move_together(one: Floats, other: Floats) -> bool:
    """Tell whether two series mostly rise and fall together, as World and World High Dividend Yield do."""
    signs = np.sign(np.diff(one)) * np.sign(np.diff(other))
    return bool(np.sum(signs > 0) > _TOGETHER * np.sum(np.isfinite(signs)))
