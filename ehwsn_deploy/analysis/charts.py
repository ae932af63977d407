"""The geometry of the report's small SVG charts.

A page may hold thousands, and Matplotlib takes a hundred times the time and space for each.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator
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
    """A class of the style sheet: line, dashed or area."""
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


def chart(title: str, x_label: str, y_label: str, series: Sequence[Series]) -> Chart:
    """Axes that start at 0 and hold every series."""
    x_end = max(float(np.max(each.x)) for each in series) or 1.0
    y_end = max(float(np.max(each.y)) for each in series) or 1.0
    y_end = _round_values(y_end)[-1]
    paths = [(each, _path(each, x_end, y_end)) for each in series]
    return Chart(title, x_label, y_label, _ticks(x_end), _ticks(y_end), paths)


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
def _round_values(end: float) -> list[float]:
    values = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, end)
    return [float(value) for value in values if value >= 0]


def _ticks(end: float) -> list[Tick]:
    return [Tick(v / end, f"{v:g}") for v in _round_values(end) if v <= end * (1 + 1e-9)]


def _path(series: Series, x_end: float, y_end: float) -> str:
    scaled = np.column_stack([series.x, series.y]) / (x_end, y_end)
    steps = np.diff(np.rint(scaled * SIDE).astype(np.int64), axis=0, prepend=0)
    (x, y), moves = steps[0], steps[1:][steps[1:].any(axis=1)]
    return f"M{x} {y}l0 0 " + " ".join(map(str, moves.ravel().tolist())).replace(" -", "-")
