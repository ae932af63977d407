"""From lines to rows of cells, and which separator does that."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar, get_args

from ehwsn_deploy.traces.cells import is_number, means_no_reading
from ehwsn_deploy.traces.source import Separator
from ehwsn_deploy.traces.stamps import shape_of

T = TypeVar("T")
Row = list[str]

# Spreadsheets' error values start with # too.
COMMENT = r"[ \t]*(?:#(?![A-Z/0]+[!?]|N/?[AV]\b|##+$)|//|%|```)"

_DELIMITERS: dict[Separator | None, str] = {
    "tab": "\t",
    "semicolon": ";",
    "pipe": "|",
    "comma": ",",
    None: "\x1f",  # A single column.
}
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|([^ \t\n]+)')
_ANY_SEPARATOR = re.compile(r"[,;|]\s*|\s+")
_VOTERS = 60
_CELLS_A_VOTER = 100


def split(lines: Iterable[str], separator: Separator | None) -> Iterator[Row]:
    """The rows of some lines. A quoted cell may take more than one line."""
    if separator == "spaces":
        return map(_words, lines)
    return csv.reader(lines, delimiter=_DELIMITERS[separator], skipinitialspace=True)


def split_line(line: str, separator: Separator | None) -> Row:
    """The trimmed cells of one line, or none if it is no row."""
    try:
        return [cell.strip() for cell in next(split([line], separator))]
    except csv.Error:
        return []


def holds_a_row(cell: str, separator: Separator | None, width: int) -> bool:
    """Whether a quoted cell has run on over a whole row."""
    return "\n" in cell and cell.count(_DELIMITERS[separator]) >= width - 1


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a time or a missing reading, as no name is."""
    return is_number(cell) or shape_of(cell) is not None or means_no_reading(cell)


def is_comment(line: str) -> bool:
    return bool(re.match(COMMENT, line) or line.startswith('"# '))


def filled(row: Row) -> Row:
    """A row without the empty cells at its end."""
    return row[: next((n for n in range(len(row), 0, -1) if row[n - 1].strip()), 0)]


def usual_width(rows: Iterable[Row]) -> int:
    """The commonest number of cells, and the larger one in a tie."""
    widths = Counter(map(len, rows))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def later_half(items: Sequence[T]) -> Sequence[T]:
    """The part of a file's start that is least likely to be a title."""
    return items[len(items) // 2 :] if len(items) > 20 else items


def find_separator(lines: Sequence[str]) -> Separator | None:
    """The separator that cuts the lines into values, or None for a single column."""
    if hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):
        for separator, delimiter in _DELIMITERS.items():
            if delimiter == hint[1]:
                return separator
    lines = [line for line in lines if not is_comment(line)]
    voters = later_half(lines)
    voters = voters[:: len(voters) // _VOTERS + 1]
    # Commas and spaces also stand inside cells, so the rarer separators go first.
    order = [*get_args(Separator), None]
    scores = {separator: _score(voters, separator) for separator in order}
    best: Separator | None = next(s for s in order if scores[s] >= max(scores.values()) / 2)
    return "spaces" if best == "tab" and _tabs_only_align(lines) else best


def _words(line: str) -> Row:
    if '"' not in line and line.isascii():
        return line.split()
    return [quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(line)]


def _score(lines: Sequence[str], separator: Separator | None) -> float:
    rows = [split_line(line, separator)[:_CELLS_A_VOTER] for line in lines]
    rows = [row for row in rows if (len(row) > 1 or not separator) and any(map(is_value, row))]
    width = usual_width(rows)
    return sum(0.25 if any(map(_is_miscut, row)) else 1 for row in rows if len(row) == width)


def _is_miscut(cell: str) -> bool:
    """Whether a cell is several values, such as the "5;2" that commas make of 1,5;2,5."""
    pieces = _ANY_SEPARATOR.split(cell, maxsplit=4)
    if len(pieces) == 1 or is_value(cell):
        return False
    return sum(not piece or is_value(piece) for piece in pieces) >= max(2, len(pieces) - 1)


def _tabs_only_align(lines: Sequence[str]) -> bool:
    """Whether lines have as many tabs as it takes to line the columns up."""
    first = next((n for n, line in enumerate(lines) if any(map(is_value, line.split("\t")))), 0)
    table = lines[max(first - 1, 0) :]
    return (
        any("\t\t" in line.strip() for line in table)
        and len({line.count("\t") for line in table}) > 1
        and len({len(_words(line)) for line in table}) == 1
    )
