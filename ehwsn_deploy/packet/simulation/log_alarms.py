"""The places in the sensors' logs that raise an alarm with no event added.

A log is played many times, with other fades and clocks, so one place can raise an alarm in some
passes and not in others.
"""

from typing import NamedTuple

import numpy as np

from ehwsn_deploy.packet.simulation.evidence import weight_table, window_of
from ehwsn_deploy.packet.simulation.network_run import GatewaySettings, NetworkRun
from ehwsn_deploy.packet.simulation.scoring import Scores

_LEAST_CHANCE = 0.2
"""Below this, an alarm is down to the link's luck more than to the samples."""
_MOST_LISTED = 100


class LogAlarm(NamedTuple):
    """One place in a zone's logs."""

    after_s: float
    """From the start of the time line, the first time that the place is played."""
    chance: float
    """The share of the passes in which it raises an alarm."""
    log_slots: dict[str, int]
    """For each node with a log whose packets raised it, the slot of that node's record."""


def log_alarms(run: NetworkRun, zone: int, settings: GatewaySettings) -> tuple[LogAlarm, ...]:
    """The likeliest of them in a zone that has logs, in order."""
    site, played = run.site, run.unshuffled_run
    weights = weight_table(site, zone, [settings.weights[n.number] for n in site.zones[zone]])
    scores = Scores(played.traffic[zone], weights, window_of(site))
    alarms_s = scores.alarms_s(settings.thresholds[zone])
    logged = {node.number: node for node in site.zones[zone] if node.log_samples is not None}
    if not len(alarms_s):
        return ()
    slot_s, window_s, rows = site.conditions.slot_s, site.conditions.window_s, site.timeline.rows
    # Where the light is the longer record, the log repeats beside it.
    log_rows = max(
        (node.surroundings for node in logged.values()), key=lambda s: len(s.log)
    ).log_rows
    plays = np.bincount(log_rows) * played.days * 86_400 / site.pass_s
    places = log_rows[(alarms_s / slot_s).astype(np.int64) % rows]
    order = np.argsort(places, kind="stable")
    apart = np.flatnonzero(np.diff(places[order]) > site.conditions.slots_an_event + 1) + 1
    found = [
        (min(len(own) / plays[places[own[0]]], 1.0), own[len(own) // 2])
        for own in np.split(order, apart)
    ]

    traffic, listed = played.traffic[zone], []
    for chance, alarm in sorted(found, reverse=True)[:_MOST_LISTED]:
        if chance >= _LEAST_CHANCE:
            row = int(np.argmax(log_rows == places[alarm]))
            within = np.searchsorted(
                traffic.times_s, [alarms_s[alarm] - window_s, alarms_s[alarm]], side="right"
            )
            slots = {}
            for packet in range(*within):
                if node := logged.get(traffic.nodes[packet]):
                    own, sent = node.surroundings, int(traffic.times_s[packet] / slot_s) % rows
                    slots[node.spec.name] = (int(own.log_rows[sent]) + node.log_turn.shift()) % len(
                        own.log
                    )
            listed.append(LogAlarm(row * slot_s, float(chance), slots))
    return tuple(sorted(listed, key=lambda alarm: alarm.after_s))
