"""Which columns hold the times, and those times in seconds."""

import itertools
import re
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.cells.date_order import read_days, stated_order
from ehwsn_deploy.traces.cells.datetimes import DAY_S, Shape, read_stamps, shape_of
from ehwsn_deploy.traces.cells.numbers import OVERLOAD
from ehwsn_deploy.traces.cells.spelling import fold, is_number, spelling
from ehwsn_deploy.traces.delimited.guessing import Layout
from ehwsn_deploy.traces.delimited.streaming import Block, Table
from ehwsn_deploy.traces.source import Source, TimeUnit, option

_SECONDS_IN: dict[TimeUnit, float] = {
    "ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": DAY_S,
}  # fmt: skip
_UNIT_WORDS: dict[TimeUnit, str] = {
    "ns": "ns|nanos|nanoseconds?",
    "us": "[uμ]s(ec)?|micros|microseconds?",
    "ms": "ms(ec)?|millis|milliseconds?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
}
_TIME_WORD = re.compile(
    r"ts?|(up|unix|date|run)?time(stamp)?|stamp|date|elapsed|epoch|unix|utc|zeit"
)
_CALENDAR = (
    "year|yr|yyyy",
    "month|mon?",
    "day|dy|dd",
    "hour|hr|hh",
    "minute|min?|mn",
    "second|sec",
)
_LONGEST_SETBACK_S = 2 * 3600  # The end of summer time is no midnight.
_EPOCH_S = (9e8, 4e9)  # 1998 to 2096
_SPREADSHEET_DAYS = (30_000, 70_000)  # 1982 to 2091
_COMPACT_DATE = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([012]\d([0-5]\d){0,2})?"
)


class Clock(Protocol):
    """Collects times block by block."""

    columns: Sequence[int]

    def add(self, block: Block) -> None: ...

    def finish(self) -> tuple[NDArray[np.float64], float | None, str]:
        """The seconds, their origin in seconds since 1970 if known, and how they were read."""


def find_clock(table: Table, source: Source, value_column: int) -> Clock | None:
    """A reader for the columns that the user named, or else for those that look like times."""
    columns = [table.find(column) for column in source.time_columns]
    columns = columns or _detect(table.layout, value_column)
    if not columns:
        return None
    if len(columns) == 1 and _numbers(table.layout, columns[0]):
        return _NumberClock(table, source, columns[0])
    return _StampClock(table, source, columns)


class _NumberClock:
    """Times that are plain numbers: since 1970, or since the logger started."""

    def __init__(self, table: Table, source: Source, column: int) -> None:
        self.columns: Sequence[int] = [column]
        self._reader = table.numbers(column)
        self._place = f"{table.file.path}, {table.label(column)}"
        self._unit = source.time_unit or _unit(table.layout, column)
        self._parts: list[NDArray[np.float64]] = []
        self._failure: InputError | None = None

    def add(self, block: Block) -> None:
        try:
            self._parts.append(self._reader.read(block.cells[self.columns[0]], block.lines))
        except InputError as error:  # Doubtful times must not stop the values from being read.
            self._failure = self._failure or error

    def finish(self) -> tuple[NDArray[np.float64], float | None, str]:
        if self._failure:
            raise self._failure
        unit = self._unit or _named_unit([self._reader.unit or ""])
        if unit is None:
            raise InputError(
                f"{self._place}: the times have no unit; give it with {option('time_unit')}: "
                f"{', '.join(_SECONDS_IN)}. If the rows are evenly spaced, period_s will do"
            )
        times = np.concatenate(self._parts)
        self._parts.clear()
        times[~(np.abs(times) < OVERLOAD)] = np.nan
        first = float(times[np.isfinite(times).argmax()])
        origin_s = first * _SECONDS_IN[unit]
        is_dated = _EPOCH_S[0] < origin_s < _EPOCH_S[1] and unit != "d"
        return (times - first) * _SECONDS_IN[unit], origin_s if is_dated else None, f"in {unit}"


class _StampClock:
    """Dates and times of day: in one column, in two, or in one for each of their numbers."""

    def __init__(self, table: Table, source: Source, columns: Sequence[int]) -> None:
        self.columns = columns
        self._place = f"{table.file.path}, {table.label(*columns)}"
        self._given = source.date_order
        layout = table.layout
        heading = " ".join(layout.names[n] + layout.units[n] for n in columns)
        self._stated = stated_order(heading, "".join(row[columns[0]] for row in layout.sample[:1]))
        self._form = " ".join(["{}"] * len(columns))
        if len(columns) > 2 and _numbers(layout, columns[0]):
            fields = ["{}"] * len(columns) + ["0"] * (len(_CALENDAR) - len(columns))
            self._form = "{}-{}-{} {}:{}:{}".format(*fields)
        self._parts: list[tuple[NDArray[np.int32], NDArray[np.float64]]] = []

    def add(self, block: Block) -> None:
        cells = [map(str.strip, block.cells[column]) for column in self.columns]
        self._parts.append(read_stamps(list(map(self._form.format, *cells))))

    def finish(self) -> tuple[NDArray[np.float64], float | None, str]:
        dates, seconds = (np.concatenate(part) for part in zip(*self._parts, strict=True))
        self._parts.clear()
        if dates.any():
            days = read_days(dates, self._given, self._stated, self._place)
            first = float(days[np.isfinite(days).argmax()])
            return seconds + (days - first) * DAY_S, first * DAY_S, "as dates"
        known = np.isfinite(seconds)
        seconds[known] = _past_midnight(seconds[known])
        return seconds, None, "as times of day"


