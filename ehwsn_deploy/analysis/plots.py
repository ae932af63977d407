"""PNG plots, and the look that they share."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter
from matplotlib.typing import LineStyleType

from ehwsn_deploy.analysis.sweeps import RULES, Rule, SweepPoint
from ehwsn_deploy.files import replacing

_SOFTWARE = "ehwsn-deploy"
PNG_MARKER = f"Software\0{_SOFTWARE}".encode()

# Okabe and Ito's colours, which colour-blind readers tell apart. Dashes say the same again.
COLOURS: dict[Rule, str] = {
    "optimal": "#0072b2",
    "published": "#d55e00",
    "fixed": "#009e73",
    "everything": "#777777",
}
DASHES: dict[Rule, LineStyleType] = {
    "optimal": "-",
    "published": "--",
    "fixed": "-.",
    "everything": ":",
}
_LABELS = {"fixed": "best fixed spend", "everything": "spend everything"}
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
        figure.savefig(stream, format="png", metadata={"Software": _SOFTWARE})


def curves(axes: Axes, points: Sequence[SweepPoint], field: str, colour: str | None = None) -> None:
    """A line of one field for each method, with a cross on each point that breaks the budget."""
    for method in RULES:
        if not (own := sorted(point for point in points if point.method == method)):
            continue
        shade, values = colour or COLOURS[method], [point.value for point in own]
        axes.plot(
            values, [getattr(p, field) for p in own], ls=DASHES[method], color=shade, marker="."
        )
        over = [point for point in own if point.over_budget]
        axes.plot([p.value for p in over], [getattr(p, field) for p in over], "x", color=shade)
        if field == "detection_probability":
            lows, highs = [p.detection_low for p in own], [p.detection_high for p in own]
            axes.fill_between(values, lows, highs, color=shade, alpha=0.15, linewidth=0)


def legend(figure: Figure, points: Sequence[SweepPoint], colour: str | None = None) -> None:
    """The key to `curves`, below the panels."""
    lines = [
        Line2D([], [], color=colour or COLOURS[m], linestyle=DASHES[m], label=_LABELS.get(m, m))
        for m in RULES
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
    """P_D, J and power against the key."""
    labels = {
        "detection_probability": detection_label(false_alarm),
        "j_divergence": j_label(model),
        "average_power_w": "Average power (W)",
    }
    unit = _UNITS.get(key.rpartition("_")[2])
    values = [point.value for point in points]
    figure, row = panels(len(labels))
    for axes, (field, label) in zip(row, labels.items(), strict=True):
        curves(axes, points, field)
        axes.set(xlabel=f"{key} ({unit})" if unit else key, ylabel=label)
        if 0 < _LOGARITHMIC_FROM * min(values) <= max(values):
            use_logarithmic_x(axes)
    legend(figure, points)
    save(figure, path)


def j_label(model: str) -> str:
    return "J-divergence (nats)" if model == "physical" else "J (the paper's measure)"
