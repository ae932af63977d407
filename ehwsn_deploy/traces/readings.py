"""Readings in order of time, with their gaps. Every use of a measurement starts from these."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.phrases import counted, duration
from ehwsn_deploy.progress import Progress
from ehwsn_deploy.traces import doubts
from ehwsn_deploy.traces.labels import Mixture, find_mixture
from ehwsn_deploy.traces.series import Series, read_series
from ehwsn_deploy.traces.source import ChannelSource, Source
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
    problems: list[InputError]
    """Why no result should rest on these readings. `trace inspect` still shows them."""
    notes: list[str]
    warnings: list[str]
    """Each starts with the name of a file."""

    @cached_property
    def columns(self) -> list[_Floats]:
        """The values of each column, with NaN where a row has none."""
        order = self.timeline.order if self.timeline else slice(None)
        return [column.values[order] for column in self.series.columns]

    @property
    def values(self) -> _Floats:
        return self.columns[0]

    def place(self, row: int) -> str:
        """Where a row stands in its file."""
        return self.series.place(int(self._file_rows()[row]))

    def _file_rows(self) -> NDArray[np.intp]:
        rows = np.arange(len(self.series.columns[0].values))
        return rows[self.timeline.order] if self.timeline else rows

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
        first = self.series.place(int(self._file_rows()[starts].min()))
        seconds = float((timeline.steps - held).sum() * timeline.period_s)
        return Gaps(len(starts), seconds, first, held)


def read_readings(source: Source, folder: Path, progress: Progress) -> Readings:
    """Read a source. Whether its `problems` are errors is for the caller to say."""
    series = read_series(source, folder, progress)
    timeline, problem, notes, warnings = series.timeline, series.time_problem, [], []
    if source.period_s is not None:
        warnings = _disagreements(timeline, source.period_s) if timeline else []
        even = even_timeline(len(series.columns[0].values), source.period_s)
        if timeline and not warnings:
            even = replace(timeline, period_s=even.period_s, steps=even.steps, warnings=())
        timeline, problem = even, None
    elif timeline:
        notes = [f"times are from {series.clock}, {timeline.period_s:.6g} s apart"]
        warnings = list(timeline.warnings)
    problems = [problem] if problem else []
    if series.labels and (mixture := _mixture(series, isinstance(source, ChannelSource))):
        if mixture.is_harmful:
            problems.insert(0, InputError(f"{folder / source.label}: {mixture.message}"))
        else:
            warnings.append(mixture.message)
    for column in series.columns:
        warnings += doubts.stuck_at_ceiling(column.values)
    labelled = [f"{source.label}: {warning}" for warning in warnings]
    return Readings(series, timeline, problems, notes, series.warnings() + labelled)


def _mixture(series: Series, is_channel: bool) -> Mixture | None:
    rows, times_s = np.arange(len(series.columns[0].values)), None
    if timeline := series.timeline:
        rows, times_s = rows[timeline.order], timeline.own_times_s
        if timeline.starts_s is not None:  # Rows that clash have been left in the file's order.
            by_time = np.argsort(timeline.starts_s, kind="stable")
            rows, times_s = rows[by_time], timeline.starts_s[by_time]
    columns = (labels._replace(codes=labels.codes[rows]) for labels in series.labels)
    return find_mixture(columns, series.columns[0].values[rows], times_s, is_channel)


def _disagreements(own: Timeline, period_s: float) -> list[str]:
    """What the file's own times say against rows that are `period_s` apart."""
    lost = duration((own.steps[own.gaps] - 1).sum() * own.period_s)
    findings = {
        f"rows {own.period_s:.6g} s apart": abs(own.period_s / period_s - 1) > 0.1,
        f"{counted(len(own.gaps), 'gap')} of {lost} in all": len(own.gaps) > 0,
        "the rows in another order": not isinstance(own.order, slice) or bool(own.order.step),
    }
    found = " and ".join(finding for finding, holds in findings.items() if holds)
    remedy = f"period_s = {period_s:g} ignores that; remove it to use the times"
    return [f"the file's times show {found}. {remedy}"] if found else []
