"""The gateway itself: it sorts each line, and hands packets to their node and their zone."""

import functools
from collections import Counter
from dataclasses import dataclass
from datetime import datetime

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.gateway.alarms import Evidence, ZoneScore
from ehwsn_deploy.gateway.clock import Clock
from ehwsn_deploy.gateway.health import Event, Health
from ehwsn_deploy.gateway.lines import MAX_LINE_BYTES
from ehwsn_deploy.gateway.repeats import Repeats
from ehwsn_deploy.gateway.times import read_time, write_time
from ehwsn_deploy.gateway.uplinks import Uplink, read_uplink
from ehwsn_deploy.policy import AnyPolicy, PacketPolicy
from ehwsn_deploy.policy.packet_spec import PAYLOAD_BYTES, Payload

_FATES = (
    "accepted",
    "not_uplink",
    "other_table",
    "repeated",
    "late",
    "future",
    "foreign",
    "overlong",
    "broken",
)
_decode = functools.lru_cache(maxsize=4096)(Payload.decode)  # Nodes send few different payloads.


@dataclass(frozen=True, slots=True)
class _Node:
    name: str
    zone: str
    tag: int
    weights: tuple[int, ...]
    repeats: Repeats
    health: Health


class Gateway:
    """Turns a packet network's reports into alarms, in bounded memory.

    Each method returns the events that it causes, as dictionaries with the key "event". Bad input
    raises nothing: it gives the event "skipped". Packets are trusted as they come, so the network
    server must authenticate them. Use a gateway from one thread at a time.
    """

    def __init__(self, policy: AnyPolicy) -> None:
        if not isinstance(policy, PacketPolicy):
            raise InputError(
                "a gateway needs a packet network, and this policy is for the analog link; "
                'solve a network that has link = "packet"'
            )
        nodes = [
            _Node(node.name, node.zone, node.tag, node.weights, Repeats(policy, node), Health(node))
            for node in policy.nodes
        ]
        self._nodes = nodes
        self._by_name = {node.name: node for node in nodes}
        self._by_device = {
            spec.device: node for spec, node in zip(policy.nodes, nodes, strict=True)
        }
        sizes, hold_off_s = Counter(node.zone for node in nodes), policy.hold_off_s
        self._zones = {
            zone.name: ZoneScore(policy, zone, sizes[zone.name], hold_off_s)
            for zone in policy.zones
        }
        self._clock = Clock(policy.window_s)
        self._next_deadline: float = 0  # No node falls silent before it.
        self._counts = dict.fromkeys(("lines", *_FATES, "alarms"), 0)

    @property
    def counts(self) -> dict[str, int]:
        """How many lines came, what became of them, and how many alarms they raised."""
        return dict(self._counts)

    def feed(self, line: str | bytes) -> list[Event]:
        """Take one message, as a network server publishes it or in the plain form."""
        if isinstance(line, str):
            line = line.encode(errors="replace")
        if not line or line.isspace():
            return []
        self._counts["lines"] += 1
        if len(line) > MAX_LINE_BYTES:
            return self._skip("overlong", f"it has more than {MAX_LINE_BYTES:,} bytes")
        try:
            uplink = read_uplink(line)
        except ValueError as error:
            return self._skip("broken", str(error))
        if uplink is None:
            self._counts["not_uplink"] += 1
            return []
        return self._screen(uplink)

    def receive(
        self, time: float | datetime, node: str, payload: bytes, counter: int | None = None
    ) -> list[Event]:
        """Take one packet from a radio of your own. `time` is when it arrived."""
        self._counts["lines"] += 1
        try:
            uplink = Uplink(read_time(time), node, bytes(payload), counter, plain=True)
        except ValueError as error:
            return self._skip("broken", str(error))
        return self._screen(uplink)

    def poll(self) -> list[Event]:
        """Notice silence while no packet comes. Call it now and then on a live stream only."""
        return self._silences(self._clock.present())

    def _screen(self, uplink: Uplink) -> list[Event]:
        time, device, data = uplink.time, uplink.device, uplink.payload
        node = (uplink.plain and self._by_name.get(device)) or self._by_device.get(device)
        if node is None:
            return self._skip("foreign", f"no node has the device {device[:80]!r}")
        if len(data) != PAYLOAD_BYTES:
            return self._skip(
                "broken", f"{node.name} sent {len(data)} bytes, and a report has {PAYLOAD_BYTES}"
            )
        payload = _decode(data)
        if payload.tag == node.tag and payload.grade >= len(node.weights):
            return self._skip("broken", f"{node.name} has no grade {payload.grade}")
        if uplink in node.repeats:
            return self._skip("repeated", f"this packet of {node.name} was heard before")

        timing = self._clock.admit(time)
        if timing == "late":
            return self._skip("late", f"it is from {write_time(time)}, and newer packets have come")
        node.repeats.remember(uplink)
        if timing == "future":
            return self._skip("future", f"{write_time(time)} is over a year from now")
        if timing == "rewound":
            self._forget_after(time)
        return self._use(node, time, payload)

    def _use(self, node: _Node, time: int, payload: Payload) -> list[Event]:
        events = self._silences(self._clock.settled)
        if news := node.health.hear(time, payload):
            self._next_deadline = min(self._next_deadline, node.health.deadline(time))
            events += news
        if payload.tag != node.tag:
            self._counts["other_table"] += 1
            return events
        self._counts["accepted"] += 1
        evidence = Evidence(time, node.name, node.weights[payload.grade])
        for alarm in self._zones[node.zone].add(evidence):
            self._counts["alarms"] += 1
            when = write_time(alarm.time)
            events.append({"event": "alarm", "time": when, "zone": node.zone, "nodes": alarm.nodes})
        return events

    def _silences(self, now: int) -> list[Event]:
        if now <= self._next_deadline:
            return []
        start = self._clock.start
        healths = sorted((node.health for node in self._nodes), key=lambda h: h.deadline(start))
        events = []
        for health in healths:
            self._next_deadline = health.deadline(start)
            if now <= self._next_deadline:
                break
            events.append(health.fall_silent(int(self._next_deadline)))
        return events

    def _forget_after(self, time: int) -> None:
        self._next_deadline = 0
        for node in self._nodes:
            node.health.forget_after(time)
        for zone in self._zones.values():
            zone.forget_after(time)

    def _skip(self, fate: str, reason: str) -> list[Event]:
        self._counts[fate] += 1
        return [{"event": "skipped", "kind": fate, "reason": reason}]
