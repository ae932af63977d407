"""Which line names the columns, and which name belongs to which column."""

import bisect
import itertools
import re
from collections.abc import Iterator, Sequence

from ehwsn_deploy.traces.delimited.first_lines import Line, Sample
from ehwsn_deploy.traces.delimited.splitting import (
    COMMENT,
    filled,
    is_comment,
    is_value,
    joined,
    split_line,
)
from ehwsn_deploy.traces.fields.datetimes import stamp_columns
from ehwsn_deploy.traces.fields.names import TIME_OF_DAY, is_position, matches
from ehwsn_deploy.traces.fields.spelling import is_number, is_placeholder, spelling
from ehwsn_deploy.traces.table import Row

_MOST_METADATA_ROWS = 3
_UNIT = re.compile(
    r"[(\[].*[)\]]|[nuµμmk]?([wvajsm]|wh|hz|lx|lux|ohm|pa)|dbm?|h|min|sec|°?[cfk]|deg\w*|%\w*|"
    r"\S{1,5}/\S{1,8}|w m-2|volts?|watts?|ts|rn|smp|avg|tot|max|[ymd]{2,4}[-/.].*|hh:mm.*|utc",
    re.IGNORECASE,
)
_DATE_AND_TIME = re.compile(r"dat.*(time|zeit)|stamp", re.IGNORECASE)
_COMMENT_MARK = re.compile(rf"^(?!#[,;\t]){COMMENT}#*")  # A first column may be named "#".
_NUMBERED_WORD = re.compile(r"\S+(?: \d(?!\S))?")
_NAME_AND_UNIT = re.compile(r"\S+(?: ?[(\[][^()\[\]]*[)\]])?(?!\S)")


def find_header(sample: Sample, name: str | None) -> Line | None:
    """The line that looks like the header, unless only another has the name that is asked for."""
    likely = _likely_header(sample)
    if name is None:
        return likely
    lines = (
        line
        for line in ([likely] if likely else []) + sample.lines
        if not sample.is_data(line) and (sample.separator != "spaces" or _fits(sample, line))
    )
    candidates = itertools.chain(lines, _two_line_headers(sample))
    if found := next((line for line in candidates if matches(name, names_in(sample, line))), None):
        return found
    # The error will offer these names. An indented first line is the top of a header.
    return next(_two_line_headers(sample), likely) if sample.lines[0].text[0].isspace() else likely


def first_data(sample: Sample) -> Line:
    """The first row, passing over numbers that describe the file above its header."""
    seen = set()
    for index, line in enumerate(sample.lines, 1):
        below = sample.lines[index : index + _MOST_METADATA_ROWS]
        if sample.is_data(line) and not any(
            _starts_table(sample, other) for other in below if other.text not in seen
        ):
            return line
        seen.add(line.text)
    return sample.rows[0]


def lines_of_units(sample: Sample, header: Line) -> list[Line]:
    """The lines right below the header that describe its columns further."""

    def describes(line: Line) -> bool:
        if sample.width == 1 or line.has_values:  # It might be a row with a bad reading.
            return not sample.is_data(line) and _is_units(line.fields)
        return is_comment(line.text) or 2 * len(line.fields) > sample.width

    below = (line for line in sample.lines if line.number > header.number)
    return list(itertools.takewhile(describes, below))


def names_in(sample: Sample, line: Line) -> Row:
    """The fields of a line that is taken for a header, which may be a comment."""
    text = _COMMENT_MARK.sub("", line.text)
    names = split_line(text, sample.separator)
    if sample.separator != "spaces" or len(names) <= sample.width:
        return names
    # Some names have spaces of their own.
    ways = (_NAME_AND_UNIT.findall(text), re.split(r"\s{2,}|\t", text.strip()))
    return next((way for way in ways if 0 <= sample.width - len(way) <= 1), names)


def by_column(sample: Sample, line: Line) -> Row | None:
    """A header's names with a blank for each column that has none. None if that is in doubt."""
    fields = names_in(sample, line)
    names = filled(fields)
    below = [row for row in sample.rows if row.number > line.number]
    rows = [row for row in below if len(row.fields) == sample.field_count]
    # A last column that is seldom filled still needs a name.
    lacking = max([sample.width, *(len(filled(row.fields)) for row in rows)]) - len(names)
    if len(fields) + 1 == sample.field_count and rows and all(map(_quotes_a_label, rows)):
        return ["", *names]  # R's row names, even if the last column is never filled.
    if lacking == 1 and (clock := _clock_without_a_name(sample, names)):
        return [*names[:clock], "", *names[clock:]]
    if lacking <= 0 or len(fields) >= sample.field_count:
        return names
    if lacking <= len(unnamed := _unnamed(sample)):
        for column in unnamed[-lacking:]:
            names.insert(column, "")
        return names
    free_text = _ends_in_free_text(sample, names) and '"' not in line.text
    is_ragged = len(rows) < len(below)
    if lacking == 1 and not (free_text and is_ragged) and _has_row_names(rows, names[0]):
        return ["", *names]
    return names if free_text else None


