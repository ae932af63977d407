"""From lines to rows of fields, and which separator does that."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeVar, get_args

from ehwsn_deploy.traces.fields.datetimes import shape_of
from ehwsn_deploy.traces.fields.names import matches, may_hold
from ehwsn_deploy.traces.fields.spelling import is_number, means_no_reading, spelling
from ehwsn_deploy.traces.size_limits import MAX_COLUMNS
from ehwsn_deploy.traces.source import Separator
from ehwsn_deploy.traces.table import Row

T = TypeVar("T")

# Spreadsheets' error values start with # too.
COMMENT = r"[ \t]*+(?:#(?![A-Z/0]+[!?]|N/?[AV]\b|##+$)|//|%|```|[-=]{12})"

_DELIMITERS: dict[Separator | None, str] = {
    "tab": "\t",
    "semicolon": ";",
    "pipe": "|",
    "comma": ",",
    None: "\x1f",  # A single column.
}
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|([^ \t\n]+)')
_ANY_SEPARATOR = re.compile(r"[,;|]\s*|\s+")
_VOTERS = 100
_MISCUT_VOTE = 0.25
_NEARLY_BEST = 0.7
_FIELDS_A_VOTER = 100


def split(lines: Iterable[str], separator: Separator | None) -> Iterator[Row]:
    """The rows of some lines. A quoted field may take more than one line."""
    if separator == "spaces":
        return map(_words, lines)
    return csv.reader(lines, delimiter=_DELIMITERS[separator], skipinitialspace=True)


def split_columns(lines: Sequence[str], separator: Separator | None) -> list[Sequence[str]]:
    """The columns of lines that are each one row of the same width, or else none."""
    text = "".join(lines)
    if '"' in text or (separator == "spaces" and not text.isascii()):
        try:
            *rows, _ = split([*lines, ""], separator)  # An open quote swallows the extra line.
            return list(zip(*rows, strict=True)) if len(rows) == len(lines) else []
        except (csv.Error, ValueError):
            return []
    # One split for all lines is several times quicker. A quote marks the end of each.
    delimiter = _DELIMITERS.get(separator)
    fields = text.replace("\n", '{0}"{0}'.format(delimiter or " ")).split(delimiter)
    stride = len(lines[0].split(delimiter)) + 1
    if fields[stride - 1 :: stride] != ['"'] * len(lines):
        return []
    return [fields[column : stride * len(lines) : stride] for column in range(stride - 1)]


def split_line(line: str, separator: Separator | None) -> Row:
    """The trimmed fields of one line, or none if it is no row."""
    try:
        return [field.strip() for field in next(split([line], separator))[: MAX_COLUMNS + 1]]
    except csv.Error:
        return []


def joined(fields: Row, separator: Separator | None) -> str:
    """The line that has these fields."""
    return _DELIMITERS.get(separator, " ").join('"{}"'.format(c.replace('"', "")) for c in fields)


def holds_a_row(field: str, separator: Separator | None, width: int) -> bool:
    """Whether a quoted field has run on over a whole row."""
    return "\n" in field.rstrip() and field.count(_DELIMITERS[separator]) >= width - 1


def is_value(field: str) -> bool:
    """Whether a field is a number, a time or a missing reading, as no name is."""
    return is_number(field) or shape_of(field) is not None or means_no_reading(field)


def is_comment(line: str) -> bool:
    return bool(re.match(COMMENT, line) or line.startswith('"# '))


def filled(row: Row) -> Row:
    """A row without the empty fields at its end."""
    return row[: next((n for n in range(len(row), 0, -1) if row[n - 1].strip()), 0)]


def usual_width(rows: Iterable[Row]) -> int:
    """The commonest number of fields, and the larger one in a tie."""
    widths = Counter(map(len, rows))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def later_half(items: Sequence[T], least: int = 3) -> Sequence[T]:
    """The part of a file's start that is least likely to be a title."""
    return items[-max(len(items) // 2, least) :]


def naming_line(texts: Mapping[int, str], separator: Separator | None, name: str | None) -> int:
    """The number of the first line that has `name` as a field, or 0."""
    if name is None:
        return 0
    likely = (n for n, text in texts.items() if may_hold(text, name))
    return next((n for n in likely if matches(name, split_line(texts[n], separator))), 0)


def find_separator(texts: Mapping[int, str], name: str | None) -> Separator | None:
    """The separator that cuts numbered lines into values, or None for a single column.

    One that shows a column's `name` is preferred, and is judged by the lines below that name.
    """
    hint = re.fullmatch(r'"?sep=(.)"?\s*', texts.get(1, ""))
    if hinted := [s for s, delimiter in _DELIMITERS.items() if hint and delimiter == hint[1]]:
        return hinted[0]
    lines = {n: text for n, text in texts.items() if not is_comment(text)}
    # Commas and spaces also stand inside fields, so the rarer separators go first.
    order: list[Separator | None] = [*get_args(Separator), None]
    scores = {separator: _score(list(lines.values()), separator) for separator in order}
    by_name = {
        separator: _score([text for n, text in lines.items() if n > header], separator)
        for separator in order
        if (header := naming_line(lines, separator, name))
    }
    if max(by_name.values(), default=0) >= _MISCUT_VOTE * max(scores.values()) > 0:
        scores = by_name
    best = next(s for s, score in scores.items() if score >= _NEARLY_BEST * max(scores.values()))
    return "spaces" if best == "tab" and _tabs_only_align(list(lines.values())) else best


def _words(line: str) -> Row:
    if '"' not in line and line.isascii():
        return line.split()
    return [quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(line)]


def _score(lines: Sequence[str], separator: Separator | None) -> float:
    """The share of lines that come out as rows of one width."""
    voters = later_half(lines, least=20)[:: len(lines) // _VOTERS + 1]
    rows = [(line, split_line(line, separator)[:_FIELDS_A_VOTER]) for line in voters]
    rows = [(line, row) for line, row in rows if any(map(is_value, row))]
    width = usual_width(row for _, row in rows if len(row) > 1 or not separator)
    miscut = [
        any(map(_is_miscut, row)) or (separator == "comma" and _has_decimals(line))
        for line, row in rows
        if len(row) == width
    ]
    return (miscut.count(False) + _MISCUT_VOTE * miscut.count(True)) / max(len(voters), 1)


def _has_decimals(line: str) -> bool:
    """Whether a line is words between spaces, whose commas all stand inside numbers."""
    if (start := shape_of(line.partition(",")[0])) and not start.clock:
        return False  # As in "14 Apr 2025,62".
    words = line.split(maxsplit=_FIELDS_A_VOTER)
    return len(words) > 1 and all(spelling(word).comma is not None for word in words if "," in word)


def _is_miscut(field: str) -> bool:
    """Whether a field is several values, such as the "5;2" that commas make of 1,5;2,5."""
    pieces = _ANY_SEPARATOR.split(field, maxsplit=4)
    if len(pieces) == 1 or is_value(field):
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
