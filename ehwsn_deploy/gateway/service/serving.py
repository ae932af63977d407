"""The loop that feeds a gateway, stores its state and sends its events on their way.

Each round scores a batch of lines and commits the state. Only then does it tell the events and
acknowledge the batch. So whenever the process dies, either the broker sends the batch again, or
the state holds its events.
"""

import contextlib
import json
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

from ehwsn_deploy.errors import InputError, SetupError
from ehwsn_deploy.gateway.clock import wall_time
from ehwsn_deploy.gateway.events import Event, event
from ehwsn_deploy.gateway.receiver import Gateway
from ehwsn_deploy.gateway.service.broker import Connected, Disconnected
from ehwsn_deploy.gateway.service.delivery import Delivery
from ehwsn_deploy.gateway.service.hearing import Hearing, News
from ehwsn_deploy.gateway.service.outbox import Receiver
from ehwsn_deploy.gateway.service.publishing import Publisher
from ehwsn_deploy.gateway.service.state import Saved, State
from ehwsn_deploy.gateway.service.subscription import Reception
from ehwsn_deploy.gateway.service.writers import Writer
from ehwsn_deploy.policy import PacketPolicy

_WARN_OF_THE_FIRST = 10
_FLUSH_AT_THE_END_S, _FLUSH_WHEN_STOPPED_S = 20.0, 3.0
"""How long receivers get for what is still waiting."""
_COMMIT_EVERY_S = 60
"""Even while nothing happens, so that the next run knows since when nobody has listened."""
_SHOW_EVERY_S = 1.0


class Source(NamedTuple):
    name: str
    batches: Iterable[list[bytes] | Reception]
    live: bool
    is_broker: bool = False


class Outputs(NamedTuple):
    events: Writer
    messages: Writer
    log: Writer | None
    people: Sequence[Receiver]
    publisher: Publisher | None


class _Destination(Protocol):
    what: str

    @property
    def trouble(self) -> str | None: ...


