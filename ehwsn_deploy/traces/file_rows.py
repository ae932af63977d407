"""The chosen rows of one file: their values as the file has them, and their clock."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.traces import doubts
from ehwsn_deploy.traces.fields.names import is_position, unit_in
from ehwsn_deploy.traces.fields.numbers import OVERLOAD, NumberReader
from ehwsn_deploy.traces.fields.spelling import (
    is_placeholder,
    means_no_reading,
    normalised,
    spelling,
)
from ehwsn_deploy.traces.labels import LabelReader, meaning
from ehwsn_deploy.traces.source import DecimalMark, Source
from ehwsn_deploy.traces.table import HARMLESS, Block, Reason, Skipped, Table
from ehwsn_deploy.traces.times.choice import find_clock
from ehwsn_deploy.traces.times.clocks import Clock

_NINES = [float(f"{'9' * whole}.{'9' * part}") for whole in range(2, 8) for part in range(4)]
# As 32-bit floats print them. Longer runs of nines round to whole numbers, which may be readings.
_NINES += [round(float(np.float32(n)), places) for n in (999.9, 9999.9) for places in (6, 17)]
_MARKERS = np.array(
    [-6999, -7999, -9900, -32768, *(-n for n in _NINES), *(n for n in _NINES if n >= 9999)]
)
_NO_STATE = {"unavailable", "unknown"}  # Home Assistant's words.


@dataclass(frozen=True)
class Column:
    """`values` are NaN where a row has no reading."""

    index: int
    heading: str
    """Its name, with any unit from the row of units or from beside its values."""
    unit: str
    """The unit alone, if the file states one."""
    mark: DecimalMark | None
    values: NDArray[np.float64]


@dataclass(frozen=True)
class FileRows:
    """What is kept of a file once it has been read."""

    columns: Sequence[Column]
    lines: NDArray[np.int32]
    clock: Clock | None
    skipped: Skipped
    filtered_out: int
    warnings: Sequence[str]
    why_empty: str | None


def read_rows(
    table: Table,
    source: Source,
    dates: set[int],
    labels: LabelReader,
    reached: Callable[[int], None],
) -> FileRows:
    """Read the columns of values, and tell `reached` each line that is passed."""
    indices = [table.find(column) for column in source.value_columns]
    for column, index in zip(source.value_columns, indices, strict=True):
        if not is_position(column) and (doubt := doubts.name_out_of_line(table.layout, index)):
            raise InputError(f"{table.path}: {doubt}")
    readers = [table.numbers(index) for index in indices]
    clock = find_clock(table, source, indices, dates)
    where = Where(table, source)
    parts: list[list[NDArray[np.float64]]] = [[np.empty(0)] for _ in indices]
    line_parts = [np.empty(0, np.int32)]
    stamps = clock.columns if clock else ()
    wanted = [*indices, *where.columns, *stamps]
    for whole in table.blocks([*wanted, *labels.start(table, wanted, stamps)]):
        reached(int(whole.lines[-1]))
        if len((block := where.apply(whole)).lines):
            for index, reader, own in zip(indices, readers, parts, strict=True):
                own.append(_read(block.fields[index], block.lines, reader, source, table.skipped))
            line_parts.append(block.lines.astype(np.int32))
            labels.add(block)
            if clock:
                clock.add(block)
    lines, columns = np.concatenate(line_parts), []
    for index, reader in zip(indices, readers, strict=True):
        values = np.concatenate(parts.pop(0))
        _blank_markers(values, lines, table.skipped)
        words = (table.layout.names[index], table.layout.units[index], reader.unit)
        unit = reader.unit or unit_in(words[1], words[0])
        columns.append(Column(index, " ".join(filter(None, words)), unit, reader.mark, values))
    warnings = [
        *_warnings(table, readers, lines),
        *doubts.odd_first_row(table, columns[0].values, lines),
    ]
    why_empty = _why_no_numbers(table, columns) if len(lines) else where.why_empty()
    return FileRows(columns, lines, clock, table.skipped, where.refused, warnings, why_empty)


def _warnings(table: Table, readers: Sequence[NumberReader], lines: NDArray[np.int32]) -> list[str]:
    warnings = list(table.warnings)
    for reader in readers:
        if reader.doubt:
            warnings.append(reader.doubt)
        if reader.converted:
            others = " and ".join(map(repr, sorted(reader.converted)))
            warnings.append(f"the values in {others} are converted to {reader.unit!r}")
        elif reader.unit:
            warnings.append(f"the unit {reader.unit!r} beside the values is not used")
    # In a single column, a blank line may be a missing reading.
    blank, quiet = table.skipped.get(Reason.BLANK), HARMLESS
    if blank and len(table.layout.names) == 1 and np.any(lines[-1:] > blank.first_line):
        quiet -= {Reason.BLANK}
    return warnings + [table.describe(reason) for reason in table.skipped if reason not in quiet]


def _why_no_numbers(table: Table, columns: Sequence[Column]) -> str | None:
    for column in columns:
        if np.isnan(column.values).all():
            reasons = "; ".join(map(table.describe, table.skipped))
            label = table.label(column.index)
            has_pairs = any(re.search(r"\D[:=] ?-?\d", t.example) for t in table.skipped.values())
            remedy = "give the name beside the values" if has_pairs else "choose another column"
            return f"{label} holds no numbers ({reasons}); {remedy}"
    return None


def _read(
    fields: Sequence[str],
    lines: NDArray[np.int64],
    reader: NumberReader,
    source: Source,
    skipped: Skipped,
) -> NDArray[np.float64]:
    """A block's values. Each field that gives none is entered in `skipped`."""
    values = reader.read(fields, lines)
    markers = {normalised(str(marker)).casefold() for marker in source.missing} | _NO_STATE
    numbers = [point for point, _, _ in map(spelling, markers) if point is not None]
    is_marker = np.isin(values, numbers) | (np.abs(values) >= OVERLOAD)
    values[is_marker] = np.nan
    rows_by_field = defaultdict(list)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        rows_by_field[fields[row]].append(row)
    for field, rows in rows_by_field.items():
        is_word = (
            is_placeholder(field)
            or means_no_reading(field)
            or normalised(field).casefold() in markers
        )
        reason = Reason.MISSING if is_word or is_marker[rows[0]] else Reason.NOT_A_NUMBER
        skipped.add(reason, int(lines[rows[0]]), field, len(rows))
    return values


