"""Nodes that are silent, run another table or are low on charge."""

import pytest

from benchmarks.uplinks import T0, iso
from ehwsn_deploy import Gateway, PacketReference
from tests.gateway.network import BARN, GATE, HOUR, POLICY, SILENT_AFTER_S, STRONG, kinds, send
from tests.support import make_packet_node, make_packet_policy

pytestmark = pytest.mark.usefixtures("computer")


def silent(name, since_s, heard=True):
    times = {"time": iso(since_s + SILENT_AFTER_S), "last_heard": iso(since_s) if heard else None}
    return {"event": "silent", "node": name, **times}


@pytest.mark.parametrize("pause_s", [0, 59])
def test_old_lines_tell_of_silence_by_their_own_times_at_any_speed(computer, pause_s):
    gateway, events = Gateway(POLICY), []
    senders = [(0, GATE), (10, BARN), *((SILENT_AFTER_S * n, GATE) for n in (1, 2, 3))]
    for time_s, node in [*senders, (3 * SILENT_AFTER_S + 5, BARN)]:
        events += send(gateway, T0 + time_s, node)
        computer.now_s += pause_s
        events += gateway.poll()
    assert events == [
        silent("well", T0, heard=False),
        silent("barn", T0 + 10),
        {"event": "heard_again", "time": iso(T0 + 3 * SILENT_AFTER_S + 5), "node": "barn"},
    ]


def test_a_live_gateway_notices_silence_without_any_line(computer):
    gateway, start = Gateway(POLICY), computer.now_s
    computer.now_s += HOUR
    assert send(gateway, computer.now_s, GATE) + gateway.poll() == []
    computer.now_s = start + SILENT_AFTER_S + 1
    assert gateway.poll() == [silent(name, start, heard=False) for name in ("barn", "well")]
    assert gateway.poll() == []
    computer.now_s += HOUR
    assert gateway.poll() == [silent("gate", start + HOUR)]

    assert kinds(send(gateway, computer.now_s, GATE)) == ["heard_again"]
    computer.now_s += SILENT_AFTER_S + 1
    assert kinds(gateway.poll()) == ["silent"]


def test_an_old_message_that_the_broker_kept_does_not_stop_the_watch(computer):
    gateway = Gateway(POLICY)
    send(gateway, T0, GATE)
    computer.now_s += SILENT_AFTER_S + 1
    assert kinds(gateway.poll()) == ["silent"] * 3


def test_a_node_that_may_rightly_say_nothing_is_never_silent(computer):
    gateway = Gateway(make_packet_policy(make_packet_node(silent_after_s=None)))
    computer.now_s += 1e9
    assert gateway.poll() == []


def test_another_table_is_told_of_once_and_not_scored_but_is_a_sign_of_life():
    gateway = Gateway(make_packet_policy(GATE, threshold=100))
    events = [
        event
        for hour in range(20)
        for event in send(gateway, T0 + HOUR * hour, GATE, 12 + 10 * hour, charge=0, tag="00ff")
    ]
    tags = {"tag": "00ff", "expected": GATE.fingerprint[:4]}
    assert events == [{"event": "other_table", "time": iso(T0), "node": "gate", **tags}]
    assert gateway.counts["other_table"] == 20
    assert kinds(send(gateway, T0 + 20 * HOUR, GATE, STRONG)) == ["right_table", "alarm"]
    assert kinds(send(gateway, T0 + 21 * HOUR, GATE, tag="00ff")) == ["other_table"]


def test_both_tables_are_scored_while_a_node_is_being_flashed_again():
    earlier = {"fingerprint": "00ff" * 4, "weights": [0, 100]}
    node = make_packet_node(earlier_tables=[earlier])
    gateway = Gateway(make_packet_policy(node, threshold=100))
    assert kinds(send(gateway, T0, node, 1, tag="00ff")) == ["old_table", "alarm"]
    assert kinds(send(gateway, T0 + HOUR, node, 2, tag="00ff")) == ["broken"]
    assert kinds(send(gateway, T0 + 2 * HOUR, node, 1)) == ["right_table"]
    assert kinds(send(gateway, T0 + 3 * HOUR, node, STRONG)) == ["alarm"]


def test_heartbeats_keep_a_node_from_being_silent_and_add_to_no_alarm():
    gateway = Gateway(make_packet_policy(GATE, threshold=1))
    assert [send(gateway, T0 + 5 * HOUR * beat, GATE, 0) for beat in range(9)] == [[]] * 9
    assert kinds(send(gateway, T0 + 47 * HOUR, GATE, 0)) == ["silent", "heard_again"]


@pytest.mark.parametrize("adc_bits", [6, 10, 16])
def test_low_charge_is_told_once_while_it_hovers(adc_bits):
    node = make_packet_node(alpha=[[[0], [1]]], adc_bits=adc_bits)
    gateway, reference, told = Gateway(make_packet_policy(node)), PacketReference(node), []
    for slot, volts in enumerate([4.5, 2.6, 2.4, 2.6, 2.4, 2.65, 2.3, 2.85, 2.6, 2.41]):
        packet, _ = reference.slot(reference.start, 999, node.storage.reading(volts))
        for event in gateway.receive(T0 + 60 * slot, "gate", packet.payload):
            assert event["volts"] == pytest.approx(volts, abs=0.04)
            told.append((event["event"], volts))
    assert told == [("low_charge", 2.4), ("charged_again", 2.85), ("low_charge", 2.41)]


def test_a_full_store_is_charged_however_high_the_limit():
    node = make_packet_node(low_charge_v=4.4)
    gateway = Gateway(make_packet_policy(node))
    events = send(gateway, T0, node, charge=200) + send(gateway, T0 + 60, node, charge=255)
    assert kinds(events) == ["low_charge", "charged_again"]
