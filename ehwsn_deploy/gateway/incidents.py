"""The alarms of one spell are one incident, which ends with an all-clear."""

from collections.abc import Iterator

from ehwsn_deploy.gateway.alarms import Alarm
from ehwsn_deploy.gateway.events import Event, event
from ehwsn_deploy.gateway.intake import Report
from ehwsn_deploy.gateway.timers import Timers
from ehwsn_deploy.gateway.times import HOUR, microseconds

_QUIET_HOLD_OFFS = 10
"""A lasting event that half of the windows detect is then split once in some hundred alarms."""
_LONG_WAIT, _FEWEST_HOLD_OFFS = HOUR, 3
"""Where events are slow, nobody wants to wait for ten of them."""


def quiet_time(hold_off_s: float) -> int:
    """So long after its last alarm, an incident has ended."""
    hold_off = microseconds(hold_off_s)
    return max(min(_QUIET_HOLD_OFFS * hold_off, _LONG_WAIT), _FEWEST_HOLD_OFFS * hold_off)


class Incidents:
    """The incidents of one zone, or its drills. All zones draw on the same `numbers`."""

    def __init__(
        self, zone: str, quiet: int, timers: Timers, numbers: Iterator[int], drill: bool
    ) -> None:
        self._zone, self._quiet, self._timers, self._numbers = zone, quiet, timers, numbers
        self._marks = {"drill": True} if drill else {}
        self._number = self._alarms = self._last_time = self._last_date = 0

    def tell(self, alarm: Alarm, report: Report) -> list[Event]:
        """The events for an alarm that `report` has raised."""
        events = []
        if self._alarms and alarm.time > self._last_time + self._quiet:  # Both in one backlog.
            events.append(self._end(min(self._last_date + self._quiet, report.date)))
        first = not self._alarms
        if first:
            self._number = next(self._numbers)
        self._alarms += 1
        self._last_date = alarm.time - report.time + report.date
        self._last_time = alarm.time if first else max(self._last_time, alarm.time)
        self._timers.start(self._end, self._quiet)
        details = {"nodes": alarm.nodes, "incident": self._number}
        return [*events, event("alarm", self._last_date, zone=self._zone, **details, **self._marks)]

    def _end(self, time: int) -> Event:
        alarms, self._alarms = self._alarms, 0
        details = {"incident": self._number, "alarms": alarms}
        return event("all_clear", time, zone=self._zone, **details, **self._marks)
