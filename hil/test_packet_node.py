"""What only a node on the packet link does. These hold the firmware to the radio's rules and to
the payload's layout, and do not ask the reference."""

import itertools
import math

import pytest

from ehwsn_deploy.hil.packet_calls import TableCalls
from ehwsn_deploy.model.spec import SAMPLE_MAX, UINT32_MAX
from ehwsn_deploy.policy import PacketNodePolicy
from ehwsn_deploy.policy.packet_spec import NO_RSSI
from ehwsn_deploy.reference import PacketState

pytestmark = pytest.mark.ehwsn_policy(
    "../tests/fixtures/format2/transcript_policy.json", "../tests/fixtures/format3/policy.json"
)

FULL_STORE = 65535


@pytest.fixture(autouse=True)
def _packet_only(ehwsn_node):
    if not isinstance(ehwsn_node.node, PacketNodePolicy):
        pytest.skip("this is an analog node")


@pytest.fixture
def table(ehwsn_node):
    return TableCalls(ehwsn_node.node)


@pytest.fixture
def loudest(table):
    """The grade and the call at which the table sends the hardest."""
    cell = max(table.cells(), key=lambda cell: (table.choice(cell), cell[1]))
    if not table.choice(cell):
        pytest.skip("this node never sends")
    return cell[1], table.at(cell)


def flood(ehwsn_node, call, slots):
    """The radio level of each slot from a reset, or None, for a sample that always surprises."""
    # Levels that share a code cannot be told apart here, so each counts as the shortest.
    by_airtime = sorted(ehwsn_node.node.radio, key=lambda level: -level.airtime_us)
    levels, state = {level.code: level for level in by_airtime}, PacketState()
    for _ in range(slots):
        limited = call.with_state(credit=state.credit, countdown=state.countdown)
        packet, state = ehwsn_node.slot(*limited)
        yield packet and levels[packet.radio_code]


def test_it_is_silent_below_the_first_grade(ehwsn_node, table):
    for value, rssi_dbm in itertools.product(
        (table.value_range[0], table.grade_starts[0] - 1), (NO_RSSI, SAMPLE_MAX)
    ):
        call = table.with_value(table.quiet, value)
        packet, _ = ehwsn_node.slot(call.state, call.sample, FULL_STORE, rssi_dbm)
        assert packet is None


def test_a_payload_tells_the_grade_the_charge_and_the_table(ehwsn_node, loudest):
    node, (grade, call) = ehwsn_node.node, loudest
    packet, _ = ehwsn_node.slot(*call)
    charge = call.store_adc * 256 >> node.storage.adc_bits
    assert packet.payload[:4] == bytes([grade, charge]) + bytes.fromhex(node.fingerprint[:4])
    sample = call.sample.to_bytes(2, "big", signed=True)
    assert packet.payload[4:6] == (sample if node.sends_readings else b"")
    assert packet.radio_code in [level.code for level in node.radio]


def test_a_flood_of_events_stays_within_the_airtime_that_is_earned(ehwsn_node, loudest):
    node, spent_us = ehwsn_node.node, 0
    if node.duty is None:
        pytest.skip("no table of this node could exceed a limit on airtime")
    longest_us = max(level.airtime_us for level in node.radio)
    slots = 100 + math.ceil(longest_us / node.duty.refill_us)
    for done, level in enumerate(flood(ehwsn_node, loudest[1], slots), 1):
        spent_us += level.airtime_us if level else 0
        assert spent_us <= done * node.duty.refill_us
    assert spent_us > 0


def test_a_long_silence_earns_no_more_than_the_cap(ehwsn_node, table):
    duty = ehwsn_node.node.duty
    if duty is None:
        pytest.skip("no table of this node could exceed a limit on airtime")
    for credit in (duty.cap_us, UINT32_MAX):
        _, state = ehwsn_node.slot(*table.quiet.with_state(credit=credit))
        assert 0 < state.credit <= duty.cap_us


def test_a_busy_stack_is_handed_nothing(ehwsn_node, loudest):
    _, call = loudest
    packet, state = ehwsn_node.slot(*call)
    level = next(level for level in ehwsn_node.node.radio if level.code == packet.radio_code)
    for _ in range(level.busy_slots or 0):
        packet, state = ehwsn_node.slot(*call.with_state(countdown=state.countdown))
        assert packet is None
    assert ehwsn_node.slot(*call.with_state(countdown=state.countdown))[0]


def test_a_quiet_node_sends_a_heartbeat_after_a_reset_and_then_on_time(ehwsn_node, table):
    node = ehwsn_node.node
    if not node.heartbeat:
        pytest.skip("this node sends no heartbeats")
    apart = node.heartbeat.slots + (node.radio[node.heartbeat.choice - 1].busy_slots or 0)
    call, state, grades = table.quiet._replace(store_adc=FULL_STORE), PacketState(), {}
    for slot in range(apart + 2):
        packet, state = ehwsn_node.slot(*call.with_state(countdown=state.countdown))
        grades |= {slot: packet.payload[0]} if packet else {}
    assert grades == {0: 0, apart: 0}


def test_a_node_that_learns_grades_a_rise_alike_at_any_level(ehwsn_node, table):
    node = ehwsn_node.node
    if not node.learning:
        pytest.skip("this node does not calibrate itself")
    for level in (-20_000, 3, 20_000):
        state, grades = PacketState(), []
        for sample in [level] * node.learning.warm_up_slots + [level + 12_000]:
            allowed = state._replace(credit=UINT32_MAX, countdown=table.ready.countdown, alarm=0)
            packet, state = ehwsn_node.slot(allowed, table.turned(sample), FULL_STORE)
            grades += [packet.payload[0]] if packet and packet.payload[0] else []
        assert grades == [len(node.grade_thresholds)]


def test_two_samples_at_the_limit_are_urgent_straight_after_a_reset(ehwsn_node, table):
    net = ehwsn_node.node.safety_net
    if not net or net.limit is None:
        pytest.skip("this node has no limit")
    state, marks = PacketState(credit=table.ready.credit), []
    for _ in range(2):
        packet, state = ehwsn_node.slot(state, table.turned(net.limit), store_adc=0)
        marks.append(bool(packet and packet.payload[7] & 0x80))
        state = state._replace(countdown=table.ready.countdown)
    assert marks == [False, True]
