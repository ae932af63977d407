"""Every feature on every emulated core, where `int` and the compiler differ from the host's."""

import pytest

from ehwsn_deploy.hil import run_hil
from ehwsn_deploy.model.spec import Q16
from tests.boards.support import MICROCONTROLLERS, require
from tests.hil.bench import PACKET_NODE
from tests.support import (
    make_featured_node,
    make_node,
    make_packet_node,
    make_packet_policy,
    make_policy,
)

# Spends past 255, a product past 16 bits, an idle cost past one unit, and Markov fading.
LARGE = make_node(
    shape=(2, 2, 304),
    radio=[(3, 0xFFFF), (40, 0x8000), (300, 1)],
    gauge=True,
    idle_q16=3 * Q16 - 1,
    channel={"mean_gain": 1.1, "thresholds": [1.0], "transitions": [[0.9, 0.1], [0.15, 0.85]]},
)


# Feedback, negative codes, and airtimes and a credit past 16 bits.
PACKET = make_packet_node(
    shape=(3, 5, 9),
    adc_bits=9,
    grade_thresholds=[-300, 0, 520, 32767],
    radio=[level.model_dump() | {"code": 1000 * (level.code - 10)} for level in PACKET_NODE.radio],
)


@pytest.fixture(params=MICROCONTROLLERS)
def board(request):
    require(request.param)
    return request.param


def test_states_fading_radio_codes_idle_cost_and_gauge(board):
    result = run_hil(make_policy(LARGE), board=board, slots=300, patience_s=30)
    assert (result.cells, result.slots, result.mismatches) == (1216, 300, 0)
    assert result.nodes[0].cases("edges") > 2**LARGE.gauge.adc_bits
    assert result.nodes[0].unchecked == {}


def test_a_packet_node(board):
    result = run_hil(make_packet_policy(PACKET), board=board, slots=300, patience_s=30)
    assert (result.cells, result.slots, result.mismatches) == (135, 300, 0)
    assert result.nodes[0].unchecked == {}


def test_a_packet_node_with_every_feature(board):
    node = make_featured_node(
        shape=(1, 5, 4),
        adc_bits=8,
        radios=3,
        heartbeat={"slots": 30, "choice": 1, "from_reading": 99},
    )
    result = run_hil(make_packet_policy(node), board=board, slots=300, patience_s=30)
    assert (result.cells, result.slots, result.mismatches) == (20, 300, 0)
    assert result.nodes[0].unchecked == {}
