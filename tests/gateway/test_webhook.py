"""`--webhook`, `--notify` and `--test`, with receivers that are slow, failing or dead."""

import email.header
import json
import subprocess

import pytest

from benchmarks.uplinks import T0, payload, plain
from ehwsn_deploy.gateway.service import outbox, serving
from ehwsn_deploy.policy import save_policy
from tests.gateway.broker import HOST, live_gateway, needs_mosquitto, spare_port
from tests.gateway.network import GATE, HOUR, STRONG, WEAK, kinds, talkative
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

    def events_and_messages(url, text, option="--webhook"):
        (tmp_path / "log").write_text(text)
        result = run("gateway", policy_file, "--input", tmp_path / "log", option, url)
        assert "secret" not in result.output
        return list(map(json.loads, result.stdout.splitlines())), result.stderr

    return events_and_messages


def test_a_phone_gets_an_incidents_first_alarm_and_its_end(phone, replay, policy_file, monkeypatch):
    node = talkative("gate", zone="Süd\r\nX: <!here>")
    save_policy(make_packet_policy(node, threshold=100), policy_file)
    monkeypatch.setenv("EHWSN_WEBHOOK_TOKEN", "tk_secret")
    (first, _, end), _ = replay(phone.url, lines(SPELL, node))
    headers, body = phone.next_post()
    assert body.items() > first.items()
    assert [phone.next_event(), phone.posts.empty()] == [end, True]
    assert body["content"].startswith("Alarm in zone Süd X: <!here> on 1")
    assert body["text"].startswith("Alarm in zone Süd X: &lt;!here&gt; on 1")  # For Slack.
    assert (headers["Authorization"], headers["X-Priority"]) == ("Bearer tk_secret", "urgent")
    ((title, _),) = email.header.decode_header(headers["X-Title"])
    assert title.decode() == f"Alarm in zone {node.zone}"


def test_an_alarm_is_retried_until_it_is_delivered(phone, replay):
    phone.statuses += [503, 401, 429, 404, 400, 302]
    events, messages = replay(phone.url, lines(SPELL))
    assert kinds([phone.next_event(), phone.next_event()]) == ["alarm", "all_clear"]
    assert "delivery_lost" not in kinds(events)
    assert messages.count("trying again") == 1


@pytest.mark.parametrize("status", [403, None])
def test_a_run_without_a_state_reports_what_it_could_not_deliver(
    phone, replay, monkeypatch, status
):
    monkeypatch.setattr(serving, "_FLUSH_AT_THE_END_S", 0.1)
    phone.status_for = lambda _: status
    url = phone.url if status else f"http://{HOST}:{spare_port()}/secret"
    (alarm, lost), _ = replay(url, lines(SPELL[:1]))
    assert (lost["event"], lost["receiver"], lost["lost"]) == ("delivery_lost", "webhook", alarm)
    assert phone.posts.empty()


@pytest.mark.slow
def test_a_receiver_that_hangs_delays_no_alarm(phone, policy_file):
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


def test_apprise_is_given_a_sentence_and_tries_again(phone, replay):
    phone.statuses.append(401)
    replay(phone.url.replace("http", "json"), lines(SPELL), "--notify")
    alarm, all_clear = (phone.next_post()[1] for _ in range(2))
    assert (alarm["title"], alarm["type"]) == ("Alarm in zone north", "failure")
    assert ", from gate. " in alarm["message"]
    assert all_clear["message"].endswith("Incident 1 has ended, after 2 alarms.")


@needs_mosquitto
def test_a_test_says_which_receivers_took_it(broker, phone, policy_file, state_home, monkeypatch):
    monkeypatch.setenv("no_proxy", HOST)
    command = ["gateway", policy_file, "--broker", broker.url, "--topic", "up", "--test"]
    command += ["--publish", "farm", "--webhook", phone.url]
    assert (
        run(*command).stdout == "webhook: took the test message\npublish: took the test message\n"
    )
    assert phone.next_event()["event"] == "test"

    phone.statuses.append(404)
    dead = f"json://{HOST}:{spare_port()}/secret"
    monkeypatch.setenv("EHWSN_NOTIFY_URLS", f"{dead} {phone.url.replace('http', 'json')}")
    said = run(*command, status=1).output
    assert "webhook: failed: it answers with HTTP status 404" in said
    assert "notify 2 (JSON): took the test message" in said
    assert "alarms would not reach webhook, notify 1 (JSON);" in said
    assert "secret" not in said
    assert not state_home.exists()
