"""Which columns hold the times, and in which unit, judged by a table's names and first rows."""

import re
from collections.abc import Sequence

import numpy as np

from ehwsn_deploy.traces.fields.datetimes import DAY_S, Shape, half_of_day, read_stamps, shape_of
from ehwsn_deploy.traces.fields.names import words_of
from ehwsn_deploy.traces.fields.numbers import OVERLOAD
from ehwsn_deploy.traces.fields.spelling import fold, is_number, spelling
from ehwsn_deploy.traces.source import TimeUnit
from ehwsn_deploy.traces.table import Layout, Row, Table
from ehwsn_deploy.traces.times.parts import Parts, find_parts, repeats

SECONDS_IN: dict[TimeUnit, float] = {
    "ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": DAY_S,
}  # fmt: skip
EPOCH_S = (9e8, 4e9)
"""The numbers that pass for seconds since 1970: from 1998 to 2096."""
SPREADSHEET_DAYS = (30_000, 70_000)
"""The numbers that pass for a spreadsheet's dates: from 1982 to 2091."""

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
_COMPACT_DATE = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([012]\d([0-5]\d){0,2})?"
)


def detect(table: Table, value_columns: Sequence[int]) -> tuple[list[int], Parts]:
    """The columns that tell the time best: those of a stamp or a count, and any further parts."""
    layout = table.layout
    free = [n for n in table.by_trust() if n not in value_columns]
    others = [n for n in free if layout.holds_values[n] or is_bracketed(layout, n)]
    shapes = {n: shape for n in others if (shape := _usual_shape(layout, n))}
    stamps = [n for n, shape in shapes.items() if shape.date and shape.clock]
    stamps.sort(key=lambda n: len({row[n] for row in layout.sample}) == 1)
    dates = [n for n, shape in shapes.items() if not shape.clock]
    if stamps and repeats(layout, stamps[:1]) and _is_always_midnight(layout, stamps[0]):
        dates.append(stamps.pop(0))  # As spreadsheets write a date.
    clocks = [n for n, shape in shapes.items() if not shape.date][:1]
    if dates and clocks:
        return [dates[0], *clocks], {}
    if stamps:
        return stamps[:1], {}
    stamp = dates[:1] or clocks
    numbers = [n for n in free if n not in shapes and not _is_a_count(layout, n)]
    parts = find_parts(layout, numbers, stamp)
    running = [n for n in others if n not in parts.values() and _runs_like_time(layout, n)]
    with_unit = [
        n for n in running if time_unit(layout, n) and not (parts and repeats(layout, [n]))
    ]
    is_dated = bool(dates) or "year" in parts
    if with_unit and (not is_dated or repeats(layout, [*stamp, *parts.values()])):
        return with_unit[:1], {}
    return (stamp, parts) if stamp or parts else (running[:1], {})


def half_column(layout: Layout, after: int) -> int | None:
    """The column that holds AM or PM: the first `after` that of the times, or else any."""
    rows = layout.sample[:20]
    found = [n for n in range(len(layout.names)) if holds_halves(rows, n)]
    return min(found, key=lambda n: n <= after, default=None)


def holds_halves(rows: Sequence[Row], column: int) -> bool:
    return 2 * sum(bool(half_of_day(row[column])) for row in rows) > len(rows)


def fraction_column(layout: Layout) -> int | None:
    """The column that holds the fraction of each time's second, as meters write it."""
    names = map(fold, layout.names)
    return next((n for n, name in enumerate(names) if name.startswith("fractionalsec")), None)


def is_bracketed(layout: Layout, column: int) -> bool:
    """Whether a column's fields are like [12.345]."""
    return any(row[column].endswith("]") for row in layout.sample[-1:])


def _is_a_count(layout: Layout, column: int) -> bool:
    """Whether a column is like "Time (s)", which is no time of day."""
    words = words_of(f"{layout.names[column]} {layout.units[column]}")
    return "time" in words and named_unit(words) in ("ns", "us", "ms", "s", "min")


def _is_always_midnight(layout: Layout, column: int) -> bool:
    return not np.nansum(read_stamps([row[column] for row in layout.sample]).seconds)


def _usual_shape(layout: Layout, column: int) -> Shape | None:
    if first_numbers(layout, column):
        return None
    shapes = [shape for row in layout.sample if (shape := shape_of(row[column]))]
    if 2 * len(shapes) <= len(layout.sample):
        return None
    return next((shape for shape in shapes if shape.clock), shapes[0])  # Midnight may be left out.


def first_numbers(layout: Layout, column: int) -> list[float]:
    """A column's first numbers, or none if it holds something else, such as 202401311200."""
    fields = [row[column].strip("[]") for row in layout.sample]
    numbers = [field for field in fields if is_number(field)]
    if 2 * len(numbers) <= len(fields) or all(map(_COMPACT_DATE.fullmatch, numbers)):
        return []
    values = (point or comma or 0.0 for point, comma, _ in map(spelling, numbers))
    return [value for value in values if abs(value) < OVERLOAD]


def _runs_like_time(layout: Layout, column: int) -> bool:
    """Whether a column runs one way, and is named as time is or stands where time would."""
    words = words_of(layout.names[column])
    is_unit = len(words) == 1 and len(words[0]) > 1 and named_unit(words) is not None
    named = is_unit or any(map(_TIME_WORD.fullmatch, words))
    if not (named or column == 0 or not any(layout.names)):
        return False
    numbers = first_numbers(layout, column)
    signs = np.sign(np.diff(numbers))
    if not abs(signs.sum()) >= 0.5 * np.count_nonzero(signs) > 0:
        return named and bool(numbers) and not signs.any() and time_unit(layout, column) is not None
    counts_rows = numbers[0] in (0, 1) and bool(np.all(np.diff(numbers) == 1))
    stands_first = column == 0 and not any(layout.names) and not counts_rows and signs.mean() > 0.8
    return named or stands_first or _epoch_unit(numbers) is not None


def time_unit(layout: Layout, column: int) -> TimeUnit | None:
    """The unit that a column's name, its row of units or the size of its numbers shows."""
    words = words_of(f"{layout.names[column]} {layout.units[column]}")
    numbers = first_numbers(layout, column)
    low, high = SPREADSHEET_DAYS
    is_serial = "date" in "".join(words) and all(low < number < high for number in numbers)
    return named_unit(words) or _epoch_unit(numbers) or ("d" if is_serial else None)


def may_be_days(numbers: Sequence[float]) -> bool:
    """Whether numbers are like 45446.35, as a spreadsheet saves a date that has no format."""
    low, high = SPREADSHEET_DAYS
    return all(low < number < high for number in numbers) and any(n % 1 for n in numbers)


def named_unit(words: Sequence[str]) -> TimeUnit | None:
    """The unit of time that some words name, if they name just one."""
    units = [u for u, form in _UNIT_WORDS.items() if any(re.fullmatch(form, w) for w in words)]
    return units[0] if len(units) == 1 else None


def _epoch_unit(numbers: Sequence[float]) -> TimeUnit | None:
    middle = sorted(numbers)[len(numbers) // 2] if numbers else 0
    low, high = EPOCH_S
    units: tuple[TimeUnit, ...] = ("s", "ms", "us", "ns")
    return next((unit for unit in units if low < middle * SECONDS_IN[unit] < high), None)
