"""Packets that come twice, late, or with a wrong time."""

import pytest

from benchmarks.uplinks import T0
from ehwsn_deploy import Gateway
from tests.gateway.network import BARN, DAY, GATE, HALF, HOUR, POLICY, STRONG, WELL, kinds, send
from tests.support import make_packet_node, make_packet_policy

YEAR = 365 * DAY
pytestmark = pytest.mark.usefixtures("computer")


def started(time_s=T0):
    gateway = Gateway(POLICY)
    for node in POLICY.nodes:
        assert send(gateway, time_s - 100, node) == []
    return gateway


@pytest.mark.parametrize("behind_s", [60, HOUR, DAY - 200, 30 * DAY, 20 * YEAR])
def test_late_packets_make_no_alarm(behind_s):
    gateway = started()
    now = T0 + min(behind_s, DAY - 200)
    send(gateway, now, WELL)
    for step in range(20):
        assert kinds(send(gateway, now - behind_s - 20 + step, GATE, STRONG, step)) == ["late"]


def test_a_log_that_is_read_twice_makes_its_alarms_once():
    gateway = Gateway(POLICY)
    for _ in range(2):
        for step in range(100):
            send(gateway, T0 + HOUR * step, GATE, STRONG)
    assert gateway.counts["alarms"] == gateway.counts["accepted"] == 100


@pytest.mark.parametrize("ahead_s", [DAY + 1, YEAR, 80 * YEAR])
@pytest.mark.parametrize("grade", [1, STRONG])
@pytest.mark.parametrize("copies", [1, 3])
def test_one_time_far_ahead_harms_no_later_packet(ahead_s, grade, copies):
    gateway = started()
    send(gateway, T0, WELL)
    for _ in range(copies):
        assert "silent" not in kinds(send(gateway, T0 + ahead_s, GATE, grade))
    assert gateway.poll() == []
    assert send(gateway, T0 + 10, GATE, HALF) == []
    assert kinds(send(gateway, T0 + 20, BARN, HALF)) == ["alarm"]
    assert kinds(send(gateway, T0 + 7 * HOUR, WELL)) == ["silent"] * 3 + ["heard_again"]


def test_a_time_far_ahead_amid_an_event_loses_none_of_it():
    gateway = started()
    send(gateway, T0, GATE, HALF)
    send(gateway, T0 + YEAR, GATE)
    assert kinds(send(gateway, T0 + 20, BARN, HALF)) == ["alarm"]


def test_a_time_that_cannot_be_makes_no_alarm_even_as_the_first():
    gateway = Gateway(POLICY)
    assert kinds(send(gateway, T0 + 80 * YEAR, GATE, STRONG)) == ["future"]
    assert kinds(send(gateway, T0 + 90 * YEAR, GATE, STRONG)) == ["future"]
    assert kinds(send(gateway, T0, GATE, STRONG)) == ["alarm"]


@pytest.mark.parametrize("ahead_s", [1800, 80 * YEAR])
def test_a_live_server_whose_clock_is_put_right_is_believed_at_once(computer, ahead_s):
    gateway = started(computer.now_s)
    for _ in range(20):
        computer.now_s += 60
        send(gateway, computer.now_s + ahead_s, WELL)
    assert "alarm" in kinds(send(gateway, computer.now_s, WELL, STRONG))


@pytest.mark.parametrize("error_s", [0, 120, 1500, -120, -2 * HOUR, 3 * HOUR])
@pytest.mark.parametrize("apart_s", [10, 400])
@pytest.mark.parametrize("packets_before", [4, 5])
def test_one_stamp_ahead_of_a_live_server_costs_no_alarm(
    computer, error_s, apart_s, packets_before
):
    gateway = Gateway(POLICY)

    def live(node, grade=0, ahead_s=0):
        computer.now_s += apart_s
        return send(gateway, computer.now_s + error_s + ahead_s, node, grade, round(computer.now_s))

    assert [live(GATE) for _ in range(packets_before)] == [[]] * packets_before
    assert live(WELL, ahead_s=1800) == []
    assert kinds(live(GATE, STRONG) + live(WELL, STRONG)) == ["alarm"] * 2


@pytest.mark.parametrize("packets_before", [1, 2, 3])
def test_a_server_that_is_minutes_ahead_is_known_at_once(computer, packets_before):
    gateway, stamp_s = Gateway(POLICY), computer.now_s + 120
    for count in range(packets_before):
        send(gateway, stamp_s, GATE, 0, count + 2)
    send(gateway, stamp_s + 1800, WELL)
    assert send(gateway, stamp_s + 1, BARN, HALF) == []
    assert kinds(send(gateway, stamp_s + 2, GATE, HALF)) == ["alarm"]


@pytest.mark.parametrize(("first", "late"), [(False, 6), (True, 0)])
def test_a_believable_but_wrong_time_costs_an_hour_at_most(first, late):
    gateway = Gateway(POLICY) if first else started()
    send(gateway, T0 + (YEAR if first else 20 * HOUR), WELL)
    for step in range(30):
        send(gateway, T0 + 600 * step, GATE, STRONG)
    assert (gateway.counts["late"], gateway.counts["alarms"]) == (late, 30 - late)