def _blank_markers(values: NDArray[np.float64], lines: NDArray[np.int32], skipped: Skipped) -> None:
    """Take -9999 and its like for missing, unless real readings come near them."""
    suspect = (values <= -99) | (values >= 9999)
    suspect[suspect] = np.isin(values[suspect], _MARKERS)
    for marker in np.unique(values[suspect]).tolist():
        near = 0.2 if abs(marker) < 100 else 0.5  # -99 is a common RSSI, even on a strong link.
        if not np.any((values / marker > near) & ~suspect):
            rows = np.flatnonzero(values == marker)
            skipped.add(Reason.MISSING, int(lines[rows[0]]), f"{marker:.10g}", len(rows))
            values[rows] = np.nan


class Where:
    """Keeps the rows that `where` asks for."""

    def __init__(self, table: Table, source: Source) -> None:
        self._table = table
        self._wanted = [(table.find(column), str(value)) for column, value in source.where.items()]
        self._seen: list[dict[str, None]] = [{} for _ in self._wanted]
        self.columns = [column for column, _ in self._wanted]
        self.refused = 0

    def apply(self, block: Block) -> Block:
        for (column, value), seen in zip(self._wanted, self._seen, strict=True):
            distinct = dict.fromkeys(block.fields[column])
            if len(seen) < 100:
                seen.update(dict.fromkeys(map(normalised, itertools.islice(distinct, 100))))
            equal = {text for text in distinct if meaning(text) == meaning(value)}
            keep = [field in equal for field in block.fields[column]]
            self.refused += keep.count(False)
            fields = {n: list(itertools.compress(part, keep)) for n, part in block.fields.items()}
            block = Block(block.lines[np.array(keep, dtype=bool)], fields)
        return block

    def why_empty(self) -> str:
        for (column, value), seen in reversed(list(zip(self._wanted, self._seen, strict=True))):
            if seen:
                known = [field[:40] for field in seen if field.isprintable()]
                label = self._table.label(column)
                return f"no row is left with {value!r} in {label}; {suggest(value, known)}"
        return "has no rows below its header; give a file with readings"
