"""Things to tell unless a packet comes first: a silent node, or the end of an incident."""

from collections.abc import Callable

from ehwsn_deploy.gateway.events import Event

Action = Callable[[int], Event]
"""Given the date at which its timer ran out."""
_NEVER = 2**63


class Timers:
    """They count the time for which the gateway has listened, which never runs backward."""

    def __init__(self) -> None:
        self.now = 0
        self.next_due = _NEVER
        """No timer runs out before this."""
        self._due: dict[Action, int] = {}
        self._provisional: dict[Action, int] | None = None

    def start(self, action: Action, length: int) -> None:
        """Start the action's timer, or start it again."""
        due = self._due[action] = self.now + length
        if due < self.next_due:
            self.next_due = due
        if self._provisional is not None:
            self._provisional[action] = length

    def stop(self, action: Action) -> None:
        self._due.pop(action, None)

    def doubt(self) -> None:
        """The time is unknown, so timers started from here on start again at the next `advance`."""
        self._provisional = {}

    def advance(self, now: int) -> None:
        if now > self.now:
            self.now = now
        if self._provisional is not None:
            lengths, self._provisional = self._provisional, None
            for action in lengths.keys() & self._due.keys():
                self.start(action, lengths[action])

    def expire(self, now: int) -> list[tuple[Action, int]]:
        """Remove those that ran out before `now`, and give them in order with their times."""
        expired = [(action, due) for action, due in self._due.items() if due < now]
        for action, _ in expired:
            del self._due[action]
        self.next_due = min(self._due.values(), default=_NEVER)
        return sorted(expired, key=lambda timer: timer[1])
