"""What the start of a file shows: its separator, its header, and where its rows begin."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.cells import is_number, is_placeholder
from ehwsn_deploy.traces.names import is_position, matches
from ehwsn_deploy.traces.rows import (
    COMMENT,
    Row,
    filled,
    find_separator,
    is_comment,
    is_value,
    later_half,
    split_line,
    usual_width,
)
from ehwsn_deploy.traces.source import Separator, Source, option
from ehwsn_deploy.traces.stamps import shape_of
from ehwsn_deploy.traces.text import TextFile

_HEAD_LINES = 500
_HEAD_CHARACTERS = 2**18
_MOST_METADATA_ROWS = 3
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\t])"[^"]*$')
_UNIT = re.compile(
    r"[(\[].*[)\]]|[nuµμmk]?([wvajsm]|wh|hz|lx|lux|ohm|pa)|dbm?|h|min|sec|°?[cfk]|deg\w*|%\w*|"
    r"\S{1,5}/\S{1,8}|w m-2|volts?|ts|rn|smp|avg|tot|max|[ymd]{2,4}[-/.].*|hh:mm.*|utc",
    re.I,
)


class Line(NamedTuple):
    number: int
    text: str
    cells: Row


@dataclass(frozen=True)
class Layout:
    """How a file's table is laid out. `names`, `units` and `holds_values` run by column."""

    separator: Separator | None
    header: Line | None
    units_line: int | None
    first_line: int
    names: Row
    units: Row
    holds_values: Sequence[bool]
    sample: Sequence[Row]
    """The first rows of the usual width."""
    doubts: Sequence[str]


def find_layout(file: TextFile, source: Source) -> Layout:
    """Work the layout out from the first lines, and from the columns that the user asks for."""
    with file.open() as stream:
        texts = dict(_head(stream, source.header_line or 0))
    separator = source.separator or (find_separator(list(texts.values())) if texts else None)
    head = _Head(texts, separator)
    if not source.separator and head.is_one_column_with_decimal_commas(source, file):
        head = _Head(texts, None)
    if not head.body:
        raise InputError(
            f"{file.path}: no rows of numbers in its first lines; give a text file with columns "
            f"of numbers, or say how to read it with {option('separator')} and --header-line"
        )
    return head.layout(head.find_header(source, file))


def asked_names(source: Source) -> list[str]:
    """The names by which `source` refers to columns."""
    columns = (source.column, *source.where, *source.time_columns)
    return [str(column) for column in columns if not is_position(column)]


def _head(stream: Iterable[str], header_line: int) -> Iterator[tuple[int, str]]:
    """The first lines that are not blank, by number. Of a run of comments, only the last few."""
    lines = itertools.islice(enumerate(stream, 1), min(max(header_line - 1, 0), 2**40), None)
    comments: list[tuple[int, str]] = []
    count = size = 0
    for number, text in lines:
        if text.isspace():
            continue
        if is_comment(text) and number != header_line:
            comments = [*comments[-_MOST_METADATA_ROWS:], (number, text)]
            continue
        if text.count('"') % 2 and _OPEN_QUOTE.search(text):  # A cell with a line break in it.
            following = next(lines, (0, ""))
            if following[1].count('"') % 2 and not _OPEN_QUOTE.search(following[1]):
                text += following[1]
            elif following[1].strip():
                comments.append((number, text))
                number, text = following
        for entry in (*comments, (number, text)):
            yield entry
            size += len(entry[1])
        comments, count = [], count + 1
        if count >= _HEAD_LINES or (size > _HEAD_CHARACTERS and count > 2):
            return


