"""Read text whose columns line up, as pandas and R print a table. A cell may then hold a space."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

Rows = Iterator[tuple[int, list[str]]]  # each line's number and cells

_GAP = re.compile(" {2,}")
_FIRST_LINES = 300  # from which the columns are found
_NUMBER = re.compile(r"(?<!\S)[-+]?\d*\.?\d+(e[-+]?\d+)?(?!\S)")
_CLOCK = re.compile(r"\d\d?:\d\d")


def aligned_rows(text: str, sample: str) -> Rows | None:
    """Return each line's number and cells, or None if the columns do not line up.

    The header must be as long as the lines under it, and each column must have a heading in one of its rows.
    Lines of other lengths will do if wide gaps cut them alike.
    """
    lines = [line for line in sample.splitlines()[:_FIRST_LINES] if line.strip()]
    if not lines or '"' in sample or "  " not in sample:
        return None
    indented = lines[0].rjust(len(lines[-1]))  # a paste may have lost the spaces before the header
    return (
        _by_position(text, lines)
        or _by_gaps(text, lines)
        or _by_position(text.replace(lines[0], indented, 1), [indented, *lines[1:]])
    )


def _by_gaps(text: str, lines: list[str]) -> Rows | None:
    """Cut the lines at two spaces or more, if that gives them all the same number of cells."""
    rows = [_GAP.split(line.strip()) for line in lines]
    if len(set(map(len, rows))) > 1 or len(rows[0]) < 2:
        return None
    if any(len(_NUMBER.findall(cell)) > 1 for row in rows[1:] for cell in row):
        return None
    return ((number, _GAP.split(line.strip())) for number, line in enumerate(text.splitlines(), 1))


def _by_position(text: str, lines: list[str]) -> Rows | None:
    """Cut the lines where all of them have a space."""
    length = Counter(map(len, lines)).most_common(1)[0][0]
    head, *rest = (line for line in lines if len(line) == length)
    body = [line for line in rest if _NUMBER.search(line)]
    if len(body) < 2 or (_NUMBER.search(head) and head[0] != " "):
        return None
    heads = [head, *rest[: rest.index(body[0])]]
    heads = [
        line for line in heads if line is head or len(line.split()) > 2
    ]  # not the names of the row labels
    is_used = (np.array([*heads, *body]).view("U1").reshape(-1, length) != " ").any(axis=0)
    starts, ends = np.flatnonzero(np.diff(np.r_[False, is_used, False])).reshape(-1, 2).T.tolist()

    def column(start: int, end: int) -> tuple[str, list[str]]:
        heading = "".join(line[start:end] for line in heads).strip()
        return heading, [cell for line in body if (cell := line[start:end].strip())]

    cuts = [0]
    for (start, end), before in zip(zip(starts[1:], ends[1:], strict=True), ends, strict=False):
        left, right = column(cuts[-1], before), column(start, end)
        # A word over no cells belongs to the heading that it follows, or else begins the next.
        is_opening = bool(left[1]) and not right[1] and all(line[before - 1] == " " for line in heads)
        if start - before > 1 or is_opening or not _are_one(left, right):
            cuts.append(start)
    spans = list(pairwise([*cuts, length]))
    for at, (heading, cells) in enumerate(column(*each) for each in spans):
        is_label = at < 2 and not heading
        if not cells or not (heading or is_label) or any(len(_NUMBER.findall(cell)) > 1 for cell in cells):
            return None
    labels = sum(not column(*each)[0] for each in spans)
    return _cut(text, length, spans, labels)


def _cut(text: str, length: int, spans: list[tuple[int, int]], labels: int) -> Rows:
    """Yield the cells of each line. With two columns of `labels`, the first is printed only where it changes.

    The names of such labels have a line of their own, which is added to the header above it.
    """
    rows = (
        (number, [line[start:end].strip() for start, end in spans] if len(line) == length else line.split())
        for number, line in enumerate(text.splitlines(), 1)
    )
    if labels < 2:
        yield from rows
        return
    above: list[str] = []
    for number, cells in rows:
        if len(above) == len(cells) == len(spans):
            is_names = not any(cells[labels:]) and not any(above[:labels])
            cells = cells[:labels] + above[labels:] if is_names else [cells[0] or above[0], *cells[1:]]
        yield number, (above := cells)


def _are_one(left: tuple[str, list[str]], right: tuple[str, list[str]]) -> bool:
    """Tell whether two columns, one space apart, are words of one heading or name, or a date and time."""
    if not left[1] or not right[1]:
        return True
    is_rest = all(_CLOCK.match(cell) for cell in right[1]) or all(
        cell[0].isalpha() for cell in left[1] + right[1]
    )
    return is_rest and not (left[0] and right[0])
