"""The order, the bounds and the allowance of what waits for one receiver."""

import itertools
import threading
import time

import pytest

from ehwsn_deploy.gateway.service import outbox
from ehwsn_deploy.gateway.service.digest import digest
from ehwsn_deploy.gateway.service.outbox import Allowance, NotDelivered, Outbox, Pending
from tests.gateway.broker import PATIENCE_S
from tests.gateway.network import DAY, kinds

ALARM, ALL_CLEAR = ({"event": name, "incident": 1} for name in ("alarm", "all_clear"))


class Receiver:
    name = key = "receiver"

    def __init__(self, allowance=None, rejects=lambda event: False):
        self.awake, self.got, self._rejects = threading.Event(), [], rejects
        self.outbox, self._numbers = Outbox(self, print, allowance), itertools.count()

    def send(self, event):
        self.awake.wait()
        if self._rejects(event):
            raise NotDelivered("400", is_rejected=True)
        self.got.append(event)

    def put(self, *events):
        for event in events:
            self.outbox.put(Pending(next(self._numbers), self.key, event))

    def drain(self):
        self.awake.set()
        self.outbox.drain(time.monotonic() + PATIENCE_S, is_last_chance=False)

    def losses(self):
        return [pending.event for pending, loss in self.outbox.outcomes() if loss]


@pytest.fixture(autouse=True)
def _quick_retries(monkeypatch):
    monkeypatch.setattr(outbox, "_FIRST_RETRY_S", 0.001)


def test_the_queue_is_bounded_and_other_events_never_push_an_alarm_out():
    receiver = Receiver()
    others = [{"event": "silent", "number": n} for n in range(3 * outbox.MOST_WAITING)]
    receiver.put(ALARM, *others)
    receiver.drain()
    assert receiver.got[0] == ALARM
    assert len(receiver.got) == 1 + outbox.MOST_WAITING
    assert receiver.losses() + receiver.got[1:] == others


def test_a_day_of_notices_and_drills_leaves_the_quota_to_alarms_and_loses_none(monkeypatch):
    receiver, start_s = Receiver(Allowance()), time.time()
    for minute in range(DAY // 60):
        monkeypatch.setattr(time, "time", lambda now_s=start_s + 60 * minute: now_s)
        receiver.put({"event": "silent", "node": "gate"}, ALARM | {"drill": True, "zone": "north"})
        receiver.drain()
    waiting = len(receiver.outbox)
    receiver.put(ALARM)
    receiver.drain()
    *notices, last = receiver.got
    assert (last, len(notices) <= 68, waiting <= 60) == (ALARM, True, True)
    assert sum(each.get("count", 1) for each in notices) + waiting == 2 * DAY // 60
    assert notices[-1]["events"] == {"silent": ["gate"], "drill": ["north"]}


def test_a_digest_gives_each_nodes_latest_state():
    changes = [("silent", "a"), ("heard_again", "a"), ("silent", "a"), ("heard_again", "b")]
    events = [{"event": name, "node": node} for name, node in changes]
    assert digest(events)["events"] == {"silent": ["a"], "heard_again": ["b"]}


def test_an_event_that_is_always_rejected_holds_up_no_alarm():
    receiver, second = Receiver(rejects=lambda event: event == ALL_CLEAR), ALARM | {"incident": 2}
    receiver.put(ALARM, ALL_CLEAR, second)
    receiver.drain()
    assert (receiver.got, receiver.losses()) == ([ALARM, second], [ALL_CLEAR])


def test_no_alarm_is_given_up_however_often_it_is_rejected(monkeypatch):
    monkeypatch.setattr(outbox, "_LONGEST_RETRY_S", 0.001)
    attempts = itertools.count()
    receiver = Receiver(rejects=lambda _: next(attempts) < 20)
    receiver.put(ALARM, ALARM | {"incident": 2})
    receiver.drain()
    assert (kinds(receiver.got), receiver.losses()) == (["alarm", "alarm"], [])
