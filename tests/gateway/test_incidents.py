"""Alarms of one spell, their all-clear, and drills."""

import json

import pytest

from benchmarks.uplinks import T0, iso, payload, things_stack
from ehwsn_deploy import Gateway
from tests.gateway.network import (
    BARN,
    GATE,
    HALF,
    HOLD_OFF_S,
    HOUR,
    POLICY,
    STRONG,
    WEAK,
    WELL,
    kinds,
)

QUIET_S = 10 * HOLD_OFF_S


def hear(gateway, time_s, node, grade, **marks):
    message = json.loads(things_stack(time_s, node, payload(node, grade), round(time_s - T0)))
    return gateway.feed(json.dumps(message | marks))


def test_each_spell_of_each_zone_is_one_incident(computer):
    gateway = Gateway(POLICY)
    packets = [(0, GATE), (120, WELL), (300, BARN), (800, GATE), (HOUR, GATE)]
    events = [e for time_s, node in packets for e in hear(gateway, T0 + time_s, node, STRONG)]
    assert [(e["event"], e["zone"], e["incident"]) for e in events] == [
        ("alarm", "north", 1),
        ("alarm", "south", 2),
        ("alarm", "north", 1),
        ("all_clear", "south", 2),
        ("alarm", "north", 1),
        ("all_clear", "north", 1),
        ("alarm", "north", 3),
    ]
    assert (events[-2]["time"], events[-2]["alarms"]) == (iso(T0 + 800 + QUIET_S), 3)


def test_a_live_gateway_gives_the_all_clear_without_any_line_but_not_while_it_is_deaf(computer):
    gateway = Gateway(POLICY)
    assert kinds(hear(gateway, computer.now_s, GATE, STRONG)) == ["alarm"]
    gateway.pause()
    computer.now_s += HOUR
    gateway.resume()
    computer.now_s += QUIET_S - 1
    assert gateway.poll() == []
    computer.now_s += 2
    assert kinds(gateway.poll()) == ["all_clear"]


@pytest.mark.usefixtures("computer")
def test_a_drill_says_so_and_neither_adds_to_a_real_event_nor_hides_one():
    gateway = Gateway(POLICY)
    assert kinds(hear(gateway, T0, GATE, HALF, simulated=True)) == ["drill"]
    assert hear(gateway, T0 + 1, BARN, HALF) == []
    _, drill = hear(gateway, T0 + 2, BARN, HALF, simulated=True)
    (real,) = hear(gateway, T0 + 3, GATE, HALF)
    assert (drill["event"], drill["drill"], drill["incident"]) == ("alarm", True, 1)
    assert (real["event"], "drill" in real, real["incident"]) == ("alarm", False, 2)
    ends = hear(gateway, T0 + HOUR, GATE, WEAK)
    assert [(e["event"], e.get("drill")) for e in ends] == [
        ("all_clear", True),
        ("all_clear", None),
    ]


@pytest.mark.usefixtures("computer")
def test_a_drill_is_no_sign_of_life_and_is_not_logged():
    log = []
    gateway = Gateway(POLICY, log=log.append)
    events = [e for n in range(8) for e in hear(gateway, T0 + n * HOUR, GATE, WEAK, simulated=True)]
    assert (kinds(events).count("silent"), log) == (3, [])