class Service:
    """Goes on from the `state`, if there is one."""

    def __init__(
        self, policy: PacketPolicy, source: Source, outputs: Outputs, state: State | None
    ) -> None:
        self._source, self._outputs, self._state = source, outputs, state
        saved = state.saved if state else Saved()
        self._record = saved.record
        self._hearing = Hearing(policy, saved.record.hearing) if source.is_broker else None
        self._delivery = Delivery(outputs.people, outputs.publisher, saved.record, self._warn)
        self._reports: list[str] = []  # Those since the last commit, as lines of the log.
        self._has_news = self._has_deliveries = self._is_scoring = False
        self._commit_due_s = self._show_due_s = 0.0
        self._lines_handed_over = 0  # Of those unwritten, so that a signal cannot repeat any.
        self._troubles: set[str] = set()
        self._skipped = Counter[str]()
        self._number, self._first_reason = 0, ""

        self._write_all(self._delivery.restore(saved.outbox))
        self._gateway = self._restore(policy, saved)
        self._replayed = self._gateway.counts
        self._tell_all(self._gateway.check_policy())

    def run(self) -> None:
        """Until the source ends, or an exception does."""
        flush_s = _FLUSH_WHEN_STOPPED_S
        try:
            self._start()
            for batch in self._source.batches:
                self._take(batch)
            flush_s = _FLUSH_AT_THE_END_S
        finally:
            self._stop(flush_s)
        self._check_outcome()

    def _restore(self, policy: PacketPolicy, saved: Saved) -> Gateway:
        log = self._reports.append if self._state or self._outputs.log else None
        damage = self._state and self._state.damage
        try:
            gateway = Gateway(policy, log=log, state=saved.snapshot)
        except ValueError as error:
            gateway, damage = Gateway(policy, log=log), str(error)
            self._record.told_incidents.clear()  # The numbers start from 1 again.
        if self._state and damage:
            self._warn(f"cannot read {self._state.what}: {damage}; starting afresh")
            self._tell_all([event("state_lost", wall_time(), what=self._state.what, reason=damage)])
        for events in gateway.feed_lines([line.encode() for line in saved.journal]):
            self._tell_all(told for told in events if told["event"] != "skipped")
        self._reports.clear()  # The log has them already.
        return gateway

    def _start(self) -> None:
        if self._hearing:
            self._gateway.pause()
        else:
            self._gateway.resume()
        self._has_news = True
        if publisher := self._outputs.publisher:
            publisher.show(self._gateway.status(), is_listening=not self._hearing)
            publisher.open(self._warn)
        self._finish_round()

    def _take(self, batch: list[bytes] | Reception) -> None:
        self._is_scoring = True
        heard = self._count_reports()
        if isinstance(batch, list):
            self._score(batch)
        else:
            self._change_reception(batch)
        if self._source.live:
            self._tell_all(self._gateway.poll())
        if self._hearing:
            for news in self._hearing.pass_time(has_heard=self._count_reports() > heard):
                self._tell(news)
        self._finish_round()
        if self._outputs.publisher:
            self._outputs.publisher.check_claim()

    def _score(self, lines: list[bytes]) -> None:
        for events in self._gateway.feed_lines(lines):
            self._number += 1
            for told in events:
                if told["event"] == "skipped":
                    self._warn_of(told)
                else:
                    self._tell(News(told))

    def _change_reception(self, reception: Reception) -> None:
        assert self._hearing
        changes = []
        if isinstance(reception, Connected):
            self._gateway.resume()
            changes = self._hearing.connect(reception)
            self._outputs.messages.add(f"subscribed to {self._source.name}\n")
        elif isinstance(reception, Disconnected):
            self._gateway.pause()
            changes = self._hearing.lose(reception)
        else:
            self._record.hearing.qos = reception.qos
        self._commit_due_s = self._show_due_s = 0
        for news in changes:
            self._tell(news)

    def _finish_round(self) -> None:
        self._collect_deliveries()
        self._watch_destinations()
        self._write_log()
        self._commit()
        self._is_scoring = False
        self._delivery.release()
        self._show()
        self._write_events()
        self._outputs.messages.flush()
        self._reports.clear()
        self._has_news = self._has_deliveries = False

    def _collect_deliveries(self) -> None:
        self._has_deliveries, losses = self._delivery.collect()
        self._write_all(losses)

    def _watch_destinations(self) -> None:
        outputs = self._outputs
        destinations: list[_Destination | None]
        destinations = [outputs.events, outputs.log, outputs.publisher, self._state]
        for each in filter(None, destinations):
            what, trouble = each.what, each.trouble
            if trouble and what not in self._troubles:
                self._troubles.add(what)
                self._warn(f"cannot write {what}: {trouble}")
                self._tell_all([event("cannot_write", wall_time(), what=what, reason=trouble)])
            elif not trouble and what in self._troubles:
                self._troubles.remove(what)
                self._tell_all([event("writing_again", wall_time(), what=what)])

    def _write_log(self) -> None:
        if log := self._outputs.log:
            for line in self._reports:
                log.add(line)
            log.flush()

    def _write_events(self) -> None:
        for line in self._record.unwritten[self._lines_handed_over :]:
            self._outputs.events.add(line)
            self._lines_handed_over += 1
        self._outputs.events.flush()
        if self._record.unwritten:
            self._record.unwritten, self._lines_handed_over, self._commit_due_s = [], 0, 0

    def _commit(self) -> None:
        if not self._state:
            return
        now_s = time.monotonic()
        has_changed = self._has_news or self._has_deliveries or self._reports
        if has_changed or self._state.trouble or now_s >= self._commit_due_s:
            self._commit_due_s = now_s + _COMMIT_EVERY_S
            waiting, snapshot = self._delivery.waiting, self._gateway.state
            self._state.commit(self._record, waiting, self._reports, snapshot, self._has_news)

    def _show(self) -> None:
        publisher, now_s = self._outputs.publisher, time.monotonic()
        if publisher and (self._has_news or now_s >= self._show_due_s):
            self._show_due_s = now_s + _SHOW_EVERY_S
            is_listening = not self._hearing or self._hearing.is_listening
            backlog = self._delivery.has_backlog(publisher)
            publisher.show(self._gateway.status(), is_listening, backlog)

    def _stop(self, flush_s: float) -> None:
        """A batch that was cut short is not stored, so the last commit stands, as after a kill."""
        is_kept = self._state is not None and not self._state.trouble
        try:
            self._delivery.release()
            self._delivery.drain(flush_s, is_last_chance=not is_kept)
        finally:
            if not is_kept:
                self._delivery.abandon()
            self._collect_deliveries()
            with contextlib.suppress(SetupError):  # `_check_outcome` tells, if nothing else does.
                self._write_events()
                self._outputs.events.flush(flush_s)
            if not self._is_scoring:
                self._has_news = True
                self._commit()
            self._outputs.messages.add(f"{_summary(self._counts())}\n")
            self._outputs.messages.flush()

    def _check_outcome(self) -> None:
        if trouble := self._outputs.events.trouble:
            raise SetupError(f"cannot write {self._outputs.events.what}: {trouble}")
        if self._outputs.publisher:
            self._outputs.publisher.check_claim()
        counts = self._counts()
        if 0 < counts["lines"] == counts["broken"] + counts["overlong"]:
            raise InputError(
                f"no line of {self._source.name} can be read (the first: {self._first_reason}); "
                "give the JSON of The Things Stack v3 or of ChirpStack v4, or the plain form "
                "that `gateway --help` shows"
            )

    def _counts(self) -> dict[str, int]:
        """Of this run's own input, without the journal of the last."""
        return {name: n - self._replayed[name] for name, n in self._gateway.counts.items()}

    def _count_reports(self) -> int:
        counts = self._gateway.counts
        return counts["accepted"] + counts["other_table"]

    def _tell(self, news: News) -> None:
        self._has_news = True
        self._delivery.add(news)
        if news.for_programs:
            self._write_all([news.event])

    def _tell_all(self, events: Iterable[Event]) -> None:
        for told in events:
            self._tell(News(told))

    def _write_all(self, events: Iterable[Event]) -> None:
        self._record.unwritten += (f"{json.dumps(told)}\n" for told in events)

    def _warn(self, message: str) -> None:
        self._outputs.messages.add(f"warning: {message}\n")

    def _warn_of(self, skipped: Event) -> None:
        kind = skipped["kind"]
        self._first_reason = self._first_reason or skipped["reason"]
        self._skipped[kind] += 1
        count = self._skipped[kind]
        # Months of a neighbour's packets must not fill the log.
        if count <= _WARN_OF_THE_FIRST or count.bit_count() == 1:
            place = f"{'message' if self._source.is_broker else 'line'} {self._number}"
            so_far = f" ({count:,} so far)" if count >= _WARN_OF_THE_FIRST else ""
            self._warn(f"{self._source.name}, {place}: {kind}{so_far}: {skipped['reason']}")


def _summary(counts: dict[str, int]) -> str:
    always = ("lines", "accepted", "alarms")
    shown = (name for name, count in counts.items() if count or name in always)
    return ", ".join(f"{name.replace('_', ' ')}: {counts[name]:,}" for name in shown)
