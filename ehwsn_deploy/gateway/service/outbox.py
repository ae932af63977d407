"""Events on their way to a receiver that may be slow or dead, which scoring never waits for."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple, Protocol

from ehwsn_deploy.gateway.events import Event
from ehwsn_deploy.gateway.service.digest import digest

MOST_WAITING = 1000
"""Of incidents' events, and as many of the others."""
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 30.0
_MOST_REJECTIONS = 3


class NotDelivered(Exception):
    """The message is the reason. `is_rejected` says that this very event may be to blame."""

    def __init__(self, reason: str, is_rejected: bool = False) -> None:
        super().__init__(reason)
        self.is_rejected = is_rejected


class Receiver(Protocol):
    name: str
    """For messages, so it holds no secret."""
    key: str
    """What the state knows it by."""

    def send(self, event: Event) -> None:
        """Return once it has taken the event, or raise NotDelivered."""


class Pending(NamedTuple):
    """An event that one receiver has yet to get."""

    number: int
    receiver: str
    """Its key."""
    event: Event


class Outcome(NamedTuple):
    """The end of an event's way to one receiver."""

    pending: Pending
    loss: str | None = None
    """The reason why it was given up. None if it was delivered."""


class Allowance:
    """A token bucket for events that are no part of an incident, so that a quota lasts for alarms.

    It lets through 68 in the first day and 48 a day from then on. ntfy.sh allows 250.
    """

    BURST, EVERY_S = 20, 1800

    def __init__(self, full_at_s: float = 0) -> None:
        self.full_at_s = full_at_s
        """The date at which the bucket is full again."""

    def left(self) -> int:
        now_s = time.time()
        # The limit matters if this computer's clock has been put back.
        self.full_at_s = min(self.full_at_s, now_s + self.BURST * self.EVERY_S)
        return max(self.BURST - math.ceil(max(self.full_at_s - now_s, 0) / self.EVERY_S), 0)

    def spend(self) -> None:
        self.full_at_s = max(self.full_at_s, time.time()) + self.EVERY_S


class Outbox:
    """Sends in order, but incidents first, and tries again until the receiver takes each event.

    With an `allowance`, other events that exceed it are sent together, as one "digest".
    """

    def __init__(
        self, receiver: Receiver, warn: Callable[[str], None], allowance: Allowance | None = None
    ) -> None:
        self.receiver, self._warn, self.allowance = receiver, warn, allowance
        self._failure: str | None = None
        self._incidents, self._others = deque[Pending](), deque[Pending]()
        self._outcomes: list[Outcome] = []
        self._changed = threading.Condition()
        self._retry_at_s, self._retry_s, self._rejections = 0.0, _FIRST_RETRY_S, 0
        self._is_last_chance = False
        threading.Thread(target=self._deliver, daemon=True).start()

    def __len__(self) -> int:
        return len(self._incidents) + len(self._others)

    def put(self, pending: Pending) -> None:
        """Never waits. A full queue loses its oldest event."""
        lane = self._lane_of(pending.event)
        with self._changed:
            if len(lane) >= MOST_WAITING:
                loss = f"{MOST_WAITING:,} newer events are waiting"
                self._outcomes.append(Outcome(lane.popleft(), loss))
            if lane is self._incidents and not lane:
                self._retry_at_s, self._retry_s, self._rejections = 0, _FIRST_RETRY_S, 0
            lane.append(pending)
            self._changed.notify_all()

    def outcomes(self) -> list[Outcome]:
        """Those since the last call."""
        with self._changed:
            outcomes, self._outcomes = self._outcomes, []
        return outcomes

    def drain(self, deadline_s: float, is_last_chance: bool) -> None:
        """Wait until nothing more can be sent, or until that monotonic time.

        At the last chance, events that wait for the allowance are sent at once.
        """
        with self._changed:
            self._is_last_chance = is_last_chance
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self._next(), deadline_s - time.monotonic())

    def abandon(self) -> None:
        """Give up all that waits."""
        with self._changed:
            for lane in self._incidents, self._others:
                loss = self._failure or "the gateway has stopped"
                self._outcomes += (Outcome(pending, loss) for pending in lane)
                lane.clear()

    def _lane_of(self, told: Event) -> deque[Pending]:
        return self._incidents if "incident" in told and "drill" not in told else self._others

    def _next(self) -> list[Pending]:
        """The events of the next message, all of one lane."""
        if self._incidents or not self._others:
            return [self._incidents[0]] if self._incidents else []
        left = self.allowance.left() if self.allowance else math.inf
        if len(self._others) <= left:
            return [self._others[0]]
        return list(self._others) if left or self._is_last_chance else []

    def _deliver(self) -> None:
        while True:
            with self._changed:
                while not (batch := self._next()) or time.monotonic() < self._retry_at_s:
                    wait_s = self._retry_at_s - time.monotonic() if batch else _LONGEST_RETRY_S
                    self._changed.wait(wait_s)
            events = [pending.event for pending in batch]
            failure = self._attempt(digest(events) if events[1:] else events[0])
            with self._changed:
                if failure:
                    self._fail(batch, failure)
                else:
                    self._succeed(batch)
                self._changed.notify_all()

    def _attempt(self, told: Event) -> NotDelivered | None:
        try:
            self.receiver.send(told)
        except NotDelivered as failure:
            return failure
        except Exception as error:
            # This thread must outlive any fault of a library. The error's text may hold a secret.
            return NotDelivered(f"sending raises {type(error).__name__}", is_rejected=True)
        return None

    def _succeed(self, batch: list[Pending]) -> None:
        self._failure, self._retry_s, self._rejections = None, _FIRST_RETRY_S, 0
        if self.allowance and self._lane_of(batch[0].event) is self._others:
            self.allowance.spend()
        self._outcomes += map(Outcome, self._take(batch))

    def _fail(self, batch: list[Pending], failure: NotDelivered) -> None:
        if self._failure is None:
            self._warn(f"{self.receiver.name}: {failure}; trying again")
        self._failure, self._retry_at_s = str(failure), time.monotonic() + self._retry_s
        self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
        self._rejections += failure.is_rejected
        lane = self._lane_of(batch[0].event)
        if self._rejections < _MOST_REJECTIONS or len(lane) <= len(batch):
            return
        # It must not hold up the events behind it. An alarm goes to the back. Any other event is
        # given up, since an all-clear that came after a newer alarm would be false.
        self._rejections = 0
        for pending in self._take(batch):
            if pending.event["event"] == "alarm":
                lane.append(pending)
            else:
                self._outcomes.append(Outcome(pending, self._failure))

    def _take(self, batch: list[Pending]) -> list[Pending]:
        """Remove those of a batch that `put` or `abandon` has not given up meanwhile."""
        lane = self._lane_of(batch[0].event)
        return [lane.popleft() for pending in batch if lane and lane[0] is pending]