class _Head:
    """A file's first lines under one separator."""

    def __init__(self, texts: dict[int, str], separator: Separator | None) -> None:
        self.separator = separator
        lines = (Line(n, text, split_line(text, separator)) for n, text in texts.items())
        self.lines = [line for line in lines if any(line.cells)]
        self.rows = [line for line in self.lines if _has_values(line)]
        later = [line.cells for line in later_half(self.rows)]
        self.raw_width = usual_width(later)
        self.body = [row for row in later if len(row) == self.raw_width]
        self.width = max((len(filled(row)) for row in self.body), default=0)
        self.holds_values = [_holds_values(cells) for cells in zip(*self.body, strict=True)]

    def is_one_column_with_decimal_commas(self, source: Source, file: TextFile) -> bool:
        """Whether rows such as 12,5 hold one number and not two."""
        texts = [line.text.strip() for line in later_half(self.rows)]
        if self.separator != "comma" or self.raw_width != 2 or not all(map(_is_lone, texts)):
            return False
        if source.decimal:
            return source.decimal == "comma"
        header = self.find_header(source, file)
        if header and len(filled(self._names_in(header))) > 1:
            return False
        if any("," not in text for text in texts) or any(re.search(r",0\d", t) for t in texts):
            return True
        if header or source.column != 1:
            return bool(header) and source.column != 2 and not _counts_rows(self.body)
        raise InputError(
            f"{file.path}, line {self.rows[0].number}: {texts[0]!r} may be two columns, or one "
            f"number with a decimal comma; settle it with {option('decimal')}: point or comma"
        )

    def find_header(self, source: Source, file: TextFile) -> Line | None:
        """The line that the user gave, or that holds the names asked for, or that looks it."""
        if source.header_line is not None:
            header = next((line for line in self.lines if line.number == source.header_line), None)
            if source.header_line and not header:
                raise InputError(
                    f"{file.path}, line {source.header_line}: holds no names; "
                    f"correct {option('header_line')}"
                )
            return header
        likely = self._likely_header()
        candidates = [likely, *self.lines] if likely else self.lines
        names = asked_names(source)[:1]
        named = (
            line
            for line in candidates
            if not self._is_data(line)
            and (self.separator != "spaces" or self._fits_as_header(line))
            and all(matches(name, self._names_in(line)) for name in names)
        )
        return next(named, likely) if names else likely

    def layout(self, header: Line | None) -> Layout:
        """The layout, given the header."""
        if header:
            below = [line for line in self.lines if line.number > header.number]
            units = list(itertools.takewhile(self._is_no_reading, below))
            first = below[len(units)].number if len(units) < len(below) else header.number + 1
        else:
            units, first = [], self._first_data().number
        sample = [
            r.cells for r in self.rows if r.number >= first and len(r.cells) == self.raw_width
        ]
        names, doubts = self._aligned(header, sample) if header else ([], [])
        width = max(self.width, len(names))
        if dropped := [line for line in self.rows if line.number < first and self._is_data(line)]:
            doubts.append(f"line {dropped[0].number} has numbers, but is taken for a title")
        return Layout(
            separator=self.separator,
            header=header,
            units_line=units[0].number if units else None,
            first_line=first,
            names=_padded(names, width),
            units=_padded(self._aligned(units[0], sample)[0] if units else [], width),
            holds_values=(self.holds_values + [False] * width)[:width],
            sample=[_padded(row, width) for row in sample],
            doubts=doubts,
        )

    def _value_cells(self, cells: Row) -> Row:
        pairs = zip(cells, self.holds_values, strict=False)
        return [cell for cell, holds in pairs if holds and not is_placeholder(cell)]

    def _is_data(self, line: Line) -> bool:
        cells = self._value_cells(line.cells)
        least = sum(self.holds_values) if self.separator == "spaces" else self.width // 2 + 1
        fits = len(line.cells) >= least and len(filled(line.cells)) <= 2 * self.raw_width + 8
        return fits and not is_comment(line.text) and bool(cells) and is_value(cells[0])

    def _is_no_reading(self, line: Line) -> bool:
        """Whether a line below the header is a row of units or the like."""
        return not _has_values(line) or (not self._is_data(line) and _is_units(line.cells))

    def _fits_as_header(self, line: Line) -> bool:
        names = filled(self._names_in(line))
        if is_comment(line.text) or self.separator == "spaces":
            return self.width - (not is_comment(line.text)) <= len(names) <= self.width
        return len(names) >= self.width - 1 and any(names)

    def _first_data(self) -> Line:
        """The first row, passing over numbers that describe the file above its header."""
        seen: set[str] = set()
        for index, line in enumerate(self.lines):
            if self._is_data(line):
                following = self.lines[index + 1 : index + 1 + _MOST_METADATA_ROWS]
                if not any(
                    self._starts_table(other) for other in following if other.text not in seen
                ):
                    return line
            seen.add(line.text)
        return self.rows[0]

    def _starts_table(self, line: Line) -> bool:
        return (
            len(filled(line.cells)) == self.width > 1
            and line.number < self.rows[-1].number
            and not is_comment(line.text)
            and not any(is_value(cell) or is_placeholder(cell) for cell in filled(line.cells))
        )

    def _likely_header(self) -> Line | None:
        """Of the lines above the rows, the nearest one that is names, and not units or numbers."""
        first = self._first_data().number
        above = [line for line in self.lines if line.number < first and self._fits_as_header(line)]
        above = [line for line in above if not all(map(is_value, filled(self._names_in(line))))]

        def merit(line: Line) -> tuple[bool, ...]:
            names = filled(self._names_in(line))
            is_names = not any(map(is_value, names))
            return is_names, not is_comment(line.text), not _is_units(names), len(names) > 1

        return max(reversed(above), key=merit, default=None)

    def _names_in(self, line: Line) -> Row:
        text = (
            re.sub(rf"^{COMMENT}#*", "", line.text)
            if line.text[:2] not in _NAMED_HASH
            else line.text
        )
        names = split_line(text, self.separator)
        if self.separator != "spaces" or len(names) <= self.width:
            return names
        for spaced in (
            re.findall(r"\S+(?: ?[(\[][^()\[\]]*[)\]])?(?!\S)", text),
            re.split(r"\s{2,}|\t", text.strip()),
        ):
            if len(spaced) in (self.width, self.width - 1):
                return spaced
        return names

    def _aligned(self, header: Line, sample: Sequence[Row]) -> tuple[Row, list[str]]:
        """A header's names by column, and what is doubtful about them."""
        cells = self._names_in(header)
        names = filled(cells)
        if not sample or len(names) >= self.width or len(cells) >= self.raw_width:
            return names, []
        if len(names) == self.width - 1:
            if self.separator == "spaces" and (clock := _clock_after_date(sample[0])):
                return [*names[:clock], "", *names[clock:]], []
            if _has_row_names(sample, names):
                return ["", *names], []
        return names, [
            f"line {header.number} names {len(names)} columns but rows have {self.width}; "
            "the names are taken to start at the first column"
        ]


