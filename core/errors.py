"""The errors that users see. Each message names the cause and a remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class MgsbpsoError(Exception):
    """Base of every error that mgsbpso raises on purpose."""


class InputError(MgsbpsoError, ValueError):
    """Data or settings cannot be used as given."""


class InfeasibleError(MgsbpsoError, ValueError):
    """No portfolio satisfies the constraints."""


class NotFoundError(MgsbpsoError):
    """A portfolio may exist, but the search found none within its budget."""


class ClusterError(MgsbpsoError):
    """Ray could not be reached, or kept failing."""


class CannotSendError(ClusterError):
    """The user's function cannot be packed for Ray's workers, or they cannot load it."""


def suggestion(word: object, choices: Iterable[str]) -> str:
    """A sentence that points from a mistyped word to the likely one, or else lists a few choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(str(word).casefold(), by_folded, n=1)
    if close:
        return f"Did you mean {by_folded[close[0]]!r}?"
    listed = list(by_folded.values())
    return f"Choose from: {', '.join(listed[:12])}{', ...' if len(listed) > 12 else '.'}"
