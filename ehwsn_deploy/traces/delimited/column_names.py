"""Which line names the columns, and which name belongs to which column."""

import itertools
import re
from collections.abc import Sequence

from ehwsn_deploy.traces.cells.datetimes import stamp_columns
from ehwsn_deploy.traces.cells.names import is_position, matches
from ehwsn_deploy.traces.cells.spelling import is_number, is_placeholder, spelling
from ehwsn_deploy.traces.delimited.first_lines import Head, Line
from ehwsn_deploy.traces.delimited.splitting import (
    COMMENT,
    Row,
    filled,
    is_comment,
    is_value,
    split_line,
)

_MOST_METADATA_ROWS = 3
_UNIT = re.compile(
    r"[(\[].*[)\]]|[nuµμmk]?([wvajsm]|wh|hz|lx|lux|ohm|pa)|dbm?|h|min|sec|°?[cfk]|deg\w*|%\w*|"
    r"\S{1,5}/\S{1,8}|w m-2|volts?|watts?|ts|rn|smp|avg|tot|max|[ymd]{2,4}[-/.].*|hh:mm.*|utc",
    re.IGNORECASE,
)
_COMMENT_MARK = re.compile(rf"^(?!#[,;\t]){COMMENT}#*")  # A first column may be named "#".
_NAME_AND_UNIT = re.compile(r"\S+(?: ?[(\[][^()\[\]]*[)\]])?(?!\S)")


def find_header(head: Head, name: str | None) -> Line | None:
    """The line that looks like the header, unless only another has the name that is asked for."""
    likely = _likely_header(head)
    if name is None:
        return likely
    candidates = (
        line
        for line in ([likely] if likely else []) + head.lines
        if not head.is_data(line) and (head.separator != "spaces" or _fits(head, line))
    )
    return next((line for line in candidates if matches(name, names_in(head, line))), likely)


def first_data(head: Head) -> Line:
    """The first row, passing over numbers that describe the file above its header."""
    seen = set()
    for index, line in enumerate(head.lines, 1):
        below = head.lines[index : index + _MOST_METADATA_ROWS]
        if head.is_data(line) and not any(
            _starts_table(head, other) for other in below if other.text not in seen
        ):
            return line
        seen.add(line.text)
    return head.rows[0]


def lines_of_units(head: Head, header: Line) -> list[Line]:
    """The lines right below the header that describe its columns further."""

    def describes(line: Line) -> bool:
        if head.width == 1 or line.has_values:  # It might be a row with a bad reading.
            return not head.is_data(line) and _is_units(line.cells)
        return is_comment(line.text) or 2 * len(line.cells) > head.width

    below = (line for line in head.lines if line.number > header.number)
    return list(itertools.takewhile(describes, below))


def names_in(head: Head, line: Line) -> Row:
    """The cells of a line that is taken for a header, which may be a comment."""
    text = _COMMENT_MARK.sub("", line.text)
    names = split_line(text, head.separator)
    if head.separator != "spaces" or len(names) <= head.width:
        return names
    # Some names have spaces of their own.
    ways = (_NAME_AND_UNIT.findall(text), re.split(r"\s{2,}|\t", text.strip()))
    return next((way for way in ways if 0 <= head.width - len(way) <= 1), names)


def by_column(head: Head, line: Line) -> Row | None:
    """A header's names with a blank for each column that has none. None if that is in doubt."""
    cells = names_in(head, line)
    names = filled(cells)
    below = [row for row in head.rows if row.number > line.number]
    rows = [row for row in below if len(row.cells) == head.cell_count]
    # A last column that is seldom filled still needs a name.
    lacking = max([head.width, *(len(filled(row.cells)) for row in rows)]) - len(names)
    if len(cells) + 1 == head.cell_count and rows and all(map(_quotes_a_label, rows)):
        return ["", *names]  # R's row names, even if the last column is never filled.
    if lacking <= 0 or len(cells) >= head.cell_count:
        return names
    if lacking <= len(unnamed := _unnamed(head)):
        for column in unnamed[-lacking:]:
            names.insert(column, "")
        return names
    free_text = _ends_in_free_text(head, names) and '"' not in line.text
    is_ragged = len(rows) < len(below)
    if lacking == 1 and not (free_text and is_ragged) and _has_row_names(rows, names[0]):
        return ["", *names]
    return names if free_text else None


