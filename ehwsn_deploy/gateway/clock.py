"""What time it is, going by the server's stamps, and for how long the gateway has listened.

The newest packet sets the time, so a file replays the same at any speed. One stamp can be wrong,
so a jump counts only once the next packet agrees with it. This computer's clock only shows which
packets are live. Silence is measured by the packets' spacing and by the monotonic clock.
"""

import time as computer
from typing import Literal

import msgspec

from ehwsn_deploy.gateway.events import Event
from ehwsn_deploy.gateway.timers import Timers, TimersState
from ehwsn_deploy.gateway.times import DAY, HOUR, MINUTE, SECOND, microseconds

_LEAST_PATIENCE = 5 * SECOND
"""Servers reorder packets by this much, however short an event is."""
_SKEW = MINUTE
"""A stamp this close to this computer's clock is live."""
_USUAL_ERROR = HOUR
"""A server's clock that nobody sets is seldom further off than this."""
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


class _Stamp(msgspec.Struct):
    time: int
    wall: int
    """When it came, by this computer's clock."""


class ClockState(msgspec.Struct):
    """What outlives a restart."""

    now: int
    wall: int
    """When `now` was last set, by this computer's clock."""
    origin: int
    """The date at which the timers' time was 0."""
    live: bool = True
    in_step: bool = False
    """The stamps keep pace with this computer's clock, so `now - wall` is the server's error."""
    packets: int = 0
    """Since the time was last taken afresh."""
    late_until: int = -1
    jump: _Stamp | None = None
    """A stamp that waits for the next one to agree."""
    idle: int = 0
    """In a saved state, for how long the gateway had listened since `wall`."""
    timers: TimersState | None = None


