"""What the gateway tells of a node: that it is silent, runs another table or is low on charge.

Each is told once when it begins, and again when it ends.
"""

from collections.abc import Iterator

import msgspec

from ehwsn_deploy.gateway.events import Event, event
from ehwsn_deploy.gateway.intake import Report
from ehwsn_deploy.gateway.timers import Timers
from ehwsn_deploy.gateway.times import microseconds, write_time
from ehwsn_deploy.policy import PacketNodePolicy

_CHARGE_STEPS = 256
_RECOVERY_SHARE = 0.1
"""Of the store's range of volts. A node must gain this much to count as charged again."""


class HealthState(msgspec.Struct):
    """What outlives a restart."""

    silent_after: int = 0
    last_heard: int | None = None
    is_silent: bool = False
    is_low: bool = False
    volts: float | None = None
    table: str = "right_table"


class Health:
    """Tells whether one node is silent, low on charge or runs another table."""

    def __init__(self, node: PacketNodePolicy, timers: Timers, saved: HealthState | None) -> None:
        self.state = state = saved or HealthState()
        self._name, self._tag = node.name, node.tag
        self._earlier_tags = {table.tag for table in node.earlier_tables or ()}
        self._silence = timers.add(f"silence {node.name}", self._fall_silent)
        if (wait := microseconds(node.silent_after_s or 0)) != state.silent_after:
            state.silent_after = wait  # The node is new, or the policy has another wait for it.
            self._silence.stop()
            if wait and not state.is_silent:
                self._silence.start(wait)

        store = node.storage
        step_v = store.full_scale_v / min(_CHARGE_STEPS, 1 << store.adc_bits)
        self._volts_a_charge, self._half_step_v = store.full_scale_v / _CHARGE_STEPS, step_v / 2
        self._low_v = node.low_charge_v
        gain_v = max(_RECOVERY_SHARE * (store.max_v - store.min_v), 2 * step_v)
        self._charged_v = max(self._low_v, min(self._low_v + gain_v, store.max_v - step_v))

    @property
    def troubles(self) -> Iterator[str]:
        """The standing ones, by the names of their events."""
        if self.state.is_silent:
            yield "silent"
        if self.state.is_low:
            yield "low_charge"
        if self.state.table != "right_table":
            yield self.state.table

    def hear(self, report: Report) -> list[Event]:
        """Take the node's newest report."""
        state, date, payload, events = self.state, report.date, report.payload, []
        state.last_heard = date
        if state.silent_after:
            self._silence.start(state.silent_after)
        if state.is_silent:
            state.is_silent = False
            events.append(self._event("heard_again", date))

        table = "right_table"
        if payload.tag != self._tag:
            table = "old_table" if payload.tag in self._earlier_tags else "other_table"
        if table != state.table:
            state.table = table
            tags = {"tag": f"{payload.tag:04x}", "expected": f"{self._tag:04x}"}
            events.append(self._event(table, date, **tags))
        if table == "other_table":
            return events

        volts = state.volts = payload.charge * self._volts_a_charge + self._half_step_v
        is_low = volts < (self._charged_v if state.is_low else self._low_v)
        if is_low != state.is_low:
            state.is_low = is_low
            name = "low_charge" if is_low else "charged_again"
            events.append(self._event(name, date, volts=round(volts, 2)))
        return events

    def forget_after(self, date: int) -> None:
        if self.state.last_heard is not None:
            self.state.last_heard = min(self.state.last_heard, date)

    def _fall_silent(self, date: int) -> list[Event]:
        self.state.is_silent, heard = True, self.state.last_heard
        return [
            self._event("silent", date, last_heard=None if heard is None else write_time(heard))
        ]

    def _event(self, name: str, date: int, **details: object) -> Event:
        return event(name, date, node=self._name, **details)
