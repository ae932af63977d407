"""A gateway that goes on from another's state, under the same policy or a changed one."""

import json
import random

import pytest

from benchmarks.uplinks import T0, iso, payload, things_stack
from ehwsn_deploy import Gateway
from ehwsn_deploy.gateway.status import NodeStatus, ZoneStatus
from tests.gateway.field import noisy, play
from tests.gateway.made_up_site import site_policy
from tests.gateway.network import (
    BARN,
    DAY,
    GATE,
    HALF,
    HOUR,
    POLICY,
    SILENT_AFTER_S,
    STRONG,
    WELL,
    kinds,
    send,
    talkative,
)
from tests.support import make_packet_policy

pytestmark = pytest.mark.usefixtures("computer")


def restarted(gateway, policy=POLICY, computer=None, after_s=0):
    stored = json.dumps(gateway.state())
    if computer:
        computer.now_s += after_s
    gateway = Gateway(policy, state=json.loads(stored))
    assert gateway.poll() == []
    gateway.resume()
    return gateway


@pytest.mark.needs("cc")
@pytest.mark.parametrize("learns", [True, False])
def test_restarts_at_any_moment_change_no_event(learns):
    policy, rng = site_policy(learns=learns), random.Random(0)
    healthy = noisy(
        rise=lambda name, hour: 10 * (12 < hour < 20) + 2 * (60 < hour < 60.2),
        noise=lambda name, hour: 20 if name == "n1" and 30 < hour < 45 else 1,
    )

    def sample(node, hour):
        faults = {"n0": 1023, "n2": None}
        return faults[node.name] if node.name in faults and 28 < hour < 56 else healthy(node, hour)

    def memory(name, slot):
        return b"" if name == "n3" and 1500 < slot < 2000 and slot % 10 == 0 else None

    lines = play(policy, 70, sample, memory)
    unbroken, gateway, names = Gateway(policy), Gateway(policy), set()
    for line in lines:
        events = gateway.feed(line)
        assert events == unbroken.feed(line)
        names |= {event["event"] for event in events}
        if rng.random() < 80 / len(lines):
            gateway = restarted(gateway, policy)
            assert kinds(gateway.feed(line)) == ["repeated"]
            assert gateway.status() == unbroken.status()
    assert names >= {"still_high", "all_clear", "stuck", "noisy", "restarting", "silent"}
    assert len(json.dumps(gateway.state())) < 50_000


@pytest.mark.needs("cc")
def test_an_incident_whose_witness_is_removed_ends_without_an_all_clear():
    policy, rise = site_policy(), lambda name, hour: 20 * (name == "n3" and hour > 10)
    lines = play(policy, 30, noisy(rise))
    gateway = Gateway(policy)
    for line in lines[:-12]:
        gateway.feed(line)
    assert gateway.status().zones["all"].alarm
    gateway = restarted(gateway, site_policy(3))
    told = [event for line in lines[-12:] for event in gateway.feed(line) if "zone" in event]
    assert [(event["event"], event["unverified"]) for event in told] == [("level_accepted", ["n3"])]


def test_a_window_a_hold_off_and_the_numbers_outlive_a_restart():
    gateway = Gateway(POLICY)
    send(gateway, T0, WELL, STRONG, 7)
    send(gateway, T0 + 1, GATE, HALF)
    gateway = restarted(gateway)
    assert kinds(send(gateway, T0, WELL, STRONG, 7)) == ["repeated"]
    assert send(gateway, T0 + 40, WELL, STRONG, 8) == []
    (alarm,) = send(gateway, T0 + 50, BARN, HALF)
    assert (alarm["nodes"], alarm["incident"]) == (["barn", "gate"], 2)


def test_a_drill_that_the_broker_delivers_again_is_told_once():
    def drill(time_s):
        line = json.loads(things_stack(time_s, GATE, payload(GATE, 1)))
        return json.dumps(line | {"simulated": True})

    gateway = Gateway(POLICY)
    assert kinds(gateway.feed(drill(T0))) == ["drill"]
    gateway = restarted(gateway)
    assert kinds(gateway.feed(drill(T0)) + gateway.feed(drill(T0 + 1))) == ["repeated", "drill"]


