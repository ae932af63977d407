"""What only a node on the packet link does. These hold the firmware to the radio's rules and to
the payload's layout, and do not ask the reference."""

import itertools
import math

import pytest

from ehwsn_deploy.model.spec import SAMPLE_MAX, SAMPLE_MIN, UINT32_MAX
from ehwsn_deploy.policy import PacketNodePolicy
from ehwsn_deploy.policy.packet_spec import NO_RSSI
from ehwsn_deploy.reference import PacketState

pytestmark = pytest.mark.ehwsn_policy("../tests/fixtures/format2/transcript_policy.json")

FULL_CREDIT = PacketState(UINT32_MAX)


@pytest.fixture(autouse=True)
def _packet_only(ehwsn_node):
    if not isinstance(ehwsn_node.node, PacketNodePolicy):
        pytest.skip("this is an analog node")


@pytest.fixture
def loudest(ehwsn_node):
    """The grade, and the sample, reading and RSSI, at which the table sends the hardest."""
    node = ehwsn_node.node
    cells = itertools.product(*map(range, node.shape))
    level, grade, band = max(cells, key=lambda cell: node.alpha[cell[0]][cell[1]][cell[2]])
    if not node.alpha[level][grade][band]:
        pytest.skip("this node never sends")
    return grade, (
        node.grade_thresholds[grade - 1],
        (0, *node.charge_thresholds)[band],
        (NO_RSSI, *node.rssi_thresholds_dbm)[level],
    )


def test_it_is_silent_below_the_first_grade(ehwsn_node):
    for sample in (SAMPLE_MIN, ehwsn_node.node.grade_thresholds[0] - 1):
        for rssi_dbm in (NO_RSSI, SAMPLE_MAX):
            packet, _ = ehwsn_node.slot(FULL_CREDIT, sample, 65535, rssi_dbm)
            assert packet is None


def test_a_payload_tells_the_grade_the_charge_and_the_table(ehwsn_node, loudest):
    node, (grade, inputs) = ehwsn_node.node, loudest
    packet, _ = ehwsn_node.slot(FULL_CREDIT, *inputs)
    charge = inputs[1] * 256 >> node.storage.adc_bits
    assert packet.payload == bytes([grade, charge]) + bytes.fromhex(node.fingerprint[:4])
    assert packet.radio_code in [level.code for level in node.radio]


def test_a_flood_of_events_stays_within_the_airtime_that_is_earned(ehwsn_node, loudest):
    node, (_, inputs) = ehwsn_node.node, loudest
    if node.duty is None:
        pytest.skip("no table of this node could pass its duty cycle")
    # Levels that share a code cannot be told apart here, so each counts as the shortest.
    by_airtime = sorted(node.radio, key=lambda level: -level.airtime_us)
    airtime_us = {level.code: level.airtime_us for level in by_airtime}
    state, spent_us = PacketState(), 0
    slots = 100 + math.ceil(by_airtime[-1].airtime_us / node.duty.refill_us)
    for done in range(1, slots + 1):
        packet, state = ehwsn_node.slot(state, *inputs)
        spent_us += airtime_us[packet.radio_code] if packet else 0
        assert spent_us <= done * node.duty.refill_us
    assert spent_us > 0


def test_a_long_silence_earns_no_more_than_the_cap(ehwsn_node):
    duty = ehwsn_node.node.duty
    _, state = ehwsn_node.slot(FULL_CREDIT, SAMPLE_MIN, 0)
    assert state.credit == (duty.cap_us if duty else UINT32_MAX)