def _past_midnight(seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    """Times of day that count on into the next day, in whichever direction the file runs."""
    steps = np.diff(seconds, prepend=seconds[:1])
    direction = -1 if np.sign(steps).sum() < 0 else 1
    return seconds + direction * DAY_S * np.cumsum(direction * steps < -_LONGEST_SETBACK_S)


def _detect(layout: Layout, value_column: int) -> list[int]:
    """The columns that tell the time best."""
    others = [n for n, holds in enumerate(layout.holds_values) if holds and n != value_column]
    shapes = {n: shape for n in others if (shape := _usual_shape(layout, n))}
    stamps = [n for n, shape in shapes.items() if shape.date and shape.clock]
    stamps.sort(key=lambda n: len({row[n] for row in layout.sample}) == 1)
    dates = [n for n, shape in shapes.items() if not shape.clock]
    clocks = [n for n, shape in shapes.items() if not shape.date]
    if clocks:  # Between spaces, AM and PM get a column of their own.
        after = "".join(layout.sample[0][clocks[0] + 1 :][:1]).upper()
        clocks = [clocks[0], clocks[0] + 1] if after in ("AM", "PM") else clocks[:1]
    if dates and clocks:
        return [dates[0], *clocks]
    running = [n for n in others if _runs_like_time(layout, n)]
    with_unit = [n for n in running if _unit(layout, n)]
    return stamps[:1] or _calendar(layout) or with_unit[:1] or clocks or [*dates, *running][:1]


def _calendar(layout: Layout) -> list[int]:
    """Columns named year, month, day, hour and so on."""
    found = (
        next((n for n, name in enumerate(layout.names) if re.fullmatch(form, fold(name))), -1)
        for form in _CALENDAR
    )
    columns = list(itertools.takewhile(lambda column: column >= 0, found))
    return columns if len(columns) >= 3 else []


def _usual_shape(layout: Layout, column: int) -> Shape | None:
    if _numbers(layout, column):
        return None
    shapes = [shape for row in layout.sample if (shape := shape_of(row[column]))]
    if 2 * len(shapes) <= len(layout.sample):
        return None
    return next((shape for shape in shapes if shape.clock), shapes[0])  # Midnight may be left out.


def _numbers(layout: Layout, column: int) -> list[float]:
    """A column's first numbers, or none if it holds something else, such as 202401311200."""
    cells = [row[column] for row in layout.sample]
    numbers = [cell for cell in cells if is_number(cell)]
    if 2 * len(numbers) <= len(cells) or all(map(_COMPACT_DATE.fullmatch, numbers)):
        return []
    values = (point or comma or 0.0 for point, comma, _ in map(spelling, numbers))
    return [value for value in values if abs(value) < OVERLOAD]


def _runs_like_time(layout: Layout, column: int) -> bool:
    """Whether a column runs one way, and is named as time is or stands where time would."""
    words = _words(layout.names[column])
    is_unit = len(words) == 1 and len(words[0]) > 1 and _named_unit(words) is not None
    named = is_unit or any(map(_TIME_WORD.fullmatch, words))
    if not (named or column == 0 or not any(layout.names)):
        return False
    numbers = _numbers(layout, column)
    signs = np.sign(np.diff(numbers))
    if not abs(signs.sum()) >= 0.5 * np.count_nonzero(signs) > 0:
        return named and bool(numbers) and not signs.any() and _unit(layout, column) is not None
    counts_rows = numbers[0] in (0, 1) and bool(np.all(np.diff(numbers) == 1))
    stands_first = column == 0 and not any(layout.names) and not counts_rows and signs.mean() > 0.8
    return named or stands_first or _epoch_unit(numbers) is not None


def _unit(layout: Layout, column: int) -> TimeUnit | None:
    """The unit that a column's name, its row of units or the size of its numbers shows."""
    words = _words(f"{layout.names[column]} {layout.units[column]}")
    numbers = _numbers(layout, column)
    low, high = _SPREADSHEET_DAYS
    is_serial = "date" in "".join(words) and all(low < number < high for number in numbers)
    return _named_unit(words) or _epoch_unit(numbers) or ("d" if is_serial else None)


def _named_unit(words: Sequence[str]) -> TimeUnit | None:
    units = [u for u, form in _UNIT_WORDS.items() if any(re.fullmatch(form, w) for w in words)]
    return units[0] if len(units) == 1 else None


def _epoch_unit(numbers: Sequence[float]) -> TimeUnit | None:
    middle = sorted(numbers)[len(numbers) // 2]
    low, high = _EPOCH_S
    units: tuple[TimeUnit, ...] = ("s", "ms", "us", "ns")
    return next((unit for unit in units if low < middle * _SECONDS_IN[unit] < high), None)


def _words(name: str) -> list[str]:
    return [
        fold(word)
        for word in re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name))
    ]