class Clock:
    """A packet is late if it is `window_s` or more behind the newest.

    A clock that goes on from a saved state is paused, and has been since that was saved.
    """

    def __init__(self, window_s: float, saved: ClockState | None = None) -> None:
        wall = wall_time()
        self._state = state = saved or ClockState(now=wall, wall=wall, origin=wall)
        self.timers = Timers(state.timers)
        self.patience = max(microseconds(window_s), _LEAST_PATIENCE)
        self._uptime = _uptime() - (wall - state.wall)  # When `now` was last set.
        self._paused_at = self._uptime + state.idle if saved else None
        self._paused_for = 0  # Since `now` was last set.
        self._backlog_until: int | None = None  # After a pause, older stamps were kept for us.

    def state(self) -> ClockState:
        idle, timers = self._idle(_uptime()), self.timers.state()
        return msgspec.structs.replace(self._state, idle=idle, timers=timers)

    def admit(self, time: int) -> Timing:
        """Judge a packet's time, and move the clock by it."""
        state, wall, uptime = self._state, wall_time(), _uptime()
        if (
            0 <= time - state.now <= _LONGEST_BLINDNESS
            and time < wall - _USUAL_ERROR
            and wall - state.wall < SECOND
            and state.packets > 1
            and not (state.jump or state.in_step or self._backlog_until or self._paused_at)
        ):
            # What the rest would do for nearly all lines of a file, in a third of the time.
            state.now, state.late_until = time, time - self.patience
            state.wall, self._uptime, state.live = wall, uptime, False
            self.timers.advance(time - state.origin)
            return "timely"

        live, jump = abs(time - wall) <= _SKEW, state.jump
        if not self._is_jump(time, wall, live):
            afresh = self._starts_afresh(time, wall, uptime, live)
            if afresh:
                self._count_real_time(uptime, live)
            elif time <= state.late_until:
                return "late"
            rewound = jump is not None or time <= state.now - self.patience
        elif jump and jump.time - self.patience < time <= max(jump.time + _JUMP, wall):
            self._set(jump, self._starts_afresh(jump.time, wall, uptime, live), uptime, live)
            if state.in_step and self._is_jump(time, wall, live):
                return self._doubt(_Stamp(time, wall), uptime, live)
            rewound, afresh = False, False
        else:
            return self._doubt(_Stamp(time, wall), uptime, live)
        self._set(_Stamp(time, wall), afresh, uptime, live)
        return "rewound" if rewound else "timely"

    def expired(self, idle: bool = False) -> list[Event]:
        """What the timers have to tell. `idle` counts the real time since the last packet too."""
        now = self._present(_uptime(), self._state.live) if idle else self.timers.now
        if now <= self.timers.next_due:
            return []
        origin = wall_time() - now if idle and self._paused_for else self._state.origin
        return self.timers.expire(now, origin)

    def pause(self) -> None:
        """Stop the timers, since no packet can come."""
        if self._paused_at is None:
            self._paused_at = _uptime()

    def resume(self) -> None:
        """A backlog moves the timers by its stamps. The rest of the pause never counts."""
        if self._paused_at is not None:
            self._paused_for += _uptime() - self._paused_at
            self._paused_at = None
            self._backlog_until = wall_time() + min(self._server_error(), 0) - _USUAL_ERROR

    def _server_error(self) -> int:
        return self._state.now - self._state.wall if self._state.in_step else 0

    def _is_jump(self, time: int, wall: int, live: bool) -> bool:
        state, by_the_server = self._state, wall + self._server_error()
        leaves_the_present = state.now <= by_the_server + _SKEW < time
        return not live and (leaves_the_present or (time > state.now + _JUMP and state.packets > 1))

    def _starts_afresh(self, time: int, wall: int, uptime: int, live: bool) -> bool:
        """Whether the last time says nothing of how much has passed since."""
        state = self._state
        if state.packets < 2:  # The first line may be one that a broker kept long ago.
            far = abs(time - state.now) > _JUMP or (live and not state.live)
            if far or not state.packets:
                return True
        if live and state.live:  # A server on this computer steps with it.
            return abs(wall - state.wall - (uptime - self._uptime)) > _SKEW
        return time <= wall + _SKEW < state.now  # A server that was ahead has been put right.

    def _doubt(self, stamp: _Stamp, uptime: int, live: bool) -> Timing:
        """Keep the clock as it is, until the next packet shows whether this stamp is right."""
        earlier, self._state.jump = self._state.jump, stamp
        self._count_real_time(uptime, live)
        self.timers.doubt()
        if stamp.time > stamp.wall + _IMPOSSIBLY_AHEAD:
            return "future"
        return "rewound" if earlier and stamp.time < earlier.time else "timely"

    def _set(self, stamp: _Stamp, afresh: bool, uptime: int, live: bool) -> None:
        state, time = self._state, stamp.time
        if self._backlog_until is not None and time > self._backlog_until:
            listened = max(self.timers.now, self._present(uptime, live=True))
            state.origin, self._backlog_until = max(state.origin, time - listened), None
        state.in_step = self._is_in_step(stamp)
        if afresh:
            state.origin, state.now, state.packets = time - self.timers.now, time, 0
        before = state.now
        if not before - self.patience < time < before:  # Else it is only out of order.
            state.now = time
        state.late_until = min(state.now, before + _LONGEST_BLINDNESS) - self.patience
        state.packets += 1
        state.wall, state.live, state.jump = stamp.wall, live, None
        self._uptime, self._paused_for = uptime, 0
        if self._paused_at is not None:
            self._paused_at = uptime
        self.timers.advance(state.now - state.origin)

    def _is_in_step(self, stamp: _Stamp) -> bool:
        """The stamps of a file never are, and no file is from the coming hour."""
        state, error = self._state, stamp.time - stamp.wall
        allowed = _SKEW if state.in_step else min(_SKEW, (stamp.wall - state.wall) // 10)
        return abs(error - (state.now - state.wall)) < allowed or _SKEW < error <= _USUAL_ERROR

    def _count_real_time(self, uptime: int, live: bool) -> None:
        self.timers.advance(self._present(uptime, live))

    def _idle(self, uptime: int) -> int:
        """For how long the gateway has listened since the time was last set."""
        until = uptime if self._paused_at is None else self._paused_at
        return until - self._uptime - self._paused_for

    def _present(self, uptime: int, live: bool) -> int:
        state, idle = self._state, self._idle(uptime)
        return state.now - state.origin + (idle if live or idle > _OLD_LINES_PAUSE else 0)


def wall_time() -> int:
    """The date by this computer's clock."""
    return computer.time_ns() // 1000


def _uptime() -> int:
    return computer.monotonic_ns() // 1000
