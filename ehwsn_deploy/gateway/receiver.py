"""The gateway itself: it hands each report to its node and its zone."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.gateway.alarms import Evidence, ZoneScore
from ehwsn_deploy.gateway.chatter import Chatter, chatter_by_node
from ehwsn_deploy.gateway.events import Event, event
from ehwsn_deploy.gateway.health import Health
from ehwsn_deploy.gateway.incidents import Incidents, quiet_time
from ehwsn_deploy.gateway.intake import Intake, Report, Skipped, parse
from ehwsn_deploy.gateway.times import read_time
from ehwsn_deploy.gateway.uplinks import Uplink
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


@dataclass(frozen=True, slots=True)
class _Zone:
    score: ZoneScore
    incidents: Incidents


@dataclass(frozen=True, slots=True)
class _Node:
    health: Health
    chatter: Chatter
    zone: _Zone
    drill_zone: _Zone
    """Drills are scored apart, so that they neither add to a real event nor hide one."""


class Gateway:
    """Turns a packet network's reports into alarms, in bounded memory.

    Each method returns the events that it causes, as dictionaries with the key "event". Bad input
    raises nothing: it gives the event "skipped". Packets are trusted as they come, so the network
    server must authenticate them. Use a gateway from one thread at a time.

    `log` is called with a line in the plain form for each report, as `solve --uplinks` reads them.
    """

    def __init__(self, policy: AnyPolicy, *, log: Callable[[str], object] | None = None) -> None:
        policy = packet_policy(policy)
        self._intake = Intake(policy, log)
        self._clock = self._intake.clock
        timers, numbers = self._clock.timers, itertools.count(1)
        sizes = Counter(node.zone for node in policy.nodes)
        self._zones = {
            (zone.name, drill): _Zone(
                ZoneScore(policy, zone, sizes[zone.name]),
                Incidents(zone.name, quiet_time(policy.hold_off_s(zone)), timers, numbers, drill),
            )
            for zone in policy.zones
            for drill in (False, True)
        }
        chatter = chatter_by_node(policy, timers)
        self._nodes = {
            node.name: _Node(
                Health(node, timers),
                chatter[node.name],
                zone=self._zones[node.zone, False],
                drill_zone=self._zones[node.zone, True],
            )
            for node in policy.nodes
        }
        self._counts = dict.fromkeys(("lines", *_FATES, "alarms"), 0)

    @property
    def counts(self) -> dict[str, int]:
        """How many lines came, what became of them, and how many alarms they raised."""
        return dict(self._counts)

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
        node, timers = self._nodes[report.node], self._clock.timers
        events = self._clock.expired() if timers.now > timers.next_due else []
        if report.drill:
            events.append(event("drill", report.date, node=report.node, weight=report.weight))
        else:
            events += node.health.hear(report.date, report.payload)
        if report.weight is None:
            self._counts["other_table"] += 1
            return events
        self._counts["accepted"] += 1

        zone = node.drill_zone if report.drill else node.zone
        if not report.drill:
            events += (news := node.chatter.hear(report))
            if node.chatter.noisy:
                if news:
                    zone.score.forget_node(report.node)
                return events
        for alarm in zone.score.add(Evidence(report.time, report.node, report.weight)):
            self._counts["alarms"] += 1
            events += zone.incidents.tell(alarm, report)
        return events

    def _forget_after(self, report: Report) -> None:
        for node in self._nodes.values():
            node.health.forget_after(report.date)
        for zone in self._zones.values():
            zone.score.forget_after(report.time)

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
