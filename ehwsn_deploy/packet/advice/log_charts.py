"""The report's plots of the sensors' logs, with the alarms that they raise marked on them."""

from collections.abc import Sequence

import numpy as np

from ehwsn_deploy.model.daylight import slot_edges_s
from ehwsn_deploy.model.record import LogRecord
from ehwsn_deploy.packet.advice.quiet_alarms import QuietAlarm, alarm_table
from ehwsn_deploy.phrases import group_name
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy
from ehwsn_deploy.results.page import Topic
from ehwsn_deploy.results.svg_charts import ORANGE, Chart, Series, chart
from ehwsn_deploy.results.time_axis import time_axis

_PARTS = 360
_MOST_LOGS, _MOST_ROWS = 12, 30


def log_topic(policy: PacketPolicy, alarms: Sequence[QuietAlarm]) -> Topic:
    """A plot for each log. Of many logs, those with the most alarms are shown."""
    users: dict[int, list[PacketNodePolicy]] = {}
    for node in policy.nodes:
        if node.sensor.record is not None:
            users.setdefault(node.sensor.record, []).append(node)
    marks = {
        place: [alarm.slots[n.name] for alarm in alarms for n in nodes if n.name in alarm.slots]
        for place, nodes in users.items()
    }
    shown = sorted(sorted(users, key=lambda place: -len(marks[place]))[:_MOST_LOGS])
    records = policy.sensor_records or ()
    charts = [_log_chart(records[p], users[p], marks[p], policy.slot_s) for p in shown]
    text = (
        "What would have woken you, had these tables run while you logged. A place raises its "
        "alarm only if its packets arrive, which is the chance. The time is in the log of the "
        "first node named. If a real event is among these, cut it from the log and solve again."
    )
    if len(users) > len(shown):
        text += f" The plots are of the {len(shown)} logs with the most alarms."
    return Topic("Alarms in your logs", text, alarm_table(alarms, _MOST_ROWS), charts)


def _log_chart(
    log: LogRecord, nodes: Sequence[PacketNodePolicy], marks: Sequence[int], slot_s: float
) -> Chart:
    """A band from the lowest to the highest sample of each part, so that no spike is hidden."""
    values = log.values()
    starts = np.unique(np.linspace(0, log.slots, _PARTS, endpoint=False).astype(int))
    lows, highs = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    known = np.flatnonzero(np.isfinite(lows))
    series: list[Series] = []
    for parts in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
        times = starts[parts] / log.slots
        outline = np.append(times, times[::-1]), np.append(highs[parts], lows[parts][::-1])
        series.append(Series("" if series else "samples", *outline, style="band", width=1))
    # A packet arrives in the slot of its sample or in the next.
    extreme = np.fmin if nodes[0].falling else np.fmax
    slots = np.array(marks, int)
    heights = extreme(values[slots], values[slots - 1])
    if (seen := np.isfinite(heights)).any():
        series.append(Series("alarm", slots[seen] / log.slots, heights[seen], ORANGE, "dots", 7))
    time = time_axis(log.slots * slot_s, slot_edges_s(log, slot_s, log.slots))
    title = f"Samples of {group_name([node.name for node in nodes])}"
    drawn = chart(title, time.label, "Sample (counts)", series, from_zero=False, across=(0, 1))
    return drawn._replace(x_ticks=time.ticks, wide=True)
