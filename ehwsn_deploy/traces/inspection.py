"""What `trace inspect` shows: a column's summary, and how the file was understood."""

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from ehwsn_deploy.progress import Progress, quiet
from ehwsn_deploy.traces import doubts
from ehwsn_deploy.traces.readings import Readings, read_readings
from ehwsn_deploy.traces.series import Series
from ehwsn_deploy.traces.source import Source
from ehwsn_deploy.traces.table import Skipped


@dataclass(frozen=True)
class Inspection:
    """The summary is of the valid values as the file has them. Lines count from 1.

    Of several files, the layout is that of the first.
    """

    count: int
    mean: float
    min: float
    max: float
    format: str
    encoding: str | None
    separator: str | None
    decimal: str | None
    header_line: int | None
    units_line: int | None
    first_line: int
    columns: list[str]
    column: int
    unit: str | None
    times: str | None
    period_s: float | None
    duration_s: float | None
    gaps: int | None
    gap_s: float | None
    filtered_out: int
    skipped: list[dict[str, object]]
    warnings: list[str]
    smallest_change: float | None
    usual_change: float | None
    """From one value to the next: the least but 0, and the median."""
    longest_flat: int
    """The most values in a row that are the same."""


def inspect(source: Source, plot: Path | None = None, progress: Progress = quiet) -> Inspection:
    """Summarise a column, and draw it in `plot`. A doubt about the times is only a warning here."""
    readings = read_readings(source, Path(), progress)
    if plot:
        from ehwsn_deploy.traces.picture import draw

        draw(readings, source.label, plot)
    series, timeline, gaps = readings.series, readings.timeline, readings.gaps
    table, column = series.table, series.files[source.files[0]].columns[0]
    values = series.columns[0].values
    values = values[~np.isnan(values)]
    changes = np.abs(np.diff(readings.values[~np.isnan(readings.values)]))
    moves = np.flatnonzero(changes)
    return Inspection(
        count=len(values),
        mean=float(values.mean()),
        min=float(values.min()),
        max=float(values.max()),
        format=table.kind,
        encoding=table.encoding,
        separator=table.layout.separator if table.encoding else None,
        decimal=column.mark,
        header_line=table.layout.header_line,
        units_line=table.layout.units_line,
        first_line=table.layout.first_line,
        columns=table.layout.names,
        column=column.index + 1,
        unit=table.layout.units[column.index] or None,
        times=None if source.period_s else series.clock,
        period_s=timeline.period_s if timeline else None,
        duration_s=timeline.duration_s if timeline else None,
        gaps=(gaps.count if gaps else 0) if timeline else None,
        gap_s=(gaps.seconds if gaps else 0.0) if timeline else None,
        filtered_out=sum(rows.filtered_out for rows in series.files.values()),
        skipped=[{"reason": str(why), **asdict(tally)} for why, tally in _skipped(series).items()],
        warnings=readings.warnings + _warnings(readings, source.label),
        smallest_change=float(changes[moves].min()) if len(moves) else None,
        usual_change=float(np.median(changes)) if len(moves) else None,
        longest_flat=int(np.diff(moves, prepend=-1, append=len(changes)).max()),
    )


def _skipped(series: Series) -> Skipped:
    total = Skipped()
    for rows in series.files.values():
        for reason, tally in rows.skipped.items():
            first = total.get(reason, tally)
            total.add(reason, first.first_line, first.example, tally.count)
    return total


def _warnings(readings: Readings, label: str) -> list[str]:
    """What a solve would say besides, or stop at."""
    warnings = []
    if readings.timeline is None:
        warnings += [] if readings.series.clock else [doubts.NO_TIMES]
    elif gaps := readings.gaps:
        warnings.append(str(gaps))
        is_positive = np.nanmax(readings.values) > 0  # A channel in dBm has no nights.
        if is_positive and doubts.gaps_are_nights(gaps.held, readings.timeline):
            warnings.append("the gaps look like nights, and a harvest would count them as dark")
    if readings.timeline and np.nanmin(readings.values) >= 0:
        warnings += doubts.too_coarse_for_nights(readings.timeline.period_s)
    warnings += doubts.only_rises(readings.values, readings.series.columns[0].heading)
    return [*map(str, readings.problems), *(f"{label}: {warning}" for warning in warnings)]
