"""The geometry of the report's small SVG charts.

A page may hold thousands, and Matplotlib takes a hundred times the time and space for each.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import EngFormatter, MaxNLocator
from numpy.typing import ArrayLike

from ehwsn_deploy.model.arrays import Floats

SIDE = 1000
"""Paths are drawn on a square of this side, which the template stretches over the plot."""
BLUE, ORANGE, GREY = "#0072b2", "#e69f00", "#666666"
_MOST_BARS = 64


class Series(NamedTuple):
    label: str
    x: ArrayLike
    y: ArrayLike
    colour: str = BLUE
    style: str = "line"
    """A class of the style sheet: line, dashed, area, band or dots."""
    width: float = 1.6


class Tick(NamedTuple):
    share: float
    label: str


class Chart(NamedTuple):
    title: str
    x_label: str
    y_label: str
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    paths: list[tuple[Series, str]]
    """Each series with its SVG path data."""
    wide: bool = False
    """Whether it takes the width of two, as a long record needs."""


def chart(
    title: str,
    x_label: str,
    y_label: str,
    series: Sequence[Series],
    *,
    from_zero: bool = True,
    tight: bool = False,
    across: tuple[float, float] | None = None,
) -> Chart:
    """A chart whose axes hold every series. Unless `tight`, y goes on to round values."""
    xs, ys = (np.concatenate([np.ravel(each[axis]) for each in series]) for axis in (1, 2))
    x_start, y_start = (0.0, 0.0) if from_zero else (float(xs.min()), float(ys.min()))
    across = across or (x_start, float(xs.max()) if xs.max() > x_start else x_start + 1)
    levels = _round_values(y_start, float(ys.max()) if ys.max() > y_start else y_start + 1)
    up = (0.0 if from_zero else levels[0]), levels[-1]
    if tight and ys.max() > y_start:
        up = y_start, float(ys.max())
    paths = [(each, _path(each, across, up)) for each in series]
    return Chart(title, x_label, y_label, round_ticks(*across), round_ticks(*up), paths)


def family(labels: Sequence[str], x: ArrayLike, rows: Iterable[ArrayLike]) -> list[Series]:
    """Lines that grow thinner and lighter, so that those which coincide all show."""
    widths = np.linspace(1.3, 3.8, len(labels))[::-1].round(1)
    styles = zip(labels, rows, shades(len(labels)), widths, strict=True)
    return [Series(label, x, y, colour, width=width) for label, y, colour, width in styles]


def quantity(value: float, unit: str) -> str:
    """The value as text, with four digits and an SI prefix."""
    return EngFormatter(unit, sep="\N{NO-BREAK SPACE}")(float(f"{value:.4g}"))


def bars(edges: Floats, heights: Floats, label: str = "", colour: str = BLUE) -> Series:
    """Bars side by side, as one filled outline."""
    return Series(label, edges.repeat(2), np.pad(heights.repeat(2), 1), colour, "area")


def grouped(shares: Floats) -> tuple[Floats, Floats]:
    """The edges and heights of few enough bars to see, for a distribution over 0, 1, 2..."""
    starts = np.arange(0, len(shares), math.ceil(len(shares) / _MOST_BARS))
    edges = np.append(starts, len(shares)).astype(float)
    return edges, np.add.reduceat(shares, starts)


def shades(count: int) -> list[str]:
    """Colours that also differ in lightness, from dark to light."""
    return [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 0.85, count))]


@functools.lru_cache(maxsize=256)
def _round_values(start: float, end: float) -> list[float]:
    return list(map(float, MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(start, end)))


def round_ticks(start: float, end: float) -> list[Tick]:
    """A few ticks at round values, for an axis over this range."""
    ticks = (
        Tick((value - start) / (end - start), f"{value:g}") for value in _round_values(start, end)
    )
    return [tick for tick in ticks if -1e-9 <= tick.share <= 1 + 1e-9]


def _path(series: Series, across: tuple[float, float], up: tuple[float, float]) -> str:
    starts, ends = np.array([across, up]).T
    scaled = (np.column_stack([series.x, series.y]) - starts) / (ends - starts)
    if series.style == "dots":
        return "".join(f"M{x:.0f} {y:.0f}h.1" for x, y in scaled * SIDE)
    steps = np.diff(np.rint(scaled * SIDE).astype(np.int64), axis=0, prepend=0)
    (x, y), moves = steps[0], steps[1:][steps[1:].any(axis=1)]
    return f"M{x} {y}l0 0 " + " ".join(map(str, moves.ravel().tolist())).replace(" -", "-")
