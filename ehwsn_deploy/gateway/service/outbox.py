"""Events on their way to a receiver that may be slow or dead, which scoring never waits for."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ehwsn_deploy.gateway.clock import wall_time
from ehwsn_deploy.gateway.events import Event, event

MOST_WAITING = 1000
"""Of incidents' events, and as many of the others."""
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 30.0
_GIVE_UP_AFTER_S = 24 * 3600
_URGENT = ("alarm", "all_clear")


class NotDelivered(Exception):
    """The message is the reason. `for_good` says that trying again cannot help."""

    def __init__(self, reason: str, for_good: bool = False) -> None:
        super().__init__(reason)
        self.for_good = for_good


class _Waiting(NamedTuple):
    event: Event
    since_s: float


class Outbox:
    """Sends in order, but incidents first. Each event is delivered, or else told to be lost."""

    def __init__(self, receiver: str, send: Callable[[Event], None]) -> None:
        self._receiver, self._send = receiver, send
        self._urgent: deque[_Waiting] = deque()
        self._others: deque[_Waiting] = deque()
        self._changed = threading.Condition()
        self._failure: str | None = None
        self._notices: deque[Event | str] = deque()
        threading.Thread(target=self._deliver, daemon=True).start()

    def put(self, told: Event) -> None:
        """Never waits. A full queue loses its oldest event."""
        waiting = self._urgent if told["event"] in _URGENT else self._others
        with self._changed:
            if len(waiting) >= MOST_WAITING:
                self._lose(waiting.popleft().event, f"{MOST_WAITING:,} newer events are waiting")
            waiting.append(_Waiting(told, time.monotonic()))
            self._changed.notify_all()

    def warn(self, message: str) -> None:
        self._notices.append(f"{self._receiver}: {message}")

    def notices(self) -> list[Event | str]:
        """Since the last call: the events "delivery_lost", and warnings."""
        return [self._notices.popleft() for _ in range(len(self._notices))]

    def close(self, deadline_s: float) -> None:
        """Go on sending until that monotonic time. What is left then, or at Ctrl-C, is lost."""
        with self._changed:
            try:
                self._changed.wait_for(lambda: not self._next(), deadline_s - time.monotonic())
            finally:
                while waiting := self._next():
                    self._lose(waiting.popleft().event, self._failure or "the gateway has stopped")

    def _next(self) -> deque[_Waiting]:
        return self._urgent or self._others

    def _deliver(self) -> None:
        retry_s = _FIRST_RETRY_S
        while True:
            with self._changed:
                waiting = self._changed.wait_for(self._next)
                first = waiting[0]
            try:
                self._send(first.event)
            except NotDelivered as failure:
                reason, waited_s = str(failure), time.monotonic() - first.since_s
                if failure.for_good or waited_s > _GIVE_UP_AFTER_S:
                    self._remove(first, waiting, lost=reason)
                    continue
                if self._failure is None:
                    self.warn(f"{reason}; trying again")
                self._failure = reason
                time.sleep(retry_s)
                retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
            else:
                self._failure, retry_s = None, _FIRST_RETRY_S
                self._remove(first, waiting)

    def _remove(self, first: _Waiting, waiting: deque[_Waiting], lost: str | None = None) -> None:
        with self._changed:
            if waiting and waiting[0] is first:  # Else `put` or `close` has given it up meanwhile.
                waiting.popleft()
                if lost:
                    self._lose(first.event, lost)
            self._changed.notify_all()

    def _lose(self, lost: Event, reason: str) -> None:
        details = {"receiver": self._receiver, "reason": reason, "lost": lost}
        self._notices.append(event("delivery_lost", wall_time(), **details))
