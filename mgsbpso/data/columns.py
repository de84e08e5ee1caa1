"""The option `columns` lets a user say which column plays which role, in any file."""

import re
import shlex
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice

from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.data.words import MOST_FIELDS, is_past, mentions, word
from mgsbpso.wording import listed, printable, quoted

ROLES = (
    "date", "asset", "price", "return", "name", "shares", "value", "weight", "side", "currency", "lot_size",
    "short_cap", "min_trade", "fixed_cost", "borrow_cost",
    "cap", "floor", "change", "cost", "mean", "start", "end", "group", "exposure", "lower", "upper",
    "min_assets", "max_assets", "volatility", "rate", "member",
)  # fmt: skip
_MOST_SHOWN = 30  # headings in an error, since a wide table has thousands


class Columns:
    """The headings that the user gave for each role, and a record of which have been found in a file.

    Each file takes the first of a role's headings that it has, and some file must have each. An empty heading
    says that no column plays the role.
    """

    def __init__(self, given: object = None) -> None:
        self.wanted: dict[str, list[str]] = {}
        self.found: dict[str, list[str]] = {}
        self._seen: dict[str, None] = {}  # the files' headings, from which errors suggest one
        for text, heading in _pairs(given):
            if (role := text.strip().lower().replace("-", "_")) not in ROLES:
                raise InputError(f"columns has no role {quoted(text)}. The roles are {', '.join(ROLES)}.")
            self.wanted.setdefault(role, []).append(heading.strip())

    @classmethod
    def of(cls, given: object) -> "Columns":
        """Return a `Columns` itself, so that its record is shared, or else a new one."""
        return given if isinstance(given, Columns) else cls(given)

    def among(self, headings: Iterable[str], roles: Collection[str] = ROLES) -> dict[str, str]:
        """Return the heading, as one table spells it, of each named role that it has, and record the find."""
        if not (roles := [role for role in self.wanted if role in roles]):
            return {}
        own = dict.fromkeys(filter(None, headings))
        named: dict[str, str] = {}
        self._seen |= dict.fromkeys(islice(own, _MOST_SHOWN))
        for role in roles:
            for wanted in self.wanted[role]:
                heading = matching(wanted, own) if wanted else ""
                if heading is not None:
                    named[role] = named.get(role) or heading
                    if wanted not in self.found.setdefault(role, []):
                        self.found[role].append(wanted)
        return named

    def check_found(self) -> None:
        """Refuse a heading that no file had. Call this once every file has been read."""
        for role, headings in self.wanted.items():
            if missing := [each for each in headings if each and each not in self.found.get(role, ())]:
                heading = missing[0]
                hint = f"{suggestion(heading, self._seen)} " if self._seen else ""
                raise InputError(
                    f"--columns gives {quoted(heading)} as {role}, but no file that was read has such a "
                    f"column for that role. {printable(hint)}Correct it, or leave it out."
                )


ByRole = Mapping[str, str | list[str]] | list[str] | Columns | None


@contextmanager
def all_found(given: object) -> Iterator[Columns]:
    """Yield the user's headings for the reading of some files, and then check that each was found.

    A `Columns` that is passed in is left for its maker to check, who has more files to read.
    """
    yield (columns := Columns.of(given))
    if columns is not given:
        columns.check_found()


def matching(wanted: str, headings: Collection[str]) -> str | None:
    """Return the heading that the user means by `wanted`, or None.

    The closest spelling wins, since Value and Value (%) are one word.
    """
    for form in (str, str.casefold, word):
        if key := form(wanted):
            for heading in headings:
                if form(heading) == key:
                    return heading
    return None


def columns_hint(role: str, headings: Iterable[str], likely: str | None = None) -> str:
    """Return the sentences that end every error about columns: the headings, and a --columns to try.

    `likely` is the heading to try, by default one that mentions the role. It is "" if none should play it.
    """
    seen = list(dict.fromkeys(filter(None, headings)))
    opening = f"The columns are {listed(map(quoted, seen), _MOST_SHOWN) or 'unnamed'}."
    if likely == "":
        return f"{opening} If the figures are right as they stand, --columns {role}= drops this check."
    if likely is None:
        likely = likeliest(role, seen[:MOST_FIELDS]) or "HEADING"
    return (
        f"{opening} Say which is meant, as in --columns {shlex.quote(printable(f'{role}={likely[:200]}'))}."
    )


def likeliest(role: str, headings: Iterable[str]) -> str | None:
    """Return the heading that is most like one for a role, or of those that are not at all, the last."""

    def likeness(heading: str) -> tuple[bool, bool, int, bool]:
        count = mentions(heading, role)
        return (
            not mentions(heading, "outcome"),
            count > 0 and not is_past(heading),
            count,
            not is_past(heading),
        )

    return max([*headings][::-1], key=likeness, default=None)


def _pairs(given: object) -> Iterator[tuple[str, str]]:
    """Yield each role and heading of a mapping, or of flags such as asset=Code,price=Last.

    A heading may hold a comma.
    """
    if isinstance(given, Mapping):
        for role, headings in given.items():
            for heading in headings if isinstance(headings, list | tuple) else [headings]:
                yield str(role), "" if heading is None else str(heading)
    elif given is not None:
        for text in given if isinstance(given, list | tuple) else [given]:
            if not isinstance(text, str) or "=" not in text:
                raise InputError(
                    f"columns is {quoted(text)}. Give ROLE=HEADING, such as price=Close, or a dict of them."
                )
            for pair in re.split(r",\s*(?=[\w-]+=)", text):
                role, _, heading = pair.partition("=")
                yield role, heading
