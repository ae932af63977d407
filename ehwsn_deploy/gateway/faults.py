"""How a node can be blind while it is still heard: its sensor is stuck, or it keeps restarting.

Each class follows one node's payloads. `is_present` says whether the node has the fault, and
`SensorWatch` tells people when that changes. Times are `Timers.watched`.
"""

import msgspec

from ehwsn_deploy.gateway.times import DAY, HOUR, microseconds
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy
from ehwsn_deploy.policy.packet_table import OLDEST
from ehwsn_deploy.policy.payload import CHANGES_WRAP, Payload

_STUCK_AFTER, _STUCK_AFTER_IF_BUSY, _STUCK_AFTER_SLOTS = 18 * HOUR, 2 * HOUR, 24
"""The least waits. A node that keeps reporting one value is named sooner, as it raises alarms."""
_STEADY_SPELLS = 3
"""A node is stuck after so many times the longest steady spell that it has had while it worked."""
_SAME_PAYLOADS = 3
"""The count of changes wraps, so two payloads can agree by chance."""
_FEW_CHANGES = 4
_RESTARTS = 4
_RESTARTS_SPAN, _RESTARTS_APART = HOUR, 12 * HOUR
"""Restarts within a shorter span are an installer's. Those further apart are a store's that runs
empty each night, and leave the node the day to work in."""
_SETTLED_WARM_UPS = 4
"""A node that lives for so many warm-ups watches for most of the time."""


class FaultLimits:
    """What the policy says of one node, as the faults need it."""

    def __init__(self, policy: PacketPolicy, node: PacketNodePolicy) -> None:
        self.slot = max(microseconds(policy.slot_s), 1)
        in_the_log = microseconds(node.usual_readings.steady_s) if node.usual_readings else 0
        self.steady = max(_STEADY_SPELLS * in_the_log, _STUCK_AFTER_SLOTS * self.slot)
        self.settled_age = min(_SETTLED_WARM_UPS * node.check_in_age, OLDEST)
        self.signal = abs(node.sensor.signal_counts)


class Stuck(msgspec.Struct):
    """No sample has differed from the one before for much longer than is usual for the sensor."""

    is_present: bool = False
    sample: int | None = None
    changes: int = 0
    since: int = 0
    until: int = 0
    length: int = 0
    payloads: int = 0
    """How many have had this `sample` and count of `changes`, from `since` to `until`.
    The spell's `length` leaves out most of any long silence, when the node may have been off."""
    longest_steady: int = 0
    """The longest spell on site after which the reading moved on by a small step."""

    def hear(self, payload: Payload, now: int, limits: FaultLimits, is_busy: bool) -> None:
        if payload.sample == self.sample and payload.changes == self.changes:
            self.length += min(now - self.until, DAY)
            self.until, self.payloads = now, self.payloads + 1
            least = _STUCK_AFTER_IF_BUSY if is_busy else _STUCK_AFTER
            wait = max(least, limits.steady, _STEADY_SPELLS * self.longest_steady)
            self.is_present |= self.payloads >= _SAME_PAYLOADS and self.length >= wait
            return
        if self.payloads > 1 and self._is_small_step(payload, limits):
            self.longest_steady = max(self.longest_steady, self.length)
        self.is_present, self.sample, self.changes = False, payload.sample, payload.changes
        self.since, self.until, self.length, self.payloads = now, now, 0, 1

    def _is_small_step(self, payload: Payload, limits: FaultLimits) -> bool:
        """A coarse sensor moves on with a few small changes. A mended one jumps, or is noisy."""
        changes = (payload.changes - self.changes) % CHANGES_WRAP
        step = abs((payload.sample or 0) - (self.sample or 0))
        return changes <= _FEW_CHANGES and step < limits.signal and payload.age == OLDEST


class Restarts(msgspec.Struct):
    """The node has restarted several times, and was never heard once it had settled."""

    is_present: bool = False
    count: int = 0
    first: int = 0
    last: int = 0
    age: int = OLDEST
    heard_at: int = 0

    def hear(self, age: int, now: int, limits: FaultLimits) -> None:
        if age >= limits.settled_age:
            self.is_present, self.count = False, 0
        # It should have aged by half of the slots since the last packet, however slow its clock.
        elif age < self.age + (now - self.heard_at) // (2 * limits.slot):
            if not self.count or (now - self.last > _RESTARTS_APART and not self.is_present):
                self.count, self.first = 0, now
            self.count, self.last = self.count + 1, now
            self.is_present |= self.count >= _RESTARTS and now - self.first >= _RESTARTS_SPAN
        self.age, self.heard_at = age, now
