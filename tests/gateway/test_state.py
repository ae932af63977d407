"""A gateway that goes on from another's state, under the same policy or a changed one."""

import json

import pytest

from benchmarks.uplinks import T0, iso
from ehwsn_deploy import Gateway
from ehwsn_deploy.gateway.status import NodeStatus, ZoneStatus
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


def test_a_window_a_hold_off_and_the_numbers_outlive_a_restart():
    gateway = Gateway(POLICY)
    send(gateway, T0, WELL, STRONG, 7)
    send(gateway, T0 + 1, GATE, HALF)
    gateway = restarted(gateway)
    assert kinds(send(gateway, T0, WELL, STRONG, 7)) == ["repeated"]
    assert send(gateway, T0 + 40, WELL, STRONG, 8) == []
    (alarm,) = send(gateway, T0 + 50, BARN, HALF)
    assert (alarm["nodes"], alarm["incident"]) == (["barn", "gate"], 2)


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
