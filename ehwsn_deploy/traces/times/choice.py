"""Which clock reads a file's times."""

from collections.abc import Sequence

from ehwsn_deploy.traces.source import Source
from ehwsn_deploy.traces.table import Table
from ehwsn_deploy.traces.times import detection
from ehwsn_deploy.traces.times.calendar import CalendarClock
from ehwsn_deploy.traces.times.clocks import (
    BatchClock,
    Clock,
    FormatClock,
    FractionClock,
    NumberClock,
)
from ehwsn_deploy.traces.times.parts import Parts, given_parts, unused_finer_column


def find_clock(
    table: Table, source: Source, value_columns: Sequence[int], dates: set[int]
) -> Clock | None:
    """The clock that the user describes, or else that of the format, or else one that is detected.

    The files of a record share `dates`, since it may take all of them to show the date order.
    """
    layout, timing = table.layout, table.timing
    given = [table.find(column) for column in source.time_columns]
    if source.time_format:
        return FormatClock(table, given, source.time_format)
    if timing.rows_a_second and given in ([], list(timing.columns)):
        return BatchClock(table, timing.columns, timing.rows_a_second)
    fraction = detection.fraction_column(layout)
    if given and fraction not in given[1:]:
        fraction = None
    given = [n for n in given if n != fraction and not detection.holds_halves(layout.sample, n)]
    columns, parts = _columns(table, source, given, value_columns)
    clock: Clock
    if not columns and not parts:
        return None
    if not parts and len(columns) == 1 and detection.first_numbers(layout, columns[0]):
        clock = NumberClock(table, columns[0], source.time_unit or timing.unit)
    else:
        clock = CalendarClock(table, columns, parts, source.date_order, dates)
    if fraction is not None and fraction not in columns:
        return FractionClock(table, clock, fraction)
    taken = [*value_columns, *map(table.find, source.where)]
    clock.problem = unused_finer_column(table, clock.columns, taken)
    return clock


def _columns(
    table: Table, source: Source, given: list[int], value_columns: Sequence[int]
) -> tuple[Sequence[int], Parts]:
    """The columns of a stamp or a count, and those that each hold one number of the time."""
    timing = table.timing
    known = {*timing.columns, *timing.parts.values()}
    if known and (not given or set(given) >= known):
        return timing.columns, timing.parts
    if len(given) > 1:
        parts = given_parts(table, given, source.date_order)
        return [n for n in given if n not in parts.values()], parts
    columns, parts = (given, {}) if given else detection.detect(table, value_columns)
    if source.time_unit and len(parts) == 1 and not columns:
        return list(parts.values()), {}
    return columns, parts
