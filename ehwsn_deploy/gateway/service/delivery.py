"""Which receiver gets which event, and all that still waits for one of them."""

import itertools
import time
from collections.abc import Callable, Iterable, Sequence

from ehwsn_deploy.gateway.clock import wall_time
from ehwsn_deploy.gateway.events import Event, event
from ehwsn_deploy.gateway.service.hearing import News
from ehwsn_deploy.gateway.service.outbox import Allowance, Outbox, Pending, Receiver
from ehwsn_deploy.gateway.service.publishing import Publisher
from ehwsn_deploy.gateway.service.sentences import FOR_PEOPLE
from ehwsn_deploy.gateway.service.state import Record


class Delivery:
    """`people` get what they should know of, and the `publisher` gets every event.

    An event is first only `waiting`, so that it can be stored before `release` lets it go.
    """

    def __init__(
        self,
        people: Sequence[Receiver],
        publisher: Publisher | None,
        record: Record,
        warn: Callable[[str], None],
    ) -> None:
        self._record = record
        self._people = [each.key for each in people]
        self._new_people = [key for key in self._people if key not in record.receivers]
        self._programs = [publisher.key] if publisher else []
        self._outboxes = {
            each.key: Outbox(each, warn, Allowance(record.receivers.get(each.key, 0)))
            for each in people
        } | ({publisher.key: Outbox(publisher, warn)} if publisher else {})
        self.waiting: dict[int, Pending] = {}
        self._unreleased: list[Pending] = []
        self._numbers = itertools.count(wall_time())
        self._note_allowances()

    def restore(self, saved: Sequence[Pending]) -> list[Event]:
        """Take up what an earlier run has left. Returns "delivery_lost" for what nobody can get.

        What waited for a URL that is gone goes to the new ones, which are likely its correction.
        """
        losses = []
        self._numbers = itertools.count(max([wall_time(), *(each.number + 1 for each in saved)]))
        for pending in saved:
            if pending.receiver in self._outboxes:
                self._hold(pending)
            elif self._new_people and pending.receiver != Publisher.key:
                self._address(pending.event, self._new_people)
            else:
                kind = pending.receiver.split()[0]
                losses.append(_loss(kind, "it is no longer a receiver", pending.event))
        return losses

    def add(self, news: News) -> None:
        if news.for_programs:
            self._address(news.event, self._programs)
        if news.for_people and self._people and self._is_news_to_people(news.event):
            self._address(news.event, self._people)

    def release(self) -> None:
        for pending in self._unreleased:
            self._outboxes[pending.receiver].put(pending)
        self._unreleased.clear()

    def has_backlog(self, receiver: Receiver) -> bool:
        return len(self._outboxes[receiver.key]) > 0

    def collect(self) -> tuple[bool, list[Event]]:
        """Whether any event has stopped waiting, and "delivery_lost" for each that was given up."""
        waited, losses = len(self.waiting), []
        for outbox in self._outboxes.values():
            for pending, loss in outbox.outcomes():
                del self.waiting[pending.number]
                if loss:
                    losses.append(_loss(outbox.receiver.name, loss, pending.event))
        self._note_allowances()
        return len(self.waiting) < waited, losses

    def drain(self, patience_s: float, is_last_chance: bool) -> None:
        deadline_s = time.monotonic() + patience_s
        for outbox in self._outboxes.values():
            outbox.drain(deadline_s, is_last_chance)

    def abandon(self) -> None:
        for outbox in self._outboxes.values():
            outbox.abandon()

    def _is_news_to_people(self, told: Event) -> bool:
        """Of an incident's many alarms, people get the first."""
        if told["event"] != "alarm":
            return told["event"] in FOR_PEOPLE
        key = f"{'drill' if 'drill' in told else 'alarm'} {told['zone']}"
        is_first: bool = self._record.told_incidents.get(key) != told["incident"]
        self._record.told_incidents[key] = told["incident"]
        return is_first

    def _address(self, told: Event, keys: Iterable[str]) -> None:
        for key in keys:
            self._hold(Pending(next(self._numbers), key, told))

    def _hold(self, pending: Pending) -> None:
        self.waiting[pending.number] = pending
        self._unreleased.append(pending)

    def _note_allowances(self) -> None:
        self._record.receivers = {
            key: outbox.allowance.full_at_s
            for key, outbox in self._outboxes.items()
            if outbox.allowance
        }


def _loss(receiver: str, reason: str, lost: Event) -> Event:
    return event("delivery_lost", wall_time(), receiver=receiver, reason=reason, lost=lost)