def counts_rows(rows: Sequence[Row]) -> bool:
    """Whether the first column goes up by one from row to row."""
    return all(is_position(row[0]) for row in rows) and all(
        int(below[0]) == int(row[0]) + 1 for row, below in itertools.pairwise(rows)
    )


def _likely_header(head: Head) -> Line | None:
    """Of the lines above the rows, the nearest that has names rather than units or numbers."""

    def merit(line: Line) -> tuple[bool, ...]:
        names = filled(names_in(head, line))
        is_words = not any(map(is_value, names))
        return is_words, not is_comment(line.text), not _is_units(names), len(names) > 1

    first = first_data(head).number
    above = [line for line in head.lines if line.number < first and _fits(head, line)]
    return max(reversed(above), key=merit, default=None)


def _fits(head: Head, line: Line) -> bool:
    """Whether a line has as many names as a header might."""
    names = filled(names_in(head, line))
    lacking = head.width - len(names)
    if all(map(is_value, names)) or (lacking < 0 and any(map(is_value, names))):
        return False
    if is_comment(line.text):
        return 0 <= lacking <= len(_rest_of_stamp(head))
    if head.separator == "spaces":
        most = head.width if _ends_in_free_text(head, names) else len(_unnamed(head)) or 1
        return 0 <= lacking <= most
    return lacking <= 1


def _ends_in_free_text(head: Head, names: Row) -> bool:
    """Whether the last name and the columns past it are all text, which separators have cut up."""
    return not any(head.holds_values[len(names) - 1 :])


def _starts_table(head: Head, line: Line) -> bool:
    names = filled(line.cells)
    return (
        len(names) == head.width > 1
        and line.number < head.rows[-1].number
        and not is_comment(line.text)
        and not any(is_value(name) or is_placeholder(name) for name in names)
    )


def _is_units(cells: Row) -> bool:
    given = list(itertools.filterfalse(is_placeholder, cells))
    return 2 * sum(bool(_UNIT.fullmatch(cell[:40])) for cell in given) > len(given)


def _rest_of_stamp(head: Head) -> list[int]:
    """The columns that spaces have cut off a date: its time of day, and AM or PM."""
    return stamp_columns(head.typical[0])[1:] if head.separator == "spaces" else []


def _unnamed(head: Head) -> list[int]:
    """Those columns, after one that only counts the rows."""
    rest = _rest_of_stamp(head)
    return [0, *rest] if rest and counts_rows(head.typical) else rest


def _has_row_names(lines: Sequence[Line], first_name: str) -> bool:
    """Whether the first column labels the rows and has no name, as when R writes a table."""
    rows = [line.cells for line in lines]
    labels = [row[0] for row in rows]
    if len(set(labels)) < len(labels):
        return False
    if counts_rows(rows) or all(map(_quotes_a_label, lines)):
        return True
    are_numbers = all(map(is_position, labels))
    if re.search("time|date|epoch|^ts?$", first_name, re.IGNORECASE) and is_value(labels[0]):
        next_cells = [row[1] for row in rows]
        return bool(stamp_columns(next_cells[:1])) or (are_numbers and _rises(next_cells))
    return are_numbers or not any(map(is_number, labels))


def _quotes_a_label(line: Line) -> bool:
    """Whether a row starts with a number in quotes, although it leaves other cells bare."""
    first, *others = line.cells
    is_label = is_number(first) and "," not in first  # A decimal comma needs its quotes.
    bare = (cell for cell in others if f'"{cell}"' not in line.text)
    return is_label and line.text.startswith(f'"{first}"') and any(map(is_number, bare))


def _rises(cells: Sequence[str]) -> bool:
    numbers = [point or comma or 0 for point, comma, _ in map(spelling, cells)]
    return all(number < later for number, later in itertools.pairwise(numbers))
