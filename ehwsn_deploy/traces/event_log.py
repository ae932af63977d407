"""The list of real events that goes with the sensors' logs.

A row that is skipped or misplaced would turn true alarms into false ones. So where the reader of
measurements would warn, this one refuses.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.phrases import counted
from ehwsn_deploy.traces.decoding import survey
from ehwsn_deploy.traces.delimited.first_lines import first_lines
from ehwsn_deploy.traces.delimited.splitting import naming_line, split_line
from ehwsn_deploy.traces.delimited.streaming import DelimitedTable
from ehwsn_deploy.traces.fields.datetimes import DAY_S, shape_of
from ehwsn_deploy.traces.fields.names import matches, words_of
from ehwsn_deploy.traces.fields.spelling import PADDING, fold, is_number, is_placeholder, spelling
from ehwsn_deploy.traces.file_rows import Where
from ehwsn_deploy.traces.formats import open_table
from ehwsn_deploy.traces.formats.workbook import is_workbook
from ehwsn_deploy.traces.sensor_log import SensorLog
from ehwsn_deploy.traces.size_limits import MAX_MEASUREMENT
from ehwsn_deploy.traces.source import EventsSource, Separator, Source, TimeUnit
from ehwsn_deploy.traces.table import HARMLESS, Block, Layout, Reason, Table
from ehwsn_deploy.traces.times import detection
from ehwsn_deploy.traces.times.calendar import CalendarClock
from ehwsn_deploy.traces.times.clocks import Clock, FormatClock, NumberClock, Times

_FLAGS: dict[str | float | None, bool] = {
    **dict.fromkeys((0, "", "false", "no", "n"), False),
    **dict.fromkeys((1, "true", "yes", "y", "x"), True),
}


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
    label: str = "the events"
    utc_offsets_s: frozenset[float | None] = frozenset()
    """The offsets from UTC that the dates state, with None for dates that state none."""

    def check_time_zone(self, log: SensorLog, log_label: str) -> list[str]:
        """Refuse a log that is probably hours off the events' clock, and warn if it may be."""
        offsets_s = self.utc_offsets_s | log.utc_offsets_s
        if not self.is_dated or None not in offsets_s or len(offsets_s) == 1:
            return []
        bare, other = self.label, log_label
        if None not in self.utc_offsets_s:
            bare, other = other, bare
        if any(offsets_s):
            raise InputError(
                f"{bare}: its times have no offset from UTC, but those of {other} have one, so "
                "the events could be hours out of place; write the times of both in the same way"
            )
        return [f"{bare}: its times have no time zone, and are taken as UTC like those of {other}"]


def load_events(source: EventsSource, folder: Path) -> EventLog:
    """Read the columns `start` and `end`, and any `zone` and `ignore`."""
    keys = Source(**source.model_dump(), column="start")
    files = [_read_file(_open(folder / name, keys), keys) for name in source.files]
    events = sorted((event for own, _ in files for event in own), key=lambda event: event[:2])
    clocks = [times for _, own in files for times in own]
    offsets_s = frozenset().union(*(times.utc_offsets_s for times in clocks if times.is_dated))
    if len({times.is_dated for times in clocks}) > 1 or (None in offsets_s and any(offsets_s)):
        raise InputError(
            f"{folder / source.label}: some times have a date or an offset from UTC, and others "
            "have none; write them all in the same way"
        )
    ignored = sum(event.ignore for event in events)
    note = f"{source.label}: {counted(len(events), 'event')}, of which {ignored} ignored"
    return EventLog(tuple(events), clocks[0].is_dated, (note,), (), source.label, offsets_s)


def _open(path: Path, source: Source) -> Table:
    """Times in the user's own format look like any text, so only the names show where rows are."""
    if source.time_format and not is_workbook(path):
        file = survey(path, MAX_MEASUREMENT, source.encoding, source.texts)
        with file.open() as stream:
            texts = first_lines(stream, source.header_line)
        for separator in [source.separator] if source.separator else get_args(Separator):
            if header := naming_line(texts, separator, "end"):
                names, *rows = (split_line(texts[n], separator) for n in texts if n >= header)
                width = len(names)
                sample = [row for row in rows if len(row) == width]
                layout = Layout(names, [""] * width, [False] * width, sample, header + 1, separator)
                return DelimitedTable(file, layout, source.decimal)
    return open_table(path, source)


