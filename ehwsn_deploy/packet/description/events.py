"""The real events that a network file names, placed on its sensors' logs."""

import numpy as np

from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.surroundings import blaming
from ehwsn_deploy.packet.description.keys import PacketNetwork
from ehwsn_deploy.policy.packet import RealEvent
from ehwsn_deploy.policy.packet_spec import DEFAULT_ZONE
from ehwsn_deploy.traces import SensorLog


def real_events(network: PacketNetwork, measurements: Measurements) -> tuple[RealEvent, ...]:
    """Those that touch a log of their zone. The others say nothing of the sensors."""
    if network.events is None:
        return ()
    listed, slot_s = measurements.events(network.events), network.conditions.slot_s
    where = network.path.parent / network.events.label
    logs: dict[str | None, list[SensorLog]] = {None: []}
    for keys in network.nodes:
        own = logs.setdefault(keys.zone or DEFAULT_ZONE, [])
        if keys.sensor:
            with blaming(network, keys, "sensor"):
                log = measurements.sensor_log(keys.sensor)
            if listed.events and listed.is_dated != (log.start_s is not None):
                raise InputError(f"{where}: {_other_clock(keys.sensor.label, listed.is_dated)}")
            measurements.warnings |= dict.fromkeys(listed.check_time_zone(log, keys.sensor.label))
            own.append(log)
            logs[None].append(log)

    placed = []
    for event in listed.events:
        if event.zone not in logs:
            zones = suggest(event.zone or "", filter(None, logs))
            raise InputError(
                f"{where}, line {event.line}: there is no zone {event.zone!r}; {zones}"
            )
        for log in logs[event.zone]:
            first, last = (_slot_at(log, time_s, slot_s) for time_s in (event.start_s, event.end_s))
            if last >= 0 and first < len(log.counts):
                start_s, end_s = (round((log.start_s or 0) + n * slot_s, 3) for n in (first, last))
                ignore = event.ignore or None
                placed.append(
                    RealEvent(start_s=start_s, end_s=end_s, zone=event.zone, ignore=ignore)
                )
                break
    return tuple(placed)


def _slot_at(log: SensorLog, time_s: float, slot_s: float) -> float:
    """A logger's clock may drift against the slots, so a time is found by the log's own stamps."""
    if log.times_s is None:
        return time_s / slot_s
    slot = max(int(np.searchsorted(log.times_s, time_s, side="right")) - 1, 0)
    within = float(time_s - log.times_s[slot]) / slot_s
    return slot + (within if slot == len(log.times_s) - 1 else min(within, 1))


def _other_clock(log: str, events_have_dates: bool) -> str:
    if events_have_dates:
        return (
            f"its times are dates, and {log} is read without dates; give the log's time_column in "
            "place of period_s, or give the events in seconds from the log's start"
        )
    return f"its times are plain seconds, and {log} has dates; give the events' dates"
