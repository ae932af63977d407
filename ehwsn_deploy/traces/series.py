"""The files of a source as one series: values as they are written, and their times."""

import bisect
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.phrases import counted
from ehwsn_deploy.progress import Progress, step
from ehwsn_deploy.traces.file_rows import Column, FileRows, read_rows
from ehwsn_deploy.traces.formats import open_table
from ehwsn_deploy.traces.size_limits import MAX_MEASUREMENT, Size, too_large
from ehwsn_deploy.traces.source import Source
from ehwsn_deploy.traces.table import Table
from ehwsn_deploy.traces.times.clocks import Times
from ehwsn_deploy.traces.times.spacing import Timeline, runs_backward, timeline_of
from ehwsn_deploy.traces.times.typical_year import as_one_year

_MOST_FILES_WARNED_OF = 3


@dataclass(frozen=True)
class Series:
    """The chosen rows, file after file."""

    table: Table
    """The table of the first file."""
    files: dict[str, FileRows]
    columns: Sequence[Column]
    clock: str | None = None
    """Which columns gave the times, and how."""
    timeline: Timeline | None = None
    time_problem: InputError | None = None
    """Why there is no timeline although there are times. The values do not depend on it."""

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
        headings = {rows.columns[0].heading: name for name, rows in self.files.items()}
        for (one, here), (other, there) in itertools.islice(
            itertools.pairwise(headings.items()), 1
        ):
            warnings.append(f"the column is {one!r:.60} in {here}, but {other!r:.60} in {there}")
        return warnings


def read_series(source: Source, folder: Path, progress: Progress) -> Series:
    """Read the columns that `source` names. A fault in the values is an InputError."""
    table, files = _read_files(source, folder, progress)
    if all(rows.why_empty for rows in files.values()):
        raise InputError(f"{table.path}: {files[source.files[0]].why_empty}")
    label = next((rows.clock.label for rows in files.values() if rows.clock), None)
    if label is None:
        return _joined(table, files)
    series = None
    try:
        order, times = _joined_times(files, folder)
        series = _joined(table, {name: files[name] for name in order} | files)
        times = as_one_year(times, table.timing.typical_year) or times
        timeline = timeline_of(times, f"{folder / source.label}, {label}", series.place)
    except InputError as problem:
        return replace(series or _joined(table, files), clock=label, time_problem=problem)
    if table.timing.stamps_the_end and timeline.starts_s is not None:
        timeline = replace(timeline, starts_s=timeline.starts_s - timeline.period_s)
    return replace(series, clock=f"{label} {times.how}", timeline=timeline)


def _read_files(
    source: Source, folder: Path, progress: Progress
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
        first, files[name] = first or table, read_rows(table, source, dates, reached)
    assert first
    return first, files


def _joined(table: Table, files: dict[str, FileRows]) -> Series:
    def joined(columns: Sequence[Column]) -> Column:
        if len(columns) == 1:
            return columns[0]
        return replace(columns[0], values=np.concatenate([column.values for column in columns]))

    by_column = zip(*(rows.columns for rows in files.values()), strict=True)
    return Series(table, files, list(map(joined, by_column)))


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
    origins_s = {name: own.origin_s for name, own in times.items() if own.origin_s is not None}
    if not origins_s:
        return list(times), first._replace(seconds=np.concatenate([t[0] for t in times.values()]))
    if undated := [name for name in times if name not in origins_s]:
        raise InputError(f"{folder / undated[0]}: has no dates, unlike the others; give period_s")
    origin_s = next(iter(origins_s.values()))
    seconds = {name: own.seconds + (origins_s[name] - origin_s) for name, own in times.items()}
    backward = all(runs_backward(own) for own in seconds.values())
    order = sorted(seconds, key=lambda name: _earliest(seconds[name]), reverse=backward)
    return order, Times(np.concatenate([seconds[name] for name in order]), origin_s, first.how)


def _earliest(seconds: NDArray[np.float64]) -> float:
    return float(np.fmin.reduce(seconds))
