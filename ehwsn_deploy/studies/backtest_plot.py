"""A backtest's readings, events and alarms on one time axis, as a PNG."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ehwsn_deploy.packet.backtest.charts import axis_of, envelope, marks, most_telling, place_of
from ehwsn_deploy.packet.backtest.outcome import Backtest, Readings
from ehwsn_deploy.phrases import group_name
from ehwsn_deploy.studies.png_plots import COLOURS, save

_MOST_LOGS, _PARTS = 8, 2000
_EVENT_COLOUR = "#d9d9d9"
_MARKERS = "v", "x", "D"
"""In the order of `marks`, so that colour is not all that tells them apart."""


def plot_backtest(path: Path, result: Backtest) -> None:
    logs = most_telling(result, _MOST_LOGS)
    figure = Figure(figsize=(11, 1.1 + 1.9 * len(logs)), dpi=110, layout="constrained")
    for axes, log in zip(figure.subplots(len(logs), squeeze=False)[:, 0], logs, strict=True):
        _draw(axes, result, log)
    keys = [
        Line2D([], [], color=colour, marker=marker, linestyle="", label=label)
        for (label, colour, _), marker in zip(marks(result, logs[0]), _MARKERS, strict=True)
    ]
    handles = [Patch(color=_EVENT_COLOUR, label="real event"), *keys]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    figure.axes[-1].set_xlabel(axis_of(result, logs[-1]).label)
    save(figure, path)


def _draw(axes: Axes, result: Backtest, log: Readings) -> None:
    for event in (event for event in result.events if event.zone == log.zone):
        start, end = place_of(result, log, (event.start_s, event.end_s))
        axes.axvspan(start, end, color=_EVENT_COLOUR, linewidth=0.8, zorder=0)
    axes.fill_between(*envelope(log, _PARTS), color=COLOURS["optimal"], linewidth=0.7)
    for (_, colour, places), marker in zip(marks(result, log), _MARKERS, strict=True):
        tops, transform = np.full(len(places), 0.97), axes.get_xaxis_transform()
        axes.scatter(places, tops, 28, colour, marker=marker, transform=transform, clip_on=False)
    ticks = axis_of(result, log).ticks
    axes.set_xticks([tick.share for tick in ticks], [tick.label for tick in ticks])
    axes.margins(y=0.12)
    axes.set_xlim(0, 1)
    # A unit is the user's text, in which a dollar sign is no formula.
    axes.set_ylabel(log.unit or "reading", parse_math=False)
    axes.set_title(group_name(log.nodes), loc="left", fontsize="medium")
    axes.spines[["top", "right"]].set_visible(False)
