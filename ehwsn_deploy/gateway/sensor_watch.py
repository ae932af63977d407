"""Whether one node's sensor can be believed, and what it reads."""

from collections.abc import Iterator

import msgspec

from ehwsn_deploy.gateway.chatter import Chatter, ChatterState, ZoneActivity
from ehwsn_deploy.gateway.events import Event, event
from ehwsn_deploy.gateway.faults import FaultLimits, Restarts, Stuck
from ehwsn_deploy.gateway.intake import Report
from ehwsn_deploy.gateway.readings import Readings, ReadingsState
from ehwsn_deploy.gateway.rise import SETTLING, Rise
from ehwsn_deploy.gateway.timers import Timers
from ehwsn_deploy.gateway.times import microseconds
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy
from ehwsn_deploy.policy.payload import Payload

_TURNS_AVERAGED = 16
_JUMPY_SHARE = 0.15
"""Readings are jumpy if they turn back, in the mean, by more than the sensor's noise and by more
than this share of an ordinary change and of their rise. Gaussian noise turns back by 0.6 of its
standard deviation, and a river's waves by a small share of its flood."""


class SensorState(msgspec.Struct):
    """What outlives a restart."""

    readings: ReadingsState | None = None
    chatter: ChatterState | None = None
    stuck: Stuck = msgspec.field(default_factory=Stuck)
    restarts: Restarts = msgspec.field(default_factory=Restarts)
    rise: Rise | None = None
    """While the node is a witness of an incident."""
    is_far: bool = False
    """Whether the latest reading is far from the recent ones."""
    far_at: int = 0
    is_out_of_range: bool = False
    height: float = 0
    step: float = 0
    mean_turn: float = 0
    """How far the readings turn back after a step, in a running mean."""


class SensorWatch:
    """Tells when a node is stuck, restarting, out of range or noisy, and when it works again."""

    def __init__(
        self,
        policy: PacketPolicy,
        node: PacketNodePolicy,
        activity: ZoneActivity,
        timers: Timers,
        saved: SensorState | None = None,
    ) -> None:
        self.name, self._timers, self._limits = node.name, timers, FaultLimits(policy, node)
        self._has_fixed_thresholds = not node.learning
        self.state = state = saved or SensorState()
        self.readings = Readings(policy, node, state.readings)
        if self.readings.state is not state.readings:
            state.readings, state.rise = self.readings.state, None
        self.chatter = Chatter(policy, node, activity, timers, state.chatter)
        state.chatter = self.chatter.state
        self._hold_off = microseconds(policy.hold_off_s(policy.zone(node.zone)))
        self._stays_far = timers.add(f"far {node.name}", self._tell_out_of_range)

        self.height: float | None = None
        """Of the latest report's reading, if that can be taken as evidence."""
        self.is_muted = False
        """Whether the latest report is kept out of the zone's score."""

    @property
    def is_faulty(self) -> bool:
        """Whether its readings say nothing of the world."""
        chatter = self.chatter.state
        return self.state.stuck.is_present or (chatter.is_noisy and not chatter.has_moved)

    @property
    def troubles(self) -> Iterator[str]:
        """The standing ones, by the names of their events."""
        state = self.state
        for name, is_present in (
            ("noisy", self.chatter.state.is_noisy),
            ("stuck", state.stuck.is_present),
            ("restarting", state.restarts.is_present),
            ("out_of_range", state.is_out_of_range),
        ):
            if is_present:
                yield name

    def hear(self, report: Report) -> list[Event]:
        """Take a report of a known table."""
        payload, now = report.payload, self._timers.watched
        # A newer packet has told more than one that is out of order.
        height = self.readings.hear(payload, now) if report.is_newest else None
        is_jumpy = height is not None and self._is_jumpy(height)
        events = self.chatter.hear(report, is_jumpy)
        if report.is_newest:
            events += self._check_faults(payload, now, report.date)
        if height is not None:
            events += self._check_range(height, payload, now, report.date)

        # A node that is noisy only because its level has moved still has its safety net.
        is_faulty = self.is_faulty
        self.is_muted = is_faulty or (self.chatter.state.is_noisy and not payload.is_urgent)
        is_error_code = height is not None and height < self.readings.far_below
        self.height = None if is_faulty or is_error_code else height
        return events

    def accept_level(self, date: int) -> list[Event]:
        """Take the last week's readings as the node's ordinary ones."""
        self.readings.accept_level()
        events = self.chatter.name_if_busy(date) if self._has_fixed_thresholds else []
        return events + self._come_into_range(date)

    def _is_jumpy(self, height: float) -> bool:
        state = self.state
        step, before = height - state.height, state.step
        turn = 0 if step * before >= 0 else abs(step if abs(step) < abs(before) else before)
        state.height, state.step = height, step
        state.mean_turn += (turn - state.mean_turn) / _TURNS_AVERAGED
        if state.mean_turn <= self.readings.noise:
            return False
        rise = height - state.rise.level if state.rise else 0
        return state.mean_turn > _JUMPY_SHARE * max(rise, self.readings.ordinary)

    def _check_faults(self, payload: Payload, now: int, date: int) -> list[Event]:
        stuck, restarts, events = self.state.stuck, self.state.restarts, []
        was_stuck, was_restarting = stuck.is_present, restarts.is_present
        if payload.sample is None:  # It has been flashed with a table that cannot show either.
            stuck.is_present = restarts.is_present = False
        else:
            stuck.hear(payload, now, self._limits, self.chatter.state.is_busy)
            restarts.hear(payload.age, now, self._limits)
        if stuck.is_present != was_stuck:
            events.append(self._ended("stuck", date) if was_stuck else self._begun("stuck", date))
        if restarts.is_present and not was_restarting:
            events.append(event("restarting", date, node=self.name, restarts=restarts.count))
        elif was_restarting and not restarts.is_present:
            events.append(self._ended("restarting", date))
        return events

    def _check_range(self, height: float, payload: Payload, now: int, date: int) -> list[Event]:
        state, readings = self.state, self.readings
        if readings.far_below <= height <= readings.far_above:
            if not (state.rise or self.is_faulty):
                readings.remember(height, payload, now)
            if state.is_out_of_range and payload.grade and now - state.far_at <= SETTLING:
                return []
            return self._come_into_range(date) if state.is_far else []
        was_far, state.is_far, state.far_at = state.is_far, True, now
        if state.is_out_of_range:
            has_moved = not (state.rise or state.stuck.is_present) and readings.is_steady(height, 0)
            return self.accept_level(date) if has_moved else []
        # A node picks out a single wild sample to report, but a heartbeat is unlikely to hit one.
        if (was_far or not payload.grade) and not self._stays_far.is_running:
            self._stays_far.start(self._hold_off)  # An alarm may yet come.
        return []

    def _tell_out_of_range(self, date: int) -> list[Event]:
        if self.is_faulty or (self.state.rise and self.state.height > self.readings.far_below):
            return []  # Another event has told of it.
        self.state.is_out_of_range = True
        return [self._begun("out_of_range", date)]

    def _come_into_range(self, date: int) -> list[Event]:
        was_told, self.state.is_far = self.state.is_out_of_range, False
        self.state.is_out_of_range = False
        self._stays_far.stop()
        return [self._ended("out_of_range", date)] if was_told else []

    def _begun(self, trouble: str, date: int) -> Event:
        readings = self.readings
        return event(trouble, date, node=self.name, reading=readings.value, unit=readings.unit)

    def _ended(self, trouble: str, date: int) -> Event:
        return event("working_again", date, node=self.name, trouble=trouble)
