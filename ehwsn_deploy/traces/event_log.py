"""The list of real events that goes with the sensors' logs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.phrases import counted
from ehwsn_deploy.traces.cells.names import matches
from ehwsn_deploy.traces.file_rows import Where
from ehwsn_deploy.traces.formats import open_table
from ehwsn_deploy.traces.source import EventsSource, Source
from ehwsn_deploy.traces.table import HARMLESS, Table
from ehwsn_deploy.traces.times import detection
from ehwsn_deploy.traces.times.calendar import CalendarClock
from ehwsn_deploy.traces.times.clocks import Clock, FormatClock, NumberClock

_FLAGS = {"": False, "0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}


class Event(NamedTuple):
    """An alarm from `start_s` to `end_s` detects this event, and is not false."""

    start_s: float
    end_s: float
    zone: str | None
    """None for an event in every zone."""
    ignore: bool
    """Whether the event and its alarms count neither way."""
    line: int


@dataclass(frozen=True)
class EventLog:
    """The events in order of their start, and what the user should know about them."""

    events: tuple[Event, ...]
    is_dated: bool
    """Whether the times are seconds since 1970. If not, they are on the logs' own clock."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def load_events(source: EventsSource, folder: Path) -> EventLog:
    """Read the events. An unreadable row is an error, since its alarms would count as false."""
    keys = Source(**source.model_dump(), column="start")
    files = [_read_file(open_table(folder / name, keys), keys) for name in source.files]
    events = sorted((event for own, _ in files for event in own), key=lambda event: event[:2])
    ignored = sum(event.ignore for event in events)
    note = f"{source.label}: {counted(len(events), 'event')}, {ignored} of them to be ignored"
    return EventLog(tuple(events), files[0][1], (note,), ())


def _read_file(table: Table, source: Source) -> tuple[list[Event], bool]:
    """A file's events, and whether their times are dates."""
    dates: set[int] = set()
    clocks = {name: _clock(table, table.find(name), source, dates) for name in ("start", "end")}
    optional = [n for name in ("zone", "ignore") for n in matches(name, table.layout.names)]
    where = Where(table, source)
    columns = [*(clock.columns[0] for clock in clocks.values()), *optional]
    lines: list[int] = []
    fields: dict[int, list[str]] = {column: [] for column in columns}
    for whole in table.blocks([*columns, *where.columns]):
        if len((block := where.apply(whole)).lines):
            lines += block.lines.tolist()
            for column, own in fields.items():
                own += map(str.strip, block.cells[column])
            for clock in clocks.values():
                clock.add(block)
    for reason in table.skipped.keys() - HARMLESS:
        raise InputError(f"{table.path}: {table.describe(reason)}; correct or remove that line")
    if not lines:
        raise InputError(f"{table.path}: {where.why_empty()}")

    def column_of(name: str) -> Sequence[str]:
        found = matches(name, table.layout.names)
        return fields[found[0]] if found else [""] * len(lines)

    seconds = {}
    for name, clock in clocks.items():
        times = clock.finish()
        origin_s = times.undated_origin_s if times.origin_s is None else times.origin_s
        seconds[name] = times.seconds + origin_s
        for row in np.flatnonzero(np.isnan(seconds[name])):
            raise InputError(
                f"{table.path}, {table.line_noun} {lines[row]}: the {name} "
                f"{column_of(name)[row]!r:.60} cannot be read as a time; write it as "
                "2024-06-17 14:30, or describe it with time_format"
            )
    events = []
    rows = zip(*seconds.values(), column_of("zone"), column_of("ignore"), lines, strict=True)
    for start_s, end_s, zone, flag, line in rows:
        place = f"{table.path}, {table.line_noun} {line}"
        if end_s < start_s:
            raise InputError(f"{place}: the event ends before it starts; correct its times")
        if (ignore := _FLAGS.get(flag.casefold())) is None:
            raise InputError(f"{place}: ignore is {flag!r:.60}; write 1 or 0")
        events.append(Event(float(start_s), float(end_s), zone or None, ignore, line))
    return events, times.origin_s is not None


def _clock(table: Table, column: int, source: Source, dates: set[int]) -> Clock:
    if source.time_format:
        return FormatClock(table, [column], source.time_format)
    if detection.first_numbers(table.layout, column):
        unit = source.time_unit or detection.time_unit(table.layout, column) or "s"
        return NumberClock(table, column, unit)
    return CalendarClock(table, [column], {}, source.date_order, dates)
