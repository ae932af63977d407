"""What a network file leaves out about its event, taken from the real events in its logs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ehwsn_deploy import limits
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.packet.description.keys import PacketNetwork, PacketNodeKeys
from ehwsn_deploy.policy.packet import RealEvent
from ehwsn_deploy.policy.packet_spec import DEFAULT_ZONE
from ehwsn_deploy.traces import SensorLog

_CLEAR_DIRECTION = 0.3
"""A sensor whose rises and falls in events differ by less than this share goes with its zone."""
_ONSET = 0.1
"""An event's rise is timed from where it passes this share of its height."""
_MOST_OF_THE_TIME = 0.5


class _Moves(NamedTuple):
    """How one sensor moves in each event. The rows are for a rise and for a fall."""

    counts: Floats
    slots: Floats
    """How long the move takes."""

    @property
    def direction(self) -> float:
        """From 1 for a sensor that only ever rises, to −1 for one that only ever falls."""
        rises, falls = self.counts
        return float(((rises - falls) / (rises + falls + 1)).sum()) / max(len(rises), 1)


def with_usual_event(
    network: PacketNetwork, events: Sequence[RealEvent], measurements: Measurements
) -> PacketNetwork:
    """The network with each of `signal_counts`, `event_s`, `rise_s` and `prior_h1` given."""
    if network.events is None:
        return network
    conditions, counted = network.conditions, [event for event in events if not event.ignore]
    moves = {
        keys.name: _moves(
            measurements.sensor_log(keys.sensor), _of(keys, counted), conditions.slot_s
        )
        for keys in network.nodes
        if keys.sensor
    }
    nodes = tuple(_with_signal(network, keys, moves) for keys in network.nodes)
    rise_slots = np.concatenate(
        [[], *(moves[k.name].slots[int((k.signal_counts or 0) < 0)] for k in nodes if k.sensor)]
    )
    if not len(rise_slots):
        return replace(network, events=None, nodes=nodes)  # It is then checked as one without.

    lengths_s = [event.end_s - event.start_s for event in counted]
    event_s = max(float(np.median(lengths_s)), conditions.slot_s, conditions.rise_s or 0)
    event_s = conditions.event_s or min(
        tidy(event_s, 3), limits.MAX_EVENT_SLOTS * conditions.slot_s
    )
    rise_s = tidy(float(np.median(rise_slots)) * conditions.slot_s, 3)
    found = {
        "event_s": event_s,
        "rise_s": min(rise_s if conditions.rise_s is None else conditions.rise_s, event_s),
    }
    if "prior_h1" not in conditions.model_fields_set:
        logged_s = conditions.slot_s * max(
            np.isfinite(measurements.sensor_log(k.sensor).counts).sum() for k in nodes if k.sensor
        )
        zones = len({event.zone for event in counted})
        found["prior_h1"] = tidy(
            min(max(sum(lengths_s), event_s) / zones / logged_s, _MOST_OF_THE_TIME), 2
        )
    derived = frozenset(keys.name for keys in network.nodes if keys.signal_counts is None)
    conditions = conditions.model_copy(update=found)
    return replace(network, conditions=conditions, nodes=nodes, signals_from_events=derived)


def _of(keys: PacketNodeKeys, events: Sequence[RealEvent]) -> Iterator[RealEvent]:
    return (event for event in events if event.zone in (None, keys.zone or DEFAULT_ZONE))


def _with_signal(
    network: PacketNetwork, keys: PacketNodeKeys, moves: dict[str, _Moves]
) -> PacketNodeKeys:
    """Alike sensors of a zone get one size of event, and so can share one table."""
    if keys.signal_counts or not keys.sensor:
        return keys
    alike = [
        moves[other.name]
        for other in network.nodes
        if other.sensor
        and other.zone == keys.zone
        and (other.sensor.counts_per_value, other.sensor.unit)
        == (keys.sensor.counts_per_value, keys.sensor.unit)
    ]
    zone_falls = sum(each.direction for each in alike) < 0

    def falls(own: _Moves) -> bool:
        return own.direction < 0 if abs(own.direction) >= _CLEAR_DIRECTION else zone_falls

    own_falls = falls(moves[keys.name])
    sizes = np.concatenate(
        [each.counts[int(own_falls)] for each in alike if falls(each) == own_falls]
    )
    if not sizes.any():
        assert network.events
        raise InputError(
            f"{network.path}: node {keys.name!r}: no event of {network.events.label} shows in "
            f"{keys.sensor.label}; check that both files have the same dates and time zone, or "
            "describe the event with signal_counts, event_s and rise_s"
        )
    size = tidy(float(np.median(sizes[sizes > 0])), 2)
    return keys.model_copy(update={"signal_counts": -size if own_falls else size})


def _moves(log: SensorLog, events: Iterator[RealEvent], slot_s: float) -> _Moves:
    found = []
    for event in events:
        first, last = (
            int((t - (log.start_s or 0)) // slot_s) for t in (event.start_s, event.end_s)
        )
        before = log.counts[max(first - 3, 0) : max(first, 0)]
        during = log.counts[max(first, 0) : max(last + 1, 0)]
        if np.isfinite(before).any() and np.isfinite(during).any():
            rises = during - np.nanmedian(before)
            found.append([_highest(rises), _highest(-rises)])
    return _Moves(*np.reshape(found, (-1, 2, 2)).transpose(2, 1, 0))


def _highest(rises: Floats) -> tuple[float, float]:
    """The height of an event, and the slots that it takes to get there."""
    peak = int(np.nanargmax(rises))
    height = max(float(rises[peak]), 0)
    # The noise on a flat top puts the highest sample anywhere, so the rise ends a little below it.
    top = int(np.argmax(rises >= (1 - 2 * _ONSET) * rises[peak]))
    low = np.flatnonzero(rises[:top] <= _ONSET * height)
    return height, (top - (int(low[-1]) + 1 if len(low) else 0)) / (1 - 3 * _ONSET)
