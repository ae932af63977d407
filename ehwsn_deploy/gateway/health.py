"""What the gateway tells of a node: that it is silent, runs another table or is low on charge.

Each is told once when it begins, and again when it ends.
"""

from ehwsn_deploy.gateway.events import Event, event
from ehwsn_deploy.gateway.timers import Timers
from ehwsn_deploy.gateway.times import microseconds, write_time
from ehwsn_deploy.policy import PacketNodePolicy
from ehwsn_deploy.policy.payload import Payload

_CHARGE_STEPS = 256
_RECOVERY_SHARE = 0.1
"""Of the store's range of volts. A node must gain this much to count as charged again."""


class Health:
    """Tells whether one node is silent, low on charge or runs another table."""

    def __init__(self, node: PacketNodePolicy, timers: Timers) -> None:
        self._name, self._tag = node.name, node.tag
        self._earlier_tags = {table.tag for table in node.earlier_tables or ()}
        self._timers, self._silent_after = timers, microseconds(node.silent_after_s or 0)
        self._last_heard: int | None = None
        self._silent = self._low = False
        self._table = "right_table"
        self._action = self._fall_silent  # Bound once, since each packet starts its timer.
        if self._silent_after:
            timers.start(self._action, self._silent_after)

        store = node.storage
        step_v = store.full_scale_v / min(_CHARGE_STEPS, 1 << store.adc_bits)
        self._volts_a_charge, self._half_step_v = store.full_scale_v / _CHARGE_STEPS, step_v / 2
        self._low_v = node.low_charge_v
        gain_v = max(_RECOVERY_SHARE * (store.max_v - store.min_v), 2 * step_v)
        self._charged_v = max(self._low_v, min(self._low_v + gain_v, store.max_v - step_v))

    def hear(self, time: int, payload: Payload) -> list[Event]:
        events: list[Event] = []
        if self._last_heard is not None and time < self._last_heard:
            return events  # A newer packet has told more.
        self._last_heard = time
        if self._silent_after:
            self._timers.start(self._action, self._silent_after)
        if self._silent:
            self._silent = False
            events.append(self._event("heard_again", time))

        table = "right_table"
        if payload.tag != self._tag:
            table = "old_table" if payload.tag in self._earlier_tags else "other_table"
        if table != self._table:
            self._table = table
            tags = {"tag": f"{payload.tag:04x}", "expected": f"{self._tag:04x}"}
            events.append(self._event(table, time, **tags))
        if table == "other_table":
            return events

        volts = payload.charge * self._volts_a_charge + self._half_step_v
        low = volts < (self._charged_v if self._low else self._low_v)
        if low != self._low:
            self._low = low
            name = "low_charge" if low else "charged_again"
            events.append(self._event(name, time, volts=round(volts, 2)))
        return events

    def forget_after(self, time: int) -> None:
        if self._last_heard is not None:
            self._last_heard = min(self._last_heard, time)

    def _fall_silent(self, time: int) -> Event:
        self._silent = True
        last_heard = None if self._last_heard is None else write_time(self._last_heard)
        return self._event("silent", time, last_heard=last_heard)

    def _event(self, name: str, time: int, **details: object) -> Event:
        return event(name, time, node=self._name, **details)
