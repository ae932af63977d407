"""The rule, against a slow reading of its definition."""

import math
import random
import tracemalloc

import pytest

from benchmarks.uplinks import T0, iso
from ehwsn_deploy import Gateway
from ehwsn_deploy.policy.payload import Payload
from tests.gateway.network import (
    BARN,
    GATE,
    HALF,
    HOLD_OFF_S,
    POLICY,
    STRONG,
    WEAK,
    WELL,
    kinds,
    send,
    talkative,
)
from tests.support import make_packet_policy


def alarms_by_definition(policy, packets):
    for zone in policy.zones:
        window, quiet_until = [], 0
        for time_s, node, grade in packets:
            if node.zone != zone.name or time_s < quiet_until:
                continue
            window.append((time_s, node, grade))
            counted = {
                each.name: [
                    each.weights[g]
                    for t, sender, g in window
                    if sender is each and t > time_s - zone.window_s
                ][-math.ceil(zone.window_s / 60) :]
                for each in policy.nodes
            }
            if sum(map(sum, counted.values())) >= zone.threshold:
                nodes = sorted(name for name, weights in counted.items() if any(weights))
                yield {"event": "alarm", "time": iso(time_s), "zone": zone.name, "nodes": nodes}
                window, quiet_until = [], time_s + zone.window_s + 1.3189


@pytest.mark.parametrize("window_s", [20, 60, 150, 300])
@pytest.mark.parametrize("seed", range(3))
def test_alarms_are_those_of_the_definition(window_s, seed):
    rng = random.Random(seed)
    nodes = [talkative(f"n{i}", zone="ab"[i < 2], shape=(1, 15, 2)) for i in range(6)]
    policy = make_packet_policy(*nodes, threshold=180, event_s=900)
    windows = zip(policy.zones, (window_s, 90), strict=True)
    zones = tuple(zone.model_copy(update={"window_s": length_s}) for zone, length_s in windows)
    policy = policy.model_copy(update={"zones": zones})
    time_s, packets = T0, []
    for _ in range(1500):
        time_s += rng.choice([0, 5, 10, 20, 60])  # Many lie just on the window's edge.
        packets.append((time_s, rng.choice(nodes), rng.randrange(15)))
    gateway = Gateway(policy)
    events = [e for count, packet in enumerate(packets) for e in send(gateway, *packet, count)]
    expected = list(alarms_by_definition(policy, packets))
    assert len(expected) > 20
    assert all(event.pop("incident") for event in events)
    assert sorted(events, key=lambda event: event["zone"], reverse=True) == expected


@pytest.mark.parametrize("seed", range(20))
def test_an_event_whose_packets_are_shuffled_makes_one_alarm_if_it_would_in_order(seed):
    rng = random.Random(seed)
    nodes = [talkative(f"n{i}", shape=(1, 15, 2)) for i in range(5)]
    gateway = Gateway(make_packet_policy(*nodes, threshold=300))
    for start in range(T0, T0 + 9000, 300):
        packets = [(start + rng.uniform(0, 59), node, rng.randint(1, 14)) for node in nodes]
        events = [event for packet in packets for event in send(gateway, *packet)]
        assert kinds(events) == ["alarm"] * (sum(9 * grade for *_, grade in packets) >= 300)


def test_a_packet_out_of_order_joins_older_ones_that_the_newest_has_left_behind():
    gateway = Gateway(POLICY)
    assert send(gateway, T0, GATE, HALF) + send(gateway, T0 + 100, GATE) == []
    (alarm,) = send(gateway, T0 + 50, BARN, HALF)
    assert (alarm["time"], alarm["nodes"]) == (iso(T0 + 50), ["barn", "gate"])


def test_a_packet_out_of_order_does_not_join_two_that_share_no_window():
    gateway = Gateway(POLICY)
    packets = [(T0, GATE, 4), (T0 + 70, GATE, 4), (T0 + 35, BARN, 4)]
    assert [event for packet in packets for event in send(gateway, *packet)] == []


@pytest.mark.parametrize(("apart_s", "alarms"), [(59.999, 1), (60, 0)])
def test_the_window_is_open_at_its_start(apart_s, alarms):
    for start in (T0 + 0.001 * step for step in range(100)):
        gateway = Gateway(POLICY)
        send(gateway, start, GATE, HALF)
        assert len(send(gateway, start + apart_s, BARN, HALF)) == alarms


def test_an_alarm_holds_off_its_own_zone_only():
    gateway = Gateway(POLICY)
    assert kinds(send(gateway, T0, GATE, STRONG)) == ["alarm"]
    assert kinds(send(gateway, T0 + 1, WELL, STRONG)) == ["alarm"]
    assert send(gateway, T0 + HOLD_OFF_S - 0.001, BARN, STRONG) == []
    assert kinds(send(gateway, T0 + HOLD_OFF_S, GATE, STRONG)) == ["alarm"]


def test_one_urgent_report_of_a_known_table_is_an_alarm_under_the_same_hold_off():
    gateway = Gateway(POLICY)

    def urgent(time_s, node, tag):
        payload = Payload(0, 255, tag, sample=900, age=255, is_urgent=True)
        return kinds(gateway.receive(time_s, node.name, payload.encode()))

    assert urgent(T0, WELL, WELL.tag ^ 1) == ["other_table"]
    assert urgent(T0, GATE, GATE.tag) == ["alarm"]
    assert urgent(T0 + HOLD_OFF_S - 1, BARN, BARN.tag) == []
    assert urgent(T0 + HOLD_OFF_S, GATE, GATE.tag) == ["alarm"]


@pytest.mark.slow
@pytest.mark.parametrize("step_s", [0, 45])
def test_memory_does_not_grow(step_s):
    gateway, sizes = Gateway(POLICY), []
    tracemalloc.start()
    for count in range(6000):
        send(gateway, T0 + step_s * count, (GATE, BARN, WELL)[count % 3], WEAK, count)
        gateway.receive(T0, f"stranger{count}", b"1234")
        if count % 3000 == 2999:
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert gateway.counts["accepted"] == 6000
    assert sizes[1] - sizes[0] < 30_000
