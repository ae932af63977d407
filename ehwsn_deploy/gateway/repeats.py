"""Whether a node's packet has been heard already."""

import itertools
from collections import deque

import msgspec

from ehwsn_deploy.gateway.times import DAY, MINUTE, microseconds
from ehwsn_deploy.gateway.uplinks import Uplink
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy

_RESENT_WITHIN = 10 * MINUTE
_REMEMBERED = 64
"""Beyond a window's own packets, since a mast may hold its copies back for hours."""


class RepeatsState(msgspec.Struct):
    """What outlives a restart."""

    heard: list[tuple[int, bytes, int | None, dict[str, int]]]
    """The time, payload, counter and masts of each packet of the node's last day."""
    highest_counter: int
    drills: list[tuple[int, bytes]] = []


class Repeats:
    """The latest packets of one node. Counters need not rise, since a reset restarts them."""

    def __init__(
        self,
        policy: PacketPolicy,
        node: PacketNodePolicy,
        window_slots: int,
        saved: RepeatsState | None,
    ) -> None:
        # Packets of two slots arrive at least a slot apart, less the longest airtime.
        closest = microseconds(policy.slot_s) - max(level.airtime_us for level in node.radio)
        self._same_slot = max(closest // 2, 0)
        self._heard: deque[Uplink] = deque(maxlen=window_slots + _REMEMBERED)
        self._latest_time = self._highest_counter = -1
        self._drills = deque(saved.drills if saved else (), maxlen=_REMEMBERED)
        if saved:
            self._heard.extend(Uplink(each[0], node.name, *each[1:]) for each in saved.heard)
            self._latest_time = max((each.time for each in self._heard), default=-1)
            self._highest_counter = saved.highest_counter

    def state(self) -> RepeatsState:
        start = self._heard[-1].time - DAY if self._heard else 0
        heard = [(u.time, u.payload, u.counter, u.masts) for u in self._heard if u.time >= start]
        return RepeatsState(heard, self._highest_counter, list(self._drills))

    def remember(self, uplink: Uplink) -> None:
        if uplink.simulated:
            self._drills.append((uplink.time, uplink.payload))
            return
        if uplink.counter is not None:
            if self._follows_a_reset(uplink.counter):
                for old in self._heard:
                    old.counter = None
                self._highest_counter = -1
            if uplink.counter > self._highest_counter:
                self._highest_counter = uplink.counter
        if uplink.time > self._latest_time:
            self._latest_time = uplink.time
        self._heard.append(uplink)

    def __contains__(self, new: Uplink) -> bool:
        if new.simulated:  # People send the same drill again, but never with the same stamp.
            return (new.time, new.payload) in self._drills
        plainly_new = new.time > self._latest_time + self._same_slot and (
            new.counter is None or new.counter > self._highest_counter
        )
        return not plainly_new and any(self._same(old, new) for old in self._heard)

    def _same(self, old: Uplink, new: Uplink) -> bool:
        if old.counter is None or new.counter is None:
            return old.payload == new.payload and max(_spacings(old, new)) <= self._same_slot
        if old.counter != new.counter:
            return False
        apart = min(_spacings(old, new))
        resent = old.payload == new.payload and apart <= _RESENT_WITHIN
        return apart <= self._same_slot or (resent and not self._follows_a_reset(new.counter))

    def _follows_a_reset(self, counter: int) -> bool:
        """Stacks number the first frame 0 or 1."""
        return counter == 0 or counter == 1 < self._highest_counter


def _spacings(old: Uplink, new: Uplink) -> list[int]:
    """By the server's clock, and by the masts' where both packets have their stamps."""
    by_server = [abs(new.time - old.time)]
    if not (old.masts and new.masts):
        return by_server
    stamps = itertools.product(old.masts.values(), new.masts.values())
    return [*by_server, min(abs(one - other) for one, other in stamps)]
