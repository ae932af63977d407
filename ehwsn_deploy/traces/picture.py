"""A column over time with its gaps, as `trace inspect --plot` draws it."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ehwsn_deploy.files import PNG_MARKER, PNG_SOFTWARE, replacing
from ehwsn_deploy.phrases import counted, duration, time_unit_for
from ehwsn_deploy.traces.fields.datetimes import DAY_S
from ehwsn_deploy.traces.readings import Readings
from ehwsn_deploy.traces.times.detection import EPOCH_S

_Floats = NDArray[np.float64]

_BINS = 2000  # More than the picture has pixels across.


def draw(readings: Readings, title: str, path: Path) -> None:
    """Write the picture as a PNG file, whole or not at all."""
    with replacing(path, PNG_MARKER) as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure(readings, title).savefig(stream, format="png", metadata={"Software": PNG_SOFTWARE})


def figure(readings: Readings, title: str) -> Figure:
    """Each reading is a level for as long as it holds, and gaps are shaded."""
    picture = Figure(figsize=(10, 3.9), dpi=110, layout="constrained")
    axes = picture.subplots()
    values, timeline, gaps = readings.values, readings.timeline, readings.gaps
    steps = timeline.steps if timeline else np.ones(len(values))
    start, period = _time_axis(axes, readings)
    edges = start + np.append(0, np.cumsum(steps)) * period
    ends = edges[:-1] + gaps.held * period if gaps else edges[1:]
    if len(values) > _BINS:
        axes.fill_between(*_envelope(edges, ends, values), step="post", color="#0072b2", lw=0.6)
    else:
        breaks = np.where(np.isclose((edges[1:] - ends) / period, 0, atol=1e-3), values, np.nan)
        moments = np.column_stack([edges[:-1], ends, ends]).ravel()
        axes.plot(moments, np.column_stack([values, values, breaks]).ravel(), color="#0072b2", lw=1)
    if gaps:
        lacks = gaps.held < steps
        axes.broken_barh(
            _merged(ends[lacks], edges[1:][lacks], (edges[-1] - edges[0]) / _BINS),
            (0, 1),
            transform=axes.get_xaxis_transform(),
            color="#f6d5bd",
            zorder=0,
            label=f"{counted(gaps.count, 'gap')}, {duration(gaps.seconds)} in all",
        )
        picture.legend(loc="outside upper right", frameon=False)
    axes.set_xlim(edges[0], edges[-1])
    column = readings.series.columns[0]
    axes.set_title(_printable(title), loc="left", parse_math=False)
    axes.set_ylabel(_printable(column.heading or f"column {column.index + 1}"), parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    return picture


def _time_axis(axes: Axes, readings: Readings) -> tuple[float, float]:
    """Label the axis, and give the first row's place on it and the length of a period."""
    if (timeline := readings.timeline) is None:
        axes.set_xlabel("row (no times were read)")
        return 1, 1
    if (starts_s := timeline.starts_s) is not None:
        # Where the stamps step back, the rows are joined, and dates would be wrong from there on.
        joined_s = timeline.duration_s - timeline.period_s
        is_unbroken = abs(starts_s[-1] - starts_s[0] - joined_s) <= 0.01 * joined_s
        if is_unbroken and joined_s > 60 and np.abs(starts_s).max() < EPOCH_S[1]:
            locator = dates.AutoDateLocator()  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(locator)
            formatter = dates.ConciseDateFormatter(locator, show_offset=False)  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_formatter(formatter)
            axes.set_xlabel(f"from {np.datetime64(int(starts_s[0]), 's')}".replace("T", " "))
            return starts_s[0] / DAY_S, timeline.period_s / DAY_S
    unit, size_s = time_unit_for(timeline.duration_s)
    axes.set_xlabel(f"time from the first row ({unit})")
    return 0, timeline.period_s / size_s


def _envelope(edges: _Floats, ends: _Floats, values: _Floats) -> tuple[_Floats, _Floats, _Floats]:
    """The lowest and highest value in each narrow stretch, so that no spike is thinned away."""
    grid = np.linspace(edges[0], edges[-1], _BINS + 1)
    firsts = np.minimum(np.searchsorted(edges, grid, side="right") - 1, len(values) - 1)
    is_empty = (np.diff(firsts, append=len(values)) == 0) & (grid >= ends[firsts])
    low, high = (np.where(is_empty, np.nan, f.reduceat(values, firsts)) for f in (np.fmin, np.fmax))
    return grid, low, high


def _merged(starts: _Floats, ends: _Floats, apart: float) -> list[tuple[float, float]]:
    """Stretches as starts and lengths, joined where the picture could not tell them apart."""
    is_new = np.append(True, starts[1:] - ends[:-1] > apart)
    lengths = ends[np.append(is_new[1:], True)] - starts[is_new]
    return list(zip(starts[is_new].tolist(), lengths.tolist(), strict=True))


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))[-80:]
