"""What the real gateway tells of one run's packets: its incidents, and the nodes' health."""

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from ehwsn_deploy.gateway import Gateway
from ehwsn_deploy.gateway.times import SECOND, read_time
from ehwsn_deploy.packet.backtest.playing import Runs
from ehwsn_deploy.packet.simulation.node import URGENT
from ehwsn_deploy.policy.payload import Payload

_EPOCH_S = 10**9
"""The gateway doubts dates in the future, and a log may have none, so every run starts here."""
_LEFT_OUT = {"silent", "heard_again", "low_charge", "charged_again"}
"""The logs' gaps would show as silence, and a run's packets do not keep their charge."""
_READING = struct.Struct(">hBB")


def gateway_events(runs: Runs) -> Iterator[dict[str, Any]]:
    """Of the first run, with times as in the logs. Only an incident's first alarm is given."""
    gateway, incidents = Gateway(runs.policy), set()
    start_s = next(logs.start_s for logs in runs.site.logs if logs)
    for time_s, node, payload in _packets(runs):
        for event in gateway.receive(_EPOCH_S + time_s, node, payload):
            is_repeat = event["event"] == "alarm" and event["incident"] in incidents
            incidents.add(event.get("incident"))
            if "time" in event and event["event"] not in _LEFT_OUT and not is_repeat:
                at_s = round(start_s + read_time(event["time"]) / SECOND - _EPOCH_S, 3)
                yield event | {"time": runs.time(at_s), "time_s": at_s}


def _packets(runs: Runs) -> Iterator[tuple[float, str, bytes]]:
    """In order of time, and without those from the gaps in the logs."""
    site, columns = runs.site, []
    for traffic, logs in zip(runs.played.traffic, site.logs, strict=True):
        if logs:
            times_s = traffic.times_s[traffic.times_s < site.pass_s]
            known = np.flatnonzero(logs.is_known[(times_s / site.conditions.slot_s).astype(int)])
            columns.append([column[known] for column in traffic])
    times_s, *others = map(np.concatenate, zip(*columns, strict=True))
    order = np.argsort(times_s, kind="stable")
    by_name = {node.name: node for node in runs.policy.nodes}
    nodes = [by_name[node.spec.name] for node in site.nodes]
    facts = [(node.name, node.tag, len(node.weights) - 1, node.sends_readings) for node in nodes]
    rows = zip(*(column[order].tolist() for column in (times_s, *others)), strict=True)
    for time_s, number, grade, reading in rows:
        name, tag, highest, sends_readings = facts[number]
        sample, age, changes = _READING.unpack(reading.to_bytes(4, signed=True))
        sample = sample if sends_readings else None
        yield (
            time_s,
            name,
            Payload(min(grade, highest), 255, tag, sample, age, changes, grade == URGENT).encode(),
        )
