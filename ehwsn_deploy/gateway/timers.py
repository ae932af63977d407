"""Things to tell unless a packet comes first, such as a silent node or the end of an incident."""

from collections.abc import Callable

import msgspec

from ehwsn_deploy.gateway.events import Event

Action = Callable[[int], list[Event]]
"""It is given the date at which its timer ran out."""
_NEVER = 2**63


class TimersState(msgspec.Struct):
    """What outlives a restart. Timers are known by their names."""

    now: int = 0
    watched: int = 0
    due: dict[str, int] = {}
    provisional: dict[str, int] | None = None
    """While the time is in doubt, the length of each timer that has been started."""


class Timers:
    """They count the time for which the gateway has listened, which never runs backward."""

    def __init__(self, saved: TimersState | None = None) -> None:
        self._saved = saved or TimersState()
        self.now, self.provisional = self._saved.now, self._saved.provisional
        self.watched = self._saved.watched
        """Like `now`, but without the jumps. A packet is taken before its jump is confirmed, and
        would then seem to be as old as the jump is long."""
        self.next_due = min(self._saved.due.values(), default=_NEVER)
        """No timer runs out before this."""
        self._timers: dict[str, Timer] = {}

    def add(self, name: str, action: Action) -> "Timer":
        """A stopped timer, unless one of this name was running when the state was saved."""
        timer = self._timers[name] = Timer(self, name, action, self._saved.due.get(name, _NEVER))
        return timer

    def state(self) -> TimersState:
        due = {name: timer.due for name, timer in self._timers.items() if timer.is_running}
        return TimersState(self.now, self.watched, due, self.provisional)

    def doubt(self) -> None:
        """The time is unknown, so timers started from here on start again at the next `advance`."""
        self.provisional = {}

    def advance(self, now: int) -> None:
        if now > self.now:
            if self.provisional is None:
                self.watched += now - self.now
            self.now = now
        if self.provisional is not None:
            lengths, self.provisional = self.provisional, None
            for name in lengths.keys() & self._timers.keys():
                if self._timers[name].is_running:
                    self._timers[name].start(lengths[name])

    def expire(self, now: int, origin: int) -> list[Event]:
        """Act, in order, on those that ran out before `now`. `origin` is the date of time 0."""
        events, timers = [], self._timers.values()
        for timer in sorted((each for each in timers if each.due < now), key=lambda t: t.due):
            if (due := timer.due) < now:  # An earlier action may have stopped it.
                timer.stop()
                events += timer.action(origin + due)
        self.next_due = min((timer.due for timer in timers), default=_NEVER)
        return events


class Timer:
    """One of the `Timers`."""

    def __init__(self, timers: Timers, name: str, action: Action, due: int) -> None:
        self._timers, self._name, self.action, self.due = timers, name, action, due

    @property
    def is_running(self) -> bool:
        return self.due != _NEVER

    def start(self, length: int) -> None:
        """Start it, or start it again."""
        timers = self._timers
        due = self.due = timers.now + length
        if due < timers.next_due:
            timers.next_due = due
        if timers.provisional is not None:
            timers.provisional[self._name] = length

    def stop(self) -> None:
        self.due = _NEVER
