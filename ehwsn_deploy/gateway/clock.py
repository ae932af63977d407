"""What time it is, going by the server's stamps, and for how long the gateway has listened.

The newest packet sets the time, so a file replays the same at any speed. One stamp can be wrong,
so a jump counts only once the next packet agrees with it. This computer's clock only shows which
packets are live. Silence is measured by the packets' spacing and by the monotonic clock.
"""

import time as computer
from typing import Literal

from ehwsn_deploy.gateway.events import Event
from ehwsn_deploy.gateway.timers import Timers
from ehwsn_deploy.gateway.times import DAY, HOUR, MINUTE, SECOND, microseconds

_LEAST_PATIENCE = 5 * SECOND
"""Servers reorder packets by this much, however short an event is."""
_SKEW = MINUTE
"""A stamp this close to this computer's clock is live."""
_JUMP = DAY
"""Few networks are quiet for so long."""
_LONGEST_BLINDNESS = HOUR
"""A wrong stamp too small to be a jump makes later packets late for no longer than this."""
_IMPOSSIBLY_AHEAD = 365 * DAY
_OLD_LINES_PAUSE = MINUTE
"""A stream of old lines that pauses for longer is no replay, but a live one that has stopped."""

Timing = Literal["timely", "late", "future", "rewound"]
"""A packet from the "future" is too far ahead of this computer's clock to be used. "rewound" is
timely, and says that whatever seemed to happen after it had wrong times."""


class Clock:
    """A packet is late if it is `window_s` or more behind the newest."""

    def __init__(self, window_s: float) -> None:
        self.timers = Timers()
        self.patience = max(microseconds(window_s), _LEAST_PATIENCE)
        self._wall, self._uptime = wall_time(), _uptime()  # When the time was last set.
        self._now = self._wall
        self._origin = self._wall  # The date at which `timers.now` was 0.
        self._live = True
        self._packets = 0  # Since the time was last taken afresh.
        self._late_until = -1
        self._jump: int | None = None
        self._paused_at: int | None = None

    def admit(self, time: int) -> Timing:
        """Judge a packet's time, and move the clock by it."""
        wall, uptime = wall_time(), _uptime()
        follows_on = 0 <= time - self._now <= _LONGEST_BLINDNESS and self._jump is None
        if follows_on and self._packets > 1 and time < wall - _SKEW:
            # What the rest would do for nearly all lines of a file, in a third of the time.
            self._now, self._late_until = time, time - self.patience
            self._wall, self._uptime, self._live = wall, uptime, False
            self.timers.advance(time - self._origin)
            return "timely"
        live, jump = abs(time - wall) <= _SKEW, self._jump
        if self._is_jump(time, wall, live):
            agrees = jump is not None and jump - self.patience < time <= max(jump + _JUMP, wall)
            if jump is None or not agrees:
                self._jump = time
                self._count_real_time(uptime, live)
                self.timers.doubt()
                return "future" if time > wall + _IMPOSSIBLY_AHEAD else "timely"
            self._set(jump, afresh=self._starts_afresh(jump, wall, uptime, live))
            rewound, afresh = False, False
        else:
            afresh = self._starts_afresh(time, wall, uptime, live)
            if afresh:
                self._count_real_time(uptime, live)
            elif time <= self._late_until:
                return "late"
            rewound = jump is not None or time <= self._now - self.patience
        self._set(time, afresh)
        self._wall, self._uptime, self._live, self._jump = wall, uptime, live, None
        return "rewound" if rewound else "timely"

    def expired(self, idle: bool = False) -> list[Event]:
        """What the timers have to tell. `idle` counts the real time since the last packet too."""
        now = self._present(_uptime(), self._live) if idle else self.timers.now
        if now <= self.timers.next_due:
            return []
        return [action(self._origin + due) for action, due in self.timers.expire(now)]

    def pause(self) -> None:
        """Stop the timers, since no packet can come."""
        if self._paused_at is None:
            self._paused_at = _uptime()

    def resume(self) -> None:
        if self._paused_at is not None:
            pause, self._paused_at = _uptime() - self._paused_at, None
            self._origin += pause

    def _is_jump(self, time: int, wall: int, live: bool) -> bool:
        leaves_the_present = self._now <= wall + _SKEW < time
        return leaves_the_present or (time > self._now + _JUMP and not live and self._packets > 1)

    def _starts_afresh(self, time: int, wall: int, uptime: int, live: bool) -> bool:
        """Whether the last time says nothing of how much has passed since."""
        if self._packets < 2:  # The first line may be one that a broker kept long ago.
            far = abs(time - self._now) > _JUMP or (live and not self._live)
            if far or not self._packets:
                return True
        if live and self._live:  # A server on this computer steps with it.
            return abs(wall - self._wall - (uptime - self._uptime)) > _SKEW
        return time <= wall + _SKEW < self._now  # A server that was ahead has been put right.

    def _set(self, time: int, afresh: bool) -> None:
        if afresh:
            self._origin, self._now, self._packets = time - self.timers.now, time, 0
        before = self._now
        if not before - self.patience < time < before:  # Else it is only out of order.
            self._now = time
        self._late_until = min(self._now, before + _LONGEST_BLINDNESS) - self.patience
        self._packets += 1
        self.timers.advance(self._now - self._origin)

    def _count_real_time(self, uptime: int, live: bool) -> None:
        self.timers.advance(self._present(uptime, live))

    def _present(self, uptime: int, live: bool) -> int:
        idle = (uptime if self._paused_at is None else self._paused_at) - self._uptime
        return self._now - self._origin + (idle if live or idle > _OLD_LINES_PAUSE else 0)


def wall_time() -> int:
    """The date by this computer's clock."""
    return computer.time_ns() // 1000


def _uptime() -> int:
    return computer.monotonic_ns() // 1000
