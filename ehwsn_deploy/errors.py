"""The three ways in which a command fails, one for each exit status."""

import difflib
from collections.abc import Iterable


class EhwsnError(Exception):
    """A failure whose message tells the user what went wrong, where, and what to do."""

    exit_status: int


class CheckError(EhwsnError):
    """A check ran and failed: a mismatch, the wrong table on a board, stale output."""

    exit_status = 1


class InputError(EhwsnError):
    """A file or an argument is wrong."""

    exit_status = 2


class SetupError(EhwsnError):
    """The environment failed: a missing tool, a silent or busy port, a full disk."""

    exit_status = 3


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else a list of them."""
    choices = list(known)
    by_folded = {choice.casefold(): choice for choice in choices}
    if nearest := difflib.get_close_matches(word.casefold(), by_folded, n=1):
        return f"did you mean {by_folded[nearest[0]]!r}?"
    more = ", ..." if len(choices) > 20 else ""
    return f"choose from {', '.join(choices[:20])}{more}"
