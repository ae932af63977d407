"""The alarms of one spell are one incident, which ends only on evidence.

A node learns a level that stays high, and then stops reporting it. So the end of the alarms does
not show that the event is over, and the incident stays open until its witnesses' readings are back.
"""

from collections.abc import Callable, Iterable, Mapping

import msgspec

from ehwsn_deploy.gateway.alarms import Alarm
from ehwsn_deploy.gateway.events import Event, event
from ehwsn_deploy.gateway.intake import Report
from ehwsn_deploy.gateway.sensor_watch import SensorWatch
from ehwsn_deploy.gateway.timers import Timers
from ehwsn_deploy.gateway.times import DAY, HOUR, WEEK, microseconds
from ehwsn_deploy.gateway.witnesses import Witnesses

_QUIET_HOLD_OFFS = 10
"""A lasting event that half of the windows detect is then split once in some hundred alarms."""
_LONG_WAIT, _FEWEST_HOLD_OFFS = HOUR, 3
"""Where events are slow, nobody wants to wait for ten of them."""
_REVIEW_EVERY = HOUR
"""How often the gateway asks whether a level is to be accepted."""
_LONGEST_DOUBT = DAY
"""If no reading shows by then that the event is over, people are told that it may not be."""


def quiet_time(hold_off_s: float) -> int:
    """So long after the last one, the alarms have stopped."""
    hold_off = microseconds(hold_off_s)
    return max(min(_QUIET_HOLD_OFFS * hold_off, _LONG_WAIT), _FEWEST_HOLD_OFFS * hold_off)


class IncidentState(msgspec.Struct):
    """What outlives a restart. Names that end in `_at` are times by `Timers.watched`."""

    number: int = 0
    alarms: int = 0
    """0 while no incident is open."""
    opened_at: int = 0
    alarmed_at: int = 0
    reviewed_at: int = 0
    last_time: int = 0
    last_date: int = 0
    """With `last_time`, of the latest alarm."""
    is_quiet: bool = False
    """The alarms have stopped, but for those that only repeat a level which people know of."""
    is_told_high: bool = False
    rises_again: bool = False
    """A witness has begun a fresh rise, so the next alarm opens a new incident."""
    witnesses: list[str] = []


