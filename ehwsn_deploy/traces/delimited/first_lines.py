"""The first lines of a file, from which its layout is worked out."""

import itertools
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ehwsn_deploy.traces.delimited.splitting import (
    filled,
    is_comment,
    is_value,
    later_half,
    naming_line,
    split_line,
    usual_width,
)
from ehwsn_deploy.traces.fields.spelling import is_number, is_placeholder
from ehwsn_deploy.traces.source import Separator
from ehwsn_deploy.traces.table import Layout, Row

_LINES = 500
_CHARACTERS = 2**18
_COMMENTS_KEPT = 4
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\t])"[^"]*$')


class Line(NamedTuple):
    number: int
    text: str
    fields: Row

    @property
    def has_values(self) -> bool:
        return not is_comment(self.text) and any(map(is_value, self.fields))

    @property
    def next_number(self) -> int:
        """The number of the line below. A field with a line break makes a line take two."""
        return self.number + max(self.text.count("\n"), 1)


def first_lines(stream: Iterable[str], header_line: int | None) -> dict[int, str]:
    """The first lines that are not blank, by number. Of many comments, only the last few."""
    numbered = itertools.dropwhile(lambda line: line[0] < (header_line or 0), enumerate(stream, 1))
    texts: dict[int, str] = {}
    comments: deque[tuple[int, str]] = deque(maxlen=_COMMENTS_KEPT)
    size = 0
    for number, text in _whole(line for line in numbered if not line[1].isspace()):
        if is_comment(text) and number != header_line:
            comments.append((number, text))
            continue
        texts.update([*comments, (number, text)])
        comments.clear()
        size += min(len(text), _CHARACTERS // 8)
        if len(texts) >= _LINES or size >= _CHARACTERS:
            break
    return texts


def _whole(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Join the two halves of a line that has a break inside quotes."""
    joined = False
    for (number, text), (_, below) in itertools.pairwise(itertools.chain(lines, [(0, "")])):
        if joined:
            joined = False
            continue
        joined = _opens_quote(text) and below.count('"') % 2 == 1
        yield number, text + below * joined


def _opens_quote(text: str) -> bool:
    return text.count('"') % 2 == 1 and bool(_OPEN_QUOTE.search(text))


class Sample:
    """A file's first lines, split by one separator, and what their rows have in common."""

    def __init__(
        self, texts: dict[int, str], separator: Separator | None, name: str | None
    ) -> None:
        self.separator = separator
        lines = (Line(n, text, split_line(text, separator)) for n, text in texts.items())
        self.lines = [line for line in lines if any(line.fields)]
        self.rows = [line for line in self.lines if line.has_values]
        header = naming_line(texts, separator, name)
        below = [line for line in self.rows if line.number > header]
        later = [line.fields for line in later_half(below or self.rows)]
        self.field_count = usual_width(later)
        self.typical = [row for row in later if len(row) == self.field_count]
        self.width = max((len(filled(row)) for row in self.typical), default=0)
        """The field count without the empty fields that trailing separators leave."""
        self.holds_values = [are_values(fields) for fields in zip(*self.typical, strict=True)]

    def is_data(self, line: Line) -> bool:
        """Whether a line is about as wide as the rows, and starts as they do."""
        least = sum(self.holds_values) if self.separator == "spaces" else self.width // 2 + 1
        fields = itertools.compress(line.fields, self.holds_values)
        first = next(itertools.filterfalse(is_placeholder, fields), "")
        is_heading = is_comment(line.text) or self._numbers_the_columns(line)
        return len(line.fields) >= least and is_value(first) and not is_heading

    def layout(self, header: Line | None, names: Row, units: Row, first: int, least: int) -> Layout:
        """The table whose rows start on line `first`, with at `least` so many columns."""
        width = max(self.width, len(names), least)

        def padded(row: Row) -> Row:
            return (row + [""] * width)[:width]

        rows = (line.fields for line in self.rows if line.number >= first)
        return Layout(
            names=padded(names),
            units=padded(units),
            holds_values=(self.holds_values + [False] * width)[:width],
            sample=[padded(row) for row in rows if len(row) == self.field_count],
            first_line=first,
            separator=self.separator,
            header_line=header.number if header else None,
            header_fields=header.fields if header else (),
        )

    def _numbers_the_columns(self, line: Line) -> bool:
        """Whether a line is the 0, 1, 2... that pandas writes for columns with no names."""
        if line is not self.lines[0] or not self.typical:
            return False
        index, names = self.typical[0][0], line.fields[not line.fields[0] :]
        unlike_a_row = not is_number(index) if line.fields[0] else bool(index)
        return unlike_a_row and names == [str(n) for n in range(len(names))] and self.width > 1


def are_values(fields: Sequence[str]) -> bool:
    """Whether a column's fields are mostly numbers or times."""
    given = [field for field in fields[:: len(fields) // 20 + 1] if not is_placeholder(field)]
    return 2 * sum(map(is_value, given)) >= len(given) > 0