def _read_file(table: Table, source: Source) -> tuple[list[Event], Sequence[Times]]:
    """A file's events, and the times of their starts and of their ends."""
    columns = {name: _time_columns(table, name) for name in ("start", "end")}
    zone, ignore = (_optional_column(table, start) for start in ("zone", "ignor"))
    rows = _all_rows(table, source, [*columns["start"], *columns["end"], *zone, *ignore])

    def text(own: Sequence[int], row: int) -> str:
        return " ".join(rows.fields[column][row].strip(PADDING) for column in own)

    starts, ends = _read_times(table, source, columns, rows)
    starts_s, ends_s = starts.origin_s + starts.seconds, ends.origin_s + ends.seconds
    shapes = [shape_of(text(own, n)) for own in columns.values() for n in range(len(rows.lines))]
    if all(shape and not shape.clock for shape in shapes):
        ends_s += DAY_S  # An event that is given in whole days includes its last one.
    elif set(columns["start"]) & set(columns["end"]):
        ends_s += DAY_S * (ends_s < starts_s)  # Under one date, it may end after midnight.

    events = []
    for row, line in enumerate(rows.lines.tolist()):
        place = f"{table.path}, {table.line_noun} {line}"
        for name, times_s in (("start", starts_s), ("end", ends_s)):
            if np.isnan(times_s[row]):
                raise InputError(
                    f"{place}: the {name} {text(columns[name], row)!r:.60} cannot be read as a "
                    "time; write it like the others, such as 2024-06-17 14:30, or give time_format"
                )
        if ends_s[row] < starts_s[row]:
            raise InputError(f"{place}: the event ends before it starts; correct its times")
        flag, zone_name = (_unless_empty(text(own, row)) for own in (ignore, zone))
        number = spelling(flag).point or spelling(flag).comma or 0
        if (is_ignored := _FLAGS.get(number if is_number(flag) else fold(flag))) is None:
            raise InputError(f"{place}: ignore is {flag!r:.60}; write 1 or 0")
        events.append(
            Event(float(starts_s[row]), float(ends_s[row]), zone_name or None, is_ignored, line)
        )
    return events, (starts, ends)


def _time_columns(table: Table, name: str) -> list[int]:
    """The column of `start` or of `end`, after any other that holds its date."""
    names, sample = table.layout.names, table.layout.sample
    found = matches(name, names) or [n for n, other in enumerate(names) if name in words_of(other)]
    shapes = {n: shape_of(sample[0][n]) for n in range(len(names))} if sample else {}
    dates = [n for n, shape in shapes.items() if shape and not shape.clock]
    clocks = [n for n in found if (shape := shapes.get(n)) and not shape.date]
    # The date is the column's own, or that of both, or what a space has cut off its time of day.
    own_dates = [n for n in dates if n in found or name in words_of(names[n])] or dates
    if len(clocks) == 1 and len(own_dates) == 1:
        return [own_dates[0], clocks[0]]
    if len(found) == 1 and found[0] in dates:
        after = found[0] + 1
        if (shape := shapes.get(after)) and not shape.date:
            return [found[0], after]
    return found if len(found) == 1 else [table.find(name)]


def _optional_column(table: Table, start_of_name: str) -> list[int]:
    names = map(fold, table.layout.names)
    return [n for n, name in enumerate(names) if name.startswith(start_of_name)][:1]


def _all_rows(table: Table, source: Source, columns: Sequence[int]) -> Block:
    where = Where(table, source)
    blocks = list(map(where.apply, table.blocks([*columns, *where.columns])))
    lost = [reason for reason in table.skipped if reason not in (*HARMLESS, Reason.SUMMARY)]
    for complaint in (*table.layout.doubts, *map(table.describe, lost)):
        raise InputError(f"{table.path}: {complaint}; give each event a row below the names")
    if not any(len(block.lines) for block in blocks):
        raise InputError(f"{table.path}: {where.why_empty()}")
    return Block(
        np.concatenate([block.lines for block in blocks]),
        {n: [field for block in blocks for field in block.fields[n]] for n in columns},
    )


def _read_times(
    table: Table, source: Source, columns: Mapping[str, Sequence[int]], rows: Block
) -> list[Times]:
    dates: set[int] = set()  # The order of day and month is settled by both columns together.

    def clock_of(own: Sequence[int]) -> Clock:
        if source.time_format:
            return FormatClock(table, own, source.time_format)
        if len(own) == 1 and (numbers := detection.first_numbers(table.layout, own[0])):
            # NumberClock asks for the unit of what may be a spreadsheet's dates.
            default: TimeUnit | None = None if detection.may_be_days(numbers) else "s"
            unit = source.time_unit or detection.time_unit(table.layout, own[0]) or default
            return NumberClock(table, own[0], unit)
        return CalendarClock(table, own, {}, source.date_order, dates, is_series=False)

    clocks = list(map(clock_of, columns.values()))
    for clock in clocks:
        clock.add(rows)
    return [clock.finish() for clock in clocks]


def _unless_empty(text: str) -> str:
    return "" if is_placeholder(text) or text.casefold() in ("nan", "null", "na") else text
