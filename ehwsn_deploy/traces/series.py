"""The files of a source as one series: values as they are written, and their times."""

import bisect
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.phrases import counted
from ehwsn_deploy.progress import Progress, step
from ehwsn_deploy.traces.file_rows import Column, FileRows, read_rows
from ehwsn_deploy.traces.formats import open_table
from ehwsn_deploy.traces.labels import LabelReader, Labels
from ehwsn_deploy.traces.size_limits import MAX_MEASUREMENT, Size, too_large
from ehwsn_deploy.traces.source import Source
from ehwsn_deploy.traces.table import Table
from ehwsn_deploy.traces.times.clocks import Times
from ehwsn_deploy.traces.times.order import runs_backward
from ehwsn_deploy.traces.times.spacing import Timeline, timeline_of
from ehwsn_deploy.traces.times.typical_year import as_one_year

_MOST_FILES_WARNED_OF = 3


@dataclass(frozen=True)
class Series:
    """The chosen rows, file after file."""

    table: Table
    """The table of the first file."""
    files: dict[str, FileRows]
    columns: Sequence[Column]
    labels: Sequence[Labels]
    clock: str | None = None
    """Which columns gave the times, and how."""
    timeline: Timeline | None = None
    time_problem: InputError | None = None
    """Why the times are of no use, or not to be trusted. The values do not depend on it."""

    def place(self, row: int) -> str:
        """Where a row stands, such as "line 7" or "line 7 of june.csv"."""
        files = list(self.files.items())
        starts = [0, *itertools.accumulate(len(rows.lines) for _, rows in files)]
        index = bisect.bisect_right(starts, row) - 1
        name, rows = files[index]
        line = f"{self.table.line_noun} {rows.lines[row - starts[index]]}"
        return f"{line} of {name}" if len(files) > 1 else line

    def warnings(self) -> list[str]:
        """The doubts about each file, which start with its name."""
        doubted = [(name, rows) for name, rows in self.files.items() if rows.warnings]
        shown, more = doubted[:_MOST_FILES_WARNED_OF], doubted[_MOST_FILES_WARNED_OF:]
        warnings = [f"{name}: {warning}" for name, rows in shown for warning in rows.warnings]
        if more:
            warnings.append(
                f"{counted(len(more), 'more file')} with warnings (first: {more[0][0]}); "
                "inspect each alone to see them"
            )
        return warnings


def read_series(source: Source, folder: Path, progress: Progress) -> Series:
    """Read the columns that `source` names. A fault in the values is an InputError."""
    labels = LabelReader()
    table, files = _read_files(source, folder, labels, progress)
    if all(rows.why_empty for rows in files.values()):
        raise InputError(f"{table.path}: {files[source.files[0]].why_empty}")
    _check_units(files, folder)

    def joined(order: Iterable[str]) -> Series:
        in_order = {name: files[name] for name in order} | files
        by_column = zip(*(rows.columns for rows in in_order.values()), strict=True)
        columns = list(map(_joined_column, by_column))
        paths = [str(folder / name) for name in in_order]
        return Series(table, in_order, columns, labels.finish(paths, len(columns[0].values)))

    clocks = [rows.clock for rows in files.values() if rows.clock]
    if not clocks:
        return joined(files)
    series, label, path = None, clocks[0].label, folder / source.label
    try:
        order, times = _joined_times(files, folder)
        series = joined(order)
        times = as_one_year(times, table.timing.typical_year) or times
        timeline = timeline_of(times, series.columns[0].values, f"{path}, {label}", series.place)
    except InputError as error:
        return replace(series or joined(files), clock=label, time_problem=error)
    if table.timing.stamps_the_end and timeline.starts_s is not None:
        timeline = replace(timeline, own_times_s=timeline.starts_s - timeline.period_s)
    problem = next((f"{path}: {c.problem}" for c in clocks if c.problem), timeline.problem)
    return replace(
        series,
        clock=f"{label} {times.how}",
        timeline=timeline,
        time_problem=InputError(problem) if problem else None,
    )


def _read_files(
    source: Source, folder: Path, labels: LabelReader, progress: Progress
) -> tuple[Table, dict[str, FileRows]]:
    """The first file's table, and the rows of each file."""
    first, files, total = None, dict[str, FileRows](), Size(0, 0)
    dates: set[int] = set()

    def reached(line: int) -> None:
        done = len(files) + line / max(table.size.lines, 1)
        progress(step(f"reading {name}", done, len(source.files)))

    for name in source.files:
        table = open_table(folder / name, source)
        total = Size(total.bytes + table.size.bytes, total.lines + table.size.lines)
        if total.bytes > MAX_MEASUREMENT.bytes or total.lines > MAX_MEASUREMENT.lines:
            raise too_large(folder / source.label, MAX_MEASUREMENT)
        first, files[name] = first or table, read_rows(table, source, dates, labels, reached)
    assert first
    return first, files


def _check_units(files: dict[str, FileRows], folder: Path) -> None:
    """Refuse files that state different units for a column."""
    for columns in zip(*(rows.columns for rows in files.values()), strict=True):
        stated = {c.unit: name for c, name in zip(columns, files, strict=True) if c.unit}
        for (unit, name), (other_unit, other) in itertools.pairwise(stated.items()):
            raise InputError(
                f"{folder / other}: the column is in {other_unit!r:.40}, but in {unit!r:.40} in "
                f"{name}; export all files in one unit, and write it alike"
            )


def _joined_column(columns: Sequence[Column]) -> Column:
    if len(columns) == 1:
        return columns[0]
    return replace(columns[0], values=np.concatenate([column.values for column in columns]))


def _joined_times(files: dict[str, FileRows], folder: Path) -> tuple[list[str], Times]:
    """The files that have rows, in the order of their dates if they have any, and their times."""
    times: dict[str, Times] = {}
    for name, rows in files.items():
        if len(rows.lines) and not rows.clock:
            raise InputError(f"{folder / name}: has no times, unlike the others; give period_s")
        if len(rows.lines) and rows.clock:
            times[name] = rows.clock.finish()
    first = next(iter(times.values()))
    if len(times) == 1:
        return list(times), first
    undated = [name for name, own in times.items() if not own.is_dated]
    if undated and len(undated) < len(times):
        raise InputError(f"{folder / undated[0]}: has no dates, unlike the others; give period_s")
    seconds = {name: own.seconds + (own.origin_s - first.origin_s) for name, own in times.items()}
    order = list(times)
    if not undated:
        backward = all(runs_backward(own) for own in seconds.values())
        order.sort(key=lambda name: _earliest(seconds[name]), reverse=backward)
    return order, first._replace(
        seconds=np.concatenate([seconds[name] for name in order]),
        utc_offsets_s=frozenset().union(*(own.utc_offsets_s for own in times.values())),
    )


def _earliest(seconds: NDArray[np.float64]) -> float:
    return float(np.fmin.reduce(seconds))
