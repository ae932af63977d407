"""How a file's table is laid out: its separator, its header, and where its rows begin."""

import re
import string
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.delimited.column_names import (
    by_column,
    counts_rows,
    find_header,
    first_data,
    lines_of_units,
    names_in,
)
from ehwsn_deploy.traces.delimited.first_lines import Line, Sample
from ehwsn_deploy.traces.delimited.splitting import (
    filled,
    find_separator,
    is_comment,
    is_value,
    later_half,
)
from ehwsn_deploy.traces.fields.names import asked_names, is_position
from ehwsn_deploy.traces.fields.spelling import is_number, means_no_reading
from ehwsn_deploy.traces.size_limits import check_columns
from ehwsn_deploy.traces.source import Separator, Source, option
from ehwsn_deploy.traces.table import Layout, Row


def take_sample(texts: dict[int, str], source: Source, path: Path) -> Sample:
    """A file's first lines, split by the separator that suits them and the columns asked for."""
    name = _name(source)
    sample = _split_up(texts, source.separator or find_separator(texts, name), name, path)
    if not source.separator and _is_one_column(sample, source, path):
        return _split_up(texts, None, name, path)
    return sample


def guess_layout(sample: Sample, source: Source, path: Path) -> Layout:
    """Find the header, the units and the first row."""
    return _layout(sample, _header(sample, source, path), source.column)


def _name(source: Source) -> str | None:
    """A name that the header must have."""
    return next(iter(asked_names(source)), None)


def _split_up(
    texts: dict[int, str], separator: Separator | None, name: str | None, path: Path
) -> Sample:
    sample = Sample(texts, separator, name)
    if not sample.rows:
        raise InputError(
            f"{path}: no rows of numbers in its first lines; give a text file that has some. "
            f"If they start further down, give {option('header_line')}"
        )
    check_columns(path, max(len(line.fields) for line in sample.lines))
    return sample


def _header(sample: Sample, source: Source, path: Path) -> Line | None:
    if source.header_line is None:
        return find_header(sample, _name(source))
    if source.header_line and sample.lines[0].number != source.header_line:
        raise InputError(
            f"{path}, line {source.header_line}: holds no names; correct {option('header_line')}"
        )
    return sample.lines[0] if source.header_line else None


def _is_one_column(sample: Sample, source: Source, path: Path) -> bool:
    """Whether rows such as 12,5 hold one number with a decimal comma, and not two."""
    texts = [line.text.strip() for line in later_half(sample.rows)]
    if sample.separator != "comma" or sample.field_count != 2:
        return False
    if not all(is_number(text) or means_no_reading(text) for text in texts):
        return False
    header = _header(sample, source, path)
    if source.column in (2, "2") or (header and len(filled(names_in(sample, header))) > 1):
        return False
    if source.decimal:
        return source.decimal == "comma"
    if any("," not in text or re.search(r",0\d", text) for text in texts):
        return True
    if (header and not counts_rows(sample.typical)) or _has_tenths(sample.typical):
        return True
    raise InputError(
        f"{path}, line {sample.rows[-1].number}: {texts[-1]!r} may be two columns, or one number "
        f"with a decimal comma; settle it with {option('decimal')}: point or comma"
    )


def _has_tenths(rows: Sequence[Row]) -> bool:
    """Whether the second fields are all ten digits and no more, after fields that are no clock."""
    wholes, tenths = zip(*rows, strict=True)
    numbers = [int(field) for field in wholes if field.removeprefix("-").isdecimal()]
    return set(tenths) == set(string.digits) and sorted(numbers) not in (numbers, numbers[::-1])


def _layout(sample: Sample, header: Line | None, column: str | int) -> Layout:
    described = [header, *lines_of_units(sample, header)] if header else []
    first = described[-1].next_number if described else first_data(sample).number
    units = next((line for line in described[1:] if not is_comment(line.text)), None)
    names = (by_column(sample, header) or filled(names_in(sample, header))) if header else []
    position = min(int(column), sample.field_count) if is_position(column) else 0
    unit_fields = (by_column(sample, units) or units.fields) if units else []
    layout = sample.layout(header, names, unit_fields, first, position)  # It may be empty so far.
    doubts = _doubts(sample, header, first, layout.names[position - 1] if position else "")
    return replace(layout, units_line=units.number if units else None, doubts=doubts)


def _doubts(sample: Sample, header: Line | None, first: int, name: str) -> list[str]:
    doubts = []
    if header and is_number(name):
        doubts.append(f"line {header.number} has a number, but is taken for the header")
    above = [line for line in sample.rows if line.number < first and line != header]
    if lost := [line for line in above if sample.is_data(line) or all(map(is_value, line.fields))]:
        doubts.append(f"line {lost[0].number} has numbers, but is taken for a title")
    if header and by_column(sample, header) is None:
        doubts.append(
            f"line {header.number} has fewer names than the rows have fields, "
            "and the names are taken to start at the first column"
        )
    return doubts
