"""`--webhook`, with receivers that are slow, failing or dead."""

import email.header
import json
import subprocess
import threading

import pytest

from benchmarks.uplinks import T0, payload, plain
from ehwsn_deploy.gateway.service import outbox, serving
from ehwsn_deploy.policy import save_policy
from tests.gateway.broker import HOST, live_gateway, spare_port
from tests.gateway.network import GATE, HOUR, STRONG, WEAK, kinds, talkative
from tests.gateway.phone import phone  # noqa: F401
from tests.support import make_packet_policy, run

SPELL = [(0, STRONG), (120, STRONG), (HOUR, WEAK)]


def lines(packets, node=GATE):
    return "".join(
        plain(T0 + time_s, node, payload(node, grade)) + "\n" for time_s, grade in packets
    )


@pytest.fixture
def replay(policy_file, tmp_path, monkeypatch):
    monkeypatch.setattr(outbox, "_FIRST_RETRY_S", 0.01)
    monkeypatch.setenv("no_proxy", HOST)

    def events_and_messages(url, text):
        (tmp_path / "log").write_text(text)
        result = run("gateway", policy_file, "--input", tmp_path / "log", "--webhook", url)
        assert "secret" not in result.output
        return list(map(json.loads, result.stdout.splitlines())), result.stderr

    return events_and_messages


def test_a_phone_gets_an_incidents_first_alarm_and_its_end(phone, replay, policy_file, monkeypatch):  # noqa: F811
    node = talkative("gate", zone="Süd\r\nX: y")
    save_policy(make_packet_policy(node, threshold=100), policy_file)
    monkeypatch.setenv("EHWSN_WEBHOOK_TOKEN", "tk_secret")
    (first, _, end), _ = replay(phone.url, lines(SPELL, node))
    headers, event = phone.next_post()
    assert [event, phone.next_event(), phone.posts.empty()] == [first, end, True]
    assert (headers["Authorization"], headers["X-Priority"]) == ("Bearer tk_secret", "urgent")
    ((title, _),) = email.header.decode_header(headers["X-Title"])
    assert title.decode() == f"Alarm in zone {node.zone}"


def test_an_alarm_is_retried_until_it_is_delivered(phone, replay):  # noqa: F811
    phone.statuses += [503, 429, 500]
    events, messages = replay(phone.url, lines(SPELL))
    assert kinds([phone.next_event(), phone.next_event()]) == ["alarm", "all_clear"]
    assert "delivery_lost" not in kinds(events)
    assert messages.count("trying again") == 1


@pytest.mark.parametrize("status", [302, 403, None])
def test_an_alarm_that_cannot_be_delivered_is_reported_as_lost(phone, replay, monkeypatch, status):  # noqa: F811
    monkeypatch.setattr(serving, "_FLUSH_AT_THE_END_S", 20 if status else 0.1)
    phone.statuses.append(status)
    url = phone.url if status else f"http://{HOST}:{spare_port()}/secret"
    (alarm, lost), _ = replay(url, lines(SPELL[:1]))
    assert (lost["event"], lost["receiver"], lost["lost"]) == ("delivery_lost", "webhook", alarm)
    assert phone.posts.empty()


@pytest.mark.slow
def test_a_receiver_that_hangs_delays_no_alarm(phone, policy_file):  # noqa: F811
    phone.awake.clear()
    with (
        live_gateway(policy_file, subprocess.PIPE, EHWSN_WEBHOOK_URL=phone.url) as gateway,
        gateway.process.stdin as pipe,
    ):
        print(lines((HOUR * n, STRONG) for n in range(5)), file=pipe, flush=True)
        assert [gateway.next_event("alarm")["incident"] for _ in range(5)] == [1, 2, 3, 4, 5]
        assert phone.posts.empty()
        phone.awake.set()
        assert phone.next_event()["incident"] == 1


def test_the_queue_is_bounded_and_other_events_never_push_an_alarm_out():
    awake, sent = threading.Event(), []
    box = outbox.Outbox("slow", lambda event: awake.wait() and sent.append(event))
    box.put({"event": "alarm"})
    for number in range(3 * outbox.MOST_WAITING):
        box.put({"event": "silent", "number": number})
    lost = [notice["lost"]["number"] for notice in box.notices()]
    awake.set()
    box.close(outbox.time.monotonic() + 60)
    assert sent[0] == {"event": "alarm"}
    assert len(sent) == 1 + outbox.MOST_WAITING
    assert lost + [event["number"] for event in sent[1:]] == list(range(3 * outbox.MOST_WAITING))