class Incidents:
    """The incidents of one zone. Without `sensors` they are its drills, which have no witnesses."""

    def __init__(
        self,
        zone: str,
        hold_off_s: float,
        sensors: Mapping[str, SensorWatch] | None,
        timers: Timers,
        next_number: Callable[[], int],
        saved: IncidentState | None,
    ) -> None:
        self.state = saved or IncidentState()
        self._zone, self._timers, self._next_number = zone, timers, next_number
        self._sensors, self._marks = sensors or {}, {"drill": True} if sensors is None else {}
        self._witnesses = Witnesses(self.state.witnesses, self._sensors)
        self._hold_off, self._quiet = microseconds(hold_off_s), quiet_time(hold_off_s)
        kind = "drill" if sensors is None else "incident"
        self._until_quiet = timers.add(f"{kind}-quiet {zone}", self._fall_quiet)
        self._until_in_doubt = timers.add(f"{kind}-doubt {zone}", self._tell_still_high)
        self._until_unheard = timers.add(f"{kind}-unheard {zone}", self._give_up)

    def follow(self, report: Report, sensor: SensorWatch) -> None:
        """While an incident is open, take each report of its zone before it is scored."""
        state, rise, height, now = (
            self.state,
            sensor.state.rise,
            sensor.height,
            self._timers.watched,
        )
        if height is None:
            if rise and sensor.is_muted and not state.is_quiet:
                rise.is_high = True  # Its alarms stop because it is muted, which is no evidence.
        elif rise:
            rise.follow(height, report.payload.grade > 0, now, sensor.readings)
            state.rises_again |= rise.rises_again(self._quiet, sensor.readings)
        elif not (state.is_quiet or sensor.is_muted) and (report.weight or sensor.state.is_far):
            self._join(sensor)

    def tell(self, alarm: Alarm, report: Report) -> list[Event]:
        """The events for an alarm that `report` has raised."""
        state, now, events = self.state, self._timers.watched, []
        if state.alarms and alarm.time > state.last_time + self._quiet:  # Both in one backlog.
            state.is_quiet = True
            if not state.witnesses:
                events = self._end("all_clear", min(state.last_date + self._quiet, report.date))
        if self._is_new(alarm):
            state.number, state.alarms, state.opened_at = self._next_number(), 0, now
            state.last_time, state.is_quiet, state.is_told_high = alarm.time, False, False
        state.alarms += 1
        state.alarmed_at, state.last_time = now, max(state.last_time, alarm.time)
        state.last_date = alarm.time - report.time + report.date
        for name in filter(self._sensors.__contains__, alarm.nodes):
            self._join(self._sensors[name])
        self._witnesses.note_alarm()
        state.rises_again = False
        self._until_quiet.start(self._quiet)
        self._until_in_doubt.start(self._quiet + _LONGEST_DOUBT)
        self._until_unheard.start(self._quiet + WEEK)
        details = {"zone": self._zone, "nodes": alarm.nodes, "incident": state.number}
        if (readings := self._witnesses.readings_of(alarm.nodes))["readings"]:
            details |= readings
        return [*events, event("alarm", state.last_date, **details, **self._marks)]

    def review(self, heard: Iterable[str], date: int) -> list[Event]:
        """While an incident is open, what the latest readings of these nodes say of it."""
        state, witnesses, now = self.state, self._witnesses, self._timers.watched
        if state.is_quiet and witnesses.are_back(heard_since=state.alarmed_at + self._hold_off):
            return self._end("all_clear", date)
        if now - state.reviewed_at >= _REVIEW_EVERY:
            state.reviewed_at = now
            self._until_unheard.start(self._quiet + WEEK)  # For a zone that falls wholly silent.
            # Alarms need not have stopped, since fixed thresholds report a level for ever.
            is_lasting = now - state.opened_at >= WEEK and witnesses.high()
            if (state.is_quiet or is_lasting) and witnesses.have_settled(now):
                return self._accept(date, witnesses.unverified(now))
        if not state.is_quiet or state.is_told_high:
            return []
        lately = state.alarmed_at + self._quiet // 2
        if any(witnesses.stays_high(name, lately) for name in heard):
            return self._tell_still_high(date)
        return []

    def _join(self, sensor: SensorWatch) -> None:
        if rise := self._witnesses.add(sensor, self._timers.watched):
            self.state.rises_again |= rise.is_large(sensor.readings)

    def _is_new(self, alarm: Alarm) -> bool:
        state = self.state
        if not state.alarms:
            return True
        if state.rises_again and self._timers.watched - state.opened_at > self._quiet:
            return True
        # A node that stays beyond its limit says so again in each heartbeat, which is no news.
        if not state.is_quiet or self._witnesses.stays_beyond_limit(alarm.nodes):
            return False
        if (since := self._witnesses.unchanged_since(alarm.nodes)) is None:
            return True
        # Either a second event is as high as the first, or the first goes on while the node is
        # short of airtime. So people are told, but each time after twice as long.
        return self._timers.watched - since >= 2 * (state.opened_at - since)

    def _fall_quiet(self, date: int) -> list[Event]:
        self.state.is_quiet = True
        return self.review(self.state.witnesses, date)

    def _tell_still_high(self, date: int) -> list[Event]:
        if self.state.is_told_high:
            return []
        self.state.is_told_high = True
        names = self._witnesses.high() or sorted(self.state.witnesses)
        return [self._event("still_high", date, **self._witnesses.readings_of(names))]

    def _give_up(self, date: int) -> list[Event]:
        return self._accept(date, sorted(self.state.witnesses))

    def _accept(self, date: int, unverified: list[str]) -> list[Event]:
        steady = [name for name in self._witnesses.high() if name not in unverified]
        readings = self._witnesses.readings_of(steady)
        ended = self._end("level_accepted", date, **readings, unverified=unverified)
        return ended + self._witnesses.accept_levels(steady, date)

    def _end(self, name: str, date: int, **details: object) -> list[Event]:
        told = self._event(name, date, **details)
        self.state.alarms = 0
        self._witnesses.release()
        for timer in self._until_quiet, self._until_in_doubt, self._until_unheard:
            timer.stop()
        return [told]

    def _event(self, name: str, date: int, **details: object) -> Event:
        incident = {"zone": self._zone, "incident": self.state.number, "alarms": self.state.alarms}
        return event(name, date, **incident, **details, **self._marks)