def counts_rows(rows: Sequence[Row]) -> bool:
    """Whether the first column goes up by one from row to row."""
    return all(is_position(row[0]) for row in rows) and all(
        int(below[0]) == int(row[0]) + 1 for row, below in itertools.pairwise(rows)
    )


def _two_line_headers(sample: Sample) -> Iterator[Line]:
    """Headers that take two lines, with the words of the upper line put before each name."""
    above = itertools.takewhile(lambda line: not sample.is_data(line), sample.lines)
    for upper, lower in itertools.pairwise(above):
        tops, names = upper.fields, lower.fields
        if sample.separator == "spaces":
            words = list(_NUMBERED_WORD.finditer(lower.text))
            names, ends = [word[0] for word in words], [word.end() for word in words]
            tops = [""] * len(names)
            for word in re.finditer(r"\S+", upper.text):
                tops[min(bisect.bisect(ends, word.start()), len(ends) - 1)] += f" {word[0]}"
        names = [f"{a} {b}".strip() for a, b in itertools.zip_longest(tops, names, fillvalue="")]
        line = Line(lower.number, joined(names, sample.separator), names)
        if not is_comment(lower.text) and _fits(sample, line):
            yield line


def _likely_header(sample: Sample) -> Line | None:
    """Of the lines above the rows, the nearest that has names rather than units or numbers."""

    def merit(line: Line) -> tuple[bool, ...]:
        names = filled(names_in(sample, line))
        is_words = not any(map(is_value, names))
        return is_words, not is_comment(line.text), not _is_units(names), len(names) > 1

    first = first_data(sample).number
    above = [line for line in sample.lines if line.number < first and _fits(sample, line)]
    return max(reversed(above), key=merit, default=None)


def _fits(sample: Sample, line: Line) -> bool:
    """Whether a line has as many names as a header might."""
    names = filled(names_in(sample, line))
    lacking = sample.width - len(names)
    if all(map(is_value, names)) or (lacking < 0 and any(map(is_value, names))):
        return False
    if is_comment(line.text):
        return 0 <= lacking <= len(_rest_of_stamp(sample))
    if sample.separator == "spaces":
        most = sample.width if _ends_in_free_text(sample, names) else len(_unnamed(sample)) or 1
        return 0 <= lacking <= most
    return lacking <= 1


def _ends_in_free_text(sample: Sample, names: Row) -> bool:
    """Whether the last name and the columns past it are all text, which separators have cut up."""
    return not any(sample.holds_values[len(names) - 1 :])


def _starts_table(sample: Sample, line: Line) -> bool:
    names = filled(line.fields)
    return (
        len(names) == sample.width > 1
        and line.number < sample.rows[-1].number
        and not is_comment(line.text)
        and not any(is_value(name) or is_placeholder(name) for name in names)
    )


def _is_units(fields: Row) -> bool:
    given = list(itertools.filterfalse(is_placeholder, fields))
    return 2 * sum(bool(_UNIT.fullmatch(field[:40])) for field in given) > len(given)


def _rest_of_stamp(sample: Sample) -> list[int]:
    """The columns that spaces have cut off a date: its time of day, and AM or PM."""
    return stamp_columns(sample.typical[0])[1:] if sample.separator == "spaces" else []


def _clock_without_a_name(sample: Sample, names: Row) -> int | None:
    """The column of times of day, if one heading such as "Date and Time" covers the dates too."""
    date, clock, *_ = [*stamp_columns(sample.typical[0]), 0, 0]
    if clock != date + 1 or clock >= len(names) or TIME_OF_DAY.search(names[clock]):
        return None
    return clock if _DATE_AND_TIME.search(names[date]) else None


def _unnamed(sample: Sample) -> list[int]:
    """The columns that a header may leave unnamed: a row count, and the rest of a time stamp."""
    rest = _rest_of_stamp(sample)
    return [0, *rest] if rest and counts_rows(sample.typical) else rest


def _has_row_names(lines: Sequence[Line], first_name: str) -> bool:
    """Whether the first column labels the rows and has no name, as when R writes a table."""
    rows = [line.fields for line in lines]
    labels = [row[0] for row in rows]
    if len(set(labels)) < len(labels):
        return False
    if counts_rows(rows) or all(map(_quotes_a_label, lines)):
        return True
    are_numbers = all(map(is_position, labels))
    if re.search("time|date|epoch|^ts?$", first_name, re.IGNORECASE) and is_value(labels[0]):
        next_fields = [row[1] for row in rows]
        return bool(stamp_columns(next_fields[:1])) or (are_numbers and _rises(next_fields))
    return are_numbers or not any(map(is_number, labels))


def _quotes_a_label(line: Line) -> bool:
    """Whether a row starts with a number in quotes, although it leaves other fields bare."""
    first, *others = line.fields
    is_label = is_number(first) and "," not in first  # A decimal comma needs its quotes.
    bare = (field for field in others if f'"{field}"' not in line.text)
    return is_label and line.text.startswith(f'"{first}"') and any(map(is_number, bare))


def _rises(fields: Sequence[str]) -> bool:
    numbers = [point or comma or 0 for point, comma, _ in map(spelling, fields)]
    return all(number < later for number, later in itertools.pairwise(numbers))