_NAMED_HASH = ("#,", "#;", "#\t")  # A first column that is named "#".


def _has_values(line: Line) -> bool:
    return not is_comment(line.text) and any(map(is_value, line.cells))


def _holds_values(cells: Sequence[str]) -> bool:
    given = [cell for cell in cells[:: len(cells) // 20 + 1] if not is_placeholder(cell)]
    return 2 * sum(map(is_value, given)) >= len(given) > 0


def _is_units(cells: Row) -> bool:
    given = [cell for cell in cells if not is_placeholder(cell)]
    return 2 * sum(bool(_UNIT.fullmatch(cell[:40])) for cell in given) >= len(given) + 0.5 * bool(
        given
    )


def _is_lone(text: str) -> bool:
    return (
        bool(re.fullmatch(r"[^,]*(,\d[^,.]*)?", text))
        and '"' not in text
        and is_value(text)
        and not shape_of(text)
    )


def _counts_rows(sample: Sequence[Row]) -> bool:
    return [row[0] for row in sample[1:]] == [
        str(int(row[0]) + 1) for row in sample[:-1] if is_position(row[0])
    ]


def _clock_after_date(row: Row) -> int | None:
    """The column of the time of day, where a space has cut one time stamp in two."""
    for index, (date, clock) in enumerate(itertools.pairwise(map(shape_of, row)), 1):
        if date and clock and not date.clock and not clock.date:
            return index
    return None


def _has_row_names(sample: Sequence[Row], names: Row) -> bool:
    """Whether the first column labels the rows and has no name, as when R writes a table."""
    labels = [row[0] for row in sample]
    if len(set(labels)) < len(labels):
        return False
    named_as_time = bool(re.search("time|date|epoch", names[0], re.I))
    if all(map(is_position, labels)):
        rising = all(int(a) < int(b) for a, b in itertools.pairwise(labels))
        return (
            _counts_rows(sample)
            or (rising and not named_as_time)
            or shape_of(sample[0][1]) is not None
        )
    return not any(map(is_number, labels)) and not (named_as_time and shape_of(labels[0]))


def _padded(row: Row, width: int) -> Row:
    return (row + [""] * width)[:width]
