"""Notes tell the user what was assumed or left out.

Here are their type and the phrases shared with errors.
"""

from collections.abc import Iterable
from typing import Self


class Note(str):
    """A note is a sentence for the user, with a code by which the program knows it whatever the wording."""

    code: str

    def __new__(cls, text: str, code: str = "") -> Self:
        note = super().__new__(cls, text)
        note.code = code
        return note


def code_of(note: str) -> str:
    """Return a note's code. A note that nothing acts on may be plain text, and then its code is ""."""
    return note.code if isinstance(note, Note) else ""


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 asset" or "1,200 assets"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], most: int = 6) -> str:
    """Return the first `most` items, shortened and safe to print, and the count of the rest."""
    words = list(items)
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(printable(shortened(str(word))) for word in words[:most]) + rest


def shortened(text: str, most: int = 80) -> str:
    """Cut a text to `most` characters, with dots where it was cut."""
    return text if len(text) <= most else f"{text[: most - 3]}..."


def quoted(cell: object) -> str:
    """Return a user's text in quotation marks, shortened and safe to print."""
    return repr(shortened(str(cell), 40))


def printable(text: str) -> str:
    """Return `text` with the characters that a terminal would act on spelled out."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
