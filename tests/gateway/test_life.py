"""A site through its life, with a real broker and a webhook. No flashed table ever changes."""

import contextlib
import json
import subprocess

import pytest
import tomli_w

from benchmarks.uplinks import iso, payload, things_stack
from ehwsn_deploy import load_policy
from ehwsn_deploy.packet import stages
from tests.gateway.broker import PATIENCE_S, live_gateway, needs_mosquitto
from tests.gateway.network import kinds
from tests.gateway.site import DAY_SLOTS, SIGNAL, Site, site_tables
from tests.support import run

UP = "v3/farm/devices/any/up"
CALM, NOISIER = 12, 22
"""The network file says 15."""


def held_back(sent, until_s):
    """As a mast delivers them when its backhaul returns."""
    for place, each in enumerate(sent):
        message = json.loads(each.line())
        message["received_at"] = iso(until_s + place / 100)
        yield json.dumps(message)


@needs_mosquitto
def test_a_site_through_its_life(broker, phone, tmp_path, monkeypatch):
    monkeypatch.setattr(stages, "FULL", stages.QUICK)  # No figure's last digit matters here.
    network, policy_file, log = (tmp_path / name for name in ("site.toml", "site.json", "log"))

    def solve(nodes, *options):
        tables = site_tables(nodes, false_alarms_per_day=0.02, silent_after_s=12 * 3600)
        network.write_text(tomli_w.dumps(tables))
        run("solve", network, "-o", policy_file, *options)
        return load_policy(policy_file)

    @contextlib.contextmanager
    def service():
        options = "--broker", broker.url, "--topic", UP, "--webhook", phone.url, "--log", log
        with live_gateway(policy_file, subprocess.DEVNULL, *options) as started:
            started.messages.wait_for("subscribed to")
            yield started
            started.process.terminate()
            started.process.wait(PATIENCE_S)

    def told(sent=(), lines=()):
        """The events for these uplinks. A drill marks their end."""
        last = json.loads(things_stack(site.now_s, first.nodes[0], payload(first.nodes[0], 0)))
        broker.publish(
            UP, *lines, *(s.line() for s in sent), json.dumps(last | {"simulated": True})
        )
        events = []
        while (event := gateway.next_event())["event"] != "drill":
            events.append(event)
        return events

    def on_phone(count):
        return [phone.next_event() for _ in range(count)]

    def event_and_calm(noise, seen_from="n0"):
        return site.play(6, noise, lambda name: 2 * SIGNAL * (name >= seen_from)) + site.play(
            8 * 60, CALM
        )

    first = solve(5)
    site = Site(first.nodes)
    start_s = site.now_s
    with service() as gateway:
        assert told(site.play(120, CALM)) == []

        *alarms, all_clear = told(event_and_calm(CALM))
        assert kinds(alarms) == ["alarm"] * all_clear["alarms"] != ["alarm"]
        assert {alarm["incident"] for alarm in alarms} == {all_clear["incident"]}
        assert on_phone(2) == [alarms[0], all_clear]

        broker.stop()
        gateway.next_event("broker_lost")
        broker.start()
        gateway.next_event("broker_back")

        backlog = site.play(8 * 60, CALM)
        weights = sum(each.node.weights[each.payload[0]] for each in backlog)
        assert weights > first.zones[0].threshold
        assert told(lines=held_back(backlog, site.now_s)) == []

        events = told(site.play(5 * 60, CALM, stuck_at={"n1": 1023}))
        (stuck,) = (event for event in events if event["event"] == "stuck")
        assert (stuck["node"], stuck["reading"]) == ("n1", 1023)
        assert "alarm" not in kinds(told(site.play(4 * 60, CALM, stuck_at={"n1": 1023})))
        assert kinds(told(site.play(8 * 60, CALM)))[0] == "working_again"
        while phone.next_event() != stuck:
            pass  # The alarms of its first minutes, if one node can raise any.

        site.remove("n2")
        (silent,) = told(site.play(12 * 60 + 1, CALM))
        assert (silent["event"], silent["node"]) == ("silent", "n2")
        while phone.next_event() != silent:
            pass
        site.flash(first.node("n2"))
        assert kinds(told(site.play(4 * 60, CALM))) == ["heard_again"]

    second = solve(6, "--keep", policy_file)
    site.flash(second.node("n5"))
    with service() as gateway:
        *alarms, _ = told(site.play(60, CALM) + event_and_calm(CALM, "n4"))
        assert set().union(*(alarm["nodes"] for alarm in alarms)) >= {"n4", "n5"}
        before = f"{iso(start_s)}/{iso(site.now_s)}"
        assert kinds(told(site.play(4 * DAY_SLOTS, NOISIER))).count("alarm") > 4

    third = solve(6, "--keep", policy_file, "--uplinks", log, "--leave-out", before)
    with service() as gateway:
        assert "alarm" not in kinds(told(site.play(2 * DAY_SLOTS, NOISIER)))
        assert list(dict.fromkeys(kinds(told(event_and_calm(NOISIER))))) == ["alarm", "all_clear"]

    assert third.zones[0].uplink_days == pytest.approx(4, abs=0.1)
    flashed = [node.fingerprint for node in (*first.nodes, second.node("n5"))]
    assert [node.fingerprint for node in third.nodes] == flashed
