"""The alarms that the sensors' logs raise by themselves, as a list and as marks on the samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ehwsn_deploy.model.record import LogRecord
from ehwsn_deploy.packet.simulation.figures import Figures
from ehwsn_deploy.phrases import counted, group_name
from ehwsn_deploy.policy import PacketPolicy
from ehwsn_deploy.results.wording import Table

_LAST_DATE_S = 2**37


@dataclass(frozen=True)
class QuietAlarm:
    """A place in a zone's logs that raises an alarm with no event added."""

    zone: str
    chance: float
    """The share of the passes in which it does, since fades and clocks differ in each."""
    times: dict[str, str]
    """For each node whose packets raised it, the date in its log, or the time into that."""
    slots: dict[str, int]
    """The same as slots from the start of each node's log."""


def quiet_alarms(policy: PacketPolicy, figures: Figures) -> tuple[QuietAlarm, ...]:
    """Every zone's alarms, in the order in which they are played."""
    logs = {
        node.name: policy.sensor_records[node.sensor.record]
        for node in policy.nodes
        if policy.sensor_records and node.sensor.record is not None
    }
    raised = [
        (zone.name, each) for zone in policy.zones for each in figures.zones[zone.name].log_alarms
    ]
    return tuple(
        QuietAlarm(
            zone,
            alarm.chance,
            {
                name: _time(logs[name], slot, policy.slot_s)
                for name, slot in alarm.log_slots.items()
            },
            alarm.log_slots,
        )
        for zone, alarm in sorted(raised, key=lambda pair: pair[1].after_s)
        if alarm.log_slots
    )


def alarm_table(alarms: Sequence[QuietAlarm], most: int) -> Table:
    """The likeliest alarms in their order, and a last row that counts the rest."""
    if not alarms:
        return Table(["No place in the sensors' logs is likely to raise an alarm by itself."], [])
    likeliest = sorted(np.argsort([-alarm.chance for alarm in alarms], kind="stable")[:most])
    rows = []
    for alarm in (alarms[place] for place in likeliest):
        first, *others = sorted(alarm.slots, key=lambda name: alarm.slots[name])
        rows.append(
            [alarm.times[first], alarm.zone, f"{alarm.chance:.0%}", group_name([first, *others])]
        )
    if more := len(alarms) - len(rows):
        rows.append([f"and {counted(more, 'other')}", "", "", ""])
    return Table(["the logs raise an alarm at", "zone", "chance", "from"], rows)


def _time(log: LogRecord, slot: int, slot_s: float) -> str:
    if log.start_s is None or not 0 <= log.start_s + slot * slot_s < _LAST_DATE_S:
        return f"{slot * slot_s:,.0f} s into the log"
    return str(np.datetime64(round(log.start_s + slot * slot_s), "s")).replace("T", " ")
