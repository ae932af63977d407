"""The account of lines that gave no reading."""

from dataclasses import dataclass
from enum import StrEnum


class Reason(StrEnum):
    BLANK = "blank"
    COMMENT = "a comment"
    REPEATED_HEADER = "the header again"
    SUMMARY = "a total or other summary"
    TOO_FEW_CELLS = "too few cells"
    TOO_MANY_CELLS = "too many cells"
    MISSING = "a missing value"
    NOT_A_NUMBER = "not a number"


HARMLESS = frozenset({Reason.BLANK, Reason.COMMENT, Reason.REPEATED_HEADER})


@dataclass
class Tally:
    """How many lines were skipped for one reason, and the first of them."""

    first_line: int
    example: str
    count: int = 0


class Skipped(dict[Reason, Tally]):
    def add(self, reason: Reason, line: int, example: str, count: int = 1) -> None:
        if reason not in self or line < self[reason].first_line:
            earlier = self[reason].count if reason in self else 0
            self[reason] = Tally(line, example.strip()[:40], earlier)
        self[reason].count += count

    def describe(self, reason: Reason) -> str:
        tally = self[reason]
        example = f", {tally.example!r}" if tally.example else ""
        first = f"first: line {tally.first_line}{example}"
        return f"{counted(tally.count, 'line')} skipped: {reason} ({first})"


def counted(count: int, noun: str) -> str:
    """Such as "1 gap" or "1,200 gaps"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def gaps_found(count: int, seconds: float, first_line: int) -> str:
    """How every message reports gaps."""
    return f"{counted(count, 'gap')} of {seconds:.6g} s in all (first: line {first_line})"
