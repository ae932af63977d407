"""PNG plots, and the look that they share."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter
from matplotlib.typing import LineStyleType

from ehwsn_deploy.files import PNG_MARKER, PNG_SOFTWARE, replacing
from ehwsn_deploy.results.nodes import History
from ehwsn_deploy.results.simulation import RULE_NAMES, Simulation
from ehwsn_deploy.results.time_axis import time_axis
from ehwsn_deploy.studies.sweeps import Contender, SweepPoint

# Okabe and Ito's colours, which colour-blind readers tell apart. Dashes say the same again.
COLOURS: dict[Contender, str] = {
    "optimal": "#0072b2",
    "published": "#d55e00",
    "fixed": "#009e73",
    "everything": "#777777",
    "graded": "#009e73",
    "yes_no": "#777777",
    "trigger_and_vote": "#cc79a7",
}
DASHES: dict[Contender, LineStyleType] = {
    "optimal": "-",
    "published": "--",
    "fixed": "-.",
    "everything": ":",
    "graded": "-.",
    "yes_no": ":",
    "trigger_and_vote": "--",
}
_LABELS: dict[str, str] = dict(RULE_NAMES.items())
_MOST_CHARGE_PLOTS = 8
_UNITS = {"w": "W", "j": "J", "s": "s", "f": "F", "v": "V", "hz": "Hz", "dbm": "dBm", "ohms": "Ω"}
_LOGARITHMIC_FROM = 30


def panels(count: int, *, share_y: bool = False) -> tuple[Figure, list[Axes]]:
    """A row of axes, drawn without a window or any global state."""
    figure = Figure(figsize=(max(4.6 * count, 6), 3.9), dpi=110, layout="constrained")
    row = list(figure.subplots(1, count, sharey=share_y, squeeze=False)[0])
    for axes in row:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e6e6e6")
        axes.set_axisbelow(True)
    return figure, row


def save(figure: Figure, path: Path) -> None:
    with replacing(path, PNG_MARKER) as stream:
        figure.savefig(stream, format="png", metadata={"Software": PNG_SOFTWARE})


def curves(
    axes: Axes,
    points: Sequence[SweepPoint],
    field: str,
    colour: str | None = None,
    against: str = "value",
) -> None:
    """A line of one field for each method, with a cross on each point that breaks the budget."""
    for method in COLOURS:
        if not (own := sorted((p for p in points if p.method == method), key=lambda p: p.value)):
            continue
        xs, ys = (
            np.array([getattr(point, key) for point in own], float) for key in (against, field)
        )
        shade, over = colour or COLOURS[method], [point.over_budget for point in own]
        axes.plot(xs, ys, ls=DASHES[method], color=shade, marker=".")
        axes.plot(xs[over], ys[over], "x", color=shade)
        if field == "detection_probability":
            lows, highs = [p.detection_low for p in own], [p.detection_high for p in own]
            axes.fill_between(xs, lows, highs, color=shade, alpha=0.15, linewidth=0)


def legend(figure: Figure, points: Sequence[SweepPoint], colour: str | None = None) -> None:
    """The key to `curves`, below the panels."""
    lines = [
        Line2D([], [], color=colour or COLOURS[m], linestyle=DASHES[m], label=_LABELS.get(m, m))
        for m in COLOURS
        if any(point.method == m for point in points)
    ]
    if any(point.over_budget for point in points):
        lines.append(Line2D([], [], color="black", linestyle="", marker="x", label="over budget"))
    figure.legend(handles=lines, loc="outside lower center", ncols=len(lines), frameon=False)


def detection_label(false_alarm: float) -> str:
    return f"Detection probability $P_D$ at $P_F$ = {false_alarm:g}"


def use_logarithmic_x(axes: Axes) -> None:
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def plot_sweep(
    path: Path, key: str, points: Sequence[SweepPoint], model: str, false_alarm: float
) -> None:
    """P_D against the key, and beside it J and power or, for packets, the delay and the outages."""
    labels = {
        "detection_probability": detection_label(false_alarm),
        "j_divergence": j_label(model),
        "average_power_w": "Average power (W)",
    }
    if has_packets := points[0].false_alarms_per_day is not None:
        labels = {
            "detection_probability": "Share of events detected",
            "alarm_median_s": "Median time to the alarm (s)",
            "off_share": "Share of the time off, worst node",
        }
    unit = _UNITS.get(key.rpartition("_")[2])
    values = [point.value for point in points]
    figure, row = panels(len(labels))
    for axes, (field, label) in zip(row, labels.items(), strict=True):
        curves(axes, points, field)
        axes.set(xlabel=f"{key} ({unit})" if unit else key, ylabel=label)
        if has_packets:  # Else a delay of 916 s against 925 s would fill the plot.
            axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
        if 0 < _LOGARITHMIC_FROM * min(values) <= max(values):
            use_logarithmic_x(axes)
    legend(figure, points)
    save(figure, path)


def j_label(model: str) -> str:
    return "J-divergence (nats)" if model == "physical" else "J (the paper's measure)"


def plot_charge(path: Path, run: Simulation) -> None:
    """The store of each kind of node over the whole record, those that are off most first."""
    groups = sorted(run.groups, key=lambda group: -group.summary.off_share)[:_MOST_CHARGE_PLOTS]
    figure = Figure(figsize=(9, 0.8 + 1.8 * len(groups)), dpi=110, layout="constrained")
    column = figure.subplots(len(groups), sharex=True, squeeze=False)[:, 0]
    for axes, group in zip(column, groups, strict=True):
        draw_charge(axes, group.history, run)
        axes.set_title(group.label, loc="left", fontsize="medium")
        axes.label_outer()
    save(figure, path)


def draw_charge(axes: Axes, history: History, run: Simulation) -> None:
    """Draw a store's range along the run's record."""
    time, times = time_axis(run.span_s, run.dates_s), np.linspace(0, 1, len(history.lows))
    axes.set_xticks([tick.share for tick in time.ticks], [tick.label for tick in time.ticks])
    axes.fill_between(times, history.lows, history.highs, color=COLOURS["optimal"], linewidth=1)
    if history.off_below:
        axes.axhline(history.off_below, color=COLOURS["published"], ls="--", linewidth=1)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set(xlabel=time.label, ylabel=f"{history.name} ({history.unit})")
