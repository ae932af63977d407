"""The report's section on the logs: the readings, the real events and the alarms."""

from collections.abc import Sequence

import numpy as np

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.packet.backtest.outcome import LIKELY, Backtest, Readings, alarm_table
from ehwsn_deploy.phrases import group_name
from ehwsn_deploy.results.page import Topic
from ehwsn_deploy.results.svg_charts import GREY, ORANGE, Chart, Series, chart
from ehwsn_deploy.results.time_axis import TimeAxis, time_axis

GREEN, RED = "#009e73", "#d55e00"
_PARTS = 360
_MOST_LOGS, _MOST_ROWS = 12, 30


def topics(result: Backtest) -> list[Topic]:
    shown = most_telling(result, _MOST_LOGS)
    text = (
        "What these tables would have done while you logged. Whether a place raises an alarm also "
        "depends on which packets arrive, so each has a chance. The tables were fitted to these "
        "logs, so the figures are optimistic: run `backtest` along other weeks for fair ones."
    )
    if len(result.readings) > len(shown):
        text += f" The plots are of the {len(shown)} logs with the most alarms."
    found = [Topic("Backtest", text, result.totals_table(), [_chart(result, log) for log in shown])]
    if result.events:
        text = "An alarm from an event's start to its end detects it."
        found.append(Topic("Real events", text, result.event_table()))
    text = "If one of these was a real event, add it to the file of `events` and solve again."
    return [
        *found,
        Topic("Other alarms in your logs", text, alarm_table(result.alarms, _MOST_ROWS)),
    ]


def most_telling(result: Backtest, most: int) -> list[Readings]:
    """The logs with the most alarms, in their own order."""
    alarms = [
        sum(name in alarm.times for alarm in result.alarms for name in log.nodes)
        for log in result.readings
    ]
    return [
        result.readings[place]
        for place in sorted(np.argsort(np.negative(alarms), kind="stable")[:most])
    ]


def axis_of(result: Backtest, log: Readings) -> TimeAxis:
    span_s = len(log.values) * result.slot_s
    return time_axis(span_s, log.start_s + np.array([0, span_s]) if result.is_dated else None)


def place_of(result: Backtest, log: Readings, times_s: Sequence[float]) -> Floats:
    """Times as shares of the log's length."""
    return np.asarray((np.array(times_s, float) - log.start_s) / (len(log.values) * result.slot_s))


def envelope(log: Readings, parts: int) -> tuple[Floats, Floats, Floats]:
    """The start of each part, and its lowest and highest reading, so that no spike is hidden."""
    starts = np.unique(np.linspace(0, len(log.values), parts, endpoint=False).astype(int))
    lows, highs = np.fmin.reduceat(log.values, starts), np.fmax.reduceat(log.values, starts)
    return starts / len(log.values), lows, highs


def marks(result: Backtest, log: Readings) -> list[tuple[str, str, Floats]]:
    """The label, colour and places of the events that are detected or missed, and other alarms."""
    events = [event for event in result.events if event.zone == log.zone]
    alarms = [a for a in result.alarms if a.zone == log.zone and a.chance >= LIKELY]
    # Nodes that share a log play it from different days, so each has its own time of an alarm.
    offsets_s = [
        next((a.slots[name] for name in log.nodes if name in a.slots), 0) * result.slot_s
        for a in alarms
    ]
    times_s = [
        log.start_s + offset_s if log.nodes[1:] and not result.events else alarm.time_s
        for alarm, offset_s in zip(alarms, offsets_s, strict=True)
    ]
    detected = [event.start_s + (event.delay_s or 0) for event in events if event.chance >= 0.5]
    missed = [event.start_s for event in events if event.chance < 0.5]
    return [
        ("event detected", GREEN, place_of(result, log, detected)),
        ("event missed", RED, place_of(result, log, missed)),
        ("other alarm", ORANGE, place_of(result, log, times_s)),
    ]


def _chart(result: Backtest, log: Readings) -> Chart:
    times, lows, highs = envelope(log, _PARTS)
    known, series = np.flatnonzero(np.isfinite(lows)), list[Series]()
    for parts in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
        outline = (
            np.append(times[parts], times[parts][::-1]),
            np.append(highs[parts], lows[parts][::-1]),
        )
        series.append(Series("" if series else "readings", *outline, GREY, "band", 1))
    for label, colour, places in marks(result, log):
        if len(places):
            series.append(
                Series(label, places, np.full(len(places), np.nanmax(highs)), colour, "dots", 7)
            )
    axis, label = axis_of(result, log), f"Reading ({log.unit})" if log.unit else "Reading"
    drawn = chart(
        f"Readings of {group_name(log.nodes)}",
        axis.label,
        label,
        series,
        from_zero=False,
        across=(0, 1),
    )
    return drawn._replace(x_ticks=axis.ticks, wide=True)
