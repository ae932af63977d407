"""Whether a node's packet has been heard already."""

from collections import deque

from ehwsn_deploy.gateway.times import MINUTE, microseconds
from ehwsn_deploy.gateway.uplinks import Uplink
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy

_RESENT_WITHIN = 10 * MINUTE


class Repeats:
    """The latest packets of one node. Counters need not rise, since a reset restarts them."""

    def __init__(self, policy: PacketPolicy, node: PacketNodePolicy) -> None:
        # Packets of two slots arrive at least a slot apart, less the longest airtime.
        closest = microseconds(policy.slot_s) - max(level.airtime_us for level in node.radio)
        self._same_slot = max(closest // 2, 0)
        self._heard: deque[Uplink] = deque(maxlen=policy.slots_an_event + 8)

    def remember(self, uplink: Uplink) -> None:
        if self._follows_a_reset(uplink.counter):
            for place, old in enumerate(tuple(self._heard)):
                self._heard[place] = old._replace(counter=None)
        self._heard.appendleft(uplink)

    def __contains__(self, uplink: Uplink) -> bool:
        time, _, payload, counter, _ = uplink
        resent = False
        for old_time, _, old_payload, old_counter, _ in self._heard:
            if counter is None or old_counter is None:
                if payload == old_payload and abs(time - old_time) <= self._same_slot:
                    return True
            elif counter == old_counter:
                apart = abs(time - old_time)
                if apart <= self._same_slot:
                    return True
                if payload == old_payload and apart <= _RESENT_WITHIN:
                    resent = True
        return resent and not self._follows_a_reset(counter)

    def _follows_a_reset(self, counter: int | None) -> bool:
        """Stacks number the first frame 0 or 1."""
        if counter == 1 and self._heard:
            return (self._heard[0].counter or 0) > 1
        return counter == 0
