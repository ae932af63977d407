"""What time it is, going by the packets.

The newest packet sets the time, so a file replays the same at any speed. But one wrong time stamp
must not make every later packet late. So a jump that is hard to believe, a *leap*, stays on trial:
the clock goes back if a packet arrives from the time that was leapt over.
"""

import time as computer
from collections import deque
from dataclasses import dataclass
from typing import Literal

from ehwsn_deploy.gateway.times import DAY, MINUTE, SECOND, microseconds

_LEAST_PATIENCE = 5 * SECOND
_SKEW = MINUTE
"""How far a server's clock may be from this computer's."""
_WITNESSES = 3
"""So many packets make a time certain."""
_OUTVOTE_PACKETS, _OUTVOTE_SPAN = 10, 60 * MINUTE
"""A run of late packets this long shows that a time which is not certain was wrong."""
_IMPOSSIBLY_AHEAD = 365 * DAY
_OLD_LINES_PAUSE = MINUTE
"""A stream of old lines that pauses for longer is no replay, but a live one that has stopped."""

Timing = Literal["timely", "late", "future", "rewound"]
"""A packet from the "future" is too far ahead of this computer's clock to be used. "rewound" is
timely, and says that whatever seemed to happen after it had wrong times."""


@dataclass
class _Leap:
    start: int
    end: int
    witnesses: int = 1


class Clock:
    """A packet is late if it is `window_s` or more behind the newest."""

    def __init__(self, window_s: float) -> None:
        self.start = _wall()
        """Since when the gateway has listened."""
        self.settled = self.start
        """The newest time that does not rest on a leap of one packet."""
        self._settled_at_wall, self._settled_at_s = self.start, computer.monotonic()
        self._begun = False
        self._patience = max(microseconds(window_s), _LEAST_PATIENCE)
        self._newest: deque[int] = deque(maxlen=_WITNESSES)
        self._leap: _Leap | None = None
        self._late_run = (0, 0, 0)  # How many in a row, the first one's time and the last one's.

    def admit(self, time: int) -> Timing:
        """Judge a packet's time, and move the clock by it."""
        wall = _wall()
        if not self._newest:
            return self._begin(time, wall)
        now = self._newest[-1]
        if time <= now - self._patience:
            return self._rewind(time, wall) if self._was_misled(time) else "late"
        self._late_run = (0, 0, 0)
        newest = time if time > now else now
        self._newest.append(newest)
        leaves_the_present = now <= wall + _SKEW < time
        if leaves_the_present or (time > now + DAY and abs(time - wall) > _SKEW):
            return self._jump(now, time, wall)
        if leap := self._leap:
            leap.witnesses += 1
            if leap.witnesses >= _WITNESSES and leap.end <= wall:
                self._leap = None
        self._settle(newest, wall)
        return "timely"

    def present(self) -> int:
        """The settled time, carried on by the real time in which no packet has moved it."""
        idle = microseconds(computer.monotonic() - self._settled_at_s)
        live = abs(self.settled - self._settled_at_wall) <= _SKEW
        return self.settled + idle if live or idle > _OLD_LINES_PAUSE else self.settled

    def _begin(self, time: int, wall: int) -> Timing:
        if time <= wall + _SKEW:
            return self._rewind(time, wall)
        self._newest.append(time)
        return self._put_on_trial(_Leap(0, (wall + time) // 2), time, wall)

    def _jump(self, now: int, time: int, wall: int) -> Timing:
        start = now - self._patience
        if self._leap and self._leap.witnesses == 1:
            if now > wall + _SKEW:  # One time in the future is no witness of another.
                start = self._leap.start
            else:
                self._settle(now, wall)
        return self._put_on_trial(_Leap(start, time - self._patience), time, wall)

    def _put_on_trial(self, leap: _Leap, time: int, wall: int) -> Timing:
        self._leap = leap
        return "future" if time > wall + _IMPOSSIBLY_AHEAD else "timely"

    def _was_misled(self, time: int) -> bool:
        if self._leap and self._leap.start < time <= self._leap.end:
            return True
        count, first, last = self._late_run
        if not count or time <= last - self._patience:
            count, first = 0, time
        self._late_run = (count + 1, first, time)
        certain = len(self._newest) == _WITNESSES and time <= self._newest[0] - self._patience
        return not certain and count + 1 >= _OUTVOTE_PACKETS and time - first >= _OUTVOTE_SPAN

    def _rewind(self, time: int, wall: int) -> Timing:
        self._newest.clear()
        self._newest.append(time)
        self._leap, self._late_run = None, (0, 0, 0)
        self._settle(time, wall)
        self.start = min(self.start, time)
        return "rewound"

    def _settle(self, time: int, wall: int) -> None:
        if not self._begun and time > wall + _SKEW:
            self.start = time
        self._begun = True
        self.settled, self._settled_at_wall, self._settled_at_s = time, wall, computer.monotonic()


def _wall() -> int:
    return computer.time_ns() // 1000
