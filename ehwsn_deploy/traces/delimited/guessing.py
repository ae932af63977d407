"""How a file's table is laid out: its separator, its header, and where its rows begin."""

import re
import string
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.cells.names import asked_names, is_position
from ehwsn_deploy.traces.cells.spelling import is_number, means_no_reading
from ehwsn_deploy.traces.decoding import TextFile
from ehwsn_deploy.traces.delimited.column_names import (
    by_column,
    counts_rows,
    find_header,
    first_data,
    lines_of_units,
    names_in,
)
from ehwsn_deploy.traces.delimited.first_lines import Head, Line, first_lines
from ehwsn_deploy.traces.delimited.splitting import (
    Row,
    filled,
    find_separator,
    is_comment,
    is_value,
    later_half,
)
from ehwsn_deploy.traces.size_limits import MAX_COLUMNS
from ehwsn_deploy.traces.source import Separator, Source, option


@dataclass(frozen=True)
class Layout:
    """`names`, `units`, `holds_values` and each row of `sample` have an entry for each column."""

    separator: Separator | None
    header: Line | None
    units_line: int | None
    first_line: int
    names: Row
    units: Row
    holds_values: Sequence[bool]
    sample: Sequence[Row]
    doubts: Sequence[str]


def find_layout(file: TextFile, source: Source) -> Layout:
    """Work the layout out from the first lines, and from the columns that the user asks for."""
    with file.open() as stream:
        texts = first_lines(stream, source.header_line)
    name = _name(source)
    head = _head(texts, source.separator or find_separator(texts, name), name, file.path)
    if not source.separator and _is_one_column(head, source, file.path):
        head = _head(texts, None, name, file.path)
    return _layout(head, _header(head, source, file.path), source.column)


def _name(source: Source) -> str | None:
    """A name that the header must have."""
    return next(iter(asked_names(source)), None)


def _head(texts: dict[int, str], separator: Separator | None, name: str | None, path: Path) -> Head:
    head = Head(texts, separator, name)
    if not head.rows:
        raise InputError(
            f"{path}: no rows of numbers in its first lines; give a text file that has some. "
            f"If they start further down, give {option('header_line')}"
        )
    if max(len(line.cells) for line in head.lines) > MAX_COLUMNS:
        raise InputError(f"{path}: past the limit of {MAX_COLUMNS:,} columns; give a reading a row")
    return head


def _header(head: Head, source: Source, path: Path) -> Line | None:
    if source.header_line is None:
        return find_header(head, _name(source))
    if source.header_line and head.lines[0].number != source.header_line:
        raise InputError(
            f"{path}, line {source.header_line}: holds no names; correct {option('header_line')}"
        )
    return head.lines[0] if source.header_line else None


def _is_one_column(head: Head, source: Source, path: Path) -> bool:
    """Whether rows such as 12,5 hold one number with a decimal comma, and not two."""
    texts = [line.text.strip() for line in later_half(head.rows)]
    if head.separator != "comma" or head.cell_count != 2:
        return False
    if not all(is_number(text) or means_no_reading(text) for text in texts):
        return False
    header = _header(head, source, path)
    if source.column in (2, "2") or (header and len(filled(names_in(head, header))) > 1):
        return False
    if source.decimal:
        return source.decimal == "comma"
    if any("," not in text or re.search(r",0\d", text) for text in texts):
        return True
    if (header and not counts_rows(head.typical)) or _has_tenths(head.typical):
        return True
    raise InputError(
        f"{path}, line {head.rows[-1].number}: {texts[-1]!r} may be two columns, or one number "
        f"with a decimal comma; settle it with {option('decimal')}: point or comma"
    )


def _has_tenths(rows: Sequence[Row]) -> bool:
    """Whether the second cells are all ten digits and no more, after cells that are no clock."""
    wholes, tenths = zip(*rows, strict=True)
    numbers = [int(cell) for cell in wholes if cell.removeprefix("-").isdecimal()]
    return set(tenths) == set(string.digits) and sorted(numbers) not in (numbers, numbers[::-1])


def _layout(head: Head, header: Line | None, column: str | int) -> Layout:
    described = [header, *lines_of_units(head, header)] if header else []
    first = described[-1].next_number if described else first_data(head).number
    units = next((line for line in described[1:] if not is_comment(line.text)), None)
    names = (by_column(head, header) or filled(names_in(head, header))) if header else []
    position = min(int(column), head.cell_count) if is_position(column) else 0
    width = max(head.width, len(names), position)  # The column asked for may be empty so far.

    def padded(row: Row) -> Row:
        return (row + [""] * width)[:width]

    rows = [line.cells for line in head.rows if line.number >= first]
    return Layout(
        separator=head.separator,
        header=header,
        units_line=units.number if units else None,
        first_line=first,
        names=padded(names),
        units=padded((by_column(head, units) or units.cells) if units else []),
        holds_values=(head.holds_values + [False] * width)[:width],
        sample=[padded(row) for row in rows if len(row) == head.cell_count],
        doubts=_doubts(head, header, first, padded(names)[position - 1] if position else ""),
    )


def _doubts(head: Head, header: Line | None, first: int, name: str) -> list[str]:
    doubts = []
    if header and is_number(name):
        doubts.append(f"line {header.number} has a number, but is taken for the header")
    above = [line for line in head.rows if line.number < first and line != header]
    if lost := [line for line in above if head.is_data(line) or all(map(is_value, line.cells))]:
        doubts.append(f"line {lost[0].number} has numbers, but is taken for a title")
    if header and by_column(head, header) is None:
        doubts.append(
            f"line {header.number} has fewer names than the rows have cells, "
            "and the names are taken to start at the first column"
        )
    return doubts
