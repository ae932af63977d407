"""The rule that turns a zone's packets into alarms. The solver places its threshold for it.

At an arrival at time t, the score is the sum of the weights of the packets in (t − window, t],
counting of each node only as many of the latest as the window has slots. A score that reaches the
threshold raises an alarm, which empties the window, and no packet is scored for `hold_off_s`. An
urgent report weighs as much as the threshold.
"""

from bisect import bisect_right, insort_right
from collections import defaultdict, deque
from collections.abc import Collection, Iterable
from itertools import chain, compress
from operator import attrgetter
from typing import NamedTuple

import msgspec

from ehwsn_deploy.gateway.times import DAY, microseconds
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy, Zone
from ehwsn_deploy.policy.packet_spec import samples_within

_TIME = attrgetter("time")
_ALARMS_REMEMBERED = 64
"""So that one mast's backlog does not raise again what another mast's packets have raised."""


class Evidence(msgspec.Struct, array_like=True, gc=False):
    time: int
    node: str
    weight: int


class Alarm(NamedTuple):
    time: int
    nodes: list[str]


class ScoreState(msgspec.Struct):
    """What outlives a restart."""

    log: list[Evidence]
    alarm_times: list[int]


def window_slots(policy: PacketPolicy, zone: Zone) -> int:
    """The most packets of one node that count towards the zone's score."""
    return samples_within(zone.window_s / policy.slot_s)


def highest_score(policy: PacketPolicy, zone: Zone, nodes: Iterable[PacketNodePolicy]) -> int:
    """No reports of these nodes' tables can add up to more, unless one of them is urgent."""
    slots, score = window_slots(policy, zone), 0
    for node in nodes:
        sent = [any(any(rows[grade]) for rows in node.alpha) for grade in range(len(node.weights))]
        slots_apart = 1 + min(level.busy_slots or 0 for level in node.radio)
        score += max(compress(node.weights, sent), default=0) * -(-slots // slots_apart)
    return score


class ZoneScore:
    """Packets may come out of order: the score is then that of the right order."""

    def __init__(
        self, policy: PacketPolicy, zone: Zone, nodes: Collection[str], saved: ScoreState | None
    ) -> None:
        self._threshold = zone.threshold
        self._hold_off = microseconds(policy.hold_off_s(zone))
        slots = window_slots(policy, zone)
        self._window = _Window(microseconds(zone.window_s), slots)
        self._log: list[Evidence] = []  # The latest packets, by time.
        self._log_length = 64 + 4 * len(nodes) * slots
        self._alarm_times: list[int] = []  # The latest, in order.
        self._resumes = 0  # No packet from this time on is held off.
        if saved:
            self._log = [packet for packet in saved.log if packet.node in nodes]
            self._set_alarm_times(saved.alarm_times)
            for packet in self._log:
                self._window.slide(packet)

    def state(self) -> ScoreState:
        """Older packets could only matter to a radio gateway's backlog of over a day."""
        start = self._log[-1].time - self._window.length - DAY if self._log else 0
        return ScoreState(self._log[bisect_right(self._log, start, key=_TIME) :], self._alarm_times)

    def add(self, packet: Evidence) -> list[Alarm]:
        if packet.time < self._resumes and self._is_held_off(packet.time):
            return []
        log = self._log
        if log and packet.time < log[-1].time:
            insort_right(log, packet, key=_TIME)
            return self._recount(packet.time)
        log.append(packet)
        if len(log) > 2 * self._log_length:
            del log[: self._log_length]
        if self._window.slide(packet) < self._threshold:
            return []
        alarm = Alarm(packet.time, self._window.nodes())
        del self._alarm_times[:-_ALARMS_REMEMBERED]
        insort_right(self._alarm_times, packet.time)
        self._resumes = self._alarm_times[-1] + self._hold_off
        self._window.clear()
        log.clear()
        return [alarm]

    def forget_after(self, time: int) -> None:
        self._set_alarm_times([each for each in self._alarm_times if each <= time])
        del self._log[bisect_right(self._log, time, key=_TIME) :]
        self._recount(time)

    def forget_node(self, node: str) -> None:
        self._log = [packet for packet in self._log if packet.node != node]
        self._recount(self._log[-1].time if self._log else 0)

    def _set_alarm_times(self, times: list[int]) -> None:
        self._alarm_times, self._resumes = times, times[-1] + self._hold_off if times else 0

    def _is_held_off(self, time: int) -> bool:
        """A packet from just before an alarm tells of the same event too."""
        alarms, reach = self._alarm_times, self._hold_off
        return alarms[bisect_right(alarms, time - reach)] < time + reach

    def _recount(self, time: int) -> list[Alarm]:
        """Score again all the packets that can share a window with one at `time`."""
        first = bisect_right(self._log, time - self._window.length, key=_TIME)
        packets = self._log[first:]
        del self._log[first:]
        self._window.clear()
        return [alarm for packet in packets for alarm in self.add(packet)]


class _Window:
    """The packets that count, given in order. A packet costs the same in a zone of any size."""

    def __init__(self, length: int, most_a_node: int) -> None:
        self.length = max(length, 1)
        self._most_a_node = most_a_node
        self.clear()

    def clear(self) -> None:
        self._score = 0
        self._recent: deque[Evidence] = deque()
        self._counted: defaultdict[str, deque[Evidence]] = defaultdict(deque)

    def slide(self, packet: Evidence) -> int:
        """Take in a packet, and give the score at its time."""
        recent, counted, start = self._recent, self._counted, packet.time - self.length
        score = self._score + packet.weight
        while recent and recent[0].time <= start:
            oldest = recent.popleft()
            own = counted[oldest.node]
            if own and own[0] is oldest:
                score -= own.popleft().weight
        recent.append(packet)
        own = counted[packet.node]
        own.append(packet)
        if len(own) > self._most_a_node:
            score -= own.popleft().weight
            if len(recent) > 2 * self._most_a_node * len(counted):  # A flood at one time.
                self._recent = deque(sorted(chain(*counted.values()), key=_TIME))
        self._score = score
        return score

    def nodes(self) -> list[str]:
        """The nodes whose packets add to the score."""
        return sorted(node for node, own in self._counted.items() if any(p.weight for p in own))