@pytest.mark.parametrize("clock_error_s", [0, -3 * DAY])
def test_time_spent_stopped_ends_no_incident_and_makes_no_node_silent(computer, clock_error_s):
    """A Raspberry Pi starts with the time at which it stopped."""
    gateway = Gateway(POLICY)
    for node, grade in (BARN, 0), (WELL, 0), (GATE, STRONG):
        send(gateway, computer.now_s, node, grade)
    gateway = restarted(gateway, computer=computer, after_s=3 * DAY + clock_error_s)
    for node in GATE, BARN:
        computer.now_s += 60
        assert gateway.poll() + send(gateway, computer.now_s - clock_error_s, node, 0) == []
    assert gateway.status().zones["north"] == ZoneStatus(True, False, 1, False)
    computer.now_s += SILENT_AFTER_S - 60
    assert kinds(gateway.poll()) == ["all_clear", "silent"]


def test_silence_goes_on_being_counted_and_is_dated_by_the_present(computer):
    gateway = Gateway(make_packet_policy(GATE))
    send(gateway, computer.now_s, GATE)
    computer.now_s += SILENT_AFTER_S - HOUR
    gateway = restarted(gateway, make_packet_policy(GATE), computer, after_s=DAY)
    computer.now_s += HOUR + 1
    (silent,) = gateway.poll()
    assert (silent["event"], silent["time"]) == ("silent", iso(computer.now_s - 1))
    gateway = restarted(gateway, make_packet_policy(GATE))
    assert gateway.status().nodes["gate"] == NodeStatus(None, None, 3.52, frozenset({"silent"}))
    computer.now_s += DAY
    assert kinds(gateway.poll() + send(gateway, computer.now_s, GATE)) == ["heard_again"]


def test_nodes_and_zones_may_be_added_removed_and_flashed_again():
    gateway = Gateway(POLICY)
    send(gateway, T0, WELL, STRONG)
    send(gateway, T0 + 1, BARN, HALF)
    send(gateway, T0 + 2, GATE, 1)
    earlier = [{"fingerprint": GATE.fingerprint, "weights": GATE.weights}]
    gate = talkative("gate", zone="north", seed=9, earlier_tables=earlier)
    shed = talkative("shed", zone="east")
    gateway = restarted(gateway, make_packet_policy(gate, shed, threshold=100))
    assert kinds(send(gateway, T0 + 40, GATE, HALF)) == ["old_table"]
    assert send(gateway, T0 + 41, shed, STRONG)[0]["incident"] == 2
    told = send(gateway, T0 + SILENT_AFTER_S + 45, gate)
    assert [(e["event"], e["node"]) for e in told] == [
        ("silent", "gate"),
        ("silent", "shed"),
        ("heard_again", "gate"),
        ("right_table", "gate"),
    ]
    assert "barn" not in json.dumps(gateway.state())


@pytest.mark.parametrize("state", [{}, [], {"format": 2}, {"format": 1, "nodes": {"gate": 7}}])
def test_a_state_that_cannot_be_read_is_refused(state):
    with pytest.raises(ValueError, match="the gateway's state"):
        Gateway(POLICY, state=state)


@pytest.mark.parametrize(("threshold", "zones"), [(126, []), (127, ["south"])])
def test_a_zone_that_cannot_reach_its_threshold_is_told_of(threshold, zones):
    gateway = Gateway(make_packet_policy(GATE, BARN, WELL, threshold=threshold))
    told = [(e["event"], e["zone"], e["highest_score"]) for e in gateway.check_policy()]
    assert told == [("cannot_alarm", zone, 126) for zone in zones]
    assert kinds(send(gateway, T0, WELL, 14)) == ([] if zones else ["alarm"])
