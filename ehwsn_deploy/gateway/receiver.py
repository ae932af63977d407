"""The gateway itself: it hands each report to its node and its zone."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import Any

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.gateway.clock import wall_time
from ehwsn_deploy.gateway.events import Event, event
from ehwsn_deploy.gateway.health import Health
from ehwsn_deploy.gateway.intake import Intake, Report, Skipped, parse
from ehwsn_deploy.gateway.state import GatewayState, NodeState, ZoneState, read_state, write_state
from ehwsn_deploy.gateway.status import NodeStatus, Status
from ehwsn_deploy.gateway.times import read_time
from ehwsn_deploy.gateway.uplinks import Uplink
from ehwsn_deploy.gateway.zones import ZoneWatch
from ehwsn_deploy.policy import AnyPolicy, PacketPolicy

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


class Gateway:
    """Turns a packet network's reports into alarms, in bounded memory.

    Each method returns the events that it causes, as dictionaries with the key "event". Bad input
    raises nothing: it gives the event "skipped". Packets are trusted as they come, so the network
    server must authenticate them. Use a gateway from one thread at a time.

    `log` is called with a line in the plain form for each report, as `solve --uplinks` reads them.

    `state` is what an earlier gateway's `state()` gave, under this policy or another. The gateway
    goes on from it, and is paused until `resume`. A state that cannot be read raises ValueError.
    """

    def __init__(
        self,
        policy: AnyPolicy,
        *,
        log: Callable[[str], object] | None = None,
        state: dict[str, Any] | None = None,
    ) -> None:
        policy, saved = (
            packet_policy(policy),
            GatewayState() if state is None else read_state(state),
        )
        self._intake = Intake(policy, log, saved.intake)
        self._clock, self._last_incident = self._intake.clock, saved.last_incident
        timers = self._clock.timers
        self._zones = {
            zone.name: ZoneWatch(
                policy,
                zone,
                timers,
                self._next_incident,
                saved.zones.get(zone.name, ZoneState()),
                saved.nodes,
            )
            for zone in policy.zones
        }
        self._nodes = {
            node.name: (
                Health(node, timers, saved.nodes.get(node.name, NodeState()).health),
                self._zones[node.zone],
            )
            for node in policy.nodes
        }
        self._counts = dict.fromkeys(("lines", *_FATES), 0)

    @property
    def counts(self) -> dict[str, int]:
        """How many lines it has taken, what became of them, and how many alarms they raised."""
        return self._counts | {"alarms": sum(zone.alarms for zone in self._zones.values())}

    def check_policy(self) -> list[Event]:
        """The event `cannot_alarm` for each zone whose reports can never reach its threshold."""
        return [
            event(
                "cannot_alarm",
                wall_time(),
                zone=name,
                threshold=zone.threshold,
                highest_score=zone.highest_score,
            )
            for name, zone in self._zones.items()
            if zone.status().cannot_alarm
        ]

    def status(self) -> Status:
        """What stands now: each zone's alarm, and each node's reading, voltage and troubles."""
        nodes = {}
        for name, (health, zone) in self._nodes.items():
            sensor, volts = zone.sensors[name], health.state.volts
            nodes[name] = NodeStatus(
                reading=sensor.readings.value,
                unit=sensor.readings.unit,
                volts=None if volts is None else round(volts, 2),
                troubles=frozenset((*health.troubles, *sensor.troubles)),
            )
        return Status({name: zone.status() for name, zone in self._zones.items()}, nodes)

    def state(self) -> dict[str, Any]:
        """All that another gateway needs to go on from here, as data that `json.dumps` takes."""
        nodes = {
            name: NodeState(health.state, zone.sensors[name].state)
            for name, (health, zone) in self._nodes.items()
        }
        zones = {name: zone.state() for name, zone in self._zones.items()}
        intake = self._intake.state()
        return write_state(
            GatewayState(last_incident=self._last_incident, intake=intake, zones=zones, nodes=nodes)
        )

    def feed(self, line: str | bytes) -> list[Event]:
        """Take one message, as a network server publishes it or in the plain form."""
        return self._take(parse(line.encode(errors="replace") if isinstance(line, str) else line))

    def feed_lines(self, lines: Sequence[bytes]) -> Iterator[list[Event]]:
        """What `feed` gives for each line. Parsing them all first makes it a fifth faster."""
        return map(self._take, list(map(parse, lines)))

    def receive(
        self, time: float | datetime, node: str, payload: bytes, counter: int | None = None
    ) -> list[Event]:
        """Take one packet from a radio of your own. `time` is when it arrived."""
        try:
            uplink = Uplink(read_time(time), node, bytes(payload), counter, {}, plain=True)
        except ValueError as error:
            return self._take(Skipped("broken", str(error)))
        return self._take(uplink)

    def poll(self) -> list[Event]:
        """Notice silence while no packet comes. Call it now and then on a live stream only."""
        return self._clock.expired(idle=True)

    def pause(self) -> None:
        """Say that no packet can come. Until `resume`, no node falls silent or incident ends."""
        self._clock.pause()

    def resume(self) -> None:
        """Say that packets can come again."""
        self._clock.resume()

    def _take(self, parsed: Uplink | Skipped | None) -> list[Event]:
        if parsed is None:
            return []
        self._counts["lines"] += 1
        if isinstance(parsed, Skipped):
            return self._skip(parsed)
        try:
            return self._use(self._intake.take(parsed))
        except Skipped as skipped:
            return self._skip(skipped)

    def _use(self, report: Report) -> list[Event]:
        if report.rewound:
            self._forget_after(report)
        (health, zone), timers = self._nodes[report.node], self._clock.timers
        events = self._clock.expired() if timers.now > timers.next_due else []
        if report.drill:
            events.append(event("drill", report.date, node=report.node, weight=report.weight))
        elif report.date >= (health.state.last_heard or 0):
            events += health.hear(report)
        else:
            report.is_newest = False
        if report.weight is None:
            self._counts["other_table"] += 1
            return events
        self._counts["accepted"] += 1
        events += zone.hear(report, report.weight)
        return events

    def _forget_after(self, report: Report) -> None:
        for health, _ in self._nodes.values():
            health.forget_after(report.date)
        for zone in self._zones.values():
            zone.forget_after(report.time)

    def _next_incident(self) -> int:
        self._last_incident += 1
        return self._last_incident

    def _skip(self, skipped: Skipped) -> list[Event]:
        self._counts[skipped.kind] += 1
        if not skipped.reason:
            return []
        return [{"event": "skipped", "kind": skipped.kind, "reason": skipped.reason}]


def packet_policy(policy: AnyPolicy) -> PacketPolicy:
    """Refuse a policy for the analog link."""
    if not isinstance(policy, PacketPolicy):
        raise InputError(
            "a gateway needs a packet network, and this policy is for the analog link; "
            'solve a network that has link = "packet"'
        )
    return policy
