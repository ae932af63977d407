"""What harvests and channels share: a column's readings in order of time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.traces.series import Series, read_series
from ehwsn_deploy.traces.skipped import counted
from ehwsn_deploy.traces.source import Source
from ehwsn_deploy.traces.times.spacing import Timeline, even_timeline


@dataclass(frozen=True)
class Readings:
    """Oldest first. `values` are NaN where a row has none."""

    values: NDArray[np.float64]
    lines: NDArray[np.int32]
    timeline: Timeline | None
    notes: list[str]
    warnings: list[str]


def read_readings(source: Source, folder: Path) -> Readings:
    """A column for a solve, to which a doubt about the times is an error."""
    series = read_series(source, folder)
    values, lines, timeline, warnings = series.values, series.lines, series.timeline, series.notes()
    if source.period_s is not None:
        warnings += disagreements(series, source.period_s)
        return Readings(values, lines, even_timeline(len(values), source.period_s), [], warnings)
    if series.time_problem:
        raise series.time_problem
    if timeline is None:
        return Readings(values, lines, None, [], warnings)
    notes = [f"times are from {series.clock}, {timeline.period_s:.6g} s apart"]
    order = timeline.oldest_first
    return Readings(values[order], lines[order], timeline, notes, [*warnings, *timeline.notes])


def disagreements(series: Series, period_s: float) -> list[str]:
    """What the file's own times say against rows that are `period_s` apart."""
    if (own := series.timeline) is None:
        return []
    findings = {
        f"rows {own.period_s:.6g} s apart": abs(own.period_s / period_s - 1) > 0.1,
        f"{counted(len(own.gaps), 'gap')} of {own.gap_s:.6g} s in all": len(own.gaps) > 0,
        "the newest row first": own.newest_first,
    }
    found = " and ".join(finding for finding, holds in findings.items() if holds)
    remedy = f"period_s = {period_s:g} ignores that; remove it to use the times"
    return [f"the file's times show {found}. {remedy}"] if found else []
