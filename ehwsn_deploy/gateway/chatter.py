"""Whether a node that reports far more than its policy expects is *noisy*, or sees an event.

Its readings show which it is. Those of an event move smoothly, however high they go, and those of
a faulty sensor jump up and down. A table of format 2 or 3 sends no readings, so for such a node the
gateway can only ask whether the other nodes of the zone are busy too.
"""

from collections.abc import Container

import msgspec

from ehwsn_deploy.gateway.events import Event, event
from ehwsn_deploy.gateway.intake import Report
from ehwsn_deploy.gateway.report_counts import BUSY, FULL, Count, ReportCounts
from ehwsn_deploy.gateway.timers import Timers
from ehwsn_deploy.gateway.times import HOUR
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy

_LONGEST_JUMPY_EVENT = 6 * HOUR
"""A plume of gas or smoke jumps too, so such readings are believed for this long."""
_LONGEST_EVENT = 12 * HOUR
"""Without readings, an event is believed for this long where no other node can vouch for it, or
none does any more."""
_LONGEST_LONE_EVENT = 2 * HOUR
"""Where others could vouch and have not. A node that only repeats one grade gets no such time."""


class ActivityState(msgspec.Struct):
    """What outlives a restart of a `ZoneActivity`."""

    busy_at: dict[str, int] = {}
    """When each node was last busy, with the latest one last."""
    last_named: str = ""


class ZoneActivity:
    """When the nodes of a zone were last busy."""

    def __init__(self, saved: ActivityState | None, nodes: Container[str]) -> None:
        self.state = state = saved or ActivityState()
        known = sorted(state.busy_at, key=state.busy_at.__getitem__)
        state.busy_at = {name: state.busy_at[name] for name in known if name in nodes}
        self.chatter: dict[str, Chatter] = {}

    def note(self, node: str, time: int) -> None:
        self.state.busy_at.pop(node, None)
        self.state.busy_at[node] = time

    def last_beside(self, node: str) -> int:
        for name, time in reversed(self.state.busy_at.items()):
            if name != node:
                return time
        return -1

    def are_all_busy(self, since: int) -> bool:
        """Sensors do not all fail together, and a zone must not be left with none."""
        busy_at = self.state.busy_at
        return 1 < len(busy_at) == len(self.chatter) and next(iter(busy_at.values())) >= since


class ChatterState(msgspec.Struct):
    """What outlives a restart of a `Chatter`."""

    is_noisy: bool = False
    has_moved: bool = False
    """It is noisy only because its level has moved, so its readings are still right."""
    since: int = 0
    """When the spell began for which it is noisy."""
    counts: dict[int, Count] = {}
    is_busy: bool = False
    """Whether its latest report was one of too many."""
    grade: int = 0
    times_in_a_row: int = 0
    named_at: int = 0
    last_chatter: int = 0


class Chatter:
    """Tells whether one node is noisy. Times are those by which reports are scored."""

    def __init__(
        self,
        policy: PacketPolicy,
        node: PacketNodePolicy,
        activity: ZoneActivity,
        timers: Timers,
        saved: ChatterState | None,
    ) -> None:
        self.state = saved or ChatterState()
        self._name, self._activity, self._is_seen_alone = node.name, activity, policy.seen_by == 1
        self._counts = ReportCounts(policy, node, self.state.counts)
        self._calm = timers.add(f"calm {node.name}", self._recover)
        activity.chatter[node.name] = self

    def hear(self, report: Report, is_jumpy: bool) -> list[Event]:
        """Count a report of a known table. Heartbeats say nothing of the sensor."""
        state, payload = self.state, report.payload
        if not payload.grade:
            state.is_busy = False
            return []
        state.times_in_a_row = state.times_in_a_row + 1 if payload.grade == state.grade else 1
        state.grade = payload.grade
        count = self._counts.add(payload, report.time)
        state.is_busy = count.level > BUSY
        if not state.is_busy:
            return []
        if state.is_noisy:
            if count.level > FULL / 2:
                self._stay_noisy(count)
            return []
        self._activity.note(self._name, report.time)
        if count.level < FULL:
            return []
        if payload.sample is None:
            return self._judge_by_the_zone(count, report.date)
        if not is_jumpy or count.last - count.since < _LONGEST_JUMPY_EVENT:
            return []
        if self._activity.are_all_busy(count.last - _LONGEST_JUMPY_EVENT):
            return []
        return self._name_noisy(count, report.date)

    def name_if_busy(self, date: int) -> list[Event]:
        """For fixed thresholds that the level has left for good. They report it for ever."""
        count = max(self.state.counts.values(), key=lambda each: each.last)
        if self.state.is_noisy or count.level <= FULL / 2 or not self.state.is_busy:
            return []
        self.state.has_moved = True
        return self._name_noisy(count, date)

    def _judge_by_the_zone(self, count: Count, date: int) -> list[Event]:
        activity, since, time = self._activity, count.since, count.last
        vouched = activity.last_beside(self._name)
        first = activity.chatter.get(activity.state.last_named)
        if vouched >= since or self._is_seen_alone or len(activity.chatter) == 1:
            believed_for = _LONGEST_EVENT
        elif first and first._may_have_spread(since, time):
            activity.note(first._name, time)
            return first._recover(date)
        else:
            believed_for = 0 if self.state.times_in_a_row >= FULL else _LONGEST_LONE_EVENT
        if time - vouched < believed_for or time - since < believed_for:
            return []
        activity.state.last_named = self._name
        return self._name_noisy(count, date)

    def _may_have_spread(self, since: int, time: int) -> bool:
        """Two sensors seldom fail within hours, but a fire does reach a second node."""
        state = self.state
        is_recent = state.last_chatter >= since and time - state.named_at < _LONGEST_EVENT
        return state.is_noisy and is_recent

    def _name_noisy(self, count: Count, date: int) -> list[Event]:
        self.state.is_noisy, self.state.since, self.state.named_at = True, count.since, count.last
        self._stay_noisy(count)
        return [event("noisy", date, node=self._name)]

    def _stay_noisy(self, count: Count) -> None:
        self.state.last_chatter = count.last
        self._calm.start(round(count.calm))

    def _recover(self, date: int) -> list[Event]:
        self.state.is_noisy = self.state.has_moved = False
        self._calm.stop()
        return [event("scored_again", date, node=self._name)]
