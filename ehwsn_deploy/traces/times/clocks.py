"""A clock for each way in which columns tell the time. Each turns their fields into seconds."""

import datetime
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.fields.datetimes import DAY_S, strptime
from ehwsn_deploy.traces.fields.numbers import OVERLOAD, NumberReader
from ehwsn_deploy.traces.source import TimeUnit, option
from ehwsn_deploy.traces.table import Block, Table
from ehwsn_deploy.traces.times import detection
from ehwsn_deploy.traces.times.detection import EPOCH_S, SECONDS_IN, SPREADSHEET_DAYS

_Floats = NDArray[np.float64]

_LONGEST_SETBACK_S = 2 * 3600  # The end of summer time is no midnight.
_SPREADSHEET_1970 = 25_569
_UNIX_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


class Times(NamedTuple):
    """Each row's time, or NaN. They count from near the first, which keeps their precision."""

    seconds: _Floats
    origin_s: float
    """What 0 is on the file's own clock."""
    is_dated: bool
    """Whether that clock counts seconds since 1970."""
    how: str
    utc_offsets_s: frozenset[float | None] = frozenset()
    """The offsets from UTC that the dates state, with None for dates that state none."""


class Clock(ABC):
    """Collects the times of one file, block by block."""

    def __init__(self, table: Table, columns: Sequence[int]) -> None:
        self.columns, self.label = list(columns), table.label(*columns)
        self._place = f"{table.path}, {self.label}"
        self._blocks: list[_Floats] = []
        self.problem: str | None = None
        """Why no result should rest on this clock, though it can be read."""
        self._failure: InputError | None = None

    def add(self, block: Block) -> None:
        try:
            self._blocks.append(self._read(block))
        except InputError as error:  # Doubtful times must not stop the values from being read.
            self._failure = self._failure or error

    def finish(self) -> Times:
        if self._failure:
            raise self._failure
        numbers = np.concatenate(self._blocks)
        self._blocks.clear()
        return self._times(numbers)

    @abstractmethod
    def _read(self, block: Block) -> _Floats:
        """A number for each row."""

    @abstractmethod
    def _times(self, numbers: _Floats) -> Times:
        """What all those numbers mean."""


def finite(reader: NumberReader, fields: Sequence[str], block: Block) -> _Floats:
    numbers = reader.read(fields, block.lines)
    numbers[~(np.abs(numbers) < OVERLOAD)] = np.nan
    return numbers


def first_known(numbers: _Floats) -> float:
    return float(numbers[np.isfinite(numbers).argmax()])


class NumberClock(Clock):
    """Times that are plain numbers: since 1970, or since the logger started."""

    def __init__(self, table: Table, column: int, unit: TimeUnit | None) -> None:
        super().__init__(table, [column])
        self._reader = table.numbers(column)
        self._unit = unit or detection.time_unit(table.layout, column)
        self._is_bracketed = detection.is_bracketed(table.layout, column)

    def _read(self, block: Block) -> _Floats:
        fields = block.fields[self.columns[0]]
        if self._is_bracketed:
            fields = [field.strip("[] ") for field in fields]
        return finite(self._reader, fields, block)

    def _times(self, numbers: _Floats) -> Times:
        unit = self._unit or detection.named_unit([self._reader.unit or ""])
        if unit is None:
            advice = "If the rows are evenly spaced, period_s will do"
            if detection.may_be_days(numbers[:10].tolist()):
                advice = "They look like a spreadsheet's dates, whose unit is d"
            raise InputError(
                f"{self._place}: the times have no unit; give it with {option('time_unit')}: "
                f"{', '.join(SECONDS_IN)}. {advice}"
            )
        first = first_known(numbers)
        is_serial = unit == "d" and SPREADSHEET_DAYS[0] < first < SPREADSHEET_DAYS[1]
        origin_s = (first - _SPREADSHEET_1970 * is_serial) * SECONDS_IN[unit]
        is_dated = is_serial or EPOCH_S[0] < origin_s < EPOCH_S[1]
        numbers -= first
        numbers *= SECONDS_IN[unit]
        offsets_s = frozenset([None if is_serial else 0.0] * is_dated)
        return Times(numbers, origin_s, is_dated, f"in {unit}", offsets_s)


