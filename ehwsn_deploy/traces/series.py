"""One column of a measurement file, as the file has it, with its times."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.traces.cells.numbers import OVERLOAD, NumberReader
from ehwsn_deploy.traces.cells.spelling import (
    is_placeholder,
    means_no_reading,
    normalised,
    spelling,
)
from ehwsn_deploy.traces.delimited.streaming import Block, Table
from ehwsn_deploy.traces.size_limits import MAX_MEASUREMENT
from ehwsn_deploy.traces.skipped import HARMLESS, Reason, Skipped
from ehwsn_deploy.traces.source import Source, option
from ehwsn_deploy.traces.times.clocks import Clock, find_clock
from ehwsn_deploy.traces.times.spacing import Timeline, timeline_of

_NINES = [float(f"{'9' * whole}.{'9' * part}") for whole in range(2, 8) for part in range(4)]
# As 32-bit floats print them. Longer runs of nines round to whole numbers, which may be readings.
_NINES += [round(float(np.float32(n)), places) for n in (999.9, 9999.9) for places in (6, 17)]
_MARKERS = np.array(
    [-6999, -7999, -9900, -32768, *(-n for n in _NINES), *(n for n in _NINES if n >= 9999)]
)


@dataclass(frozen=True)
class Series:
    """The chosen rows in file order."""

    table: Table
    column: int
    reader: NumberReader
    values: NDArray[np.float64]
    """NaN where a row has no reading."""
    lines: NDArray[np.int32]
    filtered_out: int
    clock: str | None
    """Which columns gave the times, and how."""
    timeline: Timeline | None
    time_problem: InputError | None
    """Why there is no timeline although there are times. The values do not depend on it."""

    def notes(self) -> list[str]:
        """What a user should know about the values."""
        file, skipped = self.table.file, self.table.skipped
        notes = [*self.table.layout.doubts]
        if file.encoding_is_guess:
            notes.append(f"not clean UTF-8; read as {file.encoding}. {option('encoding')} sets it")
        if self.reader.doubt:
            notes.append(self.reader.doubt)
        if self.reader.unit:
            notes.append(f"the unit {self.reader.unit!r} beside the values is not used")
        # In a single column, a blank line may be a missing reading.
        quiet = HARMLESS - ({Reason.BLANK} if self._has_inner_blanks() else set())
        return notes + [skipped.describe(reason) for reason in skipped if reason not in quiet]

    def _has_inner_blanks(self) -> bool:
        blank = self.table.skipped.get(Reason.BLANK)
        single = self.table.layout.separator is None
        return bool(single and blank and blank.first_line < self.lines[-1])


def read_series(source: Source, folder: Path) -> Series:
    """Read the column that `source` names. A fault in the values is an InputError."""
    table = Table(folder / source.file, source, MAX_MEASUREMENT)
    column = table.find(source.column)
    reader = table.numbers(column)
    clock = find_clock(table, source, column)
    where = _Where(table, source)
    value_parts, line_parts = [], []
    for whole in table.blocks([column, *where.columns, *(clock.columns if clock else ())]):
        if len((block := where.apply(whole)).lines):
            value_parts.append(
                _read(block.cells[column], block.lines, reader, source, table.skipped)
            )
            line_parts.append(block.lines.astype(np.int32))
            if clock:
                clock.add(block)
    if not value_parts:
        raise InputError(f"{table.file.path}: {where.why_empty()}")
    values, lines = np.concatenate(value_parts), np.concatenate(line_parts)
    del value_parts, line_parts
    _blank_markers(values, lines, table.skipped)
    if np.isnan(values).all():
        reasons = "; ".join(map(table.skipped.describe, table.skipped))
        raise InputError(
            f"{table.file.path}: {table.label(column)} holds no numbers ({reasons}); "
            "choose another column"
        )
    return Series(table, column, reader, values, lines, where.refused, *_times(clock, table, lines))


def _times(
    clock: Clock | None, table: Table, lines: NDArray[np.int32]
) -> tuple[str | None, Timeline | None, InputError | None]:
    if clock is None:
        return None, None, None
    label = table.label(*clock.columns)
    try:
        times_s, origin_s, how = clock.finish()
        timeline = timeline_of(times_s, origin_s, lines, f"{table.file.path}, {label}")
        return f"{label} {how}", timeline, None
    except InputError as problem:
        return label, None, problem


def _read(
    cells: Sequence[str],
    lines: NDArray[np.int64],
    reader: NumberReader,
    source: Source,
    skipped: Skipped,
) -> NDArray[np.float64]:
    """A block's values. Each cell that gives none is entered in `skipped`."""
    values = reader.read(cells, lines)
    markers = {normalised(str(marker)).casefold() for marker in source.missing}
    numbers = [point for point, _, _ in map(spelling, markers) if point is not None]
    is_marker = np.isin(values, numbers) | (np.abs(values) >= OVERLOAD)
    values[is_marker] = np.nan
    rows_by_cell = defaultdict(list)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        rows_by_cell[cells[row]].append(row)
    for cell, rows in rows_by_cell.items():
        is_word = (
            is_placeholder(cell) or means_no_reading(cell) or normalised(cell).casefold() in markers
        )
        reason = Reason.MISSING if is_word or is_marker[rows[0]] else Reason.NOT_A_NUMBER
        skipped.add(reason, int(lines[rows[0]]), cell, len(rows))
    return values


