"""What every kind of file is read as: named columns of text fields, a block of rows at a time."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.phrases import counted
from ehwsn_deploy.traces.fields.names import find_column
from ehwsn_deploy.traces.fields.numbers import NumberReader, proven_mark
from ehwsn_deploy.traces.size_limits import Size
from ehwsn_deploy.traces.source import DateOrder, DecimalMark, Separator, TimeUnit

Row = list[str]
Part = Literal["year", "month", "day", "day_of_year", "hour", "hhmm", "minute", "second"]


@dataclass(frozen=True)
class Layout:
    """`names`, `units`, `holds_values` and each row of `sample` have an entry for each column."""

    names: Row
    units: Row
    holds_values: Sequence[bool]
    sample: Sequence[Row]
    first_line: int
    separator: Separator | None = None
    header_line: int | None = None
    header_fields: Sequence[str] = ()
    units_line: int | None = None
    doubts: Sequence[str] = ()


@dataclass(frozen=True)
class Timing:
    """What a file's format says of its times. What it leaves out is detected."""

    columns: Sequence[int] = ()
    date_order: DateOrder | None = None
    unit: TimeUnit | None = None
    parts: Mapping[Part, int] = field(default_factory=dict)
    """The columns that each hold one number of the time, beside any `columns` of text."""
    year: int | None = None
    """The year, if the rows have none."""
    offset_s: float = 0
    rows_a_second: float | None = None
    """The rate of a logger that stamps only the first row of each batch."""
    stamps_the_end: bool = False
    """Whether a row's time is the end of the period that it covers."""
    typical_year: bool = False


@dataclass(frozen=True)
class Block:
    """Some rows: the line of each, and their fields by column index."""

    lines: NDArray[np.int64]
    fields: Mapping[int, Sequence[str]]


class Reason(StrEnum):
    """Why a line gave no reading."""

    BLANK = "blank"
    COMMENT = "a comment"
    REPEATED_HEADER = "the header again"
    SUMMARY = "a total or other summary"
    TOO_FEW_FIELDS = "too few fields"
    TOO_MANY_FIELDS = "too many fields"
    WITHOUT_COLUMN = "without that column"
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
    """The account of lines that gave no reading."""

    def add(self, reason: Reason, line: int, example: str, count: int = 1) -> None:
        if reason not in self or line < self[reason].first_line:
            earlier = self[reason].count if reason in self else 0
            self[reason] = Tally(line, example.strip()[:40], earlier)
        self[reason].count += count


class Table(ABC):
    """A file whose columns are known."""

    line_noun = "line"
    """What the numbers in `Block.lines` count."""

    def __init__(
        self, path: Path, kind: str, size: Size, layout: Layout, decimal: DecimalMark | None
    ) -> None:
        self.path, self.kind, self.size, self.layout = path, kind, size, layout
        self.encoding: str | None = None
        self.timing = Timing()
        self.skipped = Skipped()
        self.warnings = list(layout.doubts)
        self.typed_columns: Collection[int] = ()
        """Those in which the file stores numbers as numbers. Their fields come from `as_text`."""
        self._decimal = decimal

    @abstractmethod
    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        """The rows of the table. Lines that are none are entered in `skipped`."""

    def find(self, column: str | int) -> int:
        """The index of a column."""
        return find_column(column, self.layout.names, self.path)

    def by_trust(self) -> Sequence[int]:
        """The columns, in the order in which they are tried for times."""
        return range(len(self.layout.names))

    def label(self, *columns: int) -> str:
        """What a message calls some columns."""
        names = [
            f"{self.layout.names[n]!r:.60}" if self.layout.names[n] else str(n + 1) for n in columns
        ]
        return f"column{'s' * (len(names) > 1)} {', '.join(names)}"

    def numbers(self, column: int) -> NumberReader:
        """A reader for one column, which knows the decimal mark that the others show."""
        rows = self.layout.sample[:: len(self.layout.sample) // 20 + 1]
        is_evidence = [
            holds and n not in self.typed_columns
            for n, holds in enumerate(self.layout.holds_values)
        ]
        elsewhere = proven_mark(c for row in rows for c in itertools.compress(row, is_evidence))
        given = self._decimal or ("point" if column in self.typed_columns else None)
        place = f"{self.path}, {self.label(column)}"
        return NumberReader(place, self.layout.separator, given, elsewhere)

    def describe(self, reason: Reason) -> str:
        """The lines that were skipped for one reason."""
        tally = self.skipped[reason]
        example = f", {tally.example!r}" if tally.example else ""
        first = f"first: {self.line_noun} {tally.first_line}{example}"
        return f"{counted(tally.count, self.line_noun)} skipped: {reason} ({first})"


def as_text(number: float, decimal: DecimalMark | None) -> str:
    """A stored number as a field, with the mark by which the column's text will be read."""
    text = repr(number).removesuffix(".0")
    return text.replace(".", ",") if decimal == "comma" else text