def test_the_first_packet_after_an_outage_counts_and_a_few_make_the_time_certain():
    gateway = started()
    assert kinds(send(gateway, T0 + 9 * DAY, GATE, STRONG)) == ["alarm"]
    assert kinds(send(gateway, T0 + 9 * DAY + 60, GATE)) == ["silent"] * 2
    send(gateway, T0 + 9 * DAY + 120, GATE)
    assert kinds(send(gateway, T0 + 5 * DAY, GATE, STRONG)) == ["late"]


@pytest.mark.parametrize("ahead_s", [600, 25 * DAY, 50 * YEAR])
def test_it_works_on_a_computer_whose_clock_is_behind(computer, ahead_s):
    gateway, start = Gateway(POLICY), computer.now_s + ahead_s
    for step in range(10):
        events = send(gateway, start + 600 * step, GATE, STRONG) + gateway.poll()
        assert kinds(events) == ["alarm"] or not step
        computer.now_s += 600
    assert kinds(send(gateway, start - 120, GATE, STRONG)) == ["late"]


def keep_talking(gateway, computer, server_ahead_s=0, nodes=POLICY.nodes, hours=2):
    """The kinds of events while these nodes report live, each once an hour."""
    events = []
    for _ in range(hours):
        for node in nodes:
            computer.now_s += HOUR / len(nodes)
            events += gateway.poll() + send(gateway, computer.now_s + server_ahead_s, node)
    return kinds(events)


@pytest.mark.parametrize("step_s", [7 * HOUR, 3 * DAY, 200 * DAY, -7 * HOUR, -3 * DAY])
@pytest.mark.parametrize("server_steps_too", [False, True])
@pytest.mark.parametrize("hours_before", [0, 2])
def test_a_step_of_this_computers_clock_makes_no_node_silent(
    computer, step_s, server_steps_too, hours_before
):
    gateway = Gateway(POLICY)
    ahead_s = 0 if server_steps_too else step_s
    assert keep_talking(gateway, computer, ahead_s, hours=hours_before) == []
    computer.step(step_s)
    assert keep_talking(gateway, computer) == []
    assert keep_talking(gateway, computer, nodes=[GATE, BARN], hours=5) == []
    assert keep_talking(gateway, computer, nodes=[GATE, BARN], hours=2) == ["silent"]


@pytest.mark.parametrize("age_s", [7 * HOUR, 3 * DAY, 20 * YEAR])
def test_an_ancient_first_line_makes_no_node_silent(computer, age_s):
    gateway = Gateway(POLICY)
    assert send(gateway, computer.now_s - age_s, GATE) == []
    assert keep_talking(gateway, computer) == []
    assert keep_talking(gateway, computer, nodes=[GATE, BARN], hours=7) == ["silent"]


def test_an_ancient_first_line_of_a_file_makes_no_node_silent():
    gateway = Gateway(POLICY)
    send(gateway, T0 - YEAR, GATE)
    assert [send(gateway, T0 + n, node) for n, node in enumerate(POLICY.nodes)] == [[]] * 3


def test_time_without_a_broker_does_not_count_as_silence(computer):
    gateway = Gateway(POLICY)
    keep_talking(gateway, computer)
    gateway.pause()
    computer.now_s += 3 * DAY
    assert gateway.poll() == []
    gateway.resume()
    assert keep_talking(gateway, computer, nodes=[GATE, BARN], hours=5) == []
    assert keep_talking(gateway, computer, nodes=[GATE, BARN], hours=2) == ["silent"]


@pytest.mark.parametrize(
    ("later_s", "grade", "counter", "repeated"),
    [
        (0, HALF, 7, True),
        (0.2, HALF, None, True),  # Heard by a second receiver.
        (-3, HALF, 7, True),
        (150, HALF, 7, True),  # Sent again, for want of an acknowledgement.
        (1, HALF + 1, 7, True),
        (60, HALF, None, False),
        (60, HALF, 8, False),
        (60, HALF, 0, False),  # After a reset.
        (60, HALF + 1, 7, False),
        (HOUR, HALF, 7, False),
    ],
)
def test_repeats(later_s, grade, counter, repeated):
    gateway = Gateway(make_packet_policy(GATE, threshold=100, event_s=240))
    send(gateway, T0, GATE, HALF, 7)
    events = send(gateway, T0 + later_s, GATE, grade, counter)
    assert kinds(events) == (["repeated"] if repeated else ["alarm"] * (later_s < 240))


@pytest.mark.parametrize("counters", [[0, 0, 0, 0], [0, 1, 2, 0, 1, 2], [1, 2, 1, 2], [9, 1, 2, 1]])
def test_a_node_that_keeps_resetting_is_heard(counters):
    gateway = Gateway(POLICY)
    for slot, counter in enumerate(counters):
        assert send(gateway, T0 + 60 * slot, GATE, 1, counter) == []


def test_packets_of_two_short_slots_may_arrive_close_together():
    node = make_packet_node()
    gateway = Gateway(make_packet_policy(node).model_copy(update={"slot_s": 1.5}))
    assert send(gateway, T0 + 1.3189, node) + send(gateway, T0 + 1.5566, node) == []
