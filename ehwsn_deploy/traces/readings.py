"""What a harvest, a channel and `trace inspect` share: readings in order of time, and gaps."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.phrases import counted, duration
from ehwsn_deploy.progress import Progress
from ehwsn_deploy.traces import doubts
from ehwsn_deploy.traces.series import Series, read_series
from ehwsn_deploy.traces.source import Source
from ehwsn_deploy.traces.times.spacing import Timeline, even_timeline

_Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Gaps:
    """The stretches without a reading, be it for missing values or for missing rows."""

    count: int
    seconds: float
    first: str
    held: _Floats
    """For how many periods of each row's step its reading holds. The rest is gap."""

    def __str__(self) -> str:
        return (
            f"{counted(self.count, 'gap')} of {duration(self.seconds)} in all (first: {self.first})"
        )


@dataclass(frozen=True)
class Readings:
    """A series with its oldest row first."""

    series: Series
    timeline: Timeline | None
    time_problem: InputError | None
    notes: list[str]
    warnings: list[str]
    """Each starts with the name of a file."""

    @cached_property
    def columns(self) -> list[_Floats]:
        """The values of each column, with NaN where a row has none."""
        order = self.timeline.oldest_first if self.timeline else slice(None)
        return [column.values[order] for column in self.series.columns]

    @property
    def values(self) -> _Floats:
        return self.columns[0]

    def place(self, row: int) -> str:
        """Where a row stands in its file."""
        is_reversed = self.timeline and self.timeline.newest_first
        return self.series.place(len(self.values) - 1 - row if is_reversed else row)

    @cached_property
    def gaps(self) -> Gaps | None:
        if (timeline := self.timeline) is None:
            return None
        missing = np.logical_or.reduce([np.isnan(values) for values in self.columns])
        if not len(timeline.gaps) and not missing.any():
            return None
        held = timeline.steps.copy()
        held[timeline.gaps] = 1
        held[missing] = 0
        lacks = held < timeline.steps
        starts = np.flatnonzero(lacks & ~(missing & np.append(False, lacks[:-1])))
        first = self.place(starts[-1] if timeline.newest_first else starts[0])
        seconds = float((timeline.steps - held).sum() * timeline.period_s)
        return Gaps(len(starts), seconds, first, held)


def read_readings(source: Source, folder: Path, progress: Progress) -> Readings:
    """Read a source. Whether a `time_problem` is an error is for the caller to say."""
    series = read_series(source, folder, progress)
    timeline, problem, notes, warnings = series.timeline, series.time_problem, [], []
    if source.period_s is not None:
        warnings = _disagreements(timeline, source.period_s) if timeline else []
        starts_s = timeline.starts_s if timeline and not warnings else None
        timeline = even_timeline(len(series.columns[0].values), source.period_s)
        timeline, problem = replace(timeline, starts_s=starts_s), None
    elif timeline:
        notes = [f"times are from {series.clock}, {timeline.period_s:.6g} s apart"]
        warnings = list(timeline.warnings)
    for column in series.columns:
        warnings += doubts.stuck_at_ceiling(column.values)
    labelled = [f"{source.label}: {warning}" for warning in warnings]
    return Readings(series, timeline, problem, notes, series.warnings() + labelled)


def _disagreements(own: Timeline, period_s: float) -> list[str]:
    """What the file's own times say against rows that are `period_s` apart."""
    lost = duration((own.steps[own.gaps] - 1).sum() * own.period_s)
    findings = {
        f"rows {own.period_s:.6g} s apart": abs(own.period_s / period_s - 1) > 0.1,
        f"{counted(len(own.gaps), 'gap')} of {lost} in all": len(own.gaps) > 0,
        "the newest row first": own.newest_first,
    }
    found = " and ".join(finding for finding, holds in findings.items() if holds)
    remedy = f"period_s = {period_s:g} ignores that; remove it to use the times"
    return [f"the file's times show {found}. {remedy}"] if found else []
