"""Whether a node reports far more than its policy expects, by itself.

Each report adds one to a count, which drains several times as fast as the policy expects reports.
Rare grades have counts of their own, because a stuck sensor that is short of energy or airtime
sends few reports, but all of them strong. A node whose count fills up is *noisy*, unless another
node of its zone has been busy too: then it is an event. One node alone cannot prove which it is,
so it is believed for a time.
"""

import itertools
from collections import Counter
from dataclasses import dataclass

from ehwsn_deploy.gateway.events import Event, event
from ehwsn_deploy.gateway.intake import Report
from ehwsn_deploy.gateway.timers import Timers
from ehwsn_deploy.gateway.times import DAY, HOUR, MINUTE, SECOND
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy
from ehwsn_deploy.policy.migration import with_quiet_shares

_MARGIN = 4
"""Times the expected reports. Real sensors are up to three times as busy for hours."""
_WILD_A_DAY = 2
"""Reports of any grade that are allowed beside those, since no model has all the wild values."""
_FULL = 20.0
"""More than a burst after a jump of the reading, and less than a day's fair use at SF12."""
_BUSY = 3.5
"""A count above this vouches for the others. One short event does not reach it."""
_BANDS = (0.03, 0.003, 0.0003)
"""Grades are parted where the share of quiet slots that reach them falls below these."""
_LONGEST_EVENT = 12 * HOUR
"""Where no other node can vouch, or none does any more, an event is believed for this long."""
_LONGEST_LONE_EVENT = 2 * HOUR
"""Where others could vouch and have not. A node that only repeats one grade gets no such time."""
_CALM_GAPS, _SHORTEST_CALM, _LONGEST_CALM = 4, HOUR, DAY
"""A spell has ended after a pause of so many of its longest gaps, within these limits."""


@dataclass(slots=True)
class _Count:
    drain: float
    """A microsecond."""
    level: float = 0
    last: int = 0
    since: int = 0
    """When the present spell began."""
    calm: float = _SHORTEST_CALM

    def add(self, time: int, fastest: float) -> None:
        """The level rises by at most one in `fastest`, so that no short burst fills it."""
        gap, self.last = float(abs(time - self.last)), time
        level = self.level - self.drain * gap
        if level <= 0.0:
            level, self.since, self.calm = 0.0, time, _SHORTEST_CALM
        elif gap > self.calm:
            level, self.since = min(level, _FULL / 2), time
        if level > _FULL / 3 and _CALM_GAPS * gap > self.calm:  # Not the calm after one event.
            self.calm = min(_CALM_GAPS * gap, _LONGEST_CALM)
        highest = self.level + gap / fastest
        level = level + 1.0 if level + 1.0 < highest else highest
        self.level = level if level < _FULL else _FULL


class ZoneActivity:
    """When the nodes of a zone were last busy."""

    def __init__(self, possible: bool) -> None:
        self.possible = possible
        """Whether an event reaches more than one of them."""
        self.last_named: Chatter | None = None
        self._node = ""
        self._time = self._time_of_another = -1

    def note(self, node: str, time: int) -> None:
        if node != self._node:
            self._node, self._time_of_another = node, self._time
        self._time = time

    def last_beside(self, node: str) -> int:
        return self._time_of_another if node == self._node else self._time


class Chatter:
    """Tells whether one node reports far more than its policy expects."""

    def __init__(
        self, policy: PacketPolicy, node: PacketNodePolicy, activity: ZoneActivity, timers: Timers
    ) -> None:
        self.noisy = False
        self._name, self._activity, self._timers = node.name, activity, timers
        # A count then takes 20 minutes to fill, and five lengths of an event.
        self._fastest = max(float(MINUTE), policy.window_of(policy.zone(node.zone)) * SECOND / 4)
        self._counts = _counts_by_tag(policy, node)
        self._grade = self._times_in_a_row = 0
        self._named_at = self._last_chatter = 0
        self.since = 0
        """When the spell began for which it is noisy."""

    def hear(self, report: Report) -> list[Event]:
        """Count a report of a known table. Heartbeats say nothing of the sensor."""
        grade, time = report.payload.grade, report.time
        if not grade:
            return []
        self._times_in_a_row = self._times_in_a_row + 1 if grade == self._grade else 1
        self._grade = grade
        count = self._counts[report.payload.tag][grade]
        count.add(time, self._fastest)
        if count.level <= _BUSY:
            return []
        if self.noisy:
            if count.level > _FULL / 2:
                self._stay_noisy(count)
            return []
        self._activity.note(self._name, time)
        return self._judge(count, report.date) if count.level >= _FULL else []

    def _judge(self, count: _Count, date: int) -> list[Event]:
        activity, since, time = self._activity, count.since, count.last
        vouched = activity.last_beside(self._name)
        if vouched >= since or not activity.possible:
            believed_for = _LONGEST_EVENT
        elif (first := activity.last_named) and first._may_have_spread(since, time):
            activity.note(first._name, time)
            return [first._recover(date)]
        else:
            believed_for = 0 if self._times_in_a_row >= _FULL else _LONGEST_LONE_EVENT
        if time - vouched < believed_for or time - since < believed_for:
            return []
        self.noisy, self.since, self._named_at, activity.last_named = True, since, time, self
        self._stay_noisy(count)
        return [event("noisy", date, node=self._name)]

    def _may_have_spread(self, since: int, time: int) -> bool:
        """Two sensors seldom fail within hours, but a fire does reach a second node."""
        return self.noisy and self._last_chatter >= since and time - self._named_at < _LONGEST_EVENT

    def _stay_noisy(self, count: _Count) -> None:
        self._last_chatter = count.last
        self._timers.start(self._recover, round(count.calm))

    def _recover(self, time: int) -> Event:
        self.noisy = False
        self._timers.stop(self._recover)
        return event("scored_again", time, node=self._name)


def chatter_by_node(policy: PacketPolicy, timers: Timers) -> dict[str, Chatter]:
    """A `Chatter` for each node, which knows when the others of its zone were busy."""
    sizes = Counter(node.zone for node in policy.nodes)
    zones = {zone: ZoneActivity(size > 1 and policy.seen_by != 1) for zone, size in sizes.items()}
    return {node.name: Chatter(policy, node, zones[node.zone], timers) for node in policy.nodes}


def _counts_by_tag(policy: PacketPolicy, node: PacketNodePolicy) -> dict[int, list[_Count]]:
    """For each table that the node may run, the count that each grade adds to."""
    shares = with_quiet_shares(node).quiet_shares or ()
    reaching = list(itertools.accumulate(reversed(shares[1:])))[::-1]
    bands: dict[int, _Count] = {}
    counts = [_Count(0)]
    for share in reaching:
        # Real events add their reports, in `prior_h1` of the slots.
        a_slot = _MARGIN * share + 2 * policy.prior_h1
        count = _Count(a_slot / (policy.slot_s * SECOND) + _WILD_A_DAY / DAY)
        counts.append(bands.setdefault(sum(share < edge for edge in _BANDS), count))

    def of_like_weight(weight: int) -> _Count:
        return counts[min(range(1, len(counts)), key=lambda g: abs(node.weights[g] - weight))]

    earlier = {t.tag: list(map(of_like_weight, t.weights)) for t in node.earlier_tables or ()}
    return earlier | {node.tag: counts}
