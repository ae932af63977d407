"""What `trace inspect` shows: a column's summary, and how the file was understood."""

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from ehwsn_deploy.traces.readings import disagreements
from ehwsn_deploy.traces.series import Series, read_series
from ehwsn_deploy.traces.skipped import gaps_found
from ehwsn_deploy.traces.source import Source, option
from ehwsn_deploy.traces.times.spacing import even_timeline


@dataclass(frozen=True)
class Inspection:
    """The summary is of the valid values as the file has them. Lines count from 1."""

    count: int
    mean: float
    min: float
    max: float
    encoding: str
    separator: str | None
    decimal: str | None
    header_line: int | None
    units_line: int | None
    first_line: int
    columns: list[str]
    column: int
    times: str | None
    period_s: float | None
    duration_s: float | None
    gaps: int | None
    gap_s: float | None
    filtered_out: int
    skipped: list[dict[str, object]]
    warnings: list[str]


def inspect(source: Source) -> Inspection:
    """Summarise a column. A doubt about the times is only a warning here."""
    series = read_series(source, Path())
    values, table = series.values[~np.isnan(series.values)], series.table
    timeline = (
        even_timeline(len(series.values), source.period_s) if source.period_s else series.timeline
    )
    return Inspection(
        count=len(values),
        mean=float(values.mean()),
        min=float(values.min()),
        max=float(values.max()),
        encoding=table.file.encoding,
        separator=table.layout.separator,
        decimal=series.reader.mark,
        header_line=table.layout.header.number if table.layout.header else None,
        units_line=table.layout.units_line,
        first_line=table.layout.first_line,
        columns=table.layout.names,
        column=series.column + 1,
        times=None if source.period_s else series.clock,
        period_s=timeline.period_s if timeline else None,
        duration_s=float(timeline.steps.sum() * timeline.period_s) if timeline else None,
        gaps=len(timeline.gaps) if timeline else None,
        gap_s=timeline.gap_s if timeline else None,
        filtered_out=series.filtered_out,
        skipped=[{"reason": str(why), **asdict(tally)} for why, tally in table.skipped.items()],
        warnings=[f"{source.file}: {note}" for note in series.notes()]
        + _about_times(series, source),
    )


def _about_times(series: Series, source: Source) -> list[str]:
    if source.period_s:
        notes = disagreements(series, source.period_s)
    elif series.time_problem:
        return [str(series.time_problem)]
    elif timeline := series.timeline:
        notes = list(timeline.notes)
        if len(timeline.gaps):
            first = series.lines[timeline.oldest_first][timeline.gaps].min()
            notes.append(gaps_found(len(timeline.gaps), timeline.gap_s, first))
    else:
        notes = [f"found no times; a harvest needs {option('time_column')} or period_s"]
    return [f"{source.file}: {note}" for note in notes]