class FormatClock(Clock):
    """Times in the user's `time_format`."""

    def __init__(self, table: Table, columns: Sequence[int], form: str) -> None:
        super().__init__(table, columns or _columns_that_fit(table, form))
        self._form = form
        self._offsets_s: set[float | None] = set()

    def _read(self, block: Block) -> _Floats:
        rows = zip(*(block.fields[column] for column in self.columns), strict=True)
        moments = [strptime(" ".join(row), self._form) for row in rows]
        offsets = {moment.utcoffset() for moment in moments if moment}
        self._offsets_s.update(None if o is None else o.total_seconds() for o in offsets)
        return np.array([_seconds(moment) if moment else math.nan for moment in moments])

    def _times(self, numbers: _Floats) -> Times:
        how, first = f"as {self._form!r}", first_known(numbers)
        if not re.search("%[djcxUWV]", self._form):
            return times_of_day(numbers - first)._replace(how=how, origin_s=first % DAY_S)
        has_year = bool(re.search("%[YyGcx]", self._form))
        return Times(numbers - first, first, has_year, how, frozenset(self._offsets_s))


def _seconds(moment: datetime.datetime) -> float:
    return (moment.replace(tzinfo=moment.tzinfo or datetime.UTC) - _UNIX_EPOCH).total_seconds()


def _columns_that_fit(table: Table, form: str) -> Sequence[int]:
    """The first neighbouring columns in which the first rows have times of that format."""
    rows, width = table.layout.sample[:10], len(table.layout.names)
    for count in range(1, len(form.split()) + 1):
        for start in table.by_trust():
            texts = [" ".join(row[start : start + count]) for row in rows]
            fitting = sum(strptime(text, form) is not None for text in texts)
            if 2 * fitting > len(rows) and start + count <= width:
                return range(start, start + count)
    raise InputError(
        f"{table.path}: no column has times like {form!r}; correct {option('time_format')}, "
        "or name the columns with time_column"
    )


class BatchClock(Clock):
    """Rows at a known rate, of which some have a stamp in seconds since 1970.

    The stamps jitter by many rows' time, so they count only where they show a lost batch.
    """

    def __init__(self, table: Table, columns: Sequence[int], rows_a_second: float) -> None:
        super().__init__(table, columns)
        self._reader, self._rate = table.numbers(columns[0]), rows_a_second
        self._stamps: list[tuple[int, float]] = []

    def _read(self, block: Block) -> _Floats:
        stamps = finite(self._reader, block.fields[self.columns[0]], block)
        has_one = np.isfinite(stamps)
        self._stamps += zip(block.lines[has_one].tolist(), stamps[has_one].tolist(), strict=True)
        return block.lines.astype(float)

    def _times(self, numbers: _Floats) -> Times:
        how = f"at {self._rate:g} Hz"
        if not self._stamps:
            return Times(numbers / self._rate, 0, False, how)
        lines, stamps_s = np.array(self._stamps).T
        due_s = np.diff(lines) / self._rate
        late_s = np.diff(stamps_s) - due_s
        lost_s = np.cumsum([0, *np.where(np.abs(late_s) > due_s / 2, late_s, 0)])
        batches = np.maximum(np.searchsorted(lines, numbers, side="right") - 1, 0)
        seconds = (numbers - lines[0]) / self._rate + lost_s[batches]
        return Times(seconds, stamps_s[0], True, how, frozenset([0.0]))


class FractionClock(Clock):
    """Another clock's whole seconds, and their fraction in a column of its own."""

    def __init__(self, table: Table, whole: Clock, column: int) -> None:
        super().__init__(table, [*whole.columns, column])
        self._whole, self._reader = whole, table.numbers(column)

    def _read(self, block: Block) -> _Floats:
        self._whole.add(block)
        return finite(self._reader, block.fields[self.columns[-1]], block)

    def _times(self, numbers: _Floats) -> Times:
        times = self._whole.finish()
        return times._replace(seconds=times.seconds + numbers)


def times_of_day(seconds: _Floats) -> Times:
    """Times that count on into the next day, in whichever direction the file runs."""
    known = np.isfinite(seconds)
    steps = np.diff(seconds[known], prepend=seconds[known][:1])
    direction = -1 if np.sign(steps).sum() < 0 else 1
    seconds[known] += direction * DAY_S * np.cumsum(direction * steps < -_LONGEST_SETBACK_S)
    return Times(seconds, 0, False, "as times of day")
