"""Whether the gateway can hear its nodes, and what it says when it cannot or could not."""

import time
from typing import NamedTuple

import msgspec

from ehwsn_deploy.gateway.clock import wall_time
from ehwsn_deploy.gateway.events import Event, event
from ehwsn_deploy.gateway.service.broker import Connected, Disconnected
from ehwsn_deploy.gateway.times import SECOND, microseconds, write_time
from ehwsn_deploy.policy import PacketPolicy

WORTH_TELLING_S = 120
"""People are not woken for a shorter loss of the broker, such as its restart or our own boot."""
FIRST_REPORT_WITHIN_S = 600
"""A broker may grant a subscription and send nothing, so a new one is not trusted for long."""
_LONGEST_QUIET_S = 24 * 3600
_STEADY_S = 600
"""Losses of the broker add up until a connection has lasted for this long."""
_BROKER_KEEPS_S = 3600
"""A broker's queue has a limit that clients cannot see, so a longer absence may lose reports."""


class HearingRecord(msgspec.Struct):
    """What `Hearing` keeps in the state."""

    listened_until: int | None = None
    qos: int = 0
    """Of the server's messages. Until one has come, the worst is assumed."""
    has_heard: bool = False
    """Whether these topics have ever brought a report."""
    quiet_s: float = 0
    """The time with a broker since the last report."""
    missed_s: float = 0
    """The time without a broker of which people have not been told."""
    is_lost: bool = False
    people_know_of_loss: bool = False
    is_deaf: bool = False


class News(NamedTuple):
    event: Event
    for_people: bool = True
    for_programs: bool = True


class Hearing:
    """Follows one subscription. Programs learn of every change, and people of those that last."""

    def __init__(self, policy: PacketPolicy, record: HearingRecord) -> None:
        self._record = record
        waits_s = (node.silent_after_s for node in policy.nodes if node.silent_after_s)
        self._quiet_limit_s = min((*waits_s, _LONGEST_QUIET_S))
        self._connected_at_s: float | None = None
        self._loss: Event | None = None
        self._counted_until_s = time.monotonic()

    @property
    def is_listening(self) -> bool:
        return self._connected_at_s is not None and not self._record.is_deaf

    def lose(self, failure: Disconnected) -> list[News]:
        record = self._record
        if self._connected_at_s is not None:
            record.listened_until = wall_time() - microseconds(failure.unnoticed_s)
        elif record.is_lost and record.listened_until:
            # An earlier run failed too, and runs that end at once could never add up to much.
            record.missed_s = max(record.missed_s, self._absent_s())
        self._connected_at_s, record.is_lost = None, True
        self._loss = event("broker_lost", wall_time(), reason=failure.reason)
        return [News(self._loss, for_people=False)]

    def connect(self, connected: Connected) -> list[News]:
        record, absent_s = self._record, self._absent_s()
        all_were_kept = connected.has_session and record.qos > 0 and absent_s < _BROKER_KEEPS_S
        gap = {}
        if record.listened_until and not all_were_kept:
            gap = {"since": write_time(record.listened_until), "deaf_s": round(absent_s, 1)}
        news = []
        if record.is_lost or gap:
            told = event("broker_back" if record.is_lost else "was_deaf", wall_time(), **gap)
            matters = record.people_know_of_loss or (bool(gap) and absent_s >= WORTH_TELLING_S)
            news.append(News(told, for_people=matters))
        if record.people_know_of_loss:
            record.missed_s = 0
        record.is_lost = record.people_know_of_loss = False
        record.listened_until = wall_time()
        self._connected_at_s = self._counted_until_s = time.monotonic()
        self._loss = None
        return news

    def pass_time(self, has_heard: bool) -> list[News]:
        """Call it often. `has_heard` says whether a report has come since the last call."""
        record, now_s = self._record, time.monotonic()
        passed_s, self._counted_until_s = now_s - self._counted_until_s, now_s
        news = self._hear() if has_heard else []
        if self._connected_at_s is not None:
            record.listened_until = wall_time()
            if now_s - self._connected_at_s > _STEADY_S:
                record.missed_s = 0
            if not has_heard:
                news += self._wait_for_report(passed_s)
        elif self._loss and not record.people_know_of_loss:
            record.missed_s += passed_s
            if record.missed_s >= WORTH_TELLING_S:
                record.people_know_of_loss = True
                news.append(News(self._loss, for_programs=False))
        return news

    def _hear(self) -> list[News]:
        record, was_deaf = self._record, self._record.is_deaf
        record.has_heard, record.quiet_s, record.is_deaf = True, 0, False
        return [News(event("hearing_again", wall_time()))] if was_deaf else []

    def _wait_for_report(self, passed_s: float) -> list[News]:
        record, limit_s = self._record, self._quiet_limit_s
        record.quiet_s += passed_s
        if not record.has_heard:
            limit_s = min(limit_s, FIRST_REPORT_WITHIN_S)
        if record.is_deaf or record.quiet_s < limit_s:
            return []
        record.is_deaf = True
        return [News(event("deaf", wall_time(), deaf_s=round(record.quiet_s, 1)))]

    def _absent_s(self) -> float:
        now = wall_time()
        return max(now - (self._record.listened_until or now), 0) / SECOND