def _blank_markers(values: NDArray[np.float64], lines: NDArray[np.int32], skipped: Skipped) -> None:
    """Take -9999 and its like for missing, unless real readings come near them."""
    suspect = np.isin(values, _MARKERS)
    for marker in np.unique(values[suspect]).tolist():
        near = 0.2 if abs(marker) < 100 else 0.5  # -99 is a common RSSI, even on a strong link.
        if not np.any((values / marker > near) & ~suspect):
            rows = np.flatnonzero(values == marker)
            skipped.add(Reason.MISSING, int(lines[rows[0]]), f"{marker:.10g}", len(rows))
            values[rows] = np.nan


class _Where:
    """Keeps the rows that `where` asks for."""

    def __init__(self, table: Table, source: Source) -> None:
        self._table = table
        self._wanted = [(table.find(column), str(value)) for column, value in source.where.items()]
        self._seen: list[dict[str, None]] = [{} for _ in self._wanted]
        self.columns = [column for column, _ in self._wanted]
        self.refused = 0

    def apply(self, block: Block) -> Block:
        for (column, value), seen in zip(self._wanted, self._seen, strict=True):
            distinct = dict.fromkeys(block.cells[column])
            if len(seen) < 100:
                seen.update(dict.fromkeys(map(normalised, itertools.islice(distinct, 100))))
            equal = set(filter(_equals(value), distinct))
            keep = [cell in equal for cell in block.cells[column]]
            self.refused += keep.count(False)
            cells = {n: list(itertools.compress(part, keep)) for n, part in block.cells.items()}
            block = Block(block.lines[np.array(keep, dtype=bool)], cells)
        return block

    def why_empty(self) -> str:
        for (column, value), seen in reversed(list(zip(self._wanted, self._seen, strict=True))):
            if seen:
                known = [cell[:40] for cell in seen if cell.isprintable()]
                label = self._table.label(column)
                return f"no row is left with {value!r} in {label}; {suggest(value, known)}"
        return "has no rows below its header; give a file with readings"


def _equals(value: str) -> Callable[[str], bool]:
    """A test for cells that say `value`: in any letter case, and 18 also as 18.0 or 018."""
    wanted = _meaning(value)
    return lambda cell: _meaning(cell) == wanted


def _meaning(cell: str) -> str | Decimal:
    text = normalised(cell).casefold()
    # Decimal, because long identifiers that differ are equal as floats.
    is_plain = text.removeprefix("-").replace(",", ".").replace(".", "", 1).isdecimal()
    return Decimal(text.replace(",", ".")) if is_plain else text
